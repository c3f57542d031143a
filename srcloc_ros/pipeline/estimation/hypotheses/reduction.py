"""The Gaussian sum's upkeep: confirmation, merging, pruning, and the most likely hypothesis."""

import math
from collections.abc import Sequence
from typing import Any

from srcloc_ros.jit import Array, kernel

from ..filter.belief import COMBINED, NONE, SLOTS, Belief, Hypothesis, Shared
from ..filter.kalman import copy
from ..filter.state import MEAN, OFFSET, POSITION, SCALE, VELOCITY, YAW_OFFSET
from ..tuning import LEAST_SCALE, OFFSET_MERGE_WEIGHT, SPANNED_DOUBT

_COMPARED = POSITION, POSITION + 1, POSITION + 2, OFFSET, SCALE, YAW_OFFSET, YAW_OFFSET + 1
_LARGEST_EXPONENT = 50.0


@kernel
def _doubt_cost(hypothesis: Hypothesis, shared: Shared) -> float:
    """A bias that nothing has shown moves no estimate, but it may be there, and so stays in the
    covariance."""
    return 0.0 if hypothesis.unbiased else shared.ranking.doubt_cost


@kernel
def _firm_odds(hypothesis: Hypothesis, shared: Shared) -> float:
    """With no guess counted."""
    cost = hypothesis.bound_cost + (0.0 if hypothesis.unbiased else shared.ranking.unshown_cost)
    return hypothesis.log_weight - cost if hypothesis.alive else -math.inf


@kernel
def log_odds(hypothesis: Hypothesis, shared: Shared) -> float:
    """A guess counts only so far, since it must settle nothing."""
    guessed = min(hypothesis.guess_cost, shared.ranking.max_guess_cost)
    guessed += min(_doubt_cost(hypothesis, shared), SPANNED_DOUBT)
    return _firm_odds(hypothesis, shared) - guessed


@kernel
def _own_odds(hypothesis: Hypothesis) -> float:
    """By its filter and its place alone."""
    return hypothesis.log_weight - hypothesis.bound_cost - hypothesis.guess_cost


@kernel
def likeliest_of(hypotheses: Sequence[Hypothesis], unbiased: bool) -> int:
    """Of those with a bias, or of those with none."""
    found, most = NONE, -math.inf
    for slot in range(SLOTS):
        hypothesis = hypotheses[slot]
        if hypothesis.alive and hypothesis.unbiased == unbiased and _own_odds(hypothesis) > most:
            found, most = slot, _own_odds(hypothesis)
    return found


@kernel
def _hold_bias_to_evidence(hypotheses: Sequence[Hypothesis], shared: Shared) -> None:
    """The odds of a bias against none are at most those that the sets' own residuals give."""
    biased, plain = likeliest_of(hypotheses, False), likeliest_of(hypotheses, True)
    shared.ranking.unshown_cost = shared.ranking.doubt_cost = 0.0
    if biased != NONE and plain != NONE:
        lead = _own_odds(hypotheses[biased]) - _own_odds(hypotheses[plain])
        lead += hypotheses[biased].bound_cost - hypotheses[plain].bound_cost  # those are evidence
        shared.ranking.unshown_cost = max(lead - max(shared.evidence.bias, 0.0), 0.0)
        shared.ranking.doubt_cost = max(
            lead - shared.ranking.unshown_cost - shared.evidence.bias, 0.0
        )


@kernel
def weakest(hypotheses: Sequence[Hypothesis], shared: Shared) -> int:
    """The slot that a new hypothesis may take."""
    found, least = NONE, math.inf
    for slot in range(SLOTS):
        odds = log_odds(hypotheses[slot], shared)
        if slot != shared.ranking.best and not odds >= least:
            found, least = slot, odds
    return found


@kernel
def twin_of(belief: Belief, source: int, slot: int, cost: float) -> None:
    """Copy a hypothesis, with its combined estimate. The caller restarts the modes."""
    belief.hypotheses[slot] = belief.hypotheses[source]  # type: ignore[index]
    belief.hypotheses[slot].log_weight -= cost
    copy(belief.banks[slot, COMBINED], belief.banks[source, COMBINED], belief.shared.links.size)


@kernel
def _favourite(hypotheses: Sequence[Hypothesis], shared: Shared, least_age: float) -> int:
    """The most likely one of that age, with the guesses counted in full."""
    found, most = NONE, -math.inf
    for slot in range(SLOTS):
        hypothesis = hypotheses[slot]
        odds = (
            _firm_odds(hypothesis, shared) - hypothesis.guess_cost - _doubt_cost(hypothesis, shared)
        )
        if hypothesis.age >= least_age and odds > most:
            found, most = slot, odds
    return found


@kernel
def _next_to_weigh(hypotheses: Sequence[Hypothesis], shared: Shared) -> int:
    found, most = NONE, -math.inf
    for slot in range(SLOTS):
        odds = log_odds(hypotheses[slot], shared)
        if not hypotheses[slot].weight and odds > most:
            found, most = slot, odds
    return found


