"""One range into one Gaussian, which takes the moments of the NLOS mixture's posterior."""

from srcloc_ros.jit import Array, inline, kernel

from ..tuning import Tuning
from . import nlos
from .belief import Measurement, Shared
from .kalman import add_row, project, update_by_score
from .measurement.difference import take_reference
from .measurement.range import Ranging, linearize
from .process.multipath import decorrelate
from .state import MEAN, multipath_state, state_vector


@kernel
def _predict_multipath(
    gaussian: Array, measurement: Measurement, shared: Shared, tuning: Tuning
) -> float:
    """Returns the link's excess range."""
    state = multipath_state(measurement.link)
    sigma = measurement.sigma * shared.noise.level
    excess = nlos.excess_range(gaussian[MEAN, state], sigma, tuning)
    variance = (shared.noise.multipath_level * tuning.multipath * sigma) ** 2
    variance += (tuning.nlos_growth * excess) ** 2
    decorrelate(gaussian, state, measurement.correlation, variance, shared.links.size)
    return excess


@inline
def _mix_in_restart(
    gaussian: Array,
    state: int,
    persisting: Array,
    restarting: Array,
    mixture: nlos.Mixture,
    size: int,
) -> None:
    """The terms of the multipath's moments that the score leaves out: a restart replaces it."""
    jump, score = mixture.restart, mixture.score
    kept = 1.0 - jump.probability
    variance = kept * gaussian[state, state] + jump.square - jump.mean**2
    variance -= 2.0 * score.first * jump.mean * persisting[state]
    by_persisting = -score.first * jump.mean
    by_restarting = jump.by_gain - score.second * jump.mean
    for k in range(size):
        covariance = kept * gaussian[state, k]
        covariance += by_persisting * persisting[k] + by_restarting * restarting[k]
        gaussian[state, k] = covariance
        gaussian[k, state] = covariance
    gaussian[state, state] = variance
    gaussian[MEAN, state] += jump.mean


@kernel
def update_range(
    gaussian: Array,
    measurement: Measurement,
    ranging: Ranging,
    nlos_share: float,
    shared: Shared,
    tuning: Tuning,
) -> nlos.Mixture:
    multipath, size = multipath_state(measurement.link), shared.links.size
    excess = _predict_multipath(gaussian, measurement, shared, tuning)

    # P Hᵀ has two forms: the old multipath is in the range if it persists, and not if it restarts.
    jacobian, persisting, restarting = state_vector(), state_vector(), state_vector()
    residual = linearize(jacobian, gaussian[MEAN], ranging)
    variance = project(restarting, gaussian, jacobian, size)
    add_row(persisting, restarting, 1.0, size)
    add_row(persisting, gaussian[multipath], 1.0, size)

    predicted = nlos.Prediction(
        residual,
        variance,
        gaussian[MEAN, multipath],
        gaussian[multipath, multipath],
        restarting[multipath],
        measurement.correlation,
        excess,
        measurement.sigma * shared.noise.level,
        shared.noise.multipath_level,
        nlos_share,
    )
    mixture = nlos.weigh(predicted, tuning)
    restarting[multipath] = 0.0
    _mix_in_restart(gaussian, multipath, persisting, restarting, mixture, size)
    update_by_score(gaussian, persisting, restarting, mixture.score, size)
    return mixture


@kernel
def update_reference(
    gaussian: Array, measurement: Measurement, ranging: Ranging, shared: Shared, tuning: Tuning
) -> None:
    _predict_multipath(gaussian, measurement, shared, tuning)
    white = tuning.white_noise * measurement.sigma * shared.noise.level
    take_reference(gaussian, ranging, white**2, shared.links.size)
