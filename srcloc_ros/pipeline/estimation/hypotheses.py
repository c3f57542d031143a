"""Each hypothesis takes a set in and is weighed by it. Then the like merge and the unlikely go."""

import math

from srcloc_ros.jit import Array, entry, inline, kernel
from srcloc_ros.pipeline.stream.odometry import Steps

from .consistency import forget, hold, keep_scale_unobservable
from .gaussian import MEAN, OFFSET, SCALE, TURN, VELOCITY, copy, state_vector
from .model import (
    BENEFIT,
    FORGET_EVERY,
    HINT_COST,
    HINT_VARIANCE,
    KNOWN_TURN,
    LONGEST_PAUSE,
    MOST_NOISE,
)
from .motion import blend, interact, predict, review_turn, set_turn, turn_source, turn_variance
from .paths import start_path
from .ranging import set_offset, update, view_of
from .state import BLEND, NOBODY, SLOTS, Belief, Hypothesis, Sightings


@kernel
def _filter(belief: Belief, slot: int, sightings: Sightings, steps: Steps, pause: float) -> float:
    """Each range at its own time, in each kind of motion. Returns the set's log likelihood."""
    shared, shares, total, pull = belief.shared, belief.shares[slot], -math.inf, 0.0
    for kind in range(shared.kinds):
        gaussian, now, share, its_pull = belief.banks[slot, kind], shared.time, shares[kind], 0.0
        share, motion = math.log(share), belief.motions[kind]
        moved = state_vector()
        for i in range(len(sightings)):
            sighting, step = sightings[i], steps[min(i, len(steps) - 1)]
            if sighting.time > now:
                predict(belief, gaussian, motion, step, min(sighting.time - now, pause + 3.0))
                now = sighting.time
            if sighting.path == NOBODY:
                continue
            if sighting.new_path:
                start_path(belief, slot, gaussian, belief.beacons[sighting.anchor])
            view = view_of(belief, slot, sighting, sighting.time - now)
            if i == 0 and belief.site.free_offset:
                set_offset(gaussian, sighting, view, belief.model)
                continue
            for k in range(6):
                moved[k] -= gaussian[MEAN, k]
            likelihood, on_noise = update(gaussian, sighting, view, belief.model)
            for k in range(6):
                moved[k] += gaussian[MEAN, k]
            share, its_pull = share + math.log(likelihood), its_pull + on_noise
        if (
            math.isnan(steps[-1].path)
            and belief.hypotheses[slot].held_for <= belief.model.rest_sets
        ):
            keep_scale_unobservable(gaussian, moved, shared.size)
        shares[kind], total = share, max(total, share) + math.log1p(math.exp(-abs(total - share)))
        pull += (its_pull - pull) * math.exp(share - total)
    for kind in range(shared.kinds):
        shares[kind] = math.exp(shares[kind] - total) + 1e-100
    belief.hypotheses[slot].pull = pull
    return total


@kernel
def advance(belief: Belief, sightings: Sightings, steps: Steps, round_time: float) -> None:
    shared, model, radius, path = belief.shared, belief.model, belief.site.radius, 0.0
    seconds, pause = max(sightings[-1].time - shared.time, 0.0), LONGEST_PAUSE * round_time
    rate = shared.speed / (model.fade_way * radius) + 1.0 / model.fade_time
    fades = min(seconds * rate + 3.0 * (seconds > pause), 10.0)
    shared.fades, shared.ranges = shared.fades + fades, shared.ranges + len(sightings)
    for sighting in sightings:
        beacon = belief.beacons[sighting.anchor]
        sighting.kept, beacon.faded_at = math.exp(beacon.faded_at - shared.fades), shared.fades
    for step in steps:
        path += step.path if step.path > 0.0 else 0.0
    drift = model.offset_drift * fades * (shared.sigma * shared.noise * shared.lasting) ** 2
    forgotten, driven = 0.0, False
    for step in steps:
        driven |= not math.isnan(step.path)
    if shared.fades > shared.forgot_at + FORGET_EVERY:
        forgotten, shared.forgot_at = (
            model.forgetting * (shared.fades - shared.forgot_at),
            shared.fades,
        )
    # The prior against lying far out counts again wherever the tag has got to.
    moved_on = min(seconds * shared.speed / (2.0 * radius), 1.0)
    for slot in range(SLOTS):
        hypothesis, bank = belief.hypotheses[slot], belief.banks[slot]
        if hypothesis.alive:
            interact(belief, slot, seconds, driven)
            for kind in range(shared.kinds):
                if forgotten:
                    forget(belief, slot, bank[kind], forgotten)
                bank[kind, OFFSET, OFFSET] += drift * min(hypothesis.own / model.own, 1.0) ** 2
            hypothesis.log_weight += model.temper * _filter(belief, slot, sightings, steps, pause)
            blend(belief, slot)
            review_turn(belief, slot, path)
            hold(belief, slot)
            hypothesis.age += len(sightings) >= belief.site.n + belief.site.free_offset
            hypothesis.far += moved_on * _far_out(belief, bank[BLEND, MEAN])
            hypothesis.bound_cost = bound_cost(belief, bank[BLEND, MEAN])
            hypothesis.guess = guess(belief, bank[BLEND, MEAN]) + hypothesis.far
    pull = belief.hypotheses[shared.leader].pull * max(model.noise_rate, 1 / (shared.ranges + 8))
    if shared.leader != NOBODY and math.isfinite(pull):
        shared.noise = min(max(shared.noise * math.exp(pull), 1.0), MOST_NOISE)
    shared.time = max(shared.time, sightings[-1].time)


