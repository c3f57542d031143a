"""Odometry as one unbroken path of the antenna."""

import cmath
import math
from collections.abc import Sequence

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.sync.history import History
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.motion import Point
from srcloc_ros.pipeline.types.rotations import (
    Quaternion,
    normalized,
    rotation_matrix,
    turned,
    yaw_of,
)
from srcloc_ros.values import LARGEST

# No vehicle leaves its course by more than this, plus this per second: metres, or radians.
JUMP, JUMP_RATE = 0.3, 6.0
# A base that keeps within so many metres for so many seconds, and turns more slowly than so many
# rad/s, stands still. Its turn is a gyro's drift.
PARKED_REACH, PARKED_TIME, DRIFT_RATE = 0.003, 1.0, 0.02
LONGEST_LAG = 0.5  # s for which the path is extrapolated, unless the odometry is slower


class OdometryPath:
    def __init__(self, offset: Array | None, journal: Journal) -> None:
        self._offset, self._journal = offset, journal
        self._points = History[Point]()
        self.has_compass = False  # its frame has the map's axes, to some degrees
        self._angle, self._shift = 0.0, 0j  # from the driver's frame to the unbroken one
        self._raw = (0j, 0.0, 0j, 0.0)  # the last position and yaw as given, and their rates
        self._looked = (-math.inf, 0j, 0.0)  # when drift was last looked for; the base as given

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
        """A point's horizontal position and yaw in the driver's present frame."""
        return (point.position - self._shift) * cmath.rect(
            1.0, -self._angle
        ), point.yaw - self._angle

    def add(
        self,
        time: float,
        position: Sequence[float],
        orientation: Quaternion,
        outage: float = 0.0,
        stretch: int = 0,
    ) -> None:
        """Dead reckoning numbers its stretches from 1, and never jumps within one."""
        unit, points = normalized(orientation), self._points
        if unit is None or not all(abs(value) < LARGEST for value in position):
            text = "odometry is not finite, or its orientation is no unit quaternion: ignored"
            return self._journal.warn("bad odometry", text)
        if not points.follows(time):
            return None
        horizontal, z, yaw = complex(position[0], position[1]), position[2], yaw_of(unit)
        if points.times and not self.has_compass:
            self._cancel_drift(time, horizontal, yaw)
        if self._offset is not None:
            arm = (rotation_matrix(unit) @ self._offset).tolist()
            horizontal, z = horizontal + complex(arm[0], arm[1]), z + arm[2]
        if not points.times:
            self._restart(horizontal, yaw)
        elif not stretch:
            self._bridge_a_jump(time, horizontal, yaw)
        horizontal, yaw = cmath.rect(1.0, self._angle) * horizontal + self._shift, yaw + self._angle
        distance = 0.0
        if points.times:
            last = points.values[-1]
            yaw = last.yaw + math.remainder(yaw - last.yaw, math.tau)
            distance = last.distance + abs(horizontal - last.position)
        orientation = turned(self._angle, unit)
        point = Point(yaw, orientation, stretch, horizontal, z, distance=distance, outage=outage)
        return points.add(time, point)

    def at(self, time: float) -> Point | None:
        """Interpolate, or extrapolate a little. None if there is no odometry near that time."""
        around = self._points.around(time, LONGEST_LAG)
        if around is None or around[0].stretch != around[1].stretch:
            return None
        first, second, share, interval = around
        moved, risen = second.position - first.position, second.z - first.z
        yaw = first.yaw + share * (second.yaw - first.yaw)
        return Point(
            yaw,
            second.orientation,
            second.stretch,
            first.position + share * moved,
            first.z + share * risen,
            moved / interval,
            risen / interval,
            first.distance + share * (second.distance - first.distance),
            first.outage + share * (second.outage - first.outage),
        )

    def _restart(self, horizontal: complex, yaw: float) -> None:
        """At the first value, and when time has gone back."""
        self._angle, self._shift, self._raw = 0.0, 0j, (horizontal, yaw, 0j, 0.0)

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

    def _bridge_a_jump(self, time: float, horizontal: complex, yaw: float) -> None:
        """After a reset, move the unbroken frame so that the path goes on as it was going."""
        old_horizontal, old_yaw, speed, rate = self._raw
        seconds = time - self._points.times[-1]
        step, turn = horizontal - old_horizontal, math.remainder(yaw - old_yaw, math.tau)
        self._raw = horizontal, yaw, step / seconds, turn / seconds
        swerve = min(abs(step - speed * seconds), abs(step))
        spin = min(abs(turn - rate * seconds), abs(turn))
        if max(swerve, spin) > JUMP + JUMP_RATE * seconds:
            self._journal.warn("odometry jump", "the odometry jumped, as at a reset: bridged")
            expected = self.at(time) or self._points.values[-1]
            self._angle = expected.yaw - yaw
            self._shift = expected.position - cmath.rect(1.0, self._angle) * horizontal
