"""The compiled steps of one set: those before the solver's fix, and those after it."""

import math

from srcloc_ros.jit import Array, Vector, entry, kernel
from srcloc_ros.pipeline.types.results import Outcome
from srcloc_ros.solvers.kernels import fixes
from srcloc_ros.solvers.kernels.rivals import RIVAL_ODDS

from .filter.adaptation import (
    add_to_history,
    hold_multipath_to_evidence,
    learn_mean_nis,
    learn_multipath_level,
)
from .filter.belief import COMBINED, NONE, SLOTS, Belief, Measurements
from .filter.given import Given
from .filter.links import measure
from .filter.state import MEAN, POSITION, triple
from .hypotheses.bias_evidence import state_expectation, weigh_expectation
from .hypotheses.blame import count_blamed, review_blame
from .hypotheses.changes import suspect_worst_anchor
from .hypotheses.place import bound_cost, guess_cost
from .hypotheses.reduction import reduce
from .hypotheses.robust_fit import residual_at
from .hypotheses.weighing import advance
from .output.correction import Corrected, correct
from .output.mirror import doubt_bearing, doubt_side
from .output.track import ROUNDING, store_track
from .tuning import AMPLE_SPARE, LOST_REACH, PLAIN_NIS, ROUGH_NIS, SETTLED_SETS


@kernel
def _adapt(belief: Belief, measurements: Measurements, outcome: Outcome) -> None:
    shared, site = belief.shared, belief.site
    learn_mean_nis(shared, outcome.nis)
    is_checked = outcome.heard > site.unknowns
    is_listed_well = (
        belief.hypotheses[shared.ranking.best].misplaced == NONE and not outcome.outliers
    )
    outcome.is_rough = shared.noise.mean_nis > ROUGH_NIS or not is_listed_well
    if is_checked and not outcome.is_rough:
        add_to_history(shared)
    is_resting = belief.hypotheses[shared.ranking.best].held_for > belief.tuning.rest_sets
    if is_resting or not is_checked:  # no residual shows anything new
        return
    x = belief.banks[shared.ranking.best, COMBINED, MEAN]
    for measurement in measurements:
        error = residual_at(belief, x, measurement, triple()) / (
            measurement.sigma * shared.noise.level
        )
        if not math.isnan(error):
            learn_multipath_level(shared, belief.beacons[measurement.beacon], error, belief.tuning)
    hold_multipath_to_evidence(shared, belief.tuning)


@entry
def take_set(belief: Belief, given: Given, is_new: bool, outcome: Outcome, into: Corrected) -> None:
    """Predict and update, reduce, and correct. After a birth, the same set is no longer new."""
    shared, site, measurements = belief.shared, belief.site, into.measurements
    if is_new:
        measure(belief, given, measurements)
        advance(belief, measurements, given)
    elif shared.ranking.best == NONE:  # the first hypotheses were fitted to this very set
        on_trial = state_expectation(belief, measurements)
        if on_trial != NONE:
            weigh_expectation(belief, on_trial, measurements, belief.tuning.birth_tempering)
    outcome.time, outcome.height, outcome.round_time = given.time, given.height, given.round_time
    outcome.heard = shared.links.heard
    nearest = math.inf
    for measurement in measurements:
        nearest = measurement.range if measurement.range < nearest else nearest
    reduce(belief, LOST_REACH * (site.radius + nearest))
    outcome.tracking = shared.ranking.best != NONE
    if not outcome.tracking:
        return
    correct(belief, outcome, into)
    if is_new:
        _adapt(belief, measurements, outcome)
        review_blame(belief, measurements)
    outcome.blamed = count_blamed(belief)
    store_track(belief, outcome)
    doubt_side(belief, measurements, outcome)
    doubt_bearing(belief, measurements, outcome)
    # A twin keeps the leader's place, so earlier sets or many other anchors must vouch for that.
    is_vouched_for = shared.noise.history > SETTLED_SETS or outcome.heard > site.n + AMPLE_SPARE
    if is_new and site.learns_bias and is_vouched_for and not outcome.is_contradicted:
        suspect_worst_anchor(belief, measurements)
    for k in range(site.n):
        into.hints[fixes.NEAR, k] = outcome.position[k]


@kernel
def _support(belief: Belief, rival: Array, fix: Array) -> float:
    """The weight of the hypotheses that lie nearer to the rival than to the fix."""
    total = 0.0
    for slot in range(SLOTS):
        position = belief.banks[slot, COMBINED, MEAN, POSITION:]
        nearer = 0.0
        for k in range(belief.site.n):
            nearer += (position[k] - fix[k]) ** 2 - (position[k] - rival[k]) ** 2
        if nearer > 0.0:
            total += belief.hypotheses[slot].weight
    return total


@entry
def conclude(belief: Belief, record: Vector, outcome: Outcome) -> float:
    """Give the solver's record the belief's covariance. Returns the chance of the fix's rival."""
    shared, site, tuning, n = belief.shared, belief.site, belief.tuning, belief.site.n
    fix = record[fixes.POSITION :]
    rival = fix[n:]
    covariance = rival[n:]
    guessed = guess_cost(rival, site, tuning) - guess_cost(fix, site, tuning)
    prior_cost = min(guessed, tuning.max_guess_cost) + bound_cost(
        rival, site, shared.links.sigma, tuning
    )
    prior_cost -= bound_cost(fix, site, shared.links.sigma, tuning)
    doubt = 0.0
    if record[fixes.RIVAL_COST] < math.inf and not prior_cost > tuning.prune_cost:
        doubt = max(_support(belief, rival, fix), outcome.side_doubt)
    is_ambiguous = doubt * RIVAL_ODDS > 1.0
    is_plain = False
    if shared.links.sets == 1:  # with no history, the belief knows nothing that the fix does not
        cost = prior_cost + 0.5 * (record[fixes.RIVAL_COST] - record[fixes.COST])
        is_ambiguous |= cost < math.log(RIVAL_ODDS)
        is_plain = outcome.nis < PLAIN_NIS and not is_ambiguous
    record[fixes.AMBIGUOUS] = is_ambiguous

    outcome.fix[2] = outcome.height
    for j in range(n):
        outcome.fix[j] = fix[j]
        for k in range(n):
            apart = (fix[j] - outcome.position[j]) * (fix[k] - outcome.position[k])
            if not is_plain:
                covariance[j * n + k] = outcome.covariance[j, k] + apart * (
                    ROUNDING if j == k else 1.0
                )
            outcome.fix_covariance[j, k] = covariance[j * n + k]
    return doubt
