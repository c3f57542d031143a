"""The estimator's NLOS mixture, for errors that are all at hand at once."""

import math
from typing import NamedTuple

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.models.nlos import BLOCKED, REFLECTED, SHORT, WILD_WIDTH
from srcloc_ros.pipeline.models.tuning import TUNING

# The kinds of error, in sigmas: clear, noisy, blocked, reflected, short and wild.
_EXCESSES = np.array([(0.0, 0.0), (0.0, 0.0), BLOCKED, REFLECTED, SHORT])
MEANS = TUNING.excess_range * _EXCESSES[:, 0]
VARIANCES = TUNING.excess_range**2 * _EXCESSES[:, 1] + [1.0, 9.0, 1.0, 1.0, 1.0]
FIRST_SHARES = np.array([0.86, 0.036, 0.05, 0.025, 0.005, 0.015])
WILD_DENSITY, QUIETEST = 0.05, 0.1
SHARES_WORTH, NOISE_WORTH = 20.0, 3.0  # errors that the first guess of each counts as
LONG_WIDTH, SHORT_WIDTH = 0.35, 18.0  # sigmas
ENVELOPE_DEPTH = 0.8  # sigmas under the mean of Gaussian noise, at which those widths balance
ENVELOPE_VARIANCE = 3.0  # sigmas²
ANNEALING = 0.7  # the most by which the noise shrinks in one step


class Noise(NamedTuple):
    level: float = 1.0  # of a clear path, over the stated sigma
    shares: Array = FIRST_SHARES


class Weighed(NamedTuple):
    """For each error, the Gaussian that stands in for the mixture in a least-squares step."""

    errors: Array
    excess: Array
    variances: Array
    kinds: Array  # [kind, ...] of probabilities
    log_likelihoods: Array

    @property
    def unclear(self) -> Array:
        return np.asarray(self.kinds[2:].sum(axis=0))


def weigh_errors(errors: Array, sigmas: Array, noise: Noise) -> Weighed:
    """Take the expectation step of expectation-maximization, for errors of any shape."""
    scale, column = noise.level * sigmas, (-1, *[1] * errors.ndim)
    sizes, means, variances = errors / scale, MEANS.reshape(column), VARIANCES.reshape(column)
    squares = np.minimum((sizes - means) ** 2 / variances, 200.0)
    bells = np.exp(-0.5 * squares) / np.sqrt(math.tau * variances)
    wild = WILD_DENSITY / (np.abs(sizes) + WILD_WIDTH)
    kinds = noise.shares.reshape(column) * np.concatenate([bells, wild[None]])
    density = kinds.sum(axis=0)
    kinds /= density
    precisions = kinds[:-1] / variances
    precision = precisions.sum(axis=0) + 1e-12
    excess = (precisions * means).sum(axis=0) / precision
    return Weighed(errors, scale * excess, scale**2 / precision, kinds, np.log(density / scale))


def learn_noise(
    weighed: Weighed, sigmas: Array, spare: float, noise: Noise, worth: Array | float = 1.0
) -> Noise:
    """Take the maximization step. `spare` is the share of the errors that no fit hides."""
    kinds = weighed.kinds * worth
    clear, counts = kinds[0], kinds.sum(axis=1)
    squares = clear @ (weighed.errors / sigmas) ** 2 + NOISE_WORTH * min(noise.level, 1.0)
    level = math.sqrt(squares / (spare * clear.sum() + NOISE_WORTH))
    shares = counts + max(SHARES_WORTH, 0.1 * counts.sum()) * FIRST_SHARES
    return Noise(max(level, ANNEALING * noise.level, QUIETEST), shares / shares.sum())


def as_envelope(weighed: Weighed, scale: Array) -> Weighed:
    """Weigh errors so that a fit follows their lower envelope. `scale` is the noise, m.

    Where a large share is blocked, as between racks, the excess ranges follow the geometry, and
    the likeliest fit moves the anchors to explain them. Under Cauchy's loss, narrow on the long
    side and wide on the short one, a long range hardly counts.
    """
    excess = -ENVELOPE_DEPTH * scale
    sizes = (weighed.errors - excess) / scale
    widths = np.where(sizes > 0.0, LONG_WIDTH, SHORT_WIDTH)
    variances = ENVELOPE_VARIANCE * scale**2 * (1.0 + (sizes / widths) ** 2)
    return weighed._replace(excess=excess, variances=variances)


def short_side_level(errors: Array, sigmas: Array, spare: float, noise: Noise) -> float:
    """Take one step towards the noise that the short errors show, which no obstacle causes."""
    shorts = -(errors / sigmas)[errors < 0.0]
    level = float(np.quantile(shorts, 0.68)) / math.sqrt(spare) if len(shorts) > 10 else noise.level
    return max(level, ANNEALING * noise.level, QUIETEST)
