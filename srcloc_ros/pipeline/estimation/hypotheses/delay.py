"""The delay of the ranges' stamps against the odometry's is a state of one more hypothesis.

It shows only when the velocity changes. As a state of all, it would blur every straight run.
"""

import math

from srcloc_ros.jit import Array, kernel

from ..filter.belief import COMBINED, NONE, SLOTS, Belief
from ..filter.kalman import reset, shear
from ..filter.state import DELAY, MEAN, POSITION, VELOCITY, YAW_OFFSET
from ..filter.yaw import set_yaw_offset, yaw_variance
from ..tuning import HINT_YAW_VARIANCE, KNOWN_YAW_VARIANCE, NO_DELAY, RESOLVED_DELAY
from .reduction import twin_of, weakest


@kernel
def _free_delay(gaussian: Array, std: float, size: int) -> None:
    """The position so far is where the tag was a delay ago: p' = p + v × delay."""
    reset(gaussian, DELAY, 0.0, std**2)
    for k in range(3):
        shear(gaussian, POSITION + k, DELAY, gaussian[MEAN, VELOCITY + k], size)


@kernel
def _shows_none(gaussian: Array, prior_std: float) -> bool:
    std = math.sqrt(gaussian[DELAY, DELAY])
    return std < RESOLVED_DELAY * prior_std and abs(gaussian[MEAN, DELAY]) < NO_DELAY * std


@kernel
def review_delay(belief: Belief, round_time: float) -> None:
    """It is tried once the heading is known, and again whenever the odometry seems poor."""
    shared, hypotheses, tuning = belief.shared, belief.hypotheses, belief.tuning
    if shared.ranking.best == NONE or round_time == math.inf:
        return
    std = tuning.delay_std + tuning.delay_rounds * round_time
    is_on_trial = False
    for slot in range(SLOTS):
        if hypotheses[slot].alive and hypotheses[slot].late:
            is_on_trial = True
            if slot != shared.ranking.best and _shows_none(belief.banks[slot, COMBINED], std):
                hypotheses[slot].alive = False
                shared.is_punctual = True
    is_due = not shared.is_punctual or belief.probabilities[shared.ranking.best, 0] < 0.5
    knows_yaw = yaw_variance(belief.banks[shared.ranking.best, COMBINED]) < KNOWN_YAW_VARIANCE
    if is_due and knows_yaw and not is_on_trial:
        twin = weakest(hypotheses, shared)
        twin_of(belief, shared.ranking.best, twin, tuning.delay_cost)
        hypotheses[twin].late = True
        _free_delay(belief.banks[twin, COMBINED], std, shared.links.size)
        x = belief.banks[twin, COMBINED, MEAN]  # on a curve, a delay has turned the yaw offset
        set_yaw_offset(
            belief, twin, math.atan2(x[YAW_OFFSET + 1], x[YAW_OFFSET]), HINT_YAW_VARIANCE
        )
