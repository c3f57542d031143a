"""An orientation sensor's values, without those that it only repeats while the body turns."""

import math

from srcloc_ros.pipeline.sync.history import History
from srcloc_ros.pipeline.sync.odometry import LONGEST_LAG
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.motion import Point
from srcloc_ros.pipeline.types.rotations import Quaternion, normalized, turned, yaw_of

FROZEN_TURN = 0.05  # rad through which the body may turn before a repeated value counts as frozen


class CompassPath:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.points = History[Point]()
        self._last: Quaternion | None = None
        self._last_time = math.nan
        self._turned = 0.0  # since the value last changed

    @property
    def heard(self) -> bool:
        return bool(self.points.times)

    def add(self, time: float, orientation: Quaternion, yaw_rate: float) -> None:
        """`yaw_rate` is by a gyro or the odometry, and zero if there is none."""
        unit = normalized(orientation)
        if unit is None:
            self._journal.warn("orientation", "an orientation is not a unit quaternion: ignored")
            return
        if not self.points.follows(time):
            return
        is_repeat = unit == self._last and time > self._last_time
        self._turned = self._turned + yaw_rate * (time - self._last_time) if is_repeat else 0.0
        self._last, self._last_time = unit, time
        if abs(self._turned) > FROZEN_TURN:
            self._turned = math.inf  # turning back does not revive it
            cause = "the orientation stays the same while the robot turns, so it is not used"
            self._journal.warn("orientation", f"{cause}: check that its driver fills it")
            return
        yaw, stretch = yaw_of(unit), 0
        if self.heard:
            last = self.points.values[-1]
            yaw = last.yaw + math.remainder(yaw - last.yaw, math.tau)
            stretch = last.stretch
        self.points.add(time, Point(yaw, unit, stretch))

    def at(self, time: float) -> Point | None:
        """Interpolate, or extrapolate a little. None if there is no value near that time."""
        around = self.points.around(time, LONGEST_LAG)
        if around is None:
            return self.points.nearest(time) if len(self.points.times) == 1 else None
        first, second, share, _ = around
        yaw = first.yaw + share * (second.yaw - first.yaw)
        return Point(yaw, turned(yaw - second.yaw, second.orientation))
