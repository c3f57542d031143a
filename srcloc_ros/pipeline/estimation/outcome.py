"""What leaves the belief: the track, and the ranges as the fix is to see them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from srcloc_ros.jit import Matrix, Vector, entry, inline, kernel
from srcloc_ros.pipeline.results import IMPOSSIBLE, KEPT, OUTLIER, UNUSED, Outcome
from srcloc_ros.pipeline.stream.odometry import Steps
from srcloc_ros.pipeline.stream.timeline import Reading
from srcloc_ros.solvers.kernels.fixes import AMBIGUOUS, COST, NEAR, POSITION, RIVAL_COST
from srcloc_ros.solvers.kernels.rivals import RIVAL_ODDS

from .gaussian import MEAN, OFFSET, SCALE, SHIFT, TURN, VELOCITY, passing, triple
from .hypotheses import advance, bound_cost, guess, reduce
from .mirror import doubt_side
from .model import DEPTH_ERROR, HIDDEN_MISFIT, OUTLYING, ROUGH_SETS, WILD
from .motion import driven_share, turn_source, turn_variance
from .paths import sight
from .ranging import compare, view_of
from .state import BLEND, NOBODY, SLOTS, Belief, Sightings


class Corrected(NamedTuple):
    """A set as the solver takes it."""

    anchors: Matrix
    ranges: Vector
    sigmas: Vector
    hints: Matrix
    sightings: Sightings


@inline
def _store_track(belief: Belief, outcome: Outcome) -> None:
    """The mean of the hypotheses near the leader, and the spread of all about that."""
    model, shared, n, total = belief.model, belief.shared, belief.site.n, 0.0
    lag, leader = outcome.time - shared.time, belief.banks[shared.leader, BLEND]
    position, velocity, apart = outcome.position, outcome.velocity, triple()
    roughness = shared.roughness + HIDDEN_MISFIT * belief.site.free_offset
    widen, position[2] = (
        (model.clean_widen + shared.lasting * (model.widen - model.clean_widen))
        * roughness**model.rough_power,
        outcome.height,
    )
    for slot in range(SLOTS):
        mean, weight, gap = belief.banks[slot, BLEND, MEAN], belief.hypotheses[slot].weight, 0.0
        for k in range(n if weight else 0):
            gap += (mean[k] - leader[MEAN, k]) ** 2 / leader[k, k]
        weight = (
            belief.hypotheses[slot].preference / (1.0 + (gap / model.near) ** 2) if weight else 0.0
        )
        total += weight
        for k in range(n if weight else 0):
            position[k] += weight / total * (mean[k] + lag * mean[VELOCITY + k] - position[k])
            velocity[k] += weight / total * (mean[VELOCITY + k] - velocity[k])
    for slot in range(SLOTS):
        g, weight = belief.banks[slot, BLEND], belief.hypotheses[slot].weight
        for j in range(n if weight else 0):
            u, apart[j] = VELOCITY + j, g[MEAN, j] + lag * g[MEAN, VELOCITY + j] - position[j]
            for k in range(j + 1):
                v, spread = VELOCITY + k, model.rival_widen * apart[j] * apart[k]
                spread += widen * (g[j, k] + lag * (g[j, v] + g[u, k]) + lag * lag * g[u, v])
                outcome.covariance[j, k] += weight * spread * (1.0 + 1e-9 * (j == k))
                outcome.velocity_covariance[j, k] += weight * widen * g[u, v]
                outcome.covariance[k, j] = outcome.covariance[j, k]
                outcome.velocity_covariance[k, j] = outcome.velocity_covariance[j, k]
    source = turn_source(belief)
    turned, outcome.driven = belief.banks[source, BLEND], driven_share(belief, source)
    outcome.turn_x, outcome.turn_y = turned[MEAN, TURN], turned[MEAN, TURN + 1]
    outcome.turn_variance = widen * turn_variance(turned)


@inline
def _doubt_depth(belief: Belief, outcome: Outcome) -> None:
    """From afar, arrival times give the distance only by a curvature that no Gaussian can hold."""
    site, away, squared = belief.site, triple(), 1e-9
    for k in range(site.n):
        away[k] = outcome.position[k] - site.centre[k]
        squared += away[k] ** 2
    error = DEPTH_ERROR * belief.shared.sigma * max(squared / site.radius**2 - 1.0, 0.0)
    for j in range(site.n):
        for k in range(site.n):
            outcome.covariance[j, k] += away[j] * away[k] * error**2 / squared


@inline
def _correct(belief: Belief, outcome: Outcome, corrected: Corrected) -> None:
    """Take the leader's bias and its larger passing errors off, and move to the set's time."""
    shared, model, robust, direction = belief.shared, belief.model, belief.site.robust, triple()
    leader, mean = belief.banks[shared.leader, BLEND], belief.banks[shared.leader, BLEND, MEAN]
    for i, sighting in enumerate(corrected.sightings):
        view = view_of(belief, shared.leader, sighting, sighting.time - shared.time)
        at_set = view_of(belief, shared.leader, sighting, outcome.time - shared.time)
        misfit = compare(direction, mean, sighting, view)[1]
        distance, variance = compare(direction, mean, sighting, at_set)[0], view.sigma**2
        for k in range(corrected.anchors.shape[1]):
            listed, speed = belief.beacons[sighting.anchor].position[k], VELOCITY + k
            corrected.anchors[i, k] = listed + view.shifted * mean[SHIFT + k]
            variance += ((view.lag - at_set.lag) * direction[k]) ** 2 * leader[speed, speed]
        size, noise = abs(misfit) / math.sqrt(variance), math.sqrt(variance)
        error = mean[passing(sighting.path)] if robust and sighting.path != NOBODY else 0.0
        taken = error**3 / (error**2 + (model.plain_error * view.sigma) ** 2)
        taken = misfit if robust and abs(misfit - error) > OUTLYING * noise else taken
        sighting.corrected = distance + misfit / (1.0 + mean[SCALE])
        if shared.sets == 1 and abs(mean[OFFSET]) < 2.0 * OUTLYING * view.sigma:
            sighting.corrected, taken = sighting.range, 0.0  # one set shows no usual bias
        corrected.ranges[i] = max(sighting.corrected - taken / (1.0 + mean[SCALE]), 0.0)
        widened = math.hypot(noise, model.fix_doubt * taken)
        corrected.sigmas[i] = widened if robust else sighting.sigma
        fault = IMPOSSIBLE if size > WILD else OUTLIER if size > OUTLYING else KEPT
        sighting.fault = UNUSED if math.isnan(size) else fault
        outcome.blamed += size > OUTLYING
        outcome.misfit += min(size, 2.0 * OUTLYING) ** 2 / outcome.heard if size >= 0.0 else 0.0


@inline
def _learn_lasting(belief: Belief, sightings: Sightings) -> None:
    """Errors that last make an anchor's successive residuals alike. A rest shows nothing new."""
    shared, model, direction = belief.shared, belief.model, triple()
    mean = belief.banks[shared.leader, BLEND, MEAN]
    for sighting in sightings:
        view = view_of(belief, shared.leader, sighting, sighting.time - shared.time)
        beacon = belief.beacons[sighting.anchor]
        residual = compare(direction, mean, sighting, view)[1] / view.sigma
        if not math.isnan(residual) and not view.resting:
            residual = residual if abs(residual) < 3.0 else 0.0
            shared.pairs += 1
            rate = 1.0 / min(shared.pairs + model.lasting_prior, model.lasting_memory)
            shared.autocovariance += rate * (residual * beacon.residual - shared.autocovariance)
            shared.variance += rate * (residual**2 - shared.variance)
            beacon.residual = residual
    shared.lasting = min(
        max(model.lasting_gain * shared.autocovariance / shared.variance, model.least_lasting), 1.0
    )


