"""An IMU's acceleration, turned level, freed of gravity and summed, for any span of time."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from vqf import VQF

from srcloc_ros.pipeline.sync.history import RECENT, History
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.motion import NO_STEP, Step, Way
from srcloc_ros.pipeline.types.rotations import Quaternion, normalized, rotated
from srcloc_ros.pipeline.types.sets import RangeSet

GRAVITY = 9.80665
LONGEST_GAP = 0.25  # s between two samples
LARGEST = 1e5  # of any value
MEAN_TIME = 2.0  # s over which a vehicle's own acceleration averages out,
MOST_MEAN = 0.45 * GRAVITY  # to less than this
TILT_TIME = 6.0  # s over which gravity sets a raw IMU's tilt right
PIECE, MOST_PIECES = 1.0, 8  # s; of a way that is predicted along

Triple = tuple[float, ...]


class Sums(NamedTuple):
    time: float
    acceleration: Triple
    velocity: Triple
    position: Triple
    orientation: Quaternion
    stretch: int  # the way from one stretch to the next is unknown

    def at(self, time: float) -> "Sums":
        """As if the acceleration were steady."""
        seconds, rows = (
            time - self.time,
            zip(self.acceleration, self.velocity, self.position, strict=True),
        )
        moved = [(v + a * seconds, p + (v + 0.5 * a * seconds) * seconds) for a, v, p in rows]
        velocity, position = zip(*moved, strict=True)
        return Sums(time, self.acceleration, velocity, position, self.orientation, self.stretch)


class InertialPath:
    def __init__(self, journal: Journal) -> None:
        self._journal, self._sums = journal, History[Sums]()
        self._filter: Any = None
        self._interval, self._stamps = 0.0, History[None]()
        self._samples, self._size, self._upward = 0, 0.0, 0.0  # of the specific force, of late
        self._reached_at = -math.inf

    @property
    def heard(self) -> bool:
        return bool(self._stamps.times)

    def add(
        self, time: float, force: Sequence[float], rates: Sequence[float], given: Quaternion | None
    ) -> None:
        if not sum(map(abs, (*force, *rates))) < LARGEST:
            return self._journal.warn("imu", "an IMU's sample is not finite: ignored")
        if not self._stamps.follows(time):
            return None
        seconds = time - self._stamps.times[-1] if self.heard else math.inf
        self._stamps.add(time, None)
        orientation = (given and normalized(given)) or self._filtered(force, rates, seconds)
        if orientation is None:
            return None
        x, y, z = rotated(orientation, force)
        if self._has_gravity(math.hypot(x, y, z), z, seconds):
            self._sum(time, (x, y, z - GRAVITY), orientation)
        return None

    def _filtered(
        self, force: Sequence[float], rates: Sequence[float], seconds: float
    ) -> Quaternion | None:
        """A raw IMU's orientation. The filter has a fixed step, so the rates make up for jitter."""
        if len(self._stamps.times) <= RECENT:
            self._filter = None
            return None
        if self._filter is None:
            self._interval = (self._stamps.times[-1] - self._stamps.times[-RECENT - 1]) / RECENT
            self._filter = VQF(self._interval, tauAcc=TILT_TIME)
        share = min(seconds, LONGEST_GAP) / self._interval
        self._filter.update(np.array([share * rate for rate in rates]), np.array(force, float))
        w, x, y, z = self._filter.getQuat6D().tolist()
        return x, y, z, w

    def _has_gravity(self, size: float, upward: float, seconds: float) -> bool:
        self._samples += 1
        rate = max(min(seconds, LONGEST_GAP) / MEAN_TIME, 1.0 / self._samples)
        self._size += rate * (size - self._size)
        self._upward += rate * (upward - self._upward)
        if abs(self._upward - GRAVITY) < MOST_MEAN:
            return True
        cure = "its orientation does not go with its axes: check its frame_id"
        if not GRAVITY - MOST_MEAN < self._size < 3.0 * GRAVITY:
            cure = "give its acceleration in m/s², with gravity in it"
        cause = f"the IMU reads {self._upward:.2f} upwards, not {GRAVITY:.2f}, so it is not used"
        self._journal.warn("imu", f"{cause}: {cure}")
        return False

    def _sum(self, time: float, acceleration: Triple, orientation: Quaternion) -> None:
        sums, zero = self._sums, (0.0, 0.0, 0.0)
        last = sums.values[-1] if sums.values else None
        if last is None or not 0.0 < time - last.time < LONGEST_GAP:
            sums.add(time, Sums(time, acceleration, zero, zero, orientation, self._samples))
            return
        _, _, velocity, position, _, stretch = last.at(time)
        sums.add(time, Sums(time, acceleration, velocity, position, orientation, stretch))

    def _at(self, time: float) -> Sums | None:
        sums = self._sums.before(time)
        return sums.at(time) if sums and time - sums.time < LONGEST_GAP else None

    def orientation_at(self, time: float) -> Quaternion | None:
        """In its own level axes. After it has stopped, the last one holds."""
        sums = self._sums.before(time)
        return sums and sums.orientation

    def steps(self, range_set: RangeSet) -> list[Step] | None:
        """The acceleration up to each range from the one before. None if there is none."""
        steps, before = [], self._reached_at
        for time, *_ in range_set.readings:
            steps.append(self._step(before, time) if time > before else NO_STEP)
            before = max(time, before)
        self._reached_at = range_set.readings[-1].time
        if not self._is_recent(range_set.time):
            lead = self._stamps.times[-1] - range_set.time
            cause = f"the IMU's last stamp is {lead:+.1f} s from the ranges', so it is not used"
            self._journal.warn("imu", f"{cause}: check it and its clock")
        return steps if any(step is not NO_STEP for step in steps) else None

    def _is_recent(self, time: float) -> bool:
        return self._stamps.times[0] - 1.0 < time < self._stamps.times[-1] + 1.0

    def way(self, start: float, end: float) -> Way | None:
        """Forwards in time. None if any of it is unknown."""
        pieces = min(int((end - start) / PIECE) + 1, MOST_PIECES)
        seconds = (end - start) / pieces
        if seconds < 1e-4:
            return None
        steps = [self._step(start + k * seconds, start + (k + 1) * seconds) for k in range(pieces)]
        return (
            None if any(step is NO_STEP for step in steps) else [(step, seconds) for step in steps]
        )

    def _step(self, start: float, end: float) -> Step:
        first, last, seconds = self._at(start), self._at(end), end - start
        if first is None or last is None or first.stretch != last.stretch:
            return NO_STEP
        mean = [(b - a) / seconds for a, b in zip(first.velocity, last.velocity, strict=True)]
        early = mean  # over so short a time, the sums have lost the digits that would tell
        if seconds > LONGEST_GAP:
            rows = zip(first.position, last.position, first.velocity, strict=True)
            early = [2.0 * (b - a - v * seconds) / seconds**2 for a, b, v in rows]
        return Step(*NO_STEP[:-6], *mean, *early)
