"""New hypotheses. Each starts at a robust fit of one set, from one of the solver's answers."""

import math
from dataclasses import dataclass

from srcloc_ros.jit import Array, Matrix, entry, inline, kernel, on_stack
from srcloc_ros.jit.vectors import combine, copy_vector
from srcloc_ros.solvers.kernels.linalg import add_outer, factor, solve_factored

from .gaussian import MEAN, OFFSET, SCALE, SHIFT, TURN, VELOCITY, copy, passing, reset, state_vector
from .hypotheses import bound_cost, guess, score, weakest
from .model import HUGE_OFFSET, WILD
from .motion import restart_bank, set_turn
from .paths import start_path
from .ranging import compare, project, view_of
from .state import BLEND, NOBODY, SLOTS, Belief, Sighting, Sightings

STEPS, SOFT_STEPS = 10, 5  # of a fit; the first ones take the noise for larger than it is
_unknowns, _information = on_stack(4), on_stack(4, 4)  # of x, y, z and the offset


@dataclass
class Prior:
    """What a newcomer takes the bias to be."""

    inherited: bool  # the leader's, whatever the rest says
    log_odds: float
    offset: float  # m
    offset_width: float
    scale: float
    scale_width: float
    own: float  # sigmas
    misplaced: int
    unlisted: bool
    spread: float  # m, of a good range about a fit that knows neither its path nor the motion


@kernel
def _misfit(belief: Belief, mean: Array, sighting: Sighting, direction: Array) -> float:
    view = view_of(belief, belief.shared.leader, sighting, sighting.time - belief.shared.time)
    return compare(direction, mean, sighting, view)[1]


@kernel
def _fitness(belief: Belief, sightings: Sightings, mean: Array, spread: float) -> float:
    """The log density of a set's errors with no history: mostly noise, else ever longer detours."""
    total = 0.0
    for sighting in sightings:
        error = _misfit(belief, mean, sighting, _unknowns()) / spread
        density = 0.87 * math.exp(-0.5 * error**2) + 0.00125 / (abs(error) + 10.0)
        for detour, width in ((4.0, 2.6), (12.0, 7.3), (40.0, 24.0)):
            density += 0.04 * math.exp(-0.5 * ((error - detour) / width) ** 2) / width
        total += 0.0 if sighting.path == NOBODY else math.log(density / spread)
    return total


@kernel
def _fit(belief: Belief, sightings: Sightings, prior: Prior, mean: Array) -> float:
    """Move `mean`'s position and offset to the nearest optimum. Returns its log volume."""
    for step in range(STEPS):
        information, pull, row = _information(), _unknowns(), _unknowns()
        soft = prior.spread * 1.6 ** max(SOFT_STEPS - step, 0)
        for sighting in sightings:
            if sighting.path != NOBODY and sighting.anchor != prior.misplaced:
                error = _misfit(belief, mean, sighting, row)
                doubt = 1.0 + (error / soft / (1.5 if error > 0.0 else 3.0)) ** 2
                weight = 1.0 / (soft * soft * doubt * (1.0 if step < SOFT_STEPS else doubt))
                row[2], row[3] = row[2] * (belief.site.n == 3), 1.0
                add_outer(information, row, weight)
                for k in range(4):
                    pull[k] += weight * error * row[k]
        for k in range(3):
            information[k, k] += 1.0 / (belief.model.newcomer_reach * soft * belief.site.radius)
        information[3, 3] += prior.offset_width**-2.0
        pull[3] += (prior.offset - mean[OFFSET]) * prior.offset_width**-2.0
        factor(information)
        solve_factored(information, pull)
        for k in range(4):
            mean[k if k < 3 else OFFSET] += pull[k]
    volume = information[0, 0] * information[1, 1] * information[2, 2] * information[3, 3]
    return -0.5 * math.log(volume * prior.offset_width**2)