@kernel
def _count_anchors(sightings: Sightings) -> int:
    """Those with a range that has no fault."""
    count = 0
    for i in range(len(sightings)):
        first = sightings[i].fault == KEPT
        for j in range(i):
            first &= sightings[j].fault != KEPT or sightings[j].anchor != sightings[i].anchor
        count += first
    return count


@entry
def take_set(
    belief: Belief, readings: Sequence[Reading], steps: Steps, outcome: Outcome, into: Corrected
) -> None:
    """Predict and update with `readings`, unless there are none; then reduce and correct."""
    shared, site, sightings, nearest = belief.shared, belief.site, into.sightings, math.inf
    if len(readings):
        shared.sets += 1
        outcome.heard = sight(belief, readings, outcome.height, sightings)
        advance(belief, sightings, steps, outcome.round_time)
    for sighting in sightings:
        nearest = sighting.range if sighting.range < nearest else nearest
    reduce(belief, 2.0 * (site.radius + nearest))
    outcome.tracking = shared.leader != NOBODY
    if not outcome.tracking:
        return
    _correct(belief, outcome, into)
    if len(readings):
        remembered = min(shared.sets + 3, ROUGH_SETS)
        shared.roughness += (outcome.misfit + 0.1 - shared.roughness) / remembered
        if outcome.heard > site.n + site.free_offset:
            _learn_lasting(belief, sightings)
    needed = _count_anchors(sightings) <= site.n + site.free_offset  # then an outlier stays in
    for i, sighting in enumerate(sightings):
        is_needed = sighting.fault == OUTLIER and needed
        if is_needed or (sighting.fault >= OUTLIER and not site.robust):
            sighting.fault = KEPT
        if sighting.fault != KEPT:
            into.ranges[i], outcome.left_out = math.nan, outcome.left_out + 1
    outcome.kept = _count_anchors(sightings)
    _store_track(belief, outcome)
    doubt_side(belief, sightings, outcome)
    if site.free_offset:
        _doubt_depth(belief, outcome)
    for k in range(site.n):
        into.hints[NEAR, k] = outcome.position[k]


