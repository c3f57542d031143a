"""The distribution of a link's error: line of sight (LOS), non-line-of-sight (NLOS), or wild.

At each measurement the link's multipath either persists or restarts, as when a path is blocked or
clears. That makes the likelihood a mixture of Gaussians, whose moments the update needs.
"""

import math
from typing import NamedTuple

from srcloc_ros.jit import inline, kernel
from srcloc_ros.pipeline.models.tuning import Tuning

# The mean and the variance of each kind of excess range, in units of `Tuning.excess_range`.
BLOCKED = 1.0, 0.38
REFLECTED = 3.5, 4.8
SHORT = -2.0, 3.0
SPIKE = 1.75, 3.0
REFLECTED_SHARE = 0.5  # of the probability of a blocked path
SHORT_WEIGHT, SHORT_SLACK = 0.7, 1.2  # a link that reads so many sigmas short counts as NLOS
WILD_PROBABILITY = 1e-4  # of a value that says nothing
WILD_WIDTH = 10.0  # sigmas

# What a snapshot solution says of a range, where the prediction is too vague to tell.
UNDECIDED, INLIER, OUTLIER = range(3)


class Innovation(NamedTuple):
    """A measurement against its prediction, in metres. The prediction leaves the multipath out."""

    residual: float
    variance: float  # of that, with the white noise
    multipath: float
    multipath_variance: float
    covariance: float  # of the multipath with the prediction


class LinkNoise(NamedTuple):
    """The error model of one measurement on one link."""

    sigma: float  # m, the unit of the excess ranges
    white_variance: float
    clear_variance: float  # of the multipath of a clear path
    restart_probability: float
    clearing_probability: float


class Sums(NamedTuple):
    """Sums over some of the mixture's components, each weighted by its likelihood."""

    likelihood: float
    gradient: float  # of ν / S
    curvature: float  # of (ν / S)² − 1 / S


class Jump(NamedTuple):
    """The same for the jump that a restart gives the multipath."""

    mean: float
    square: float
    gain: float  # its covariance with a state, over that state's element of P Hᵀ


class Mixture(NamedTuple):
    likelihood: float
    persisting: Sums
    restarting: Sums
    jump: Jump


@inline
def excess_range(multipath: float, sigma: float) -> float:
    """Return how far a link's multipath makes it NLOS."""
    return max(multipath, -SHORT_WEIGHT * multipath - SHORT_SLACK * sigma, 0.0)


@inline
def _with_component(sums: Sums, probability: float, innovation: float, variance: float) -> Sums:
    gain = innovation / variance
    density = math.exp(-0.5 * gain * innovation) / math.sqrt(math.tau * variance)
    likelihood = probability * density
    return Sums(
        sums.likelihood + likelihood,
        sums.gradient + likelihood * gain,
        sums.curvature + likelihood * (gain * gain - 1.0 / variance),
    )


@kernel
def evaluate_mixture(
    innovation: Innovation, noise: LinkNoise, verdict: int, tuning: Tuning
) -> Mixture:
    """Weigh each component of the mixture by how well it explains the measurement."""
    may_be_clear = verdict != OUTLIER
    may_be_blocked = verdict != INLIER
    excess = tuning.excess_range * noise.sigma
    restart = noise.restart_probability

    residual = innovation.residual - innovation.multipath
    variance = innovation.variance + 2.0 * innovation.covariance + innovation.multipath_variance
    usual = 1.0 - tuning.spike_probability - 3.0 * restart
    persisting = _with_component(Sums(0.0, 0.0, 0.0), may_be_clear * usual, residual, variance)
    persisting = _with_component(
        persisting,
        may_be_blocked * tuning.spike_probability,
        residual - SPIKE[0] * excess,
        variance + SPIKE[1] * excess**2,
    )

    blocked = may_be_blocked * restart
    restarts = (
        (may_be_clear * (restart + noise.clearing_probability), 0.0, noise.clear_variance),
        (blocked, BLOCKED[0] * excess, BLOCKED[1] * excess**2),
        (REFLECTED_SHARE * blocked, REFLECTED[0] * excess, REFLECTED[1] * excess**2),
        (tuning.short_share * blocked, SHORT[0] * excess, SHORT[1] * excess**2),
    )
    restarting = Sums(0.0, 0.0, 0.0)
    jump = Jump(0.0, 0.0, 0.0)
    for probability, new_mean, new_variance in restarts:
        unexplained = innovation.residual - new_mean
        total = innovation.variance + new_variance
        before = restarting.likelihood
        restarting = _with_component(restarting, probability, unexplained, total)
        likelihood = restarting.likelihood - before
        size = new_mean + new_variance * unexplained / total - innovation.multipath
        jump = Jump(
            jump.mean + likelihood * size,
            jump.square + likelihood * (size**2 + new_variance - new_variance**2 / total),
            jump.gain + likelihood * (unexplained * size - new_variance) / total,
        )

    wild = WILD_PROBABILITY / (abs(residual) + WILD_WIDTH * noise.sigma)
    wild *= 1.0 if may_be_blocked else 1e-6
    likelihood = persisting.likelihood + restarting.likelihood + wild
    return Mixture(likelihood, persisting, restarting, jump)
