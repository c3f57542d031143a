"""The estimator's model of a path's error, for errors that are all at hand at once."""

import math
from typing import NamedTuple

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.estimation.model import BLOCKED, MODEL, REFLECTED, SHORT

# The kinds of path: clear, clear but noisy, the three that are not clear, and wild.
MEANS = MODEL.detour * np.array([0.0, 0.0, BLOCKED[0], REFLECTED[0], SHORT[0]])
SPREADS = MODEL.detour**2 * np.array([0.0, 0.0, BLOCKED[1], REFLECTED[1], SHORT[1]])
WIDTHS = np.array([1.0, 9.0, 1.0, 1.0, 1.0])
FIRST_SHARES = np.array([0.86, MODEL.wide, 0.05, 0.025, 0.005, 0.015])
SHARES_WORTH, NOISE_WORTH = 20.0, 3.0  # errors that the first guess of each counts as
QUIETEST = 0.1  # of the stated sigma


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
    sizes, variances = (errors / scale)[:, None], np.multiply.outer(usual, WIDTHS) + SPREADS
    bells = np.exp(-0.5 * (sizes - MEANS) ** 2 / variances) / np.sqrt(math.tau * variances)
    kinds = noise.shares * np.hstack([bells, 0.05 / (np.abs(sizes) + 10.0)])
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
