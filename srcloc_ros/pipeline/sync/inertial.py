"""An IMU's samples as a path: its acceleration without gravity, integrated in horizontal axes."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

from srcloc_ros.pipeline.sync.attitude import AttitudeFilter
from srcloc_ros.pipeline.sync.history import History
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.motion import Point
from srcloc_ros.pipeline.types.rotations import Quaternion, normalized, rotated, turned, yaw_of

GRAVITY = 9.80665
LONGEST_GAP = 0.25  # s between two samples
LARGEST = 1e5  # of any value
MEAN_TIME = 2.0  # s over which a vehicle's own acceleration averages out,
MOST_MEAN = 0.45 * GRAVITY  # to less than this


class Sample(NamedTuple):
    time: float
    point: Point
    acceleration: complex  # horizontal, in the path's frame
    lift: float  # vertical
    yaw_rate: float

    def at(self, time: float) -> Point:
        """Return the path's point at a later time, as if the acceleration were steady."""
        seconds, point = time - self.time, self.point
        return Point(
            point.yaw + self.yaw_rate * seconds,
            point.orientation,
            point.stretch,
            point.position + (point.velocity + 0.5 * self.acceleration * seconds) * seconds,
            point.z + (point.climb + 0.5 * self.lift * seconds) * seconds,
            point.velocity + self.acceleration * seconds,
            point.climb + self.lift * seconds,
        )


class InertialPath:
    """Of the IMU's orientation only the tilt is used. The yaw is the gyro's, which never steps."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.samples = History[Sample]()
        self.newest_time = -math.inf  # of any sample, used or not
        self._filter = AttitudeFilter()
        self._given: Quaternion | None = None
        self._turned = 0.0
        self._count, self._size, self._upward = 0, 0.0, 0.0  # of the specific force, of late

    @property
    def heard(self) -> bool:
        return self.newest_time > -math.inf

    def add(
        self, time: float, force: Sequence[float], rates: Sequence[float], given: Quaternion | None
    ) -> None:
        if not sum(map(abs, (*force, *rates))) < LARGEST:
            self._journal.warn("imu", "an IMU's sample is not finite: ignored")
            return
        if not self.samples.follows(time):
            return
        seconds = min(max(time - self.newest_time, 0.0), LONGEST_GAP) if self.heard else 0.0
        self.newest_time = time
        orientation = self._orientation(force, rates, given and normalized(given), seconds)
        x, y, z = rotated(orientation, force)
        units = self._units(math.hypot(x, y, z), z, seconds, is_oriented=given is not None)
        if units is None:
            return
        x, y, lift = units[0] * x, units[0] * y, units[0] * z - units[1]
        last = self.samples.values[-1] if self.samples.values else None
        point = Point(0.0, orientation, self._count)
        if last is not None and time - last.time < LONGEST_GAP:
            point = last.at(time)
        turn = point.yaw - yaw_of(orientation)
        point = point._replace(orientation=turned(turn, orientation))
        acceleration = complex(x, y) * cmath.rect(1.0, turn)
        self.samples.add(
            time, Sample(time, point, acceleration, lift, _yaw_rate(orientation, rates))
        )

    def at(self, time: float) -> Point | None:
        sample = self.samples.before(time)
        return sample.at(time) if sample and time - sample.time < LONGEST_GAP else None

    def _orientation(
        self,
        force: Sequence[float],
        rates: Sequence[float],
        given: Quaternion | None,
        seconds: float,
    ) -> Quaternion:
        """One that stays the same while the gyro turns was never filled, or has frozen."""
        self._turned += math.hypot(*rates) * seconds
        if given != self._given:
            self._given, self._turned = given, 0.0
        if given is None or self._turned > 0.1 or not any(given[:3]):
            return self._filter.update(force, rates, seconds)
        self._filter = AttitudeFilter()
        return given

    def _units(
        self, size: float, upward: float, seconds: float, *, is_oriented: bool
    ) -> tuple[float, float] | None:
        """Return the factor to m/s² and the gravity that is then in a sample, by their mean."""
        self._count += 1
        rate = max(seconds / MEAN_TIME, 1.0 / self._count)
        self._size += rate * (size - self._size)
        self._upward += rate * (upward - self._upward)
        if abs(self._upward - GRAVITY) < MOST_MEAN:
            return 1.0, GRAVITY
        if max(abs(self._upward - 1.0), abs(self._size - 1.0)) < MOST_MEAN / GRAVITY:
            return GRAVITY, GRAVITY
        if is_oriented and abs(self._upward) < 1.0 and self._size < MOST_MEAN:
            return 1.0, 0.0
        remedy = "its orientation does not go with its axes: check its frame_id"
        if not GRAVITY - MOST_MEAN < self._size < 3.0 * GRAVITY:
            remedy = "give its acceleration in m/s² or in g, with gravity in it or an orientation"
        cause = f"the IMU reads {self._upward:.2f} upwards, not {GRAVITY:.2f}, so it is not used"
        self._journal.warn("imu", f"{cause}: {remedy}")
        return None


def _yaw_rate(orientation: Quaternion, rates: Sequence[float]) -> float:
    """Return the rate of the Euler yaw, from the body's rates."""
    x, y, z = rotated(orientation, rates)
    forward_x, forward_y, forward_z = rotated(orientation, (1.0, 0.0, 0.0))
    horizontal = max(forward_x**2 + forward_y**2, 0.01)
    return z - forward_z * (x * forward_x + y * forward_y) / horizontal
