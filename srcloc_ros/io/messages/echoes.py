"""Ranges that a second topic repeats, as when a driver publishes one reply in two types."""

from collections import deque

from srcloc_ros.pipeline.types.events import Range
from srcloc_ros.pipeline.types.journal import Journal

# An echo comes at once, perhaps by another sound speed; or later, with the very same value.
AT_ONCE, ALIKE = 0.03, 0.07  # s, and the share of the range: water carries 1400 to 1570 m/s
LATER, SAME = 2.0, 1e-5
GONE = 60.0  # s after which a silent topic no longer stands in for another
MOST_REMEMBERED = 20_000

Source = tuple[str, str]  # topic and type


class Echoes:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._recent: dict[object, deque[tuple[Source, float, Range]]] = {}
        self.rough: set[Source] = set()  # travel times, at a sound speed that we had to assume
        self._bettered: dict[Source, Source] = {}
        self._heard_at: dict[Source, float] = {}

    def without(self, ranges: list[Range], source: Source, arrival: float) -> list[Range]:
        self._heard_at[source] = arrival
        if (better := self._bettered.get(source)) and arrival - self._heard_at[better] < GONE:
            self._journal.drops["duplicate"] += len(ranges)
            return []
        return [item for item in ranges if not self._is_echo(item, source, arrival)]

    def _is_echo(self, item: Range, source: Source, arrival: float) -> bool:
        stamp, anchor, value, tag = item.time, item.anchor, item.value, item.tag
        recent = self._recent.get((tag, str(anchor)))
        if recent is None:
            if len(self._recent) > MOST_REMEMBERED:
                self._recent.clear()
            recent = self._recent[tag, str(anchor)] = deque(maxlen=3)
        for other, arrived, earlier in recent:
            if other[0] != source[0]:
                delay, gap = abs(arrival - arrived), abs(value - earlier.value)
                related = other[1] != source[1] or (stamp and stamp == earlier.time)
                same = related and delay < LATER and gap <= SAME * value
                if same or (delay < AT_ONCE and gap <= (ALIKE if related else SAME) * value):
                    text = f"{source[0]} repeats the ranges of {other[0]}: counting them once"
                    self._journal.drop("duplicate", text)
                    if other in self.rough and source not in self.rough:
                        self._bettered[other] = source
                    return True
        recent.append((source, arrival, item))
        return False