@kernel
def _is_lost(gaussian: Array, widest: float) -> bool:
    variance = 0.0
    for k in range(POSITION, POSITION + 3):
        variance += gaussian[k, k]
    return not (0.0 < variance < widest**2 and gaussian[MEAN, SCALE] > LEAST_SCALE)


@kernel
def _distance(first: Array, second: Array) -> float:
    """Between two Gaussians: squared, and in standard deviations."""
    total = 0.0
    for k in _COMPARED:
        weight = OFFSET_MERGE_WEIGHT if k == OFFSET else 1.0
        total += (
            weight * (first[MEAN, k] - second[MEAN, k]) ** 2 / (first[k, k] + second[k, k] + 1e-30)
        )
    return total


@kernel
def is_same_kind(first: Hypothesis, second: Any) -> bool:
    """Only such stand for each other, at birth and at merging. `second` may be a Prior."""
    is_same = first.anchor_offset_std == second.anchor_offset_std
    is_same &= first.misplaced == second.misplaced
    return bool(is_same and first.unlisted == second.unlisted and first.late == second.late)


@kernel
def _merge_into(belief: Belief, slot: int) -> None:
    """It takes over the weight of those of its kind that agree with it, and are not yet weighed."""
    survivor, banks = belief.hypotheses[slot], belief.banks
    for other in range(SLOTS):
        twin = belief.hypotheses[other]
        if other == slot or twin.weight or not (twin.alive and is_same_kind(twin, survivor)):
            continue
        if _distance(banks[slot, COMBINED], banks[other, COMBINED]) < belief.tuning.merge_distance:
            lead = log_odds(twin, belief.shared) - log_odds(survivor, belief.shared)
            survivor.log_weight += math.log1p(math.exp(min(lead, _LARGEST_EXPONENT)))
            survivor.age = max(survivor.age, twin.age)
            twin.alive = False


@kernel
def _weigh(hypothesis: Hypothesis, shared: Shared, top: float, is_confirmed: bool) -> None:
    if not is_confirmed:  # it has to win on the sets that follow
        hypothesis.log_weight -= max(log_odds(hypothesis, shared) - top, 0.0)
    hypothesis.weight = math.exp(min(log_odds(hypothesis, shared) - top, _LARGEST_EXPONENT))
    rest_of_guess = max(hypothesis.guess_cost - shared.ranking.max_guess_cost, 0.0)
    rest_of_guess += max(_doubt_cost(hypothesis, shared) - SPANNED_DOUBT, 0.0)
    hypothesis.preference = hypothesis.weight * is_confirmed * math.exp(-rest_of_guess)


@kernel
def _speed(gaussian: Array) -> float:
    """Less what the velocity's own uncertainty would add."""
    squared = 0.0
    for k in range(VELOCITY, VELOCITY + 3):
        squared += gaussian[MEAN, k] ** 2 - gaussian[k, k]
    return math.sqrt(max(squared, 0.0))


@kernel
def reduce(belief: Belief, widest: float) -> None:
    """Weigh the hypotheses and name the most likely. One that is vaguer than `widest` is lost."""
    hypotheses, shared, tuning = belief.hypotheses, belief.shared, belief.tuning
    for slot in range(SLOTS):
        hypotheses[slot].weight = 0.0
        hypotheses[slot].alive &= not _is_lost(belief.banks[slot, COMBINED], widest)
    _hold_bias_to_evidence(hypotheses, shared)
    has_confirmed = _favourite(hypotheses, shared, tuning.confirming_sets) != NONE
    least_age = tuning.confirming_sets if has_confirmed else 0.0
    slot = shared.ranking.best = _favourite(hypotheses, shared, least_age)
    shared.ranking.max_guess_cost = tuning.max_guess_cost
    shared.ranking.speed = 0.0
    if slot == NONE:
        return
    shared.ranking.max_guess_cost += hypotheses[slot].guess_cost
    top = log_odds(hypotheses[slot], shared)
    top_weight = hypotheses[slot].log_weight
    top_far_cost = hypotheses[slot].far_cost

    total = 0.0
    for _ in range(int(tuning.max_hypotheses)):
        if slot == NONE or log_odds(hypotheses[slot], shared) < top - tuning.prune_cost:
            break
        _merge_into(belief, slot)
        _weigh(hypotheses[slot], shared, top, hypotheses[slot].age >= least_age)
        total += hypotheses[slot].weight
        slot = _next_to_weigh(hypotheses, shared)
    shared.ranking.speed = _speed(belief.banks[shared.ranking.best, COMBINED])

    remembered = 1.0 - shared.clock.novelty / tuning.weight_memory
    for hypothesis in hypotheses:
        hypothesis.alive = hypothesis.weight > 0.0
        hypothesis.weight /= total
        hypothesis.log_weight = remembered * (hypothesis.log_weight - top_weight)
        hypothesis.guess_cost -= hypothesis.far_cost
        hypothesis.far_cost = remembered * (hypothesis.far_cost - top_far_cost)
        hypothesis.guess_cost += hypothesis.far_cost
