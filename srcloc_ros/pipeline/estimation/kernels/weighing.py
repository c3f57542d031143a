"""Weigh a set against one prior: where the tag is, and what kind of error each range has.

Each range is judged by the prior and all the other ranges together, as in expectation
propagation. The result is an explanation: a posterior, and a table of weights.
"""

import math
from typing import NamedTuple

from srcloc_ros.jit import Array, inline, kernel
from srcloc_ros.pipeline.estimation.kernels.error_model import KINDS, LOG_TWO_PI, classify, per_kind
from srcloc_ros.pipeline.estimation.kernels.gaussian import (
    MEAN,
    SIZE,
    TURN,
    VELOCITY,
    confine,
    copy,
    correct,
    project,
    state_vector,
    vector3,
)
from srcloc_ros.pipeline.estimation.kernels.table import (
    ANCHOR,
    DELAY,
    NOISE,
    RANGE,
    SHARES,
    TRAVEL,
    distance_to,
)
from srcloc_ros.pipeline.estimation.tuning import Tuning

# Linearized, a range says that DIRECTION · position is TARGET − EXCESS, with the sum of the
# VARIANCE of its error, the tag's WANDER since the set's time, and the CURVATURE left out.
EXCESS, VARIANCE, WANDER, CURVATURE, TARGET, DISTANCE, LEVERAGE, SUSPICION, DIRECTION = range(9)
PROBABILITIES = DIRECTION + 3
WEIGHT_COLUMNS = PROBABILITIES + KINDS

MOST_SWEEPS = 12
SETTLED = 0.01  # squared sigmas by which a sweep may still move a range's prediction


class Motion(NamedTuple):
    """How the tag moves within a set."""

    by_odometry: float  # 1 if it follows the odometry, 0 if its own velocity
    acceleration: float  # the noise's density, m²/s³


@inline
def wander(motion: Motion, delay: float, tuning: Tuning) -> float:
    """The variance of the tag's swerve from a straight line."""
    return min(motion.acceleration * abs(delay), tuning.top_speed**2) * delay * delay / 3.0


@inline
def store_gradient(gradient: Array, row: Array, direction: Array, by_odometry: float) -> None:
    """Of direction · (the position at the range's time), which is linear in the state."""
    dx, dy = by_odometry * row[TRAVEL], by_odometry * row[TRAVEL + 1]
    for k in range(3):
        gradient[k] = direction[k]
        gradient[VELOCITY + k] = direction[k] * row[DELAY] * (1.0 if k == 2 else 1.0 - by_odometry)
    gradient[TURN] = direction[0] * dx + direction[1] * dy
    gradient[TURN + 1] = direction[1] * dx - direction[0] * dy


@inline
def total_variance(weight: Array) -> float:
    return float(weight[VARIANCE] + weight[WANDER] + weight[CURVATURE])


@inline
def store_position(position: Array, row: Array, state: Array, motion: Motion) -> None:
    """Where the tag is at the range's time."""
    dx, dy = motion.by_odometry * row[TRAVEL], motion.by_odometry * row[TRAVEL + 1]
    coasting = row[DELAY] * (1.0 - motion.by_odometry)
    position[0] = state[0] + coasting * state[VELOCITY] + state[TURN] * dx - state[TURN + 1] * dy
    position[1] = (
        state[1] + coasting * state[VELOCITY + 1] + state[TURN] * dy + state[TURN + 1] * dx
    )
    position[2] = state[2] + row[DELAY] * state[VELOCITY + 2]


@kernel
def _linearize(row: Array, weight: Array, about: Array, motion: Motion) -> None:
    position = vector3()
    store_position(position, row, about, motion)
    distance = weight[DISTANCE] = distance_to(row, position)
    weight[TARGET] = row[RANGE] - distance
    for k in range(3):
        weight[DIRECTION + k] = (position[k] - row[ANCHOR + k]) / distance
        weight[TARGET] += weight[DIRECTION + k] * position[k]


