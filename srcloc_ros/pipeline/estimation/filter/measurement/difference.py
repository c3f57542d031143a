"""Time differences are ranges with a new offset in each set. The first only says what that is."""

from srcloc_ros.jit import Array, kernel

from ..kalman import project, reset
from ..state import MEAN, OFFSET, multipath_state, state_vector
from .range import Ranging, linearize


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
