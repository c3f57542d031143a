"""Learning the ranges' noise: its size from the innovations, and how much of it lasts."""

import math
from collections.abc import Sequence

from srcloc_ros.pipeline.models.system import SystemModel
from srcloc_ros.pipeline.models.tuning import Tuning
from srcloc_ros.pipeline.types.belief import Noise
from srcloc_ros.pipeline.types.measurements import Epoch

LEAST_NOISE, MOST_NOISE = 0.015, 10.0  # m of white noise
GUESSED_NOISE = 0.01  # of the ranges' length: kits that reach farther are noisier
LARGEST_STEP = 1.5  # of the logarithm of its variance, in one set
RESIDUAL_GATE = 3.0  # sigmas: a larger residual tells of NLOS, and not of the usual multipath
FIRST_INFORMATION = 3.0  # about that logarithm
RESIDUAL_PRIOR, RESIDUAL_MEMORY = 60.0, 2000.0  # ranges


def first_noise(scale: float, tuning: Tuning) -> Noise:
    return Noise(
        scale=scale,
        white=tuning.white_noise * scale,
        multipath=tuning.multipath * scale,
        information=FIRST_INFORMATION,
        residual_count=0.0,
        residual_variance=0.5,
        correlation=0.5,
        residuals={},
    )


def guessed_scale(distance: float, sigma: float) -> float:
    """Return a first guess at the noise over `sigma`, where nobody has stated it."""
    return max(GUESSED_NOISE * distance / sigma, 1.0)


def lasting_share(noise: Noise, tuning: Tuning) -> float:
    """Return the multipath's size as a share of the usual one."""
    share = tuning.multipath_gain * noise.correlation
    return min(max(share, tuning.least_multipath), 1.0)


def parity_white_noise(noise: Noise) -> float:
    """Return the white noise as the parity residuals alone show it. No floor applies to that."""
    return noise.scale * math.sqrt(noise.residual_variance * max(1.0 - noise.correlation, 0.0))


def learn_white_noise(
    noise: Noise,
    score: float,
    information: float,
    epoch: Epoch,
    model: SystemModel,
) -> Noise:
    """Take one step of Fisher scoring on the white noise's variance."""
    tuning, sigma = model.tuning, epoch.sigma
    information = min(noise.information + information, tuning.noise_memory)
    step = min(max(score / information, -LARGEST_STEP), LARGEST_STEP)
    share = lasting_share(noise, tuning)
    # Errors that last hide from the innovations, so beside them the stated noise is a floor.
    least = max(share, min(LEAST_NOISE / sigma, 1.0)) * tuning.white_noise
    white = min(max(noise.white * math.exp(0.5 * step), least), max(MOST_NOISE / sigma, 30.0))
    scale = max(white / tuning.white_noise, 1.0)

    return noise._replace(
        scale=scale,
        white=white,
        multipath=share * tuning.multipath * scale,
        information=information,
    )


def learn_multipath(
    noise: Noise, links: Sequence[int], residuals: Sequence[float], weight: float
) -> Noise:
    """Errors that last make a link's successive parity residuals alike. Those are in sigmas."""
    count, variance, correlation = noise.residual_count, noise.residual_variance, noise.correlation
    last = dict(noise.residuals)
    for link, residual in zip(links, residuals, strict=True):
        residual = residual if abs(residual) < RESIDUAL_GATE else 0.0
        count = min(count + weight, RESIDUAL_MEMORY)
        variance += weight * (residual**2 - variance) / (count + 1.0)
        product = residual * last.get(link, residual) / (variance + 1e-6)
        correlation += weight * (product - correlation) / (count + RESIDUAL_PRIOR)
        last[link] = residual
    return noise._replace(
        residual_count=count, residual_variance=variance, correlation=correlation, residuals=last
    )
