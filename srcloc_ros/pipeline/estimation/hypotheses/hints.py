"""What the user says of the pose is one more hypothesis, which the ranges can overrule."""

from srcloc_ros.jit import entry

from ..filter.belief import COMBINED, NONE, SLOTS, Belief
from ..filter.yaw import set_yaw_offset, yaw_source, yaw_variance
from ..tuning import HINT_COST, HINT_YAW_VARIANCE, KNOWN_YAW_VARIANCE
from .reduction import twin_of, weakest


@entry
def hint_yaw_offset(belief: Belief, angle: float) -> None:
    """The hypothesis that gives the heading gets a twin with this yaw offset, and keeps its own."""
    hypotheses, banks, shared = belief.hypotheses, belief.banks, belief.shared
    if shared.ranking.best == NONE:
        return
    source = yaw_source(belief)
    twin = weakest(hypotheses, shared)
    for slot in range(SLOTS):  # a hint that is repeated is no stronger for it
        if hypotheses[slot].hinted and slot != shared.ranking.best:
            twin = slot
    is_learnt = yaw_variance(banks[source, COMBINED]) < KNOWN_YAW_VARIANCE
    is_learnt &= not hypotheses[source].hinted
    twin_of(belief, source, twin, HINT_COST * is_learnt)
    set_yaw_offset(belief, twin, angle, HINT_YAW_VARIANCE)
    hypotheses[twin].hinted = True
