"""For how much of the time there was a pose."""

import math

SHORTEST_GAP, GAP_ROUNDS = 1.0, 4.0  # s, or rounds if those take longer, that count as no gap


class Availability:
    def __init__(self) -> None:
        self.start, self.end = math.inf, -math.inf  # of the sets
        self._first = self._last = math.nan  # of the poses
        self._gaps: list[tuple[float, float]] = []
        self._patience, self._longest_step = SHORTEST_GAP, 0.0

    def take(self, time: float, has_pose: bool, round_time: float | None) -> None:
        """Call it for each set."""
        self.start, self.end = min(self.start, time), max(self.end, time)
        if not has_pose or time <= self._last:
            return
        self._patience = max(SHORTEST_GAP, GAP_ROUNDS * (round_time or 0.0))
        if math.isnan(self._first):
            self._first = time
        elif time - self._last > self._patience:
            self._gaps.append((self._last, time))
        else:
            self._longest_step = max(self._longest_step, time - self._last)
        self._last = time

    def within(self, start: float, end: float) -> tuple[float, float]:
        """The share of this span that lies in no gap, and the longest time without a pose."""
        if not (self._first <= end and self._last >= start):
            return 0.0, max(end - start, 0.0)
        ends = [max(self._first - start, 0.0), max(end - self._last, 0.0)]
        gaps = [max(min(after, end) - max(before, start), 0.0) for before, after in self._gaps]
        missing = sum(gaps) + sum(gap for gap in ends if gap > self._patience)
        return 1.0 - missing / (end - start or 1.0), max(*ends, *gaps, self._longest_step)
