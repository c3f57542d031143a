"""What is learnt of the site's errors: their level, how much of them lasts, and the mean NIS."""

import math

from srcloc_ros.jit import kernel

from ..tuning import (
    MAX_NOISE_LEVEL,
    NIS_FLOOR,
    NIS_PRIOR,
    NIS_SETS,
    NOISE_PRIOR,
    RESIDUAL_GATE,
    RESIDUAL_MEMORY,
    RESIDUAL_PRIOR,
    Tuning,
)
from .belief import Beacon, Shared


@kernel
def learn_noise_level(shared: Shared, score: float, tuning: Tuning) -> None:
    """A gradient step on the likelihood. The level never falls under the stated one."""
    step = score * max(tuning.noise_rate, 1.0 / (shared.ranges + NOISE_PRIOR))
    if math.isfinite(step):
        shared.noise_level = min(max(shared.noise_level * math.exp(step), 1.0), MAX_NOISE_LEVEL)


@kernel
def learn_multipath_level(shared: Shared, beacon: Beacon, residual: float, tuning: Tuning) -> None:
    """Errors that last make an anchor's successive residuals alike. `residual` is in sigmas."""
    residual = residual if abs(residual) < RESIDUAL_GATE else 0.0
    shared.residuals += 1
    rate = 1.0 / min(shared.residuals + RESIDUAL_PRIOR, RESIDUAL_MEMORY)
    shared.autocovariance += rate * (residual * beacon.residual - shared.autocovariance)
    shared.residual_variance += rate * (residual**2 - shared.residual_variance)
    beacon.residual = residual
    level = tuning.multipath_gain * shared.autocovariance / shared.residual_variance
    shared.multipath_level = min(max(level, tuning.least_multipath), 1.0)


@kernel
def hold_multipath_to_evidence(shared: Shared, tuning: Tuning) -> None:
    """A track that lags has residuals that last too, and would explain its own lag as multipath.

    So as far as the sets themselves show only white noise, the filter expects no more.
    """
    chance = min(math.exp(shared.lasting_evidence + tuning.first_doubt), 1.0)
    shared.multipath_level = min(shared.multipath_level, max(chance, tuning.least_multipath))


@kernel
def learn_mean_nis(shared: Shared, nis: float) -> None:
    shared.mean_nis += (nis + NIS_FLOOR - shared.mean_nis) / min(shared.sets + NIS_PRIOR, NIS_SETS)
