"""A short cut for the commonest stream: the same anchors in every round, with one stamp."""

from srcloc_ros.pipeline.sync.coarse_stamps import CLOSE
from srcloc_ros.pipeline.sync.synchronizer import Cadence, Synchronizer
from srcloc_ros.pipeline.sync.timeline import JumpGuard
from srcloc_ros.pipeline.types.sets import RangeSet, Reading


class Lockstep:
    """It gives the sets that the synchronizer would, for as long as each round is like the last."""

    def __init__(
        self, last: list[Reading], cadence: Cadence, synchronizer: Synchronizer, guard: JumpGuard
    ) -> None:
        self.anchors = [reading.anchor for reading in last]  # in their order of arrival
        self.last, self.begun = last, list[Reading]()
        self._cadence, self._synchronizer, self._guard = cadence, synchronizer, guard

    def add(self, reading: Reading) -> list[RangeSet] | None:
        """None for a reading that is out of step."""
        begun = self.begun
        if reading[1] != self.anchors[len(begun)]:
            return None
        if not (reading[0] == begun[0][0] if begun else self._may_begin(reading[0])):
            return None
        begun.append(reading)
        if len(begun) < len(self.anchors):
            return []
        self.last, self.begun = begun, []
        return [self._synchronizer.add_in_step(begun, self._cadence)]

    def _may_begin(self, time: float) -> bool:
        is_later = time > self.last[0][0] + CLOSE
        return is_later and self._guard.is_ordinary(time, self._synchronizer.round_time)

    def end(self) -> None:
        self._synchronizer.leave_step(self.last, self._cadence)