@entry
def conclude(belief: Belief, record: Vector, outcome: Outcome) -> float:
    """Give the solver's record the belief's covariance. Returns the chance of the fix's rival."""
    n, doubt, track, outcome.fix[2] = belief.site.n, 0.0, outcome.position, outcome.height
    fix, rival, covariance = record[POSITION:], record[POSITION + n :], record[POSITION + 2 * n :]
    for slot in range(SLOTS):
        mean, nearer = belief.banks[slot, BLEND, MEAN], 0.0
        for k in range(n):
            nearer += (mean[k] - fix[k]) ** 2 - (mean[k] - rival[k]) ** 2
        doubt += belief.hypotheses[slot].weight if nearer > 0.0 else 0.0
    is_first, prior = belief.shared.sets == 1, bound_cost(belief, rival) - bound_cost(belief, fix)
    prior += min(guess(belief, rival) - guess(belief, fix), belief.model.most_guess)
    doubt = max(doubt, outcome.side_doubt * (record[RIVAL_COST] < math.inf))
    doubt *= not prior > belief.model.hopeless  # one that the bounds rule out has no supporters
    against = prior + 0.5 * (record[RIVAL_COST] - record[COST])  # one set's odds are exact
    record[AMBIGUOUS] = doubt * RIVAL_ODDS > 1.0 or (is_first and against < math.log(RIVAL_ODDS))
    # Before it has a history, the belief knows nothing about a clean set that the fix does not.
    plain = is_first and outcome.misfit < 0.1 and not record[AMBIGUOUS]
    for j in range(n):
        outcome.fix[j] = fix[j]
        for k in range(n):
            apart = (fix[j] - track[j]) * (fix[k] - track[k]) * (1.0 + 1e-9 * (j == k))
            spread = covariance[j * n + k] if plain else outcome.covariance[j, k] + apart
            outcome.fix_covariance[j, k] = covariance[j * n + k] = spread
    return doubt
