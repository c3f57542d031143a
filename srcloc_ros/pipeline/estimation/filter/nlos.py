"""The mixture of a range's errors: line of sight, NLOS, or wild.

In the filter, a link's multipath either persists or restarts at each range. `weigh` gives what the
update needs of that mixture. `first_density` is the same mixture for an error with no history.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from srcloc_ros.jit import inline, kernel, portable

from ..tuning import (
    BLOCKED,
    FIRST_PROBABILITIES,
    FIRST_WILD_DENSITY,
    LEAST_USUAL,
    MAX_NOISE_SCORE,
    NLOS_EXCESS,
    REFLECTED,
    REFLECTED_SHARE,
    SHORT,
    SHORT_SLACK,
    SHORT_WEIGHT,
    SPIKE,
    WIDE_VARIANCE,
    WILD_PROBABILITY,
    WILD_WIDTH,
    Tuning,
)
from .kalman import Score

# The Gaussian components for an error with no history, in `excess_range`. The wild one is last.
_EXCESSES = (0.0, 0.0), (0.0, 0.0), BLOCKED, REFLECTED, SHORT
MEANS = tuple(mean for mean, _ in _EXCESSES)
VARIANCES = tuple(variance for _, variance in _EXCESSES)
NOISE_FACTORS = (1.0, WIDE_VARIANCE, 1.0, 1.0, 1.0)
_NEGLIGIBLE = 60.0  # a NIS whose density is not worth an exponential


@portable
def normal_density(error: Any, variance: Any) -> Any:
    return np.exp(-0.5 * error * error / variance) / np.sqrt(math.tau * variance)


@portable
def wild_density(error: Any) -> Any:
    """Up to a factor. It is so flat that a wild range moves nothing."""
    return 1.0 / (abs(error) + WILD_WIDTH)


@kernel
def first_density(error: float, tuning: Tuning) -> float:
    density = FIRST_PROBABILITIES[-1] * FIRST_WILD_DENSITY * wild_density(error)
    for k in range(len(MEANS)):
        variance = NOISE_FACTORS[k] + tuning.excess_range**2 * VARIANCES[k]
        innovation = error - tuning.excess_range * MEANS[k]
        density += FIRST_PROBABILITIES[k] * normal_density(innovation, variance)
    return density


@inline
def excess_range(multipath: float, sigma: float, tuning: Tuning) -> float:
    """How far a link's multipath makes it NLOS."""
    shortfall = -SHORT_WEIGHT * multipath - SHORT_SLACK * tuning.multipath * sigma
    return max(multipath, shortfall, 0.0)


class Prediction(NamedTuple):
    """What one Gaussian expects of a range. Lengths are in m."""

    residual: float  # the range less all that is predicted, but for the multipath
    variance: float  # of that, without the range's own noise
    multipath: float
    multipath_variance: float
    covariance: float  # between the multipath and the rest of the prediction
    correlation: float  # of the multipath with its last value
    excess: float
    sigma: float
    multipath_level: float
    nlos_share: float  # of the usual chance that it is newly NLOS


class Sums(NamedTuple):
    """Over some of the mixture's components, each weighted by its likelihood."""

    likelihood: float
    gain: float  # ν / S
    curvature: float  # (ν / S)² − 1 / S


class Restart(NamedTuple):
    """The posterior moments of the jump that a restart gives the multipath; 0 if it persists."""

    probability: float
    mean: float
    square: float
    by_gain: float  # its covariance with each state, over that state's P Hᵀ


class Mixture(NamedTuple):
    likelihood: float
    score: Score  # by the prediction with the multipath, and by that without
    restart: Restart
    noise_score: float  # the log likelihood's derivative by the white noise's logarithm


@inline
def _add(sums: Sums, probability: float, innovation: float, variance: float) -> Sums:
    gain = innovation / variance
    if gain * innovation > _NEGLIGIBLE:
        return sums
    likelihood = probability * normal_density(innovation, variance)
    curvature = likelihood * (gain * gain - 1.0 / variance)
    return Sums(
        sums.likelihood + likelihood, sums.gain + likelihood * gain, sums.curvature + curvature
    )


@inline
def _restarting(
    predicted: Prediction, variance: float, probability: float, tuning: Tuning
) -> tuple[Sums, Restart]:
    """The components in which the multipath starts afresh. Both results are still unnormalized."""
    usual = tuning.multipath * predicted.sigma
    excess = tuning.excess_range * predicted.sigma
    clearing = tuning.clearing_probability * (predicted.excess > NLOS_EXCESS * usual)
    components = (
        (probability + clearing, 0.0, (predicted.multipath_level * usual) ** 2),
        (probability, BLOCKED[0] * excess, BLOCKED[1] * excess**2),
        (REFLECTED_SHARE * probability, REFLECTED[0] * excess, REFLECTED[1] * excess**2),
        (tuning.short_share * probability, SHORT[0] * excess, SHORT[1] * excess**2),
    )
    sums = Sums(0.0, 0.0, 0.0)
    mean = square = by_gain = 0.0
    for prior, new_mean, new_variance in components:
        innovation = predicted.residual - new_mean
        total = variance + new_variance
        before = sums.likelihood
        sums = _add(sums, prior, innovation, total)
        likelihood = sums.likelihood - before
        jump = new_mean + new_variance * innovation / total - predicted.multipath
        mean += likelihood * jump
        square += likelihood * (jump**2 + new_variance - new_variance**2 / total)
        by_gain += likelihood * (innovation * jump - new_variance) / total
    return sums, Restart(sums.likelihood, mean, square, by_gain)


@kernel
def weigh(predicted: Prediction, tuning: Tuning) -> Mixture:
    white = tuning.white_noise * predicted.sigma
    excess = tuning.excess_range * predicted.sigma
    without = predicted.variance + white**2 + (tuning.nlos_noise * predicted.excess) ** 2
    variance = without + 2.0 * predicted.covariance + predicted.multipath_variance
    innovation = predicted.residual - predicted.multipath
    restart = tuning.restart_probability + (1.0 - predicted.correlation) * tuning.restart_per_length
    restart, spike = predicted.nlos_share * restart, predicted.nlos_share * tuning.spike_probability
    usual = max(1.0 - tuning.wide_probability - spike - 3.0 * restart, LEAST_USUAL)

    noisy = _add(Sums(0.0, 0.0, 0.0), usual, innovation, variance)
    noisy = _add(
        noisy, tuning.wide_probability, innovation - white, variance + WIDE_VARIANCE * white**2
    )
    spike_variance = variance + SPIKE[1] * excess**2
    persisting = _add(noisy, spike, innovation - SPIKE[0] * excess, spike_variance)
    restarting, jump = _restarting(predicted, without, restart, tuning)
    wild = WILD_PROBABILITY * wild_density(innovation / predicted.sigma) / predicted.sigma
    wild *= predicted.nlos_share
    total = persisting.likelihood + restarting.likelihood + wild

    first = persisting.gain / total
    second = restarting.gain / total
    score = Score(
        first,
        second,
        persisting.curvature / total - first**2,
        -first * second,
        restarting.curvature / total - second**2,
    )
    jump = Restart(
        jump.probability / total, jump.mean / total, jump.square / total, jump.by_gain / total
    )
    return Mixture(total, score, jump, min(white**2 * noisy.curvature / total, MAX_NOISE_SCORE))
