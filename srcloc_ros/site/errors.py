"""The estimator's NLOS mixture, for errors that are all at hand at once."""

import math
from typing import NamedTuple

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.models.nlos import BLOCKED, REFLECTED, SHORT, WILD_WIDTH
from srcloc_ros.pipeline.models.tuning import TUNING

# The kinds of error: clear, noisy, blocked, reflected, short and wild.
_EXCESSES = np.array([(0.0, 0.0), (0.0, 0.0), BLOCKED, REFLECTED, SHORT])
MEANS = TUNING.excess_range * _EXCESSES[:, 0]
VARIANCES = TUNING.excess_range**2 * _EXCESSES[:, 1]
NOISE_FACTORS = 1.0, 9.0, 1.0, 1.0, 1.0
FIRST_SHARES = np.array([0.86, 0.036, 0.05, 0.025, 0.005, 0.015])
WILD_DENSITY, QUIETEST = 0.05, 0.1
UNMATCHED_STD = 2.5  # sigmas between the offsets of radios that were never matched
SHARES_WORTH, NOISE_WORTH = 20.0, 3.0  # errors that the first guess of each counts as


class Noise(NamedTuple):
    level: float = 1.0  # over the stated sigma
    shares: Array = FIRST_SHARES


class Weighed(NamedTuple):
    """For each error, the Gaussian that stands in for the mixture in a least-squares step."""

    errors: Array
    excess: Array
    variances: Array
    kinds: Array  # [error, kind] of probabilities
    likelihood: float

    @property
    def unclear(self) -> Array:
        return np.asarray(self.kinds[:, 2:].sum(axis=1))


def weigh_errors(errors: Array, sigmas: Array, usual: Array | float, noise: Noise) -> Weighed:
    """`usual` is the variance on a clear path, in sigmas."""
    scale = noise.level * sigmas
    sizes, variances = (errors / scale)[:, None], np.multiply.outer(usual, NOISE_FACTORS)
    variances = variances + VARIANCES
    bells = np.exp(-0.5 * (sizes - MEANS) ** 2 / variances) / np.sqrt(math.tau * variances)
    kinds = noise.shares * np.hstack([bells, WILD_DENSITY / (np.abs(sizes) + WILD_WIDTH)])
    density = kinds.sum(axis=1)
    kinds /= density[:, None]
    precisions = kinds[:, :-1] / variances
    precision = precisions.sum(axis=1) + 1e-12
    excess, likelihood = precisions @ MEANS / precision, float(np.log(density / scale).sum())
    return Weighed(errors, scale * excess, scale**2 / precision, kinds, likelihood)


def learn_noise(weighed: Weighed, deviations: Array, spare: float, noise: Noise) -> Noise:
    """`deviations` are the stated ones, and `spare` the share of the errors that no fit hides."""
    clear, counts = weighed.kinds[:, 0], weighed.kinds.sum(axis=0)
    squares = clear @ (weighed.errors / deviations) ** 2 + NOISE_WORTH * min(noise.level, 1.0)
    level = math.sqrt(squares / (spare * clear.sum() + NOISE_WORTH))
    shares = counts + max(SHARES_WORTH, 0.3 * len(clear)) * FIRST_SHARES
    return Noise(max(level, 0.7 * noise.level, QUIETEST), shares / shares.sum())