@kernel
def _predict_range(
    belief: Array, row: Array, weight: Array, motion: Motion, gain: Array
) -> tuple[float, float]:
    """The range's innovation, and the variance of its prediction."""
    gradient = state_vector()
    store_gradient(gradient, row, weight[DIRECTION:], motion.by_odometry)
    mean, variance = project(belief, gradient, gain)
    return weight[TARGET] - mean, variance


@kernel
def absorb(belief: Array, table: Array, weights: Array, motion: Motion, tuning: Tuning) -> float:
    """Update with the ranges as they are weighed, and return their log likelihood."""
    gain, surprise, volume = state_vector(), 0.0, 1.0
    for i in range(len(table)):
        row, weight = table[i], weights[i]
        if math.isnan(row[RANGE]):
            continue
        innovation, variance = _predict_range(belief, row, weight, motion, gain)
        innovation -= weight[EXCESS]
        variance += weight[VARIANCE] + weight[CURVATURE] + wander(motion, row[DELAY], tuning)
        correct(belief, gain, innovation / variance, 1.0 / variance)
        surprise += innovation * innovation / variance + LOG_TWO_PI
        volume *= variance
        if not 1e-100 < volume < 1e100:  # logarithms are slow, so most sets take only one
            surprise, volume = surprise + math.log(volume), 1.0
    return -0.5 * (surprise + math.log(volume))


@kernel
def linear_limit(table: Array, weights: Array, tuning: Tuning) -> float:
    """The position's variance beyond which the ranges' curvature confines it, if nothing else."""
    curvature = 1e-100
    for i in range(len(table)):
        if not math.isnan(table[i, RANGE]):
            distance = weights[i, DISTANCE] + table[i, NOISE]
            curvature += 1.0 / ((weights[i, VARIANCE] + weights[i, WANDER]) * distance * distance)
    return tuning.linear_reach / math.sqrt(curvature)


@inline
def _without_itself(weight: Array, innovation: float, variance: float) -> tuple[float, float]:
    """From a posterior that has taken a range in: its error and variance by the others alone."""
    weight[LEVERAGE] = min(variance / total_variance(weight), 1.0 - 1e-9)
    rest = 1.0 - weight[LEVERAGE]
    return weight[EXCESS] + (innovation - weight[EXCESS]) / rest, variance / rest


@inline
def _curvature(posterior: Array, weight: Array) -> float:
    """The variance of the range's second-order term, |sideways error|² / (2 × distance)."""
    sideways = 0.0
    for j in range(3):
        sideways += posterior[j, j]
        for k in range(3):
            sideways -= weight[DIRECTION + j] * posterior[j, k] * weight[DIRECTION + k]
    return min(0.5 * (sideways / weight[DISTANCE]) ** 2, abs(sideways))


@kernel
def _reweigh(
    posterior: Array, row: Array, weight: Array, motion: Motion, tuning: Tuning
) -> tuple[float, float]:
    """Judge one range again, and exchange its old weight in the posterior for the new.

    Returns the log of its true likelihood over its stand-in's, and how far its prediction moved.
    """
    gain = state_vector()
    innovation, variance = _predict_range(posterior, row, weight, motion, gain)
    error, spread = _without_itself(weight, innovation, variance)
    old, old_innovation = total_variance(weight), innovation - weight[EXCESS]
    stand_in = (error - weight[EXCESS]) ** 2 / (spread + old) + LOG_TWO_PI
    weight[CURVATURE] = _curvature(posterior, weight)
    blur = spread + weight[WANDER] + weight[CURVATURE]
    density, weight[EXCESS], weight[VARIANCE] = classify(
        error, blur, row[NOISE], row[SHARES:], weight[PROBABILITIES:], tuning
    )
    new = total_variance(weight)
    added = 1.0 / new - 1.0 / old
    scale = 1.0 / max(1.0 + added * variance, 1e-9)
    step = scale * ((innovation - weight[EXCESS]) / new - old_innovation / old)
    correct(posterior, gain, step, scale * added)
    ratio = math.log(density * math.sqrt(spread + old)) + 0.5 * stand_in
    return ratio, (step * variance) ** 2 / min(old, new)