@inline
def _far_out(belief: Belief, position: Array) -> float:
    away = math.hypot(position[0] - belief.site.centre[0], position[1] - belief.site.centre[1])
    return belief.model.outside * math.log1p((away / (1.2 * belief.site.radius)) ** 2)


@kernel
def bound_cost(belief: Belief, position: Array) -> float:
    """Log odds against a place, by the user's bounds."""
    site, beyond = belief.site, 0.0
    for k in range(site.n):
        beyond = max(beyond, site.lower[k] - position[k], position[k] - site.upper[k])
    return min(beyond / belief.shared.sigma, 2 * belief.model.hopeless)


@kernel
def guess(belief: Belief, position: Array) -> float:
    """Log odds against a place that is far from the anchors, or on an odd side of them."""
    site, model = belief.site, belief.model
    under, over = (site.floor - position[2]) / 0.3, (position[2] - site.ceiling) / 0.7
    side = model.wrong_side * (min(max(under, 0.0), 2.0) + min(max(over, 0.0), 1.0))
    return _far_out(belief, position) + side


@inline
def score(belief: Belief, hypothesis: Hypothesis) -> float:
    """Its log odds. A guess counts only so far, since it must settle nothing."""
    cost = hypothesis.bound_cost + min(hypothesis.guess, belief.shared.most_guess)
    return hypothesis.log_weight - cost if hypothesis.alive else -math.inf


@inline
def _preference(hypothesis: Hypothesis) -> float:
    return hypothesis.log_weight - hypothesis.bound_cost - hypothesis.guess


@inline
def _agree(belief: Belief, first: int, second: int) -> bool:
    one, other, gap = belief.hypotheses[first], belief.hypotheses[second], 0.0
    a, b = belief.banks[first, BLEND], belief.banks[second, BLEND]
    for k in (0, 1, 2, OFFSET, SCALE, TURN, TURN + 1):
        weight = 4.0 if k == OFFSET else 1.0  # the parts of its prior overlap by design
        gap += weight * (a[MEAN, k] - b[MEAN, k]) ** 2 / (a[k, k] + b[k, k] + 1e-30)
    alike = one.own == other.own and one.misplaced == other.misplaced
    return gap < belief.model.same and alike and one.unlisted == other.unlisted


@kernel
def _best_unweighed(belief: Belief) -> int:
    best, best_score = NOBODY, -math.inf
    for slot in range(SLOTS):
        hypothesis = belief.hypotheses[slot]
        if not hypothesis.weight and score(belief, hypothesis) > best_score:
            best, best_score = slot, score(belief, hypothesis)
    return best


@kernel
def _favourite(belief: Belief, least_age: float) -> int:
    best, best_score = NOBODY, -math.inf
    for slot in range(SLOTS):
        hypothesis = belief.hypotheses[slot]
        if (
            hypothesis.alive
            and hypothesis.age >= least_age
            and _preference(hypothesis) > best_score
        ):
            best, best_score = slot, _preference(hypothesis)
    return best


