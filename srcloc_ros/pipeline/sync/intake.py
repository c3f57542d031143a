"""From ranges as drivers report them to sets: find the anchor, check the value, synchronize."""

import math
from typing import Any

from srcloc_ros.errors import InputError
from srcloc_ros.pipeline.sync.body import Pairs
from srcloc_ros.pipeline.sync.coarse_stamps import CLOSE, MOST_BUNCHED, Spreader
from srcloc_ros.pipeline.sync.differences import Difference
from srcloc_ros.pipeline.sync.moving_anchors import MovingAnchors
from srcloc_ros.pipeline.sync.synchronizer import DELIVERY_ALLOWANCE, Synchronizer
from srcloc_ros.pipeline.sync.timeline import FrozenStamps, JumpGuard, choose_time
from srcloc_ros.pipeline.types.anchors import Anchors, HeardId
from srcloc_ros.pipeline.types.events import Pair, Range
from srcloc_ros.pipeline.types.journal import Journal, listed
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.sets import RangeSet, Reading
from srcloc_ros.settings import Settings
from srcloc_ros.values import LARGEST, LATEST_STAMP

BEYOND_BASELINE = 4.0  # sigmas by which noise may take a difference past what is possible
COMMON = 0.3  # of all values


class Intake:
    def __init__(
        self,
        anchors: Anchors,
        layout: Layout,
        settings: Settings,
        journal: Journal,
        moving: MovingAnchors,
    ) -> None:
        self._layout, self._moving = layout, moving
        self._anchors, self._journal, self._find = anchors, journal, anchors.matcher.find
        self._sigmas = [anchor.sigma or settings.stated_sigma for anchor in anchors]
        self._time_offset = settings.time_offset
        self._exact = anchors.matcher.exact
        self._biases = [(anchor.offset, 1.0 + anchor.scale) for anchor in anchors]
        self._pairs = Pairs(layout.antennas, layout.ids, journal) if layout.antennas else None
        self._ids = self._pairs.ids if self._pairs else anchors.ids
        self._guard, self._spreader = JumpGuard(journal, self._ids), Spreader(journal)
        self._frozen = FrozenStamps(journal)
        self._new_synchronizer = lambda: Synchronizer(
            self._ids, layout.n + 1 + layout.has_body, settings.window, journal
        )
        self.synchronizer = self._new_synchronizer()
        self.heard = [0] * len(anchors)  # per anchor
        self.total, self.has_differences = 0, False
        self._lowest = -math.inf if settings.free_offset else 0.0  # of a value that is plain
        self._highest = math.inf if settings.free_offset else LARGEST

    @property
    def round_time(self) -> float | None:
        return self.synchronizer.round_time

    def add(self, event: Range, arrival: float | None = None) -> list[RangeSet]:
        stamp, heard, distance, sigma, tag, position = event
        self.total += 1
        index, reference = self._exact.get(heard), None
        if index is None or self.has_differences:
            index, reference = self._identify(heard, distance)
            if index is None:
                return []
        is_plain = arrival is None and stamp is not None and -LATEST_STAMP < stamp < LATEST_STAMP
        time = stamp if is_plain else choose_time(stamp, arrival, self._journal)
        if time is None:
            return []
        if arrival is not None and time != arrival:
            time = self._unfrozen(time, arrival)
        if position is not None:
            self._moving.add(time + self._time_offset, index, position)
        self.heard[index] += 1
        if sigma is None or not 1e-9 < sigma < LARGEST:
            sigma = self._sigmas[index]
        offset, factor = self._biases[index]
        if self._pairs and (index := self._pairs.number(tag, index)) is None:
            return []
        if reference is not None:
            reading: Any = self._difference(Difference(time, index, distance, sigma, reference))
        elif self._lowest < distance < self._highest:
            distance = (distance - offset) / factor if distance - offset > self._lowest else 0.0
            reading = Reading(time, index, distance, sigma)
        else:
            # It still goes on, as NaN, so that its set need not wait for this anchor.
            self._note_fault(distance)
            reading = Reading(time, index, math.nan, sigma)
        return self._gather(reading)

    def _gather(self, reading: Reading) -> list[RangeSet]:
        spreader, time, sets = self._spreader, reading[0], []
        if not -CLOSE <= time - spreader.newest <= CLOSE or len(spreader.bunch) >= MOST_BUNCHED:
            sets = self._end_bunch(time)
        spreader.bunch.append(reading)
        spreader.newest = time
        return sets if spreader.interval else sets + self._synchronize(reading)

    def _end_bunch(self, time: float) -> list[RangeSet]:
        was_spreading = self._spreader.interval
        sets = [found for item in self._spreader.end(time) for found in self._synchronize(item)]
        if self._spreader.interval and not was_spreading:  # the rounds that it learnt were wrong
            sets += self.synchronizer.flush()
            self._restart()
        return sets

    def _unfrozen(self, stamp: float, arrival: float) -> float:
        was_frozen = self._frozen.is_frozen
        if self._frozen.take(stamp, arrival) and not was_frozen:
            self._restart()
            self._spreader = Spreader(self._journal)
        return arrival if self._frozen.is_frozen else stamp

    def _restart(self) -> None:
        self.finish()
        self._guard, self.synchronizer = (
            JumpGuard(self._journal, self._ids),
            self._new_synchronizer(),
        )

    def _synchronize(self, reading: Any) -> list[RangeSet]:
        if self._time_offset:
            reading = reading._replace(time=reading.time + self._time_offset)
        time, round_time = reading[0], self.synchronizer.round_time
        if time == self._guard.settled or self._guard.is_ordinary(time, round_time):
            return self.synchronizer.add(reading)
        released, went_back = self._guard.hold(reading, round_time)
        sets = self.synchronizer.flush() if released else []
        if went_back:
            self.synchronizer.discard()
            self.synchronizer = self._new_synchronizer()
        return sets + [range_set for item in released for range_set in self.synchronizer.add(item)]

    def continue_from(self, earlier: "Intake") -> None:
        """Keep the rounds that an earlier one has learnt, if its anchors are the first of ours."""
        self.total, self.has_differences = earlier.total, earlier.has_differences
        known = earlier._anchors.items
        if self._anchors.items[: None if self._layout.has_body else len(known)] != known:
            return
        self.heard[: len(earlier.heard)], self._guard = earlier.heard, earlier._guard
        self.synchronizer = earlier.synchronizer if earlier.total else self.synchronizer
        self._spreader = earlier._spreader
        self.synchronizer.ids = self._guard.ids = self._ids

    def has_timed_out(self, silence: float) -> bool:
        """Whether, after so many seconds with no range, the open set should be flushed."""
        least = DELIVERY_ALLOWANCE + self._spreader.patience
        return silence > least and silence > self.synchronizer.patience()

    def flush(self) -> list[RangeSet]:
        held = self._spreader.release() if self._spreader.interval else []
        return [
            found for item in held for found in self._synchronize(item)
        ] + self.synchronizer.flush()

    def finish(self) -> None:
        """At the end, count the ranges that are still waiting for others."""
        self._guard.discard()
        self.synchronizer.discard()

    def _identify(self, heard: HeardId | Pair, value: float) -> tuple[int | None, int | None]:
        """The anchor and any reference; no anchor if the value is to be dropped."""
        ends = list(heard) if isinstance(heard, Pair) else [heard]
        found = [self._find(end) for end in ends]
        if None in found:
            self._note_unknown(ends[found.index(None)])
            return None, None
        if (len(ends) == 2) != self.has_differences and any(self.heard):
            raise InputError(
                "ranges and differences are mixed in one stream: give a tag only one kind"
            )
        if len(ends) == 2 and found[0] == found[1]:
            text = f"anchor {ends[0]} is given as its own reference: check reference_field"
            self._journal.drop("own reference", text if value or not any(self.heard) else None)
            return None, None
        if len(ends) == 2 and not self.has_differences:
            self._layout.use_model(True)
            self.has_differences = True
        return found[0], found[1] if self.has_differences else None

    def _difference(self, given: Difference) -> Difference:
        (offset, factor), ends = self._biases[given.anchor], (given.anchor, given.reference)
        value = (given.range - offset + self._biases[given.reference][0]) / factor
        baseline = math.dist(*(self._anchors.items[end].position for end in ends))
        if any(self._anchors.ids[end] in self._moving.paths for end in ends):
            baseline = LARGEST
        self.heard[given.reference] += 1
        if not abs(value) <= baseline + BEYOND_BASELINE * given.sigma:
            self._journal.drop("over the baseline" if math.isfinite(value) else "not finite")
            self._warn_if_common(
                "over the baseline",
                "differences are longer than their anchors lie apart: check range_scale and ids",
            )
            return given._replace(range=math.nan, refused=value)
        return given._replace(range=value)

    def _note_fault(self, distance: float) -> None:
        self._journal.drop(_fault(distance))
        remedy = "if they are arrival times set free_offset, and if differences, reference_field"
        self._warn_if_common("negative", f"ranges are negative: {remedy}")

    def _warn_if_common(self, reason: str, text: str) -> None:
        if self._journal.drops[reason] > COMMON * self.total + 5:
            self._journal.warn(reason, f"many {text}")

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