@kernel
def _sweep(
    posterior: Array, table: Array, weights: Array, motion: Motion, tuning: Tuning
) -> tuple[float, float]:
    """Reweigh every range, the most suspect first, so that the others do not take its blame."""
    gain, ratio, moved = state_vector(), 0.0, 0.0
    for i in range(len(table)):
        weight = weights[i]
        weight[SUSPICION] = -1.0
        if not math.isnan(table[i, RANGE]):
            innovation, variance = _predict_range(posterior, table[i], weight, motion, gain)
            error, spread = _without_itself(weight, innovation, variance)
            # A blocked path reads long, so a short range must be twice as far out.
            weight[SUSPICION] = max(error, -0.5 * error) / math.sqrt(spread + table[i, NOISE] ** 2)
    for _ in range(len(table)):
        worst = 0
        for i in range(len(table)):
            if weights[i, SUSPICION] > weights[worst, SUSPICION]:
                worst = i
        if not weights[worst, SUSPICION] >= 0.0:
            break
        weights[worst, SUSPICION] = -1.0
        one_ratio, one_move = _reweigh(posterior, table[worst], weights[worst], motion, tuning)
        ratio, moved = ratio + one_ratio, max(moved, one_move)
    return ratio, moved


@kernel
def explain(
    prior: Array,
    trusted: bool,
    motion: Motion,
    table: Array,
    determined: bool,
    tuning: Tuning,
    posterior: Array,
    weights: Array,
) -> float:
    """Fill the posterior and the weights, and return the set's log likelihood under the prior.

    The ranges are first judged from the prior's mean, as if that were exact if it is `trusted`.
    A set is `determined` if it has as many anchors as the position has unknowns.
    """
    about, gain, likelihood = state_vector(), state_vector(), 0.0
    copy(posterior, prior)
    for sweep in range(MOST_SWEEPS):
        bent = 0.0
        for k in range(SIZE):
            about[k] = posterior[MEAN, k]
        for i in range(len(table)):
            row, weight = table[i], weights[i]
            if math.isnan(row[RANGE]):
                continue
            _linearize(row, weight, about, motion)
            if sweep == 0:
                error, spread = _predict_range(prior, row, weight, motion, gain)
                weight[WANDER], weight[CURVATURE] = wander(motion, row[DELAY], tuning), 0.0
                if trusted:
                    spread = row[NOISE] ** 2 + prior[VELOCITY, VELOCITY] * row[DELAY] ** 2
                _, weight[EXCESS], weight[VARIANCE] = classify(
                    error, spread + weight[WANDER], row[NOISE], row[SHARES:], per_kind(), tuning
                )
        copy(posterior, prior)
        likelihood = absorb(posterior, table, weights, motion, tuning)
        if determined:
            confine(posterior, about, linear_limit(table, weights, tuning))
        ratio, moved = _sweep(posterior, table, weights, motion, tuning)
        likelihood += ratio
        for k in range(3):
            bent += (posterior[MEAN, k] - about[k]) ** 2
        bent *= tuning.linear_reach / linear_limit(table, weights, tuning)
        if max(moved, bent * bent) < SETTLED:
            break
    return likelihood


@inline
def residual(row: Array, weight: Array, posterior: Array, motion: Motion) -> float:
    return _predict_range(posterior, row, weight, motion, state_vector())[0]


@kernel
def goodness(
    table: Array, weights: Array, posterior: Array, motion: Motion, tuning: Tuning
) -> float:
    """The set's log likelihood if the tag is exactly at the posterior's mean."""
    total = 0.0
    for i in range(len(table)):
        row, weight = table[i], weights[i]
        if not math.isnan(row[RANGE]):
            error = residual(row, weight, posterior, motion)
            total += math.log(classify(error, 0.0, row[NOISE], row[SHARES:], per_kind(), tuning)[0])
    return total
