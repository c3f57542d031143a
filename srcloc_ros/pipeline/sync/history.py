"""A sensor's recent values, by time."""

import bisect
import itertools
from typing import Generic, TypeVar

Value = TypeVar("Value")

OLDEST = 2.0  # s, or ten of the sensor's intervals if that is longer
REACH_INTERVALS = 3.0
KEPT, RECENT = 4000, 9  # values; intervals that give the usual one


class History(Generic[Value]):
    def __init__(self) -> None:
        self.times: list[float] = []
        self.values: list[Value] = []
        self._interval: float | None = None

    @property
    def interval(self) -> float:
        """The usual one of late. A mean would keep a pause, and take old values for fresh."""
        if self._interval is None:
            gaps = sorted(b - a for a, b in itertools.pairwise(self.times[-RECENT - 1 :]))
            self._interval = gaps[(len(gaps) - 1) * 2 // 3] if gaps else 0.0
        return self._interval

    def follows(self, time: float) -> bool:
        """False for a value that comes late. One from long ago means that time has gone back."""
        if self.times and time <= self.times[-1]:
            if time > self.times[-1] - OLDEST:
                return False
            self.times, self.values = [], []
        return True

    def add(self, time: float, value: Value) -> None:
        if self.follows(time):
            if len(self.times) >= 2 * KEPT:
                del self.times[:KEPT], self.values[:KEPT]
            self.times.append(time)
            self.values.append(value)
            self._interval = None

    def around(self, time: float, least_reach: float) -> tuple[Value, Value, float, float] | None:
        """Return two values, the time's share of the way between them, and their interval.

        The time may lie a little beyond them. Returns None if no value is near it.
        """
        times = self.times
        if len(times) < 2:
            return None
        after = min(max(bisect.bisect(times, time), 1), len(times) - 1)
        start, end = times[after - 1], times[after]
        away = min(abs(time - start), abs(time - end))
        if away > least_reach and away > self.reach(least_reach):
            return None
        first = after - 1
        if time > end:  # over a longer base, or jitter in the stamps would be magnified
            first = min(max(bisect.bisect(times, 2.0 * end - time) - 1, 0), first)
        interval = end - times[first]
        return self.values[first], self.values[after], (time - times[first]) / interval, interval

    def reach(self, least: float) -> float:
        """The seconds for which a value says something."""
        return max(least, REACH_INTERVALS * self.interval)

    def before(self, time: float) -> Value | None:
        """The last one up to that time, however old."""
        index = bisect.bisect(self.times, time)
        return self.values[index - 1] if index else None

    def nearest(self, time: float) -> Value | None:
        times = self.times
        if not times:
            return None
        best = min(bisect.bisect(times, time), len(times) - 1)
        if best and time - times[best - 1] < times[best] - time:
            best -= 1
        away = abs(times[best] - time)
        return self.values[best] if away <= OLDEST or away <= 10 * self.interval else None
