"""Which of two mirror answers the tag is at, judged by continuity and the evidence so far."""

import math

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.fitting import Trial
from srcloc_ros.solvers.kernels.rivals import SQUARED_MARGIN

SURE = 4.0 * SQUARED_MARGIN
HEAD_START = 0.5 * SQUARED_MARGIN  # for the side on which tags usually are
LEAST_WEIGHT = 0.02


class Side:
    """The lead in cost, summed over sets, of the track's side over its mirror image."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.lead = HEAD_START

    @property
    def settled(self) -> bool:
        return self.lead > SQUARED_MARGIN

    def note_single_answer(self, near_mirror_plane: bool) -> None:
        """No rival: either there is none, or the two have merged and may part either way."""
        self.lead = 0.5 * self.lead if near_mirror_plane else SURE

    def choose(
        self, trial: Trial, rival: Array, expected: Array, spread: float, novelty: float
    ) -> tuple[Array, bool]:
        """The answer to take, and whether that means leaving the side of `expected`.

        `spread` is the uncertainty of `expected`. `novelty` is 1 at a new place, and less where
        the same errors have been counted before.
        """
        own, other, lead = trial.position, rival, (trial.rival_cost - trial.cost) / trial.misfit
        to_own, to_other = (math.dist(point.tolist(), expected.tolist()) for point in (own, other))
        if to_other < to_own:
            own, other, lead = other, own, -lead
        if not abs(to_other - to_own) > spread:
            self.lead = min(self.lead, HEAD_START)
        self.lead = min(self.lead + max(novelty, LEAST_WEIGHT) * lead, SURE)
        if self.lead < 0.0 or (lead < -SQUARED_MARGIN and not self.settled):
            self.lead = min(max(-self.lead, -novelty * lead), SURE)
            return other, True
        return own, False
