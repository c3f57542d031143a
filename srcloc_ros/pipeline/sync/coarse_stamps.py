"""Rounds that come in a bunch, as from a buffer or a logger that counts whole seconds."""

import math
from typing import Any

from srcloc_ros.pipeline.types.journal import Journal

CLOSE = 0.004  # s between two ranges of one bunch, at most
PAUSE = 4.0  # times its own length, for which nothing follows a bunch
ONE_STAMP = 1e-3  # s: a bunch that is shorter has one stamp, which a logger has rounded down
LONGEST_INTERVAL = 10.0  # s
MOST_BUNCHED = 4096  # ranges


class Spreader:
    """Once one bunch has shown that the stamps are coarse, the next are held and spread out.

    A logger's stamp starts the bunch's interval, and a buffer's ends it.
    """

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.bunch: list[Any] = []  # of readings, which the caller adds to
        self.newest = math.nan
        self.interval = 0.0  # between bunches; 0 while the stamps are fine
        self._last_end, self._is_rounded = -math.inf, False

    @property
    def patience(self) -> float:
        """For how long more ranges may join the bunch that is held."""
        return self.interval * self._is_rounded

    def end(self, time: float) -> list[Any]:
        """At the first range after a bunch. Returns the readings that were held, if any were."""
        bunch, pause, was_held = self.bunch, time - self.newest, bool(self.interval)
        released = self.release()
        if self._is_rounded and not _is_round(time):
            self.interval, self._is_rounded = 0.0, False
            return released
        if len(bunch) > 3 and PAUSE * abs(self.newest - bunch[0].time) < pause < LONGEST_INTERVAL:
            self._review(bunch, time - bunch[0].time, was_held)
        elif len(bunch) >= MOST_BUNCHED and self.newest == bunch[0].time:
            text = f"the stamps are frozen at {self.newest:.3f} s: correct them, or set time_field"
            self._journal.warn("frozen stamps", text)
        return released

    def release(self) -> list[Any]:
        bunch, self.bunch = self.bunch, []
        if not (self.interval and bunch):
            return []
        rounds, start, end = _rounds(bunch), bunch[0].time, bunch[-1].time
        if self._is_rounded:
            end = start + self.interval
        elif 0.0 < start - self._last_end < 2.0 * self.interval:
            start = self._last_end
        else:
            start = end - self.interval
        if len(rounds) == 1 and not self._is_rounded:  # the buffer has caught up
            self.interval, start = 0.0, end
        self._last_end, spread = end, list[Any]()
        for own in rounds:
            time = start + (end - start) * (len(spread) + 0.5 * len(own)) / len(bunch)
            spread += [reading._replace(time=time) for reading in own]
        return spread

    def _review(self, bunch: list[Any], interval: float, was_held: bool) -> None:
        """Two rounds at once may be two tags', unless the stamps are whole seconds."""
        is_rounded = self.newest - bunch[0].time < ONE_STAMP and bunch[0].time % 1.0 == 0.0
        anchors = len({reading.anchor for reading in bunch})
        if anchors < 2 or len(bunch) < (1.9 if is_rounded else 2.9) * anchors:
            return
        values = {(reading.anchor, reading.range) for reading in bunch}
        count = len(_rounds(bunch))
        if count < 2 or 2 * count > len(bunch) or len(values) == anchors:
            return
        is_rounded |= self.newest == bunch[0].time and _is_round(bunch[0].time)
        self.interval = min(interval, self.interval) if was_held and is_rounded else interval
        self._last_end, self._is_rounded = self._last_end if was_held else self.newest, is_rounded
        text = f"about {count} rounds at a time share a stamp, so they are spread over "
        text += f"{self.interval:.2g} s: stamp each round when it is measured"
        self._journal.warn("coarse stamps", text)


def _is_round(time: float) -> bool:
    """In tenths of a second."""
    return abs(math.remainder(time, 0.1)) < ONE_STAMP


def _rounds(bunch: list[Any]) -> list[list[Any]]:
    """One begins where the anchors' order starts again. An anchor may report twice in a row."""
    ranks: dict[int, int] = {}
    rounds, last = list[list[Any]](), math.inf
    for reading in bunch:
        rank = ranks.setdefault(reading.anchor, len(ranks))
        if rank < last:
            rounds.append([])
        rounds[-1].append(reading)
        last = rank
    return rounds
