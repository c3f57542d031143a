"""The estimator's NLOS mixture, for errors that are all at hand at once."""

import math
from typing import NamedTuple

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.estimation.filter import nlos
from srcloc_ros.pipeline.estimation.tuning import (
    FIRST_PROBABILITIES,
    FIRST_WILD_DENSITY,
    QUIETEST,
    TUNING,
)

MEANS = TUNING.excess_range * np.array(nlos.MEANS)
VARIANCES = TUNING.excess_range**2 * np.array(nlos.VARIANCES)
FIRST_SHARES = np.array(FIRST_PROBABILITIES)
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
    sizes, variances = (errors / scale)[:, None], np.multiply.outer(usual, nlos.NOISE_FACTORS)
    variances = variances + VARIANCES
    bells = nlos.normal_density(sizes - MEANS, variances)
    kinds = noise.shares * np.hstack([bells, FIRST_WILD_DENSITY * nlos.wild_density(sizes)])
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
