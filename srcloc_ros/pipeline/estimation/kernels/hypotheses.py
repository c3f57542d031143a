"""The belief: a few rival accounts of where the tag is, each a bank of filters with its odds.

They differ in the mirror side, or in which ranges they take to be wrong.
"""

import math
from typing import NamedTuple

from srcloc_ros.jit import Array, Matrix, Stack, Stacks, Vector, entry, inline, kernel
from srcloc_ros.pipeline.estimation.kernels.error_model import usable
from srcloc_ros.pipeline.estimation.kernels.gaussian import (
    MEAN,
    SIZE,
    TURN,
    UNKNOWN_TURN,
    VELOCITY,
    copy,
    gaussian,
    separation,
)
from srcloc_ros.pipeline.estimation.kernels.motion import (
    BLEND,
    blended_motion,
    predict_bank,
    update_bank,
)
from srcloc_ros.pipeline.estimation.kernels.table import INDEX, NOISE, RANGE, note_error, note_kinds
from srcloc_ros.pipeline.estimation.kernels.weighing import (
    PROBABILITIES,
    VARIANCE,
    Motion,
    explain,
    goodness,
    linear_limit,
    residual,
)
from srcloc_ros.pipeline.estimation.tuning import Tuning

SLOTS = 4
CANDIDATE = SLOTS  # one more explanation, for a hypothesis that is being tried
# Log odds: PRIOR from earlier places, or −∞ in an empty slot; EVIDENCE from this place; and their
# TOTAL with that of the position itself. A NEWBORN has taken the present set in already.
PRIOR, EVIDENCE, TOTAL, NEWBORN, ODDS_COLUMNS = range(5)
# Rows of `region`: the bounds on the tag, and the anchors' centre and half extent.
LOWER, UPPER, CENTRE, EXTENT = range(4)


class Belief(NamedTuple):
    banks: Stacks  # [slot, model]
    shares: Matrix  # [slot, model]
    odds: Matrix  # [slot]
    posteriors: Stack  # [slot]: by the present set


@inline
def alive(belief: Belief, slot: int) -> bool:
    return bool(belief.odds[slot, PRIOR] > -math.inf)


@kernel
def _position_odds(posterior: Array, region: Array, tuning: Tuning) -> float:
    """Tags keep to the bounds, mostly to the anchors' area, and to the side of z = 0.

    That is usually the floor or the water's surface.
    """
    beyond = 0.0
    for k in range(2):
        beyond = max(beyond, abs(posterior[MEAN, k] - region[CENTRE, k]) - region[EXTENT, k])
    size = tuning.place_size * max(region[EXTENT, 0], region[EXTENT, 1])
    odds = -tuning.side_penalty * min(beyond / size, 1.0) if beyond > 0.0 else 0.0
    for k in range(3):
        outside = max(region[LOWER, k] - posterior[MEAN, k], posterior[MEAN, k] - region[UPPER, k])
        if outside > 0.0 and posterior[k, k] > 0.0:
            odds -= min(2.0 * outside / math.sqrt(posterior[k, k]), 6.0) * tuning.side_penalty
    level = abs(region[CENTRE, 2])
    if level > 0.0 and posterior[2, 2] > 0.0:
        height = posterior[MEAN, 2] * level / region[CENTRE, 2]
        beyond_zero = height < -0.5 * level - math.sqrt(posterior[2, 2])
        odds -= tuning.side_penalty * (2.0 if beyond_zero else height > level)
    return odds


@kernel
def _rank(belief: Belief, region: Array, tuning: Tuning) -> int:
    """Total the odds, count them from the leader's, and return its slot or −1."""
    odds, leader = belief.odds, -1
    for slot in range(SLOTS):
        total = odds[slot, PRIOR] + odds[slot, EVIDENCE]
        if total > -math.inf:
            odds[slot, TOTAL] = total + _position_odds(belief.posteriors[slot], region, tuning)
            if leader < 0 or odds[slot, TOTAL] > odds[leader, TOTAL] + 1e-6:
                leader = slot
        else:
            odds[slot, PRIOR] = odds[slot, TOTAL] = -math.inf
    if leader >= 0:
        for column in range(NEWBORN):
            top = odds[leader, column]
            for slot in range(SLOTS):
                odds[slot, column] -= top
    return leader


@entry
def predict(belief: Belief, models: Matrix, step: Vector, widest: float, tuning: Tuning) -> None:
    """Advance each hypothesis, and end those whose position is less certain than `widest`."""
    for slot in range(SLOTS):
        belief.odds[slot, NEWBORN] = 0.0
        if alive(belief, slot):
            predict_bank(belief.banks[slot], belief.shares[slot], models, step, tuning)
            blend = belief.banks[slot, BLEND]
            if not 0.0 < blend[0, 0] + blend[1, 1] + blend[2, 2] < widest * widest:
                belief.odds[slot, PRIOR] = -math.inf


@entry
def weigh(
    belief: Belief,
    models: Matrix,
    table: Matrix,
    determined: bool,
    region: Matrix,
    tuning: Tuning,
    weights: Stack,
) -> tuple[int, bool]:
    """Explain the set by each hypothesis. Returns the leader, and whether it blames no range."""
    for slot in range(SLOTS):
        if alive(belief, slot):
            motion = blended_motion(belief.shares[slot], models, table, tuning)
            prior, posterior = belief.banks[slot, BLEND], belief.posteriors[slot]
            likelihood = explain(
                prior, False, motion, table, determined, tuning, posterior, weights[slot]
            )
            belief.odds[slot, EVIDENCE] *= 1.0 - tuning.set_worth / tuning.place_worth
            belief.odds[slot, EVIDENCE] += tuning.set_worth * likelihood
    leader = _rank(belief, region, tuning)
    clean = leader >= 0
    for i in range(len(table)):
        if clean and not math.isnan(table[i, RANGE]):
            clean = usable(weights[leader, i, PROBABILITIES:]) > 0.5
    return leader, clean


