"""The paper's random scenes."""

from typing import NamedTuple

import numpy as np

from srcloc_ros.jit import Array

HALF_SIDE = 10.0
SELECTIVE_SIGMA = 0.04  # the noise on every range, when one is an outlier


class Draw(NamedTuple):
    anchors: Array
    source: Array
    ranges: Array
    sigma: float  # what a solver is told
    information: Array  # Fisher's, per range


def draw(
    random: np.random.Generator, m: int, n: int, level: float, noise: str = "gaussian"
) -> Draw:
    """`level` is a standard deviation: of the noise, or for `selective` of the one outlier."""
    points = random.uniform(-HALF_SIDE, HALF_SIDE, (m + 1, n))
    anchors, source = points[:m], points[m]
    sigma = SELECTIVE_SIGMA if noise == "selective" else level
    errors, information = random.normal(0.0, sigma, m), np.full(m, sigma**-2.0)
    if noise == "laplacian":
        errors, information = random.laplace(0.0, sigma / np.sqrt(2.0), m), 2.0 * information
    if noise == "selective":
        errors[0] += abs(random.normal(0.0, level))
        information[0] = 1.0 / (sigma**2 + level**2 * (1.0 - 2.0 / np.pi))
    ranges = np.abs(np.linalg.norm(anchors - source, axis=1) + errors)
    return Draw(anchors, source, ranges, sigma, information)


def cramer_rao(anchors: Array, source: Array, information: Array | float) -> float:
    """The least RMS error that an unbiased estimator can have."""
    offsets = source - anchors
    directions = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    return float(np.sqrt(np.linalg.inv((directions.T * information) @ directions).trace()))
