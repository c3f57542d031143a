"""Which tracks are published. Their stamps go back only when time does."""

import math

from srcloc_ros.pipeline.sync.timeline import SHORTEST_JUMP
from srcloc_ros.pipeline.types.measurements import Epoch

STRAY = 0.75  # rounds after the last track, within which a set with no pose gives none


class Pace:
    def __init__(self) -> None:
        self._of_set = self._predicted = -math.inf  # the last stamps

    def takes_set(self, epoch: Epoch, has_pose: bool) -> bool:
        """Stray ranges between rounds feed the filter, but the track keeps to the rounds' pace."""
        since = epoch.time - max(self._of_set, self._predicted)
        is_stray = not has_pose and 0.0 <= since < STRAY * epoch.round_time
        if is_stray or epoch.time <= self._predicted:
            return False
        self._of_set = epoch.time
        return True

    def allows_prediction(self, now: float) -> bool:
        if now < self._predicted - SHORTEST_JUMP:  # the clock has come back, as from a wrong tick
            self._predicted = -math.inf
        return now > max(self._of_set, self._predicted)

    def note_prediction(self, now: float) -> None:
        self._predicted = now
