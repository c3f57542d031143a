"""Keeping the Gaussian sum small: weigh the hypotheses, merge those that agree, prune the rest."""

import math

from srcloc_ros.pipeline.models.state import (
    ANCHOR_SHIFT,
    FIRST_LINK,
    HEADING,
    MOVED_ANCHOR,
    OFFSET,
    POSITION,
    SCALE,
)
from srcloc_ros.pipeline.models.system import SystemModel
from srcloc_ros.pipeline.types.belief import Belief, Hypothesis

_COMPARED = POSITION, POSITION + 1, POSITION + 2, HEADING, HEADING + 1, OFFSET, SCALE
LEAST_SCALE = -0.5  # a hypothesis with a lower one has diverged
LEAST_SPANNED = -2.0  # the log odds of a bias, as the covariance counts them at the least
MAX_GUESS_COST = 2.5  # likewise, against a place that only a guess speaks against
SMALL_SHIFT = 2.0  # sigmas: an anchor that has moved less is where it is listed


def reduce(belief: Belief, model: SystemModel) -> Belief:
    """Return the belief with its hypotheses weighed, and the best first.

    Those with a bias and those with none are weighed apart by their likelihoods. Between the two
    groups only `bias_evidence` counts.
    """
    tuning = model.tuning
    groups = []
    for is_biased in (False, True):
        members = [h for h in belief.hypotheses if h.is_biased == is_biased and _is_sound(h)]
        if members:
            groups.append(_reduce_group(members, belief, model))
    if len(groups) == 2:
        unbiased, biased = groups
        evidence = belief.bias_evidence + unbiased[0] - biased[0]
        odds = math.exp(min(max(evidence, -50.0), 50.0))
        spanned = math.exp(min(max(belief.bias_evidence, LEAST_SPANNED), 50.0))
        for hypothesis in biased[1]:
            hypothesis.weight *= spanned
            hypothesis.preference *= odds
        groups = groups[1:] if evidence > tuning.prune_cost else groups
    hypotheses = [hypothesis for _, members in groups for hypothesis in members]
    total = sum(hypothesis.weight for hypothesis in hypotheses)
    for hypothesis in hypotheses:
        hypothesis.weight /= total
    hypotheses.sort(key=lambda hypothesis: -hypothesis.preference)
    if not hypotheses:
        return belief._replace(hypotheses=[])
    position = hypotheses[0].mean.item(0), hypotheses[0].mean.item(1)
    rest_position = belief.rest_position or position
    if math.dist(position, rest_position) > tuning.correlation_length * model.layout.radius:
        return belief._replace(
            hypotheses=hypotheses, sets_at_rest=0, rest_position=position, local_evidence=0.0
        )
    return belief._replace(
        hypotheses=hypotheses, sets_at_rest=belief.sets_at_rest + 1, rest_position=rest_position
    )


def _is_sound(hypothesis: Hypothesis) -> bool:
    is_finite = math.isfinite(hypothesis.log_weight) and hypothesis.covariance.item(0, 0) > 0.0
    return is_finite and hypothesis.mean.item(SCALE) > LEAST_SCALE


def _reduce_group(
    members: list[Hypothesis], belief: Belief, model: SystemModel
) -> tuple[float, list[Hypothesis]]:
    """Return the cost of the best one's place, and the survivors, whose weights sum to 1."""
    tuning, place = model.tuning, model.place
    sigma, ranked = model.layout.sigma * belief.noise.scale, []
    for hypothesis in members:
        position = hypothesis.mean[:3].tolist()
        bound, guess = place.bound_cost(position, hypothesis.covariance), place.guess_cost(position)
        ranked.append((bound + guess - hypothesis.log_weight, bound, guess, hypothesis))
    ranked.sort(key=lambda row: row[0])
    top_cost, top_bound, top_guess, top = ranked[0]
    memory = (
        1.0 - tuning.novel_rest / max(belief.sets_at_rest, tuning.novel_rest) / tuning.weight_memory
    )
    survivors: list[Hypothesis] = []
    for cost, _, guess, hypothesis in ranked:
        # A guess may choose between hypotheses, but must not remove one from the covariance.
        firm_cost = cost - top_cost - max(guess - top_guess - MAX_GUESS_COST, 0.0)
        if firm_cost > tuning.prune_cost or len(survivors) >= tuning.max_hypotheses:
            continue
        weight, preference = math.exp(-max(firm_cost, -50.0)), math.exp(top_cost - cost)
        log_weight = memory * (hypothesis.log_weight - top.log_weight)
        duplicate = next(
            (h for h in survivors if _distance(h, hypothesis, sigma) < tuning.merge_distance), None
        )
        if duplicate is None:
            survivors.append(
                Hypothesis(
                    hypothesis.bank,
                    hypothesis.is_biased,
                    log_weight,
                    hypothesis.log_likelihood,
                    hypothesis.predicted_variance,
                    weight,
                    preference,
                )
            )
        else:
            duplicate.log_weight += math.log1p(preference / duplicate.preference)
            duplicate.weight += weight
            duplicate.preference += preference
    weights = sum(h.weight for h in survivors)
    preferences = sum(h.preference for h in survivors)
    for hypothesis in survivors:
        hypothesis.weight /= weights
        hypothesis.preference /= preferences
    return top_bound, survivors


def _distance(first: Hypothesis, second: Hypothesis, sigma: float) -> float:
    """Return the squared distance between two hypotheses, in standard deviations."""
    x, y = first.mean.tolist(), second.mean.tolist()
    shift = math.hypot(*y[ANCHOR_SHIFT:FIRST_LINK]) + math.sqrt(
        second.covariance.item(ANCHOR_SHIFT, ANCHOR_SHIFT)
    )
    if x[MOVED_ANCHOR] != y[MOVED_ANCHOR] and (x[MOVED_ANCHOR] or shift > SMALL_SHIFT * sigma):
        return math.inf
    P, Q = first.covariance, second.covariance
    return sum((x[k] - y[k]) ** 2 / (P.item(k, k) + Q.item(k, k) + 1e-30) for k in _COMPARED)
