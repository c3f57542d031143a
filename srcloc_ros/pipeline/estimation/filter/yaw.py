"""The yaw offset from the odometry's frame to the map: when it is relearnt, and whose is told."""

import math

from srcloc_ros.jit import Array, kernel, portable

from ..tuning import (
    DISCREDITED,
    HINT_YAW_VARIANCE,
    KNOWN_YAW_VARIANCE,
    LEARNING_DISTANCE,
    WHEEL_VARIANCE,
)
from .belief import COMBINED, SLOTS, Belief
from .imm import driven_probability, restart_modes
from .kalman import add_noise, reset
from .state import MEAN, YAW_DRIFT, YAW_OFFSET

ANYWHERE = 0.5  # the variance of each part of a number that may lie anywhere on the unit circle


@portable
def is_steered(driven_probability: float, variance: float) -> bool:
    """Whether the odometry says where the tag goes."""
    return driven_probability > 0.5 and variance < KNOWN_YAW_VARIANCE


@kernel
def set_yaw_offset(belief: Belief, slot: int, angle: float, variance: float) -> None:
    """An angle of NaN is unknown."""
    gaussian, tuning = belief.banks[slot, COMBINED], belief.tuning
    if math.isnan(angle):
        reset(gaussian, YAW_OFFSET, 0.0, ANYWHERE)
        reset(gaussian, YAW_OFFSET + 1, 0.0, ANYWHERE)
    else:
        real, imaginary = math.cos(angle), math.sin(angle)
        reset(gaussian, YAW_OFFSET, real, variance * imaginary**2 + WHEEL_VARIANCE * real**2)
        reset(
            gaussian, YAW_OFFSET + 1, imaginary, variance * real**2 + WHEEL_VARIANCE * imaginary**2
        )
        add_noise(
            gaussian, YAW_OFFSET, YAW_OFFSET + 1, (WHEEL_VARIANCE - variance) * real * imaginary
        )
    drift_std = min(tuning.yaw_drift_std / belief.site.radius, tuning.max_yaw_drift_std)
    reset(gaussian, YAW_DRIFT, 0.0, drift_std**2)
    belief.hypotheses[slot].learning = 0.0
    belief.hypotheses[slot].hinted = False
    restart_modes(belief, slot)


@kernel
def review_yaw_offset(belief: Belief, slot: int, distance: float) -> None:
    """One that no longer explains the ranges is learnt again, as after a push by hand."""
    hypothesis = belief.hypotheses[slot]
    hypothesis.learning += distance
    is_due = hypothesis.hinted or hypothesis.learning > LEARNING_DISTANCE
    if is_due and driven_probability(belief, slot) < DISCREDITED:
        set_yaw_offset(belief, slot, math.nan, 0.0)
    hypothesis.hinted &= hypothesis.learning < LEARNING_DISTANCE


@kernel
def yaw_variance(gaussian: Array) -> float:
    """Of the yaw offset's angle."""
    real = gaussian[MEAN, YAW_OFFSET]
    imaginary = gaussian[MEAN, YAW_OFFSET + 1]
    across = imaginary**2 * gaussian[YAW_OFFSET, YAW_OFFSET]
    across += real**2 * gaussian[YAW_OFFSET + 1, YAW_OFFSET + 1]
    across -= 2.0 * real * imaginary * gaussian[YAW_OFFSET, YAW_OFFSET + 1]
    return across / (real**2 + imaginary**2) ** 2 if real or imaginary else math.inf


@kernel
def yaw_source(belief: Belief) -> int:
    """The hypothesis whose yaw offset is likeliest to be in use, and as good as a hint."""
    best, best_density = belief.shared.ranking.best, 0.0
    if belief.site.has_body:
        return best
    for slot in range(SLOTS):
        weight = belief.hypotheses[slot].weight
        if weight:
            spread = math.sqrt(yaw_variance(belief.banks[slot, COMBINED]) + HINT_YAW_VARIANCE)
            density = weight * driven_probability(belief, slot) / spread
            if density > best_density:
                best, best_density = slot, density
    return best
