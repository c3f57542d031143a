"""Gathers readings into sets, one per ranging round, from their stamps alone."""

import itertools
import math
import operator
from collections import deque

from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.sets import RangeSet, Reading

# In rounds. A round is the time in which enough anchors for a checked fix report.
GAP = 0.6  # a silence this long lies between two rounds
IN_TURN = 0.2  # a set spread wider than this is no burst
SPAN = 1.25
LONGEST_WAIT = 1.9
LATE = 2.5
GONE = 3.5
ECHO = 0.3  # an anchor that reports again this soon is still in the same round
MOST_REPEATS = 16  # readings of one anchor in one round
STEADY, RELEARN = 20, 16  # consecutive complete sets, after which the round is learnt only so often
RETURNS = 2  # of an anchor within one visit, which no second copy of a driver explains
SLOWER, SLOW_ROUNDS = 2.5, 2  # times its period, for so many rounds, and an anchor has slowed down
DELIVERY_ALLOWANCE = 0.2  # s


_TIME = operator.itemgetter(0)


def _mean_time(readings: list[Reading]) -> float:
    times = sorted(map(_TIME, readings))
    first = times[0]
    return first if first == times[-1] else first + sum(t - first for t in times) / len(times)


class Cadence:
    """When one anchor was last visited, and how often it is. A visit is one or more readings."""

    __slots__ = (
        "_interval", "_repeats", "began", "count", "intervals", "lagging", "last", "period",
        "returned_at", "returns", "usual",
    )  # fmt: skip

    def __init__(self, reading: Reading) -> None:
        self.last, self.began = reading, reading.time
        self.period: float | None = None
        self.lagging = False  # its readings arrive after the next round has begun
        self.intervals: deque[float] = deque(maxlen=9)
        self.count = self.usual = 1  # readings in this visit, and in most
        self._interval, self._repeats = 0.0, MOST_REPEATS
        self.returns, self.returned_at = 0, reading.time  # to it from other anchors, in this visit

    def begin_visit(self, time: float) -> None:
        # Two copies of a driver give a short interval and a long one in turn.
        interval, before, intervals = time - self.began, self._interval, self.intervals
        longest = SLOWER * (self.period or math.inf)
        intervals.append(
            interval + before if interval < ECHO * before < ECHO * longest else interval
        )
        if interval > longest and min([*intervals][-SLOW_ROUNDS - 1 :]) > longest:
            self.intervals = deque([*intervals][-SLOW_ROUNDS - 1 :], intervals.maxlen)
        self.returns, self.returned_at = 0, time
        self.usual = self.count if self.count < self._repeats else self._repeats
        self.began, self._interval, self._repeats, self.count = time, interval, self.count, 1
        # A low quantile, because lost readings only ever lengthen an interval.
        self.period = sorted(self.intervals)[len(self.intervals) // 3]

    def quicken(self, period: float) -> None:
        """What seemed to be repeats within one visit were rounds, so long apart."""
        self.intervals = deque([period], self.intervals.maxlen)
        self.period = self._interval = period
        self.began, self.returns = self.last.time, 0
        self.count = self.usual = self._repeats = 1


class Synchronizer:
    """A set leaves when every anchor that is due has reported, or when the next round begins."""

    def __init__(self, ids: list[str], enough: int, window: float | None, journal: Journal) -> None:
        self.ids, self._enough, self._window, self._journal = ids, enough, window, journal
        self.round_time: float | None = None
        self.is_eager = False  # after a hint, a lone anchor's ranges need not wait for others
        self._cadences: dict[int, Cadence] = {}
        self._active: set[int] = set()
        self._open: dict[int, list[Reading]] = {}
        self._stragglers: deque[Reading] = deque()  # missed their set, and may join the next
        self._awaited: set[int] = set()
        self._steady_sets, self._previous = 0, -1
        self._in_step = False  # the last set had one stamp, so any later stamp is a new round
        self._opened = self._start = self._newest = self._last_set = -math.inf

    def add(self, reading: Reading) -> list[RangeSet]:
        time, anchor = reading[0], reading[1]
        if (period := self._quicker_period(time, anchor)) is not None:
            return self._quicken(period) + self.add(reading)
        cadence = self._note(reading, time, anchor)
        if cadence is None:
            return []
        if self.is_eager and self.round_time is None and len(self._cadences) == 1 < cadence.count:
            sets, self._last_set, self._newest = self.flush(), time, time
            return [*sets, RangeSet(time, [reading], None)]
        repeat, round_time = cadence.count > 1, self.round_time or math.inf
        cadence.lagging = time < self._newest - GAP * round_time
        missed = time <= self._last_set or (repeat and not self._open and self._awaited == set())
        if missed or time < self._newest - (self._window or SPAN * round_time):
            self._keep_straggler(reading)
            return []
        sets = []
        if self._open and time != self._newest and self._begins_a_round(reading, cadence):
            sets = self._slide(anchor) if self._can_slide(reading) else self.flush()
            if time <= self._last_set:
                self._keep_straggler(reading)
                return sets
        if not self._open:
            self._opened = self._start = time
            self._awaited = self._due(time)
        if anchor in self._open:
            self._repeat(self._open[anchor], reading)
        else:
            self._open[anchor] = [reading]
        if time > self._newest:
            self._newest = time
        if cadence.count >= cadence.usual:
            self._awaited.discard(anchor)
        if not self._awaited and (self.round_time or self._is_one_round()):
            sets += self.flush()
        return sets

    def _quicker_period(self, time: float, anchor: int) -> float | None:
        """The new length of a round, if whole rounds now pass within what was one visit."""
        cadence = self._cadences.get(anchor)
        if cadence is None or not cadence.returns or time <= cadence.last.time:
            return None
        if anchor == self._previous and len(self._active) > 1:
            return None
        returns = min(cadence.returns, RETURNS)
        returning = sum(self._cadences[other].returns >= returns for other in self._active)
        period = (cadence.returned_at - cadence.began) / cadence.returns
        # A buffer hands many rounds over at once, and its rounds are no shorter for that.
        is_next = time - cadence.returned_at < (SLOWER if returns == RETURNS else SPAN) * period
        if returns < RETURNS:  # a second copy of a driver leaves a long wait as the visit ends
            is_next = is_next and time - cadence.began >= ECHO * (self.round_time or math.inf)
        return period if is_next and returning >= min(self._enough, len(self._active)) else None

    def _quicken(self, period: float) -> list[RangeSet]:
        sets = self.flush()
        self.discard()
        for anchor in self._active:
            if self._cadences[anchor].returns:
                self._cadences[anchor].quicken(period)
        self.round_time, self._steady_sets = period, 0
        return sets

    def _note(self, reading: Reading, time: float, anchor: int) -> Cadence | None:
        """Count a reading in its anchor's cadence; None if it is of no use."""
        cadence, follows_itself = self._cadences.get(anchor), anchor == self._previous
        self._previous = anchor
        self._active.add(anchor)
        if cadence is None:
            return self._cadences.setdefault(anchor, Cadence(reading))
        last = cadence.last
        if time <= last.time:
            if time < last.time or not 0 < abs(reading.range - last.range) < math.inf:
                self._journal.drop("duplicate" if time == last.time else "late")
                return None
            cadence.count += 1
        elif self.round_time is None:
            if follows_itself and cadence.count < MOST_REPEATS:
                cadence.count += 1
            else:
                if follows_itself and len(self._cadences) == 1:  # each of its ranges is a round
                    cadence.began, cadence.count = last.time, 1
                cadence.begin_visit(time)
        elif self._in_step and not follows_itself:
            cadence.begin_visit(time)
        elif time - cadence.began < (GAP if follows_itself else ECHO) * min(
            self.round_time, cadence.period or 1e9
        ):
            cadence.count += 1
            is_alone = len(self._active) == 1 and cadence.count > MOST_REPEATS
            if is_alone:  # each of its ranges is a round
                cadence.returns, cadence.returned_at = cadence.count - 1, time
            elif not follows_itself:
                cadence.returns, cadence.returned_at = cadence.returns + 1, time
        else:
            cadence.begin_visit(time)
        cadence.last = reading
        if cadence.period is not None and (self.round_time is None or len(cadence.intervals) == 1):
            self._learn_round(time)
        return cadence

    def _repeat(self, visit: list[Reading], reading: Reading) -> None:
        visit.append(reading)
        if len(visit) > MOST_REPEATS:
            self._journal.drop("superseded")
            del visit[0]

    def patience(self) -> float:
        """How long a silence must last before the open set can be given up as finished."""
        if self.round_time is not None:
            unhurried = self._window and len(self._open) < self._enough
            return max(GAP * self.round_time, unhurried and self._window or 0) + DELIVERY_ALLOWANCE
        if self._window is None and len(self._open) < self._enough:
            return math.inf
        return (self._window or 1.0 + self._newest - self._start) + DELIVERY_ALLOWANCE

    def flush(self) -> list[RangeSet]:
        """Close the open set, if there is one."""
        if not self._open:
            return []
        readings = [reading for visit in self._open.values() for reading in visit]
        time = _mean_time(readings)
        self._in_step = len(readings) >= self._enough and time == self._newest == self._start
        while self._stragglers:
            straggler = self._stragglers.popleft()
            if self._too_late(straggler):
                self._journal.drop("late")
            else:
                readings.append(straggler)
        self._open, self._last_set = {}, time
        # In a steady stream of complete sets there is little new to learn.
        self._steady_sets = (
            0 if self._awaited or len(readings) < self._enough else self._steady_sets + 1
        )
        if (
            self._steady_sets < STEADY
            or self._steady_sets % RELEARN == 0
            or self._is_outdated(self._cadences[readings[0].anchor])
        ):
            self._learn_round(self._newest)
        return [RangeSet(time, sorted(readings), self.round_time)]

    def discard(self) -> None:
        """Count the readings that still wait for a set."""
        if count := len(self._stragglers) + sum(map(len, self._open.values())):
            self._journal.drops["late"] += count
        self._stragglers.clear()
        self._open = {}

    def period_of(self, anchor: int) -> float | None:
        cadence = self._cadences.get(anchor)
        return None if cadence is None else cadence.period

    def _is_outdated(self, cadence: Cadence) -> bool:
        """Whether the round's length is far from this anchor's period."""
        return not 1.0 / SLOWER < (cadence.period or 1.0) / (self.round_time or 1.0) < SLOWER

    def _begins_a_round(self, reading: Reading, cadence: Cadence) -> bool:
        solvable, span = len(self._open) >= self._enough, reading.time - self._start
        if span > (self._window or SPAN * (self.round_time or math.inf)):
            return True
        if self.round_time is None or (self._window and not solvable):
            return False
        if reading.time - self._newest > GAP * self.round_time:
            return True
        # An anchor much faster than the rest repeats within a round, and does not end it.
        sets_the_pace = cadence.count == 1 and (cadence.period or 0.0) > GAP * self.round_time
        return sets_the_pace and reading.anchor in self._open

    def _can_slide(self, reading: Reading) -> bool:
        """Anchors ranged in turn have no round boundary, so a thin set may wait one round more."""
        if self._window or self.round_time is None:
            return False
        if len(self._open) >= self._enough:
            return False
        repeated = self._open.get(reading.anchor)
        return (
            repeated is not None
            and repeated[-1].time < self._newest - IN_TURN * self.round_time
            and reading.time - self._newest < GAP * self.round_time
            and reading.time - self._opened < LONGEST_WAIT * self.round_time
        )

    def _slide(self, anchor: int) -> list[RangeSet]:
        """Let this anchor's reading, and any older, leave as a set of their own."""
        leaving = self._remove_until(self._open[anchor][-1].time)
        self._last_set = _mean_time(leaving)
        return [RangeSet(self._last_set, sorted(leaving), self.round_time)]

    def _is_one_round(self) -> bool:
        """Before any anchor has repeated: False if the set is the halves of two bursts."""
        times = sorted(visit[-1].time for visit in self._open.values())
        gap = max((b - a for a, b in itertools.pairwise(times)), default=0.0)
        if len(times) < 3 or gap < max(0.9 * (times[-1] - times[0]), 0.005) or self._window:
            return True
        self._journal.drops["superseded"] += len(self._remove_until(times[-1] - gap / 2))
        return False

    def _remove_until(self, time: float) -> list[Reading]:
        anchors = [anchor for anchor, visit in self._open.items() if visit[-1].time <= time]
        removed = [reading for anchor in anchors for reading in self._open.pop(anchor)]
        self._awaited.update(anchors)
        self._start = min((visit[0].time for visit in self._open.values()), default=time)
        return removed

    def _due(self, start: float) -> set[int]:
        if self.round_time is None:
            return set(range(len(self.ids)))
        due, resting, slow = self._active.copy(), set(), 1.5 * self.round_time
        for anchor in self._active:
            cadence = self._cadences[anchor]
            period = cadence.period or 0.0
            if period > slow and cadence.began + period > start + self.round_time / 2:
                resting.add(anchor)
                due.remove(anchor)
            elif cadence.lagging:
                due.remove(anchor)
        # Enough anchors report in every round, so with fewer due it is jitter that made them slow.
        return due if len(due) >= self._enough else due | resting

    def _learn_round(self, now: float) -> None:
        """Forget the anchors that have gone, and take the round from those that remain."""
        periods = []
        for anchor in list(self._active):
            cadence = self._cadences[anchor]
            usual = max(cadence.period or 0.0, self.round_time or math.inf)
            if now - cadence.last.time > GONE * usual:
                self._active.remove(anchor)
            elif cadence.period is not None:
                periods.append(cadence.period)
        if periods:
            self.round_time = sorted(periods)[min(self._enough, len(periods)) - 1]

    def _too_late(self, reading: Reading) -> bool:
        return self._newest - reading.time > (self._window or LATE * (self.round_time or math.inf))

    def _keep_straggler(self, reading: Reading) -> None:
        if self._too_late(reading):
            name, delay = self.ids[reading.anchor], self._newest - reading.time
            self._journal.drop("late", f"a range of {name} came {delay:.2f} s too late to use")
            return
        self._stragglers.append(reading)
        if len(self._stragglers) > MOST_REPEATS * len(self._active):
            self._journal.drop("late")
            self._stragglers.popleft()