@kernel
def _is_at(belief: Belief, slot: int, sightings: Sightings, prior: Prior, mean: Array) -> bool:
    """Whether a hypothesis of this kind is at this fit already, as far as the ranges can tell."""
    hypothesis, other, gap = belief.hypotheses[slot], belief.banks[slot, BLEND, MEAN], 0.0
    spread, offsets_apart = prior.spread, mean[OFFSET] - other[OFFSET]
    bound, unused = belief.model.newcomer_reach * spread * belief.site.radius, _unknowns()
    for k in range(3):
        gap += (mean[k] - other[k]) ** 2 / bound
    for sighting in sightings:
        apart = _misfit(belief, mean, sighting, unused) - _misfit(belief, other, sighting, unused)
        gap += 0.0 if sighting.path == NOBODY else 0.5 * (apart / spread) ** 2
    reach = min(0.8 * prior.offset_width, 3.0 * spread) + (belief.shared.leader != NOBODY) * spread
    alike = hypothesis.own == prior.own and hypothesis.misplaced == prior.misplaced
    alike &= hypothesis.unlisted == prior.unlisted
    return alike and gap < 4.0 and abs(offsets_apart) < reach


@kernel
def _found(belief: Belief, slot: int, prior: Prior, mean: Array) -> None:
    """Fill a slot with a wide Gaussian about a fit."""
    gaussian, shared = belief.banks[slot, BLEND], belief.shared
    model, site = belief.model, belief.site
    if prior.inherited:
        copy(gaussian, belief.banks[shared.leader, BLEND], shared.size)
    else:
        for state in range(shared.size):
            reset(gaussian, state, 0.0, 0.0)
        for beacon in belief.beacons:
            if beacon.path != NOBODY:
                start_path(belief, slot, gaussian, beacon)
        for k in range(site.n * (prior.misplaced != NOBODY)):
            spread = model.misplacement * shared.sigma
            gaussian[SHIFT + k, SHIFT + k] = spread**2 / (10.0 if k == 2 else 1.0)
        reset(gaussian, OFFSET, mean[OFFSET], prior.offset_width**2)
        reset(gaussian, SCALE, prior.scale, prior.scale_width**2)
        set_turn(belief, slot, math.nan, 0.0)
        for k in range(TURN, TURN + 2 * (shared.leader != NOBODY)):  # whatever the bias, it holds
            known = belief.banks[shared.leader, BLEND]
            reset(gaussian, k, known[MEAN, k], known[TURN, TURN] + known[TURN + 1, TURN + 1])
    if site.free_offset:
        reset(gaussian, OFFSET, mean[OFFSET], prior.offset_width**2)
    away = max(math.hypot(mean[0] - site.centre[0], mean[1] - site.centre[1]), site.radius)
    for k in range(site.n):
        reset(gaussian, k, mean[k], model.newcomer_reach * prior.spread * away)
        reset(gaussian, VELOCITY + k, 0.0, model.first_speed**2 / (1, 1, 20)[k])


@kernel
def _narrow(belief: Belief, slot: int, sighting: Sighting, spread: float) -> None:
    """Narrow the covariance by one range. The fit has placed the mean, but for what it left out."""
    gaussian, cross, e = belief.banks[slot, BLEND], state_vector(), passing(sighting.path)
    view, model = view_of(belief, slot, sighting, sighting.time - belief.shared.time), belief.model
    error = compare(_unknowns(), gaussian[MEAN], sighting, view)[1]
    detour = min(abs(error), WILD * spread) * (abs(error) > 3.0 * spread and not view.shifted)
    variance = (view.lasting * model.passing * view.sigma) ** 2 + (0.5 * detour) ** 2
    reset(gaussian, e, error if error == detour else 0.0, variance)
    if detour < WILD * spread:
        variance += project(cross, gaussian, sighting, view)[1]
        variance += 1.5 * (model.white * view.sigma) ** 2
        cross[e] = gaussian[e, e]
        for row in range(view.size):
            combine(gaussian[row], 1.0, cross, -cross[row] / variance, view.size)
        combine(gaussian[MEAN], 1.0, cross, view.shifted * error / variance, view.size)


