"""Interacting constant-velocity Kalman filters on ranges, each with its own acceleration noise.

A bank has one entry per filter and a last one for their blend. An entry is a (2n + 1, 2n) array:
the covariance of (position, velocity), and below it the mean.
"""

import math

from srcloc_ros.jit import Array, Point, entry, inline, kernel, state_matrix, state_vector, vector
from srcloc_ros.pipeline.kernels.ranges import DELAY, MOTION, RANGE, SIGMA, look
from srcloc_ros.solvers.kernels.linalg import dot, store

MEAN = BLEND = -1
RELINEARIZATIONS = 3
LARGEST_SWERVE = 4.0  # m/s, one sigma: however long a step, a vehicle has a top speed


@kernel
def _blend(bank: Array, shares: Array, like: Point) -> None:
    size, blend = 2 * len(like), bank[BLEND]
    for j in range(size):
        total = 0.0
        for model in range(len(shares)):
            total += shares[model] * (bank[model, MEAN, j] - bank[0, MEAN, j])
        blend[MEAN, j] = bank[0, MEAN, j] + total
    for j in range(size):
        for k in range(j + 1):
            total = 0.0
            for model in range(len(shares)):
                mean = bank[model, MEAN]
                spread = (mean[j] - blend[MEAN, j]) * (mean[k] - blend[MEAN, k])
                total += shares[model] * (bank[model, j, k] + spread)
            blend[j, k] = blend[k, j] = total


@inline
def _pull_toward(own: Array, blend: Array, share: float, size: int) -> None:
    for j in range(size):
        for k in range(size):
            spread = (own[MEAN, j] - blend[MEAN, j]) * (own[MEAN, k] - blend[MEAN, k])
            own[j, k] += share * (blend[j, k] - own[j, k] + (1.0 - share) * spread)
    for j in range(size):
        own[MEAN, j] += share * (blend[MEAN, j] - own[MEAN, j])


@inline
def _advance(own: Array, noise: Array, step: float, n: int) -> None:
    for k in range(n):
        for j in range(2 * n):
            own[k, j] += step * own[n + k, j]
    for k in range(n):
        for j in range(2 * n + 1):
            own[j, k] += step * own[j, n + k]
    for k in range(n):
        swerve = min(noise[k] * step, LARGEST_SWERVE**2)
        own[k, k] += swerve * step * step / 3.0
        own[k, n + k] += swerve * step / 2.0
        own[n + k, k] += swerve * step / 2.0
        own[n + k, n + k] += swerve


@entry
def predict(
    like: Point, bank: Array, shares: Array, noises: Array, step: float, switch: float
) -> None:
    """Advance by `step` seconds, in which the motion changes its kind with probability `switch`."""
    for model in range(len(shares)):
        arriving = switch / len(shares)
        shares[model] = (1.0 - switch) * shares[model] + arriving
        _pull_toward(bank[model], bank[BLEND], arriving / shares[model], 2 * len(like))
        _advance(bank[model], noises[model], step, len(like))
    _blend(bank, shares, like)


@inline
def _linearize(table: Array, i: int, about: Array, gradient: Array, like: Point) -> float:
    """Store range i's gradient in the state, and return its residual at `about`."""
    n, direction = len(like), vector(like)
    distance = look(table, i, about, table[i, DELAY], direction)
    for k in range(n):
        gradient[k], gradient[n + k] = direction[k], table[i, DELAY] * direction[k]
    return float(table[i, RANGE] - distance)


@inline
def _absorb(
    covariance: Array,
    mean: Array,
    about: Array,
    gradient: Array,
    residual: float,
    variance: float,
    like: Point,
) -> tuple[float, float]:
    """One scalar Kalman update. Returns the innovation and its variance."""
    gain = state_vector(like)
    for j in range(len(gain)):
        gain[j] = dot(gradient, covariance[j])
        residual -= gradient[j] * (mean[j] - about[j])
    variance += max(dot(gradient, gain), 0.0)
    for j in range(len(gain)):
        mean[j] += gain[j] * (residual / variance)
        for k in range(len(gain)):
            covariance[j, k] -= gain[j] * gain[k] / variance
    return residual, variance


