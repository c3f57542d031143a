"""The predict step, and the interacting kinds of motion that each hypothesis weighs.

A kind keeps its velocity, with more or less noise, or follows the odometry through the turn z:
p' = p + z Δo. That is linear in z, so z can start at 0 and no heading has to be guessed.
"""

import math

from srcloc_ros.jit import Array, inline, kernel
from srcloc_ros.pipeline.stream.odometry import Step

from .gaussian import MEAN, TURN, VEER, VELOCITY, add_state, copy, mix, reset
from .model import CREEP, DISCREDITED, HINT_VARIANCE, LEARNING_WAY, TRUSTED
from .state import BLEND, SLOTS, Belief, Motion


@kernel
def _coast(gaussian: Array, axis: int, density: float, seconds: float, size: int) -> None:
    speed = VELOCITY + axis
    add_state(gaussian, axis, speed, seconds, size)
    gaussian[axis, axis] += density * seconds**3 / 3.0
    gaussian[axis, speed] = gaussian[speed, axis] = gaussian[axis, speed] + density * seconds**2 / 2
    gaussian[speed, speed] += density * seconds


@kernel
def _follow(gaussian: Array, motion: Motion, step: Step, seconds: float, size: int) -> None:
    """The turn wanders along its circle, and a hundredth as much in size."""
    x, y, way = gaussian[MEAN, TURN], gaussian[MEAN, TURN + 1], step.path + CREEP * seconds
    veer = gaussian[MEAN, VEER] * step.path
    add_state(gaussian, TURN, VEER, -y * step.path, size)
    add_state(gaussian, TURN + 1, VEER, x * step.path, size)
    gaussian[MEAN, TURN] = x * math.cos(veer) - y * math.sin(veer)
    gaussian[MEAN, TURN + 1] = x * math.sin(veer) + y * math.cos(veer)
    drift = min(motion.drift * (step.path + step.turning), 1.0)
    gaussian[TURN, TURN] += drift * (y * y + 0.01)
    gaussian[TURN + 1, TURN + 1] += drift * (x * x + 0.01)
    gaussian[TURN, TURN + 1] = gaussian[TURN + 1, TURN] = gaussian[TURN, TURN + 1] - drift * x * y
    for axis, across in ((0, -step.y), (1, step.y)):
        speed, turn, other = VELOCITY + axis, TURN + axis, TURN + 1 - axis
        reset(gaussian, speed, 0.0, 0.0)
        add_state(gaussian, speed, turn, step.x / seconds, size)
        add_state(gaussian, speed, other, across / seconds, size)
        add_state(gaussian, axis, speed, seconds, size)
        gaussian[axis, axis] += motion.slip * way
        gaussian[speed, speed] += CREEP**2


@inline
def predict(belief: Belief, gaussian: Array, motion: Motion, step: Step, seconds: float) -> None:
    driven, size = motion.slip > 0.0 and not math.isnan(step.path), belief.shared.size
    if driven:
        _follow(gaussian, motion, step, seconds, size)
    if driven and belief.site.n == 3:
        gaussian[MEAN, VELOCITY + 2] += step.climb_change
    for axis in range(2 * driven, belief.site.n):
        _coast(gaussian, axis, motion.climb if axis == 2 else motion.acceleration, seconds, size)


@kernel
def blend(belief: Belief, slot: int) -> None:
    bank, shares, total = belief.banks[slot], belief.shares[slot], belief.shares[slot, 0]
    copy(bank[BLEND], bank[0], belief.shared.size)
    for kind in range(1, belief.shared.kinds):
        total += shares[kind]
        mix(bank[BLEND], bank[kind], shares[kind] / total, belief.shared.size)


@kernel
def interact(belief: Belief, slot: int, seconds: float, driven: bool) -> None:
    """The tag may have changed its kind of motion, so each starts partly afresh.

    Odometry is trusted until it fails: a kind that follows it lasts far longer than the others.
    """
    bank, shares, kinds = belief.banks[slot], belief.shares[slot], belief.shared.kinds
    model, leaving = belief.model, 0.0
    for kind in range(kinds):
        follows = driven and belief.motions[kind].slip > 0.0
        lasts = model.odometry_time if follows else model.manoeuvre_time
        left = shares[kind] * max(-math.expm1(-seconds / lasts), 1e-9)
        shares[kind], leaving = shares[kind] - left, leaving + left
    for kind in range(kinds):
        shares[kind] += leaving / kinds
        mix(bank[kind], bank[BLEND], leaving / kinds / shares[kind], belief.shared.size)


@kernel
def restart_bank(belief: Belief, slot: int) -> None:
    """Every kind of motion starts from the blend. Any odometry is likelier to work than not."""
    shares, kinds, total = belief.shares[slot], belief.shared.kinds, 0.0
    for kind in range(kinds):
        copy(belief.banks[slot, kind], belief.banks[slot, BLEND], belief.shared.size)
        is_driven = kinds == len(belief.motions) and belief.motions[kind].slip > 0.0
        shares[kind] = TRUSTED if is_driven else 1.0
        total += shares[kind]
    for kind in range(kinds):
        shares[kind] /= total


@kernel
def driven_share(belief: Belief, slot: int) -> float:
    """The chance that the tag follows its odometry."""
    total = 0.0
    for kind in range(belief.shared.kinds):
        total += belief.shares[slot, kind] * (belief.motions[kind].slip > 0.0)
    return total


@kernel
def set_turn(belief: Belief, slot: int, angle: float, variance: float) -> None:
    """A turn of NaN is unknown: anywhere on its circle."""
    gaussian, unknown = belief.banks[slot, BLEND], math.isnan(angle)
    reset(gaussian, TURN, 0.0 if unknown else math.cos(angle), 0.5 if unknown else variance)
    reset(gaussian, TURN + 1, 0.0 if unknown else math.sin(angle), 0.5 if unknown else variance)
    reset(
        gaussian,
        VEER,
        0.0,
        min(belief.model.most_veer, belief.model.veer / belief.site.radius) ** 2,
    )
    belief.hypotheses[slot].learning, belief.hypotheses[slot].hinted = 0.0, False
    restart_bank(belief, slot)


@inline
def review_turn(belief: Belief, slot: int, path: float) -> None:
    """A turn that no longer explains the ranges is learnt again, as after a push by hand."""
    hypothesis = belief.hypotheses[slot]
    hypothesis.learning += path
    is_due = hypothesis.hinted or hypothesis.learning > LEARNING_WAY
    if is_due and driven_share(belief, slot) < DISCREDITED:
        set_turn(belief, slot, math.nan, 0.0)
    hypothesis.hinted &= hypothesis.learning < LEARNING_WAY


@kernel
def turn_variance(gaussian: Array) -> float:
    """Of the turn's angle."""
    x, y = gaussian[MEAN, TURN], gaussian[MEAN, TURN + 1]
    across = y * y * gaussian[TURN, TURN] + x * x * gaussian[TURN + 1, TURN + 1]
    across -= 2.0 * x * y * gaussian[TURN, TURN + 1]
    return across / (x * x + y * y) ** 2 if x or y else math.inf


@kernel
def turn_source(belief: Belief) -> int:
    """The hypothesis whose turn is likeliest to be in use, and right to within a hint's error."""
    best, best_density = belief.shared.leader, 0.0
    for slot in range(SLOTS):
        turned, weight = belief.banks[slot, BLEND], belief.hypotheses[slot].weight
        if weight:
            spread = math.sqrt(turn_variance(turned) + HINT_VARIANCE)
            density = weight * driven_share(belief, slot) / spread
            if density > best_density:
                best, best_density = slot, density
    return best