@inline
def _admit(belief: Belief, sightings: Sightings, prior: Prior, mean: Array, odds: float) -> None:
    slot, out, guessed = weakest(belief), bound_cost(belief, mean), guess(belief, mean)
    for other in range(SLOTS):
        if belief.hypotheses[other].alive and _is_at(belief, other, sightings, prior, mean):
            return
    newcomer = belief.hypotheses[slot]
    if odds - out - min(guessed, belief.shared.most_guess) > score(belief, newcomer):
        newcomer.alive, newcomer.log_weight, newcomer.bound_cost = True, odds, out
        newcomer.guess, newcomer.far, newcomer.age, newcomer.held_for = guessed, 0.0, 0, 0
        newcomer.offset, newcomer.offset_width = prior.offset, prior.offset_width
        newcomer.scale, newcomer.scale_width = prior.scale, prior.scale_width
        if prior.own >= belief.model.own:
            newcomer.offset_width = max(
                prior.offset_width, belief.model.offset * belief.shared.sigma * belief.shared.noise
            )
        if prior.inherited:
            leader = belief.hypotheses[belief.shared.leader]
            newcomer.offset, newcomer.offset_width = leader.offset, leader.offset_width
            newcomer.scale, newcomer.scale_width = leader.scale, leader.scale_width
        newcomer.own, newcomer.misplaced = prior.own, prior.misplaced
        newcomer.unlisted, newcomer.hinted, newcomer.learning = prior.unlisted, False, 0.0
        _found(belief, slot, prior, mean)
        for sighting in sightings:
            if sighting.path != NOBODY:
                _narrow(belief, slot, sighting, prior.spread)
        restart_bank(belief, slot)


@entry
def propose(belief: Belief, sightings: Sightings, starts: Matrix, prior: Prior) -> float:
    """Try a newcomer from each start. Returns the best log likelihood, against a perfect fit."""
    shared, leader, best = belief.shared, belief.hypotheses[belief.shared.leader], -math.inf
    known = belief.banks[shared.leader, BLEND]
    if prior.inherited:
        prior.offset, prior.offset_width = known[MEAN, OFFSET], known[OFFSET, OFFSET] ** 0.5
        prior.scale, prior.scale_width = known[MEAN, SCALE], known[SCALE, SCALE] ** 0.5
        prior.own, prior.misplaced, prior.unlisted = leader.own, leader.misplaced, leader.unlisted
    travel = 0.4 * shared.speed * (sightings[-1].time - sightings[0].time)
    blur = math.hypot(travel, 0.3 * belief.site.radius * prior.scale_width)
    prior.spread = math.hypot(shared.sigma * shared.noise, blur)
    to_beat = _fitness(belief, sightings, known[MEAN], prior.spread)
    for start in starts:
        mean = state_vector()
        copy_vector(mean, known[MEAN], shared.size * prior.inherited)
        for k in range(3):
            mean[k], mean[VELOCITY + k] = start[k] if k < len(start) else 0.0, 0.0
        for sighting in sightings:
            if prior.unlisted and not prior.inherited and sighting.path != NOBODY:
                mean[passing(sighting.path) + 1] = belief.beacons[sighting.anchor].undoing
        mean[OFFSET], mean[SCALE] = prior.offset, prior.scale
        if belief.site.free_offset:
            mean[OFFSET] += _misfit(belief, mean, sightings[0], _unknowns())
            prior.offset, prior.offset_width = mean[OFFSET], HUGE_OFFSET * prior.spread
        odds = _fit(belief, sightings, prior, mean)
        fits = _fitness(belief, sightings, mean, prior.spread)
        fits -= 0.5 * ((mean[OFFSET] - prior.offset) / prior.offset_width) ** 2
        best, odds = max(best, fits + len(sightings) * math.log(prior.spread)), odds + fits
        if shared.leader != NOBODY:  # it is weighed against the leader's fit to the same ranges
            odds = leader.log_weight + belief.model.newcomer_temper * (fits - to_beat)
        _admit(belief, sightings, prior, mean, prior.log_odds + odds)
    return best
