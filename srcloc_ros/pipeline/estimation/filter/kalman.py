"""Kalman algebra on one Gaussian, in place. It knows nothing of ranges.

Process models are sparse, so x' = F x, P' = F P Fᵀ is made of the simple maps here. Rows are
worked on in whole blocks, so `size` is always a padded one.
"""

import math
from typing import NamedTuple

from srcloc_ros.jit import Array, in_blocks, inline, kernel
from srcloc_ros.jit.lanes import WIDTH

from ..tuning import GATE
from .state import MEAN, state_vector


@inline
def add_scaled(target: Array, source: Array, factor: float, size: int) -> None:
    for k in range(size):
        target[k] += factor * source[k]


@inline
def add_row(target: Array, source: Array, factor: float, size: int) -> None:
    """The same, for a row of the state's size."""
    add_scaled(in_blocks(target), in_blocks(source), factor, size // WIDTH)


@kernel
def copy(target: Array, source: Array, size: int) -> None:
    for row in range(MEAN, size):
        own, other = in_blocks(target[row]), in_blocks(source[row])
        for k in range(size // WIDTH):
            own[k] = other[k]


@kernel
def mix(target: Array, source: Array, share: float, size: int) -> None:
    """Give `target` the moments of a mixture of itself and a share of `source`."""
    gap = state_vector()
    for k in range(size):
        gap[k] = source[MEAN, k] - target[MEAN, k]
    gaps = in_blocks(gap)
    for row in range(size):
        spread = (1.0 - share) * gap[row]
        own, other = in_blocks(target[row]), in_blocks(source[row])
        for k in range(size // WIDTH):
            own[k] += share * (other[k] - own[k] + spread * gaps[k])
    add_row(target[MEAN], gap, share, size)


@kernel
def reset(gaussian: Array, state: int, mean: float, variance: float) -> None:
    """Forget one state, and all that it had to do with the others."""
    for k in range(gaussian.shape[1]):
        gaussian[state, k] = 0.0
        gaussian[k, state] = 0.0
    gaussian[MEAN, state] = mean
    gaussian[state, state] = variance


@kernel
def shear(gaussian: Array, target: int, source: int, factor: float, size: int) -> None:
    """The linear map x[target] += factor × x[source]. Where the two are one, it scales that."""
    add_row(gaussian[target], gaussian[source], factor, size)
    for row in range(size):
        gaussian[row, target] += factor * gaussian[row, source]
    gaussian[MEAN, target] += factor * gaussian[MEAN, source]


@inline
def add_noise(gaussian: Array, first: int, second: int, covariance: float) -> None:
    """Add one entry of the process noise Q, and its mirror image."""
    gaussian[first, second] += covariance
    gaussian[second, first] = gaussian[first, second]


@kernel
def symmetrize(gaussian: Array, size: int) -> None:
    for row in range(size):
        for k in range(row):
            gaussian[row, k] = 0.5 * (gaussian[row, k] + gaussian[k, row])
            gaussian[k, row] = gaussian[row, k]


@kernel
def project(cross: Array, gaussian: Array, jacobian: Array, size: int) -> float:
    """Add P Hᵀ to `cross`, which must be zero, and return H P Hᵀ."""
    for k in range(size):
        if jacobian[k]:
            add_row(cross, gaussian[k], jacobian[k], size)
    variance = 0.0
    for k in range(size):
        if jacobian[k]:
            variance += jacobian[k] * cross[k]
    return variance


class Score(NamedTuple):
    """The gradient and the Hessian of a log likelihood, by the predictions of two scalar outputs.

    For one output with Gaussian noise these are ν/S and −1/S, which give the Kalman update. For a
    mixture of Gaussians they give the exact mean and covariance of the posterior (Masreliez).
    """

    first: float
    second: float
    first_first: float
    first_second: float
    second_second: float


@kernel
def update_by_score(gaussian: Array, first: Array, second: Array, score: Score, size: int) -> None:
    """x += P Hᵀ g and P += P Hᵀ G H P, where `first` and `second` are the columns of P Hᵀ."""
    firsts, seconds = in_blocks(first), in_blocks(second)
    for row in range(size):
        if first[row] or second[row]:
            of_first = score.first_first * first[row] + score.first_second * second[row]
            of_second = score.first_second * first[row] + score.second_second * second[row]
            own = in_blocks(gaussian[row])
            for k in range(size // WIDTH):
                own[k] += of_first * firsts[k] + of_second * seconds[k]
    add_row(gaussian[MEAN], first, score.first, size)
    add_row(gaussian[MEAN], second, score.second, size)


@kernel
def update(gaussian: Array, jacobian: Array, innovation: float, noise: float, size: int) -> None:
    """The Kalman update with one scalar measurement, whose noise has the variance `noise`."""
    cross = state_vector()
    variance = project(cross, gaussian, jacobian, size) + noise
    if variance > 0.0:
        score = Score(innovation / variance, 0.0, -1.0 / variance, 0.0, 0.0)
        update_by_score(gaussian, cross, cross, score, size)


@kernel
def gated_update(
    gaussian: Array, jacobian: Array, innovation: float, noise: float, size: int
) -> float:
    """The same, unless the innovation lies beyond the gate. Returns the log likelihood.

    A value that is gated out is as likely as one at the gate, so a wild one decides nothing.
    """
    variance = project(state_vector(), gaussian, jacobian, size) + noise
    nis = innovation**2 / variance
    if nis < GATE**2:
        update(gaussian, jacobian, innovation, noise, size)
    return -0.5 * ((nis if nis < GATE**2 else GATE**2) + math.log(math.tau * variance))
