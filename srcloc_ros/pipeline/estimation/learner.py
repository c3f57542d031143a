"""Keeps samples by place, and decides when the calibration is worth fitting again."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.estimation.calibration import Calibration, recalibrate
from srcloc_ros.pipeline.estimation.kernels.bias import BLUR
from srcloc_ros.pipeline.estimation.kernels.outcome import MOVE_VARIANCE, MOVED_RANGE
from srcloc_ros.pipeline.estimation.kernels.table import DELAY, HEARD, INDEX, RANGE, SIGMA
from srcloc_ros.pipeline.estimation.places import Places, Sample
from srcloc_ros.pipeline.estimation.tuning import Tuning
from srcloc_ros.pipeline.layout import Layout

GROWTH = 0.25  # of the samples so far, between refits
MOST_BETWEEN = 600  # samples
AFRESH = 3  # every so many refits also try neutral starts, and so do all of the first few


class Seen(NamedTuple):
    """A set, as far as a sample needs it."""

    time: float
    table: Array
    weighed: Array
    position: Array
    blur: float  # the position's RMS uncertainty


def moved_by_track(seen: Seen) -> Array:
    """The ranges in use as heard, but moved to the set's time."""
    rows = seen.table.copy()
    rows[:, HEARD] += seen.weighed[MOVED_RANGE] - rows[:, RANGE]
    rows[:, DELAY], rows[:, BLUR] = 0.0, seen.weighed[MOVE_VARIANCE]
    return np.asarray(rows[~np.isnan(rows[:, RANGE])])


def moved_by_history(recent: Sequence[Seen]) -> Array:
    """The last set's ranges at the time of its first, by each anchor's own last three.

    Where pings are slow, the track's velocity takes up an offset, and would hide it.
    """
    last, rows = recent[-1], []
    start, histories = last.time + last.table[:, DELAY].min(), defaultdict(list)
    for seen in recent:
        usable = seen.table[~np.isnan(seen.table[:, RANGE])].tolist()
        for anchor, row in {row[INDEX]: row for row in usable}.items():
            histories[anchor].append((seen.time + row[DELAY] - start, row))
    for history in histories.values():
        if len(history) >= 3 and history[-3][0] < history[-2][0] <= 0.0 < history[-1][0] + 1e-6:
            (t0, a), (t1, b), (t2, c) = history[-3:]
            slope = (c[HEARD] - b[HEARD]) / (t2 - t1 + 1e-12)
            bend = (slope - (b[HEARD] - a[HEARD]) / (t1 - t0)) / (t2 - t0) * t1 * t2
            c[HEARD], c[DELAY], c[BLUR] = c[HEARD] - slope * t2 + bend, 0.0, bend * bend
            rows.append(c)
    return np.array(rows)


class Learner:
    def __init__(self, layout: Layout, learns_bias: bool, tuning: Tuning) -> None:
        self._n, self._learns_bias, self._tuning = layout.n, learns_bias, tuning
        self._layout = layout
        self.calibration = Calibration.unlearnt(len(layout.ids), tuning)
        self.places = Places(tuning.place_size * layout.radius)
        self.refits = self._samples = self._fresh = 0
        self._recent: deque[Seen] = deque(maxlen=5)
        self.due = False

    def note(self, seen: Seen) -> bool:
        """Take a set that can be checked, and say whether the tag has changed its place."""
        before = self.places.current
        place = self.places.visit(seen.position.tolist(), seen.blur)
        self._recent.append(seen)
        if place.wants_sample():
            rows = moved_by_track(seen)
            # A move that is large or unsure could pass for a blocked path, or hide an offset.
            moves = (seen.weighed[MOVED_RANGE] - seen.table[:, RANGE]) ** 2
            if (
                np.fmax.reduce(moves + seen.weighed[MOVE_VARIANCE])
                > (self._tuning.blocked_step * rows[0, SIGMA]) ** 2
            ):
                rows = other if len(other := moved_by_history(self._recent)) > self._n else rows
            place.keep(Sample(rows, seen.position.copy()))
            self._samples, self._fresh = self._samples + 1, self._fresh + 1
            self.due = self._fresh > min(GROWTH * (self._samples - self._fresh), MOST_BETWEEN)
        return place is not before

    def refit(self) -> float:
        """Returns the RMS by which the ranges at the present place change, in metres."""
        old, self.due, self._fresh = self.calibration, False, 0
        afresh = self.refits < 2 * AFRESH or self.refits % AFRESH == 0
        self.refits += 1
        self.calibration = new = recalibrate(
            old, self.places.all, self._layout, self._learns_bias, afresh, self._tuning
        )
        assert self.places.current is not None
        changes = [
            new.offset_of(int(anchor))
            - old.offset_of(int(anchor))
            + (new.scale - old.scale) * heard
            for _, anchor, heard, *_ in self.places.current.samples[-1].table.tolist()
        ]
        return math.hypot(*changes) / math.sqrt(len(changes))
