"""What leaves the belief: the ranges as the fix is to see them, and honest covariances."""

import math

from srcloc_ros.jit import Array, Index, Matrix, Vector, entry, inline, kernel
from srcloc_ros.pipeline.estimation.kernels.error_model import OFFSET, SCALE, WILD, usable
from srcloc_ros.pipeline.estimation.kernels.gaussian import (
    MEAN,
    TURN,
    VELOCITY,
    gaussian,
    matrix3,
    project,
    state_vector,
    vector3,
)
from srcloc_ros.pipeline.estimation.kernels.hypotheses import SLOTS, TOTAL, Belief, alive
from srcloc_ros.pipeline.estimation.kernels.motion import BLEND, BY_ODOMETRY, blended_motion, mix
from srcloc_ros.pipeline.estimation.kernels.table import (
    ANCHOR,
    DELAY,
    INDEX,
    NOISE,
    PRODUCTS,
    RANGE,
    SQUARES,
    distance_to,
)
from srcloc_ros.pipeline.estimation.kernels.weighing import (
    DIRECTION,
    EXCESS,
    PROBABILITIES,
    VARIANCE,
    store_gradient,
    store_position,
    wander,
)
from srcloc_ros.pipeline.estimation.tuning import Tuning
from srcloc_ros.solvers.kernels.fixes import POSITION
from srcloc_ros.solvers.kernels.linalg import trace

# Rows of a weighed set: each range for the fix, or NaN; its sigma; the range moved to the set's
# time, and the variance of that move; and why it is left out.
FIX_RANGE, FIX_SIGMA, MOVED_RANGE, MOVE_VARIANCE, FAULT, WEIGHED_ROWS = range(6)
KEPT, UNUSED, OUTLIER, IMPOSSIBLE = range(4)
# Rows of an outcome, each of three numbers.
POSE, POSE_COVARIANCE, TRACK, TRACK_COVARIANCE, SPEED, SPEED_COVARIANCE = 0, 1, 4, 5, 8, 9
# The odometry's: the turn's two parts and its angle's variance; how likely the tag follows it.
TURN_ROW, TRUST_ROW = 12, 13
BLUR_ROW, OUTCOME_ROWS = 14, 15  # the pose's RMS uncertainty


@entry
def weigh_for_fix(
    belief: Belief,
    leader: int,
    models: Matrix,
    table: Matrix,
    weights: Matrix,
    n: int,
    robust: bool,
    caution: float,
    tuning: Tuning,
    anchors: Matrix,
    weighed: Matrix,
) -> tuple[int, int, int]:
    """Fill `anchors` and `weighed`. Counts the anchors kept, and the ranges left out and blamed."""
    posterior, gradient, then = belief.banks[leader, BLEND], state_vector(), vector3()
    motion, trusted, last = blended_motion(belief.shares[leader], models, table, tuning), 0, -1.0
    for i in range(len(table)):
        good = usable(weights[i, PROBABILITIES:]) > 0.5 and not math.isnan(table[i, RANGE])
        if good and table[i, INDEX] != last:
            trusted, last = trusted + 1, table[i, INDEX]
    kept, left_out, blamed, last = 0, 0, 0, -1.0
    for i in range(len(table)):
        row, weight, fault = table[i], weights[i], KEPT
        for k in range(anchors.shape[1]):
            anchors[i, k] = row[ANCHOR + k]
        if math.isnan(row[RANGE]):
            fault = UNUSED
        elif robust and weight[PROBABILITIES + WILD] > 0.5:
            fault = IMPOSSIBLE
        elif robust and usable(weight[PROBABILITIES:]) <= 0.5 and trusted > n:
            fault = OUTLIER  # where the others are too few, its small weight still tells the side
        store_gradient(gradient, row, weight[DIRECTION:], motion.by_odometry)
        for k in range(VELOCITY):
            gradient[k] = 0.0
        blur = project(posterior, gradient, state_vector())[1] + wander(motion, row[DELAY], tuning)
        store_position(then, row, posterior[MEAN], motion)
        move = distance_to(row, posterior[MEAN]) - distance_to(row, then)
        excess, variance = (weight[EXCESS], weight[VARIANCE]) if robust else (0.0, row[NOISE] ** 2)
        weighed[MOVED_RANGE, i] = row[RANGE] + move
        weighed[MOVE_VARIANCE, i], weighed[FAULT, i] = blur, fault
        weighed[FIX_RANGE, i] = math.nan if fault else max(row[RANGE] + move - excess, 0.0)
        weighed[FIX_SIGMA, i] = math.sqrt(caution * variance + blur)
        left_out += fault != KEPT
        blamed += fault != UNUSED and usable(weight[PROBABILITIES:]) <= 0.5
        if fault == KEPT and row[INDEX] != last:
            kept, last = kept + 1, row[INDEX]
    return kept, left_out, blamed


