"""Interacting Kalman filters, one for each way in which the tag may be moving.

A bank holds a Gaussian for each model, and last their blend. Some models keep a constant
velocity, with more or less noise. Others follow the odometry, with more or less slip and drift.
"""

import math

from srcloc_ros.jit import Array, inline, kernel
from srcloc_ros.pipeline.estimation.kernels.gaussian import (
    MEAN,
    SIZE,
    TURN,
    VELOCITY,
    confine,
    copy,
    state_vector,
)
from srcloc_ros.pipeline.estimation.kernels.table import DELAY
from srcloc_ros.pipeline.estimation.kernels.weighing import Motion, absorb
from srcloc_ros.pipeline.estimation.tuning import Tuning

BLEND = -1
# A model's columns. SLIP is a position's variance per metre, and DRIFT a heading's per m or rad.
BY_ODOMETRY, ACCELERATION, CLIMB, SLIP, DRIFT = range(5)
# A step's: its seconds, the known z or NaN, and what the odometry says of it.
SECONDS, HEIGHT, PATH, TURNING, SHIFT, SPEED, STEP_COLUMNS = 0, 1, 2, 3, 4, 7, 9


@kernel
def blended_motion(shares: Array, models: Array, table: Array, tuning: Tuning) -> Motion:
    span, by_odometry, acceleration = 1e-9, 0.0, 0.0
    for i in range(len(table)):
        span = max(span, abs(table[i, DELAY]))
    for model in range(len(models)):
        by_odometry += shares[model] * models[model, BY_ODOMETRY]
        acceleration += shares[model] * min(models[model, ACCELERATION], tuning.top_speed**2 / span)
    return Motion(by_odometry, acceleration)


@kernel
def mix(target: Array, source: Array, share: float) -> None:
    """Make `target` the Gaussian with the moments of itself and a share of `source`."""
    gap = state_vector()
    for k in range(SIZE):
        gap[k] = source[MEAN, k] - target[MEAN, k]
    for j in range(SIZE):
        scaled = (1.0 - share) * gap[j]
        for k in range(SIZE):
            target[j, k] += share * (source[j, k] - target[j, k] + scaled * gap[k])
    for k in range(SIZE):
        target[MEAN, k] += share * gap[k]


@kernel
def _blend(bank: Array, shares: Array, count: int) -> None:
    total = 0.0
    for model in range(count):
        total += shares[model]
        mix(bank[BLEND], bank[model], shares[model] / total)


@kernel
def _add_multiple(belief: Array, target: int, source: int, keep: float, factor: float) -> None:
    """The linear map: state[target] = keep × state[target] + factor × state[source]."""
    for k in range(SIZE):
        belief[target, k] = keep * belief[target, k] + factor * belief[source, k]
    for j in range(SIZE + 1):
        belief[j, target] = keep * belief[j, target] + factor * belief[j, source]


@inline
def _add_turned(belief: Array, target: int, source: int, keep: float, x: float, y: float) -> None:
    """Likewise for two complex numbers, with the factor x + iy."""
    _add_multiple(belief, target, source, keep, x)
    _add_multiple(belief, target, source + 1, 1.0, -y)
    _add_multiple(belief, target + 1, source, keep, y)
    _add_multiple(belief, target + 1, source + 1, 1.0, x)


@inline
def _coast(belief: Array, axis: int, density: float, seconds: float, tuning: Tuning) -> None:
    speed, swerve = VELOCITY + axis, min(density * seconds, tuning.top_speed**2)
    _add_multiple(belief, axis, speed, 1.0, seconds)
    belief[axis, axis] += swerve * seconds * seconds / 3.0
    belief[axis, speed] += swerve * seconds / 2.0
    belief[speed, axis] += swerve * seconds / 2.0
    belief[speed, speed] += swerve