@kernel
def store_vague(prior: Array, position: Array, n: int, table: Array) -> None:
    """Into a zeroed Gaussian: a position that only says where to start looking."""
    for k in range(3):
        prior[MEAN, k] = position[k]
    for k in range(n):
        prior[k, k] = 1e6 * table[0, NOISE] ** 2


@kernel
def _adopt(belief: Belief, slot: int, count: int, weights: Array) -> None:
    copy(belief.posteriors[slot], belief.posteriors[CANDIDATE])
    for model in range(len(belief.banks[slot])):
        copy(belief.banks[slot, model], belief.posteriors[CANDIDATE])
    for model in range(len(belief.shares[slot])):
        belief.shares[slot, model] = (model < count) / count
    for i in range(weights.shape[1]):
        for k in range(weights.shape[2]):
            weights[slot, i, k] = weights[CANDIDATE, i, k]
    belief.odds[slot, NEWBORN] = 1.0


@kernel
def _slot_for(belief: Belief, total: float, tuning: Tuning) -> int:
    """Where the candidate goes, or −1 if it is no news or too unlikely."""
    weakest = 0
    for slot in range(SLOTS):
        if belief.odds[slot, TOTAL] < belief.odds[weakest, TOTAL]:
            weakest = slot
        if alive(belief, slot):
            gap = separation(belief.posteriors[slot], belief.posteriors[CANDIDATE])
            if gap < 0.5 * tuning.same_answer:
                better = belief.odds[slot, NEWBORN] and total > belief.odds[slot, TOTAL] + 1e-6
                return slot if better else -1
    return weakest if total > belief.odds[weakest, TOTAL] else -1


@entry
def propose(
    belief: Belief,
    leader: int,
    starts: Matrix,
    n: int,
    models: Matrix,
    table: Matrix,
    region: Matrix,
    tuning: Tuning,
    weights: Stack,
) -> int:
    """Try a new hypothesis from each start that is not NaN, and return the leader afterwards."""
    former, candidate = gaussian(), belief.posteriors[CANDIDATE]
    base, fit = 0.0, 0.0
    if leader >= 0:
        copy(former, belief.posteriors[leader])
        motion = blended_motion(belief.shares[leader], models, table, tuning)
        fit = goodness(table, weights[leader], former, motion, tuning)
        base = -_position_odds(former, region, tuning)
    for start in starts:
        if math.isnan(start[0]):
            continue
        prior, motion = gaussian(), Motion(0.0, 0.0)
        store_vague(prior, start, n, table)
        for k in range(VELOCITY, SIZE):
            prior[MEAN, k] = former[MEAN, k]
            prior[k, k] = tuning.top_speed**2 * (k - VELOCITY < n)
        for k in range(TURN, SIZE):
            prior[k, k] = former[TURN, TURN] + former[TURN + 1, TURN + 1] or UNKNOWN_TURN
        explain(prior, True, motion, table, True, tuning, candidate, weights[CANDIDATE])
        odds = goodness(table, weights[CANDIDATE], candidate, motion, tuning) - fit
        for k in range(VELOCITY, TURN):
            odds -= 0.5 * ((candidate[MEAN, k] - former[MEAN, k]) / tuning.top_speed) ** 2
        jump = min(0.5 * separation(former, candidate), tuning.jump_penalty) * (leader >= 0)
        total = base + odds - jump + _position_odds(candidate, region, tuning)
        slot = _slot_for(belief, total, tuning)
        if slot >= 0:
            _adopt(belief, slot, len(models), weights)
            belief.odds[slot, PRIOR], belief.odds[slot, EVIDENCE] = -jump, odds
            belief.odds[slot, TOTAL] = total
    return _rank(belief, region, tuning)


@entry
def update(
    belief: Belief,
    leader: int,
    models: Matrix,
    table: Matrix,
    determined: bool,
    weights: Stack,
    paths: Matrix,
    tuning: Tuning,
) -> None:
    """Take the set in. Hypotheses end when they are hopeless, or say what a likelier one says."""
    odds, motion = belief.odds, blended_motion(belief.shares[leader], models, table, tuning)
    for slot in range(SLOTS):
        if alive(belief, slot) and not odds[slot, NEWBORN]:
            limit = linear_limit(table, weights[slot], tuning) if determined else math.inf
            bank, about = belief.banks[slot], belief.posteriors[slot, MEAN]
            shares = belief.shares[slot]
            update_bank(bank, shares, models, table, weights[slot], about, limit, tuning)
    for slot in range(SLOTS):
        ends = odds[slot, TOTAL] < -1.5 * tuning.jump_penalty
        for other in range(SLOTS):
            if not ends and other != slot != leader and odds[other, TOTAL] >= odds[slot, TOTAL]:
                gap = separation(belief.banks[slot, BLEND], belief.banks[other, BLEND])
                ends = gap < 0.25 * tuning.same_answer
        if ends:
            odds[slot, PRIOR] = odds[slot, TOTAL] = -math.inf
    for i in range(len(table)):
        if not math.isnan(table[i, RANGE]):
            path, weight = paths[int(table[i, INDEX])], weights[leader, i]
            note_kinds(path, weight[PROBABILITIES:], tuning)
            error = residual(table[i], weight, belief.posteriors[leader], motion)
            note_error(path, error / math.sqrt(weight[VARIANCE]), tuning)