@kernel
def _posterior(
    prior: Array, table: Array, about: Array, covariance: Array, mean: Array, like: Point
) -> float:
    """The prior updated with every range in use, and the squared innovations' sum."""
    gradient, surprise = state_vector(like), 0.0
    store(mean, prior[MEAN])
    for j in range(len(gradient)):
        store(covariance[j], prior[j])
    for i in range(len(table)):
        if not math.isnan(table[i, RANGE]):
            residual = _linearize(table, i, about, gradient, like)
            innovation, variance = _absorb(
                covariance, mean, about, gradient, residual, table[i, SIGMA] ** 2, like
            )
            surprise += innovation * innovation / variance
    return surprise


@kernel
def _settle(prior: Array, table: Array, about: Array, covariance: Array, like: Point) -> float:
    """Move `about` to the posterior mean by linearizing afresh a few times."""
    mean, surprise = state_vector(like), 0.0
    for _ in range(RELINEARIZATIONS):
        surprise = _posterior(prior, table, about, covariance, mean, like)
        store(about, mean)
    return surprise


@entry
def cross_check(like: Point, bank: Array, table: Array) -> tuple[float, int, float]:
    """The set's squared surprise, its oddest range, and by how many sigmas that one differs.

    Each range is held against the prediction and all the other ranges together.
    """
    about, covariance, gradient = state_vector(like), state_matrix(like), state_vector(like)
    store(about, bank[BLEND, MEAN])
    surprise = _settle(bank[BLEND], table, about, covariance, like)
    oddest, oddness = 0, 0.0
    for i in range(len(table)):
        residual, variance = _linearize(table, i, about, gradient, like), table[i, SIGMA] ** 2
        explained = 0.0
        for j in range(len(gradient)):
            explained += gradient[j] * dot(gradient, covariance[j])
        score = abs(residual) / math.sqrt(max(variance - explained, 1e-3 * variance))
        if score > oddness:
            oddest, oddness = i, score
    return surprise, oddest, oddness


@entry
def store_motion(like: Point, bank: Array, table: Array, plausible: float, target: Array) -> None:
    """Store in the `target` table how much each distance grew from its range's time to the set's.

    The velocity takes the set into account, unless the set is more surprising than `plausible`.
    """
    about, covariance, direction = state_vector(like), state_matrix(like), vector(like)
    store(about, bank[BLEND, MEAN])
    if not _settle(bank[BLEND], table, about, covariance, like) <= plausible:
        store(about, bank[BLEND, MEAN])
    for i in range(len(table)):
        then = look(table, i, about, table[i, DELAY], direction)
        target[i, MOTION] = look(table, i, about, 0.0, direction) - then


@entry
def update(
    like: Point,
    bank: Array,
    shares: Array,
    table: Array,
    start: Array,
    plausible: float,
    scores: Array,
) -> bool:
    """Update every filter with the ranges in use, unless their surprise is above `plausible`.

    They are linearized where a search from the position `start` ends.
    """
    about, covariance, gradient = state_vector(like), state_matrix(like), state_vector(like)
    store(about, bank[BLEND, MEAN])
    store(about, start)
    if not _settle(bank[BLEND], table, about, covariance, like) <= plausible:
        return False
    for model in range(len(shares)):
        scores[model] = math.log(shares[model])
    for i in range(len(table)):
        if math.isnan(table[i, RANGE]):
            continue
        residual = _linearize(table, i, about, gradient, like)
        for model in range(len(shares)):
            own = bank[model]
            innovation, variance = _absorb(
                own, own[MEAN], about, gradient, residual, table[i, SIGMA] ** 2, like
            )
            scores[model] -= 0.5 * (innovation * innovation / variance + math.log(variance))
    best, total = -math.inf, 0.0
    for model in range(len(shares)):
        best = max(best, scores[model])
    for model in range(len(shares)):
        shares[model] = math.exp(scores[model] - best)
        total += shares[model]
    for model in range(len(shares)):
        shares[model] /= total
    _blend(bank, shares, like)
    return True