@kernel
def reduce(belief: Belief, widest: float) -> None:
    """Weigh the hypotheses and name the leader. One that is vaguer than `widest` is lost."""
    hypotheses, model, shared, total, kept = belief.hypotheses, belief.model, belief.shared, 0.0, 0
    for slot in range(SLOTS):
        gaussian, hypotheses[slot].weight = belief.banks[slot, BLEND], 0.0
        variance = gaussian[0, 0] + gaussian[1, 1] + gaussian[2, 2]
        hypotheses[slot].alive &= 0.0 < variance < widest**2 and gaussian[MEAN, SCALE] > -0.5
    least_age = model.confirming if _favourite(belief, model.confirming) != NOBODY else 0.0
    slot = shared.leader = _favourite(belief, least_age)
    shared.most_guess = (hypotheses[slot].guess if slot != NOBODY else 0.0) + model.most_guess
    top, base, far = (
        score(belief, hypotheses[slot]),
        hypotheses[slot].log_weight,
        hypotheses[slot].far,
    )
    while slot != NOBODY and kept < model.hypotheses:
        hypothesis = hypotheses[slot]
        if score(belief, hypothesis) < top - model.hopeless:
            break
        for other in range(SLOTS):
            rival = hypotheses[other]
            if other != slot and rival.alive and not rival.weight and _agree(belief, slot, other):
                hypothesis.log_weight += math.log1p(
                    math.exp(min(score(belief, rival) - score(belief, hypothesis), 50.0))
                )
                hypothesis.age = max(hypothesis.age, rival.age)
                rival.alive = False
        is_confirmed = hypothesis.age >= least_age
        if not is_confirmed:  # it has to win on the sets that follow
            hypothesis.log_weight -= max(score(belief, hypothesis) - top, 0.0)
        hypothesis.weight = math.exp(min(score(belief, hypothesis) - top, 50.0))
        unguessed = math.exp(min(shared.most_guess - hypothesis.guess, 0.0))
        hypothesis.preference = hypothesis.weight * is_confirmed * unguessed
        total, kept, slot = total + hypothesis.weight, kept + 1, _best_unweighed(belief)
    for slot in range(SLOTS):  # no bias is taken off the fix until the ranges have shown one
        is_plain = hypotheses[slot].own < 0.5 * model.own <= hypotheses[shared.leader].own
        if (
            is_plain
            and hypotheses[slot].weight
            and hypotheses[slot].preference > BENEFIT * hypotheses[shared.leader].preference
        ):
            shared.leader = slot
    for hypothesis in hypotheses:
        hypothesis.alive, hypothesis.weight = hypothesis.weight > 0.0, hypothesis.weight / total
        hypothesis.log_weight = (hypothesis.log_weight - base) * (1.0 - 1.0 / model.memory)
        change = (hypothesis.far - far) * (1.0 - 1.0 / model.memory) - hypothesis.far
        hypothesis.far, hypothesis.guess = hypothesis.far + change, hypothesis.guess + change
    leader, squared = belief.banks[shared.leader, BLEND], 0.0
    for k in range(VELOCITY, VELOCITY + 3):
        squared += leader[MEAN, k] ** 2 - leader[k, k]
    shared.speed = math.sqrt(squared) if kept and squared > 0.0 else 0.0


@kernel
def weakest(belief: Belief) -> int:
    """The slot that a newcomer may take."""
    found = 1 if belief.shared.leader == 0 else 0
    for slot in range(SLOTS):
        weaker = score(belief, belief.hypotheses[slot]) < score(belief, belief.hypotheses[found])
        found = slot if weaker and slot != belief.shared.leader else found
    return found


@entry
def hint_turn(belief: Belief, angle: float) -> None:
    """The hypothesis that gives the heading gets a twin with this turn, and keeps its own."""
    source, twin = turn_source(belief), weakest(belief)
    for slot in range(SLOTS):  # a hint that is repeated is no stronger for it
        twin = slot if belief.hypotheses[slot].hinted and slot != belief.shared.leader else twin
    if belief.shared.leader == NOBODY:
        return
    is_learnt = turn_variance(belief.banks[source, BLEND]) < KNOWN_TURN
    is_learnt &= not belief.hypotheses[source].hinted
    belief.hypotheses[twin] = belief.hypotheses[source]  # type: ignore[index]
    belief.hypotheses[twin].log_weight -= HINT_COST * is_learnt
    copy(belief.banks[twin, BLEND], belief.banks[source, BLEND], belief.shared.size)
    set_turn(belief, twin, angle, HINT_VARIANCE)
    belief.hypotheses[twin].hinted = True
