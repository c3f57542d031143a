"""Odometry as one unbroken path of the antenna, and the part of it that belongs to a set."""

import cmath
import itertools
import math
from collections.abc import Sequence

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.sync.history import History
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.motion import NO_STEP, Point, Step, Way
from srcloc_ros.pipeline.types.rotations import (
    Quaternion,
    normalized,
    rotation_matrix,
    turned,
    yaw_of,
)
from srcloc_ros.pipeline.types.sets import RangeSet
from srcloc_ros.values import LARGEST

# No vehicle leaves its course by more than this, plus this per second: metres, or radians.
JUMP, JUMP_RATE = 0.3, 6.0
# A base that keeps within so many metres for so many seconds, and turns more slowly than so many
# rad/s, stands still. Its turn is a gyro's drift.
PARKED_REACH, PARKED_TIME, DRIFT_RATE = 0.003, 1.0, 0.02
PIECE, MOST_PIECES = 0.5, 8  # m; of a way that is predicted along
LONGEST_LAG = 0.5  # s for which the path is extrapolated, unless the odometry is slower


class OdometryPath:
    def __init__(self, offset: Array | None, journal: Journal) -> None:
        self._offset, self._journal = offset, journal
        self._points = History[Point]()
        self.has_compass = False  # its frame has the map's axes, to some degrees
        self._angle, self._shift = 0.0, 0j  # from the driver's frame to the unbroken one
        self._raw = (0j, 0.0, 0j, 0.0)  # the last position and yaw as given, and their rates
        self._looked = (-math.inf, 0j, 0.0)  # when drift was last looked for; the base as given
        self._reached: Point | None = None  # by the last range
        self._reached_at = -math.inf
        self._climb: float | None = None  # m/s, up to there

    @property
    def heard(self) -> bool:
        return bool(self._points.times)

    @property
    def newest(self) -> Point:
        return self._points.values[-1]

    @property
    def oldest(self) -> Point:
        return self._points.values[0]

    @property
    def newest_time(self) -> float:
        return self._points.times[-1] if self.heard else -math.inf

    def as_given(self, point: Point) -> tuple[complex, float]:
        """A point's level position and yaw in the driver's present frame."""
        return (point.antenna - self._shift) * cmath.rect(
            1.0, -self._angle
        ), point.yaw - self._angle

    def add(
        self,
        time: float,
        position: Sequence[float],
        orientation: Quaternion,
        blind: float = 0.0,
        stretch: int = 0,
    ) -> None:
        """Dead reckoning numbers its stretches from 1, and never jumps within one."""
        unit, points = normalized(orientation), self._points
        if unit is None or not all(abs(value) < LARGEST for value in position):
            text = "odometry is not finite, or its orientation is no unit quaternion: ignored"
            return self._journal.warn("bad odometry", text)
        if not points.follows(time):
            return None
        level, z, yaw = complex(position[0], position[1]), position[2], yaw_of(unit)
        if points.times and not self.has_compass:
            self._cancel_drift(time, level, yaw)
        if self._offset is not None:
            arm = (rotation_matrix(unit) @ self._offset).tolist()
            level, z = level + complex(arm[0], arm[1]), z + arm[2]
        if not points.times:
            self._start_afresh(level, yaw)
        elif not stretch:
            self._bridge_a_jump(time, level, yaw)
        level, yaw = cmath.rect(1.0, self._angle) * level + self._shift, yaw + self._angle
        last = points.values[-1] if points.times else Point(level, z, yaw, 0.0, 0.0, unit)
        turn = math.remainder(yaw - last.yaw, math.tau)
        totals = last.distance + abs(level - last.antenna), last.turning + abs(turn)
        return points.add(
            time,
            Point(level, z, last.yaw + turn, *totals, turned(self._angle, unit), blind, stretch),
        )

    def at(self, time: float) -> Point | None:
        """Interpolated, or extrapolated a little. None if there is no odometry near that time."""
        around = self._points.around(time, LONGEST_LAG)
        if around is None or around[0].stretch != around[1].stretch:
            return None
        a, b, share = around
        z, yaw, distance, turning = (
            p + share * (q - p) for p, q in zip(a[1:5], b[1:5], strict=True)
        )
        level = a.antenna + share * (b.antenna - a.antenna)
        blind = a.blind + share * (b.blind - a.blind)
        return Point(
            level, z, yaw, distance, turning, turned(yaw - b.yaw, b.orientation), blind, b.stretch
        )

    def rate_at(self, time: float, span: float) -> tuple[complex, float]:
        """The antenna's level and vertical velocity, over so many seconds up to `time`."""
        now, before = self.at(time), self.at(time - span)
        if now is None or before is None or before.stretch != now.stretch:
            return 0j, 0.0
        return (now.antenna - before.antenna) / span, (now.z - before.z) / span

    def turn_rate_at(self, time: float) -> float:
        return self._points.rate(time, lambda old, new: new.yaw - old.yaw) or 0.0

    def steps(self, range_set: RangeSet) -> list[Step]:
        """The motion up to each range from the one before."""
        steps = []
        if range_set.readings[-1].time < self._reached_at - LONGEST_LAG:  # time has gone back
            self._reached, self._reached_at = None, -math.inf
        for time, *_ in range_set.readings:
            before, step = self._reached, NO_STEP
            if time > self._reached_at:
                # Whether a second point is there yet would depend on the order of arrival.
                has_begun = len(self._points.times) > 1 and time >= self._points.times[1]
                now = self._reached = self.at(time) if has_begun else None
                if before and now and before.stretch == now.stretch:
                    step = self._step(before, now, time - self._reached_at)
                else:
                    self._climb = None
                self._reached_at = time
            steps.append(step)
        return steps

    def way(self, start: tuple[float, Point], end: tuple[float, Point]) -> Way:
        """Between two times and their points, in pieces so short that they count as straight."""
        pieces = min(int(abs(end[1].distance - start[1].distance) / PIECE) + 1, MOST_PIECES)
        times = (start[0] + k / pieces * (end[0] - start[0]) for k in range(1, pieces))
        marks = [start, *((time, point) for time in times if (point := self.at(time))), end]
        way, climb = [], 0.0
        for (began, first), (ended, second) in itertools.pairwise(marks):
            seconds = abs(ended - began)
            before, climb = climb, (second.z - first.z) / (seconds or math.inf)
            way.append((self._between(first, second, climb - before), seconds))
        return way

    def _step(self, start: Point, end: Point, seconds: float) -> Step:
        climb = (end.z - start.z) / seconds
        change, self._climb = 0.0 if self._climb is None else climb - self._climb, climb
        return self._between(start, end, change)

    def _between(self, start: Point, end: Point, climb_change: float) -> Step:
        level, blind = end.antenna - start.antenna, abs(end.blind - start.blind)
        distance, turning = abs(end.distance - start.distance), abs(end.turning - start.turning)
        return Step(
            level.real, level.imag, climb_change, distance, turning, blind, self.has_compass
        )

    def _start_afresh(self, level: complex, yaw: float) -> None:
        """At the first value, and when time has gone back."""
        self._angle, self._shift, self._raw = 0.0, 0j, (level, yaw, 0j, 0.0)
        self._reached, self._reached_at, self._climb = None, -math.inf, None

    def _cancel_drift(self, time: float, base: complex, yaw: float) -> None:
        """Turn the unbroken frame back about the base, as far as a parked robot has drifted."""
        then, old_base, old_yaw = self._looked
        if 0.0 <= time - then < PARKED_TIME:
            return
        self._looked, turn = (time, base, yaw), math.remainder(yaw - old_yaw, math.tau)
        is_parked = abs(
            base - old_base
        ) < PARKED_REACH and time - then < 2.0 * PARKED_TIME + self._points.reach(0.0)
        if is_parked and abs(turn) < DRIFT_RATE * (time - then):
            self._shift += (
                cmath.rect(1.0, self._angle) - cmath.rect(1.0, self._angle - turn)
            ) * base
            self._angle -= turn

    def _bridge_a_jump(self, time: float, level: complex, yaw: float) -> None:
        """After a reset, move the unbroken frame so that the path goes on as it was going."""
        old_level, old_yaw, speed, rate = self._raw
        seconds = time - self._points.times[-1]
        step, turn = level - old_level, math.remainder(yaw - old_yaw, math.tau)
        self._raw = level, yaw, step / seconds, turn / seconds
        swerve = min(abs(step - speed * seconds), abs(step))
        spin = min(abs(turn - rate * seconds), abs(turn))
        if max(swerve, spin) > JUMP + JUMP_RATE * seconds:
            self._journal.warn("odometry jump", "the odometry jumped, as at a reset: bridged")
            expected = self.at(time) or self._points.values[-1]
            self._angle = expected.yaw - yaw
            self._shift = expected.antenna - cmath.rect(1.0, self._angle) * level
