"""From ranges as drivers report them to sets: find the anchor, check the value, synchronize."""

import math

from srcloc_ros.pipeline.anchors import Anchors, HeardId
from srcloc_ros.pipeline.reporting.journal import Journal, listed
from srcloc_ros.pipeline.stream.synchronizer import DELIVERY_ALLOWANCE, RangeSet, Synchronizer
from srcloc_ros.pipeline.stream.timeline import LATEST_STAMP, JumpGuard, Reading, choose_time
from srcloc_ros.settings import LARGEST, Settings


class Intake:
    def __init__(self, anchors: Anchors, enough: int, settings: Settings, journal: Journal) -> None:
        self._anchors, self._journal, self._find = anchors, journal, anchors.matcher.find
        self._sigmas = [anchor.sigma or settings.range_sigma for anchor in anchors]
        self._exact = anchors.matcher.exact
        self._biases = [(anchor.offset, 1.0 + anchor.scale) for anchor in anchors]
        self._guard = JumpGuard(journal, anchors.ids)
        self._afresh = lambda: Synchronizer(anchors.ids, enough, settings.window, journal)
        self.synchronizer = self._afresh()
        self.heard = [0] * len(anchors)  # per anchor
        self.total = 0

    @property
    def round_time(self) -> float | None:
        return self.synchronizer.round_time

    def add(
        self,
        stamp: float | None,
        heard: HeardId,
        distance: float,
        sigma: float | None = None,
        arrival: float | None = None,
    ) -> list[RangeSet]:
        self.total += 1
        index = self._exact.get(heard)  # type: ignore[arg-type]
        if index is None and (index := self._find(heard)) is None:
            self._note_unknown(heard)
            return []
        is_plain = arrival is None and stamp is not None and -LATEST_STAMP < stamp < LATEST_STAMP
        time = stamp if is_plain else choose_time(stamp, arrival, self._journal)
        if time is None:
            return []
        self.heard[index] += 1
        if 0.0 < distance < LARGEST:
            offset, factor = self._biases[index]
            distance = (distance - offset) / factor if distance > offset else 0.0
        else:
            # It still goes on, as NaN, so that its set need not wait for this anchor.
            self._journal.drop(_fault(distance))
            distance = math.nan
        if sigma is None or not 1e-9 < sigma < LARGEST:
            sigma = self._sigmas[index]
        reading = tuple.__new__(Reading, (time, index, distance, sigma))  # thrice as fast
        round_time = self.synchronizer.round_time
        if time == self._guard.settled or self._guard.is_ordinary(time, round_time):
            return self.synchronizer.add(reading)
        released, went_back = self._guard.hold(reading, round_time)
        sets = self.synchronizer.flush() if released else []
        if went_back:
            self.synchronizer = self._afresh()
        return sets + [range_set for item in released for range_set in self.synchronizer.add(item)]

    def continue_from(self, earlier: "Intake") -> None:
        """Its anchors are the first of ours."""
        self.heard[: len(earlier.heard)], self._guard = earlier.heard, earlier._guard
        self.synchronizer = earlier.synchronizer
        self.synchronizer.ids = self._guard.ids = self._anchors.ids

    def has_timed_out(self, silence: float) -> bool:
        """Whether, after so many seconds with no range, the open set should be flushed."""
        return silence > DELIVERY_ALLOWANCE and silence > self.synchronizer.patience()

    def flush(self) -> list[RangeSet]:
        return self.synchronizer.flush()

    def _note_unknown(self, heard: HeardId) -> None:
        names = self._journal.recent_names("unknown id", heard)
        known = listed(self._anchors.ids)
        self._journal.drop(
            "unknown id", f"heard ids that are not in the anchor file: {names} (it has {known})"
        )


def _fault(distance: float) -> str:
    if distance == 0.0:
        return "zero"
    if not math.isfinite(distance):
        return "not finite"
    return "negative" if distance < 0.0 else "too large"
