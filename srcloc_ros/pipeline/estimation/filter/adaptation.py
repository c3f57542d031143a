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
    step = score * max(tuning.noise_rate, 1.0 / (shared.clock.ranges + NOISE_PRIOR))
    if math.isfinite(step):
        shared.noise.level = min(max(shared.noise.level * math.exp(step), 1.0), MAX_NOISE_LEVEL)


@kernel
def learn_multipath_level(shared: Shared, beacon: Beacon, residual: float, tuning: Tuning) -> None:
    """Errors that last make an anchor's successive residuals alike. `residual` is in sigmas."""
    residual = residual if abs(residual) < RESIDUAL_GATE else 0.0
    shared.noise.residuals += 1
    rate = 1.0 / min(shared.noise.residuals + RESIDUAL_PRIOR, RESIDUAL_MEMORY)
    shared.noise.autocovariance += rate * (residual * beacon.residual - shared.noise.autocovariance)
    shared.noise.residual_variance += rate * (residual**2 - shared.noise.residual_variance)
    beacon.residual = residual
    level = tuning.multipath_gain * shared.noise.autocovariance / shared.noise.residual_variance
    shared.noise.multipath_level = min(max(level, tuning.least_multipath), 1.0)


@kernel
def hold_multipath_to_evidence(shared: Shared, tuning: Tuning) -> None:
    """A track that lags has residuals that last too, and would explain its own lag as multipath.

    So as far as the sets themselves show only white noise, the filter expects no more.
    """
    chance = min(math.exp(shared.evidence.lasting + tuning.first_doubt), 1.0)
    shared.noise.multipath_level = min(
        shared.noise.multipath_level, max(chance, tuning.least_multipath)
    )


@kernel
def add_to_history(shared: Shared) -> None:
    shared.noise.history += 1.0


@kernel
def learn_mean_nis(shared: Shared, nis: float) -> None:
    shared.noise.mean_nis += (nis + NIS_FLOOR - shared.noise.mean_nis) / min(
        shared.links.sets + NIS_PRIOR, NIS_SETS
    )