@kernel
def _store_effects(effects: Array, table: Array, weighed: Array, fix: Array, at: Array) -> None:
    """How far the fix moves with the offset, with the scale, and with each range."""
    information = 0.0
    for i in range(len(table)):
        if not math.isnan(weighed[FIX_RANGE, i]):
            distance = distance_to(table[i], at)
            for j in range(3):
                for k in range(3):
                    pull = (at[k] - table[i, ANCHOR + k]) / (distance * weighed[FIX_SIGMA, i] ** 2)
                    effects[2 + i, j] += fix[j, k] * pull
                effects[OFFSET, j] += effects[2 + i, j]
                effects[SCALE, j] += effects[2 + i, j] * distance
                information += effects[2 + i, j] * (at[j] - table[i, ANCHOR + j]) / distance
    # A covariance that was widened for a misfit must not widen the gains, whose trace is n.
    widening = max(information / (2.0 + (fix[2, 2] > 0.0)), 1.0)
    for i in range(len(effects)):
        for j in range(3):
            effects[i, j] /= widening


@kernel
def _store_bias_error(
    target: Array, effects: Array, table: Array, own: Index, covariance: Array
) -> None:
    for a in range(len(effects)):
        first, carried = a if a < 2 else own[int(table[a - 2, INDEX])], vector3()
        for b in range(len(effects)):
            second = b if b < 2 else own[int(table[b - 2, INDEX])]
            if (a < 2 or first) and (b < 2 or second):
                for k in range(3):
                    carried[k] += covariance[first, second] * effects[b, k]
        for j in range(3):
            for k in range(3):
                target[j, k] += effects[a, j] * carried[k]


@kernel
def _add_excess_error(target: Array, effects: Array, weighed: Array) -> None:
    """The excesses taken off blocked ranges are guesses, and can all be wrong one way."""
    shift = vector3()
    for i in range(weighed.shape[1]):
        if not math.isnan(weighed[FIX_RANGE, i]):
            for j in range(3):
                shift[j] += effects[2 + i, j] * (weighed[MOVED_RANGE, i] - weighed[FIX_RANGE, i])
    for j in range(3):
        for k in range(3):
            target[j, k] += shift[j] * shift[k]


@inline
def _persistence(table: Array, paths: Array) -> float:
    """The correlation between successive errors of these anchors."""
    squares, products = 1e-12, 0.0
    for i in range(len(table)):
        squares += paths[int(table[i, INDEX]), SQUARES]
        products += paths[int(table[i, INDEX]), PRODUCTS]
    return min(products / squares, 1.0)


@inline
def _store_rivals(spread: Array, belief: Belief, leader: int) -> float:
    """The other hypotheses' second moment about the leader. Returns their probability."""
    total = 0.0
    for slot in range(SLOTS):
        total += math.exp(belief.odds[slot, TOTAL])
    for slot in range(SLOTS):
        if slot != leader and alive(belief, slot):
            other, own = belief.banks[slot, BLEND, MEAN], belief.banks[leader, BLEND, MEAN]
            # Twice its probability, so that one of two equals lies at one standard deviation.
            share = 2.0 * math.exp(belief.odds[slot, TOTAL]) / total
            for j in range(3):
                for k in range(3):
                    spread[j, k] += share * (other[j] - own[j]) * (other[k] - own[k])
    return 1.0 - 1.0 / total


