"""Time differences are ranges with a new offset in each set. The first only says what that is."""

from srcloc_ros.jit import Array, inline, kernel

from ...tuning import DEPTH_ERROR, HIDDEN_NIS
from ..belief import Site
from ..kalman import project, reset
from ..state import MEAN, OFFSET, multipath_state, state_vector
from .range import Ranging, linearize


@inline
def free_offset(site: Site) -> bool:
    return site.unknowns > site.n and not site.has_body


@inline
def is_reference(index: int, site: Site) -> bool:
    return index == 0 and free_offset(site)


@inline
def offset_slope(site: Site) -> float:
    """A value's, by its set's own offset."""
    return 1.0 if free_offset(site) else 0.0


@inline
def hidden_nis(site: Site) -> float:
    """The set's own offset takes up errors that the residuals would else show."""
    return HIDDEN_NIS if free_offset(site) else 0.0


@inline
def depth_error(site: Site, sigma: float, squared_distance: float) -> float:
    """From afar, arrival times give the distance only by a curvature that no Gaussian can hold."""
    return (
        free_offset(site) * DEPTH_ERROR * sigma * max(squared_distance / site.radius**2 - 1.0, 0.0)
    )


@kernel
def take_reference(gaussian: Array, ranging: Ranging, noise: float, size: int) -> None:
    """offset = range − the rest of its model. This is the update's limit for a flat prior."""
    multipath = multipath_state(ranging.link)
    jacobian, cross = state_vector(), state_vector()
    reset(gaussian, OFFSET, 0.0, 0.0)
    innovation = linearize(jacobian, gaussian[MEAN], ranging) - gaussian[MEAN, multipath]
    jacobian[multipath] = 1.0
    variance = project(cross, gaussian, jacobian, size) + noise
    for k in range(size):
        gaussian[OFFSET, k] = -cross[k]
        gaussian[k, OFFSET] = -cross[k]
    gaussian[MEAN, OFFSET] = innovation
    gaussian[OFFSET, OFFSET] = variance