@inline
def _drift(belief: Array, variance: float) -> None:
    """The turn wanders along its circle, and a hundredth as much in size."""
    x, y = belief[MEAN, TURN], belief[MEAN, TURN + 1]
    belief[TURN, TURN] += variance * (y * y + 0.01)
    belief[TURN + 1, TURN + 1] += variance * (x * x + 0.01)
    belief[TURN, TURN + 1] -= variance * x * y
    belief[TURN + 1, TURN] -= variance * x * y


@inline
def _follow_course(belief: Array, step: Array, tuning: Tuning) -> None:
    """The turn tends to the velocity over the odometry's, so that it is ready when that fits."""
    x, y = step[SPEED], step[SPEED + 1]
    share = 1.0 - math.exp(-step[PATH] / tuning.turn_memory)
    gain = share / (x * x + y * y + tuning.creep_speed**2)
    _add_turned(belief, TURN, VELOCITY, 1.0 - gain * (x * x + y * y), gain * x, -gain * y)
    for k in range(TURN, SIZE):
        belief[k, k] += share * tuning.course_error**2


@kernel
def _advance(belief: Array, model: Array, step: Array, tuning: Tuning) -> None:
    seconds, path = step[SECONDS], step[PATH] + tuning.creep_speed * step[SECONDS]
    if model[BY_ODOMETRY]:
        _drift(belief, min(model[DRIFT] * (step[PATH] + step[TURNING]), 1.0))
        _add_turned(belief, 0, TURN, 1.0, step[SHIFT], step[SHIFT + 1])
        _add_turned(belief, VELOCITY, TURN, 0.0, step[SPEED], step[SPEED + 1])
        belief[MEAN, 2] += step[SHIFT + 2]
        for axis in range(2):
            belief[axis, axis] += model[SLIP] * path
            belief[VELOCITY + axis, VELOCITY + axis] += model[SLIP] + tuning.creep_speed**2
    else:
        if step[PATH] > 0.0:
            _follow_course(belief, step, tuning)
        for axis in range(2):
            _coast(belief, axis, model[ACCELERATION], seconds, tuning)
    if math.isnan(step[HEIGHT]):
        _coast(belief, 2, model[CLIMB], seconds, tuning)
    else:
        belief[MEAN, 2] = step[HEIGHT]


@kernel
def predict_bank(bank: Array, shares: Array, models: Array, step: Array, tuning: Tuning) -> None:
    """Only the first `len(models)` filters take part: those of the odometry come last."""
    switch, total = min(max(step[SECONDS] / tuning.manoeuvre_time, 1e-9), 0.1), 1e-300
    for model in range(len(shares)):
        joins = model < len(models) and shares[model] == 0.0  # odometry starts, on equal terms
        shares[model] = 1.0 / len(models) if joins else shares[model] * (model < len(models))
        total += shares[model]
        if joins:
            copy(bank[model], bank[BLEND])
    for model in range(len(models)):
        arriving = switch / len(models)
        shares[model] = (1.0 - switch) * shares[model] / total + arriving
        mix(bank[model], bank[BLEND], arriving / shares[model])
        _advance(bank[model], models[model], step, tuning)
    _blend(bank, shares, len(models))


@kernel
def update_bank(
    bank: Array,
    shares: Array,
    models: Array,
    table: Array,
    weights: Array,
    about: Array,
    limit: float,
    tuning: Tuning,
) -> None:
    best, total = -math.inf, 0.0
    for model in range(len(models)):
        motion = Motion(models[model, BY_ODOMETRY], models[model, ACCELERATION])
        likelihood = absorb(bank[model], table, weights, motion, tuning)
        confine(bank[model], about, limit)
        shares[model] = math.log(shares[model]) + likelihood
        best = max(best, shares[model])
    for model in range(len(models)):
        shares[model] = math.exp(shares[model] - best) + 1e-100
        total += shares[model]
    for model in range(len(models)):
        shares[model] /= total
    _blend(bank, shares, len(models))