@kernel
def _store_turn(outcome: Array, bank: Array, shares: Array, models: Array) -> None:
    driven, trust = gaussian(), 0.0
    for model in range(len(models)):
        if models[model, BY_ODOMETRY] and shares[model] > 0.0:
            trust += shares[model]
            mix(driven, bank[model], shares[model] / trust)
    x, y = driven[MEAN, TURN], driven[MEAN, TURN + 1]
    across = y * y * driven[TURN, TURN] + x * x * driven[TURN + 1, TURN + 1]
    across -= 2.0 * x * y * driven[TURN, TURN + 1]
    outcome[TURN_ROW, 0], outcome[TURN_ROW, 1], outcome[TRUST_ROW, 0] = x, y, trust
    outcome[TURN_ROW, 2] = across / (x * x + y * y) ** 2 if x or y else math.inf


@inline
def _store_symmetric(outcome: Array, first_row: int, j: int, k: int, value: float) -> None:
    # Rounding must not cost a covariance its positive definiteness.
    outcome[first_row + j, k] = outcome[first_row + k, j] = value * (1.0 + 1e-9 * (j == k))


@entry
def conclude(
    belief: Belief,
    leader: int,
    models: Matrix,
    table: Matrix,
    weighed: Matrix,
    record: Vector,
    n: int,
    own: Index,
    bias_covariance: Matrix,
    repetition: float,
    paths: Matrix,
    floor: Matrix,
    outcome: Matrix,
) -> float:
    """Fill the zeroed outcome, and return the probability that the leader is the wrong one.

    `record` is the fix's, or empty. It renews `floor`: the error that no filtering removes. Rows
    of `outcome` beyond OUTCOME_ROWS are scratch space.
    """
    blend, rivals, fix, bias = belief.banks[leader, BLEND], matrix3(), matrix3(), matrix3()
    doubt = _store_rivals(rivals, belief, leader)
    _store_turn(outcome, belief.banks[leader], belief.shares[leader], models)
    for j in range(3):
        outcome[POSE, j] = outcome[TRACK, j] = blend[MEAN, j]
        outcome[SPEED, j] = blend[MEAN, VELOCITY + j]
    if len(record):
        covariance, effects = record[POSITION + 2 * n :], outcome[OUTCOME_ROWS:]
        for j in range(n):
            outcome[POSE, j] = record[POSITION + j]
            for k in range(n):
                fix[j, k] = covariance[j * n + k]
        _store_effects(effects, table, weighed, fix, outcome[POSE])
        _store_bias_error(bias, effects, table, own, bias_covariance)
        _add_excess_error(bias, effects, weighed)
        repetition = max(repetition, _persistence(table, paths))
        for j in range(n):
            for k in range(j + 1):
                floor[j, k] = repetition * fix[j, k] + bias[j, k]
                widened = fix[j, k] + bias[j, k] + rivals[j, k]
                _store_symmetric(outcome, POSE_COVARIANCE, j, k, widened)
        for j in range(n):
            for k in range(n):
                covariance[j * n + k] = outcome[POSE_COVARIANCE + j, k]
    for j in range(n):
        for k in range(j + 1):
            widened = blend[j, k] + floor[j, k] + rivals[j, k]
            _store_symmetric(outcome, TRACK_COVARIANCE, j, k, widened)
            _store_symmetric(outcome, SPEED_COVARIANCE, j, k, blend[VELOCITY + j, VELOCITY + k])
    outcome[BLUR_ROW, 0] = math.sqrt(trace(outcome[POSE_COVARIANCE:], n))
    return doubt
