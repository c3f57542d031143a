"""Odometry from twists: the base's velocity, turned by a compass or by the twist's own rates."""

import math
from collections.abc import Sequence

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.sync.compass import CompassPath
from srcloc_ros.pipeline.sync.history import OLDEST, History
from srcloc_ros.pipeline.sync.odometry import LONGEST_LAG, OdometryPath
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.rotations import (
    Quaternion,
    about_vector,
    normalized,
    product,
    rotation_matrix,
    turned,
)
from srcloc_ros.settings import Settings

NO_LOCK = 32.767  # m/s: a velocity log's 16 bits of mm/s, at their end, stand for no value
FASTEST = 1000.0  # m/s, or rad/s
UNDER_WAY = 0.2  # m/s, from which nothing stops between two twists


class DeadReckoning:
    """While bottom lock is lost, the last velocity goes on along the heading, ever less certain.

    Where the heading is lost too, the way is unknown, and the odometry begins a new stretch.
    """

    def __init__(
        self, odometry: OdometryPath, compass: CompassPath, settings: Settings, journal: Journal
    ) -> None:
        self._odometry, self._compass, self._journal = odometry, compass, journal
        self._expects_compass = settings.orientation_topic is not None
        self._rates = History[Array]()  # of every twist, with a velocity or not
        self._stretch, self._place = 0, np.zeros(3)
        self._restart()

    def _restart(self) -> None:
        self._attitude = turned(0.0)
        self._position, self._velocity = np.zeros(3), np.zeros(3)
        self._moved_at, self._blind = -math.inf, 0.0
        self._linear, self._locked_at = np.zeros(3), math.nan  # the last that was measured

    def add(
        self, time: float, linear: Sequence[float], angular: Sequence[float], place: Sequence[float]
    ) -> None:
        """All are in the base's axes. A velocity that is not finite is a lost bottom lock."""
        if not self._rates.follows(time):
            return
        self._place = np.array(place, float)
        if not self._rates.times:  # time has gone back, or this is the first
            self._restart()
        attitude, own = self._attitude_at(time, np.array(angular, float)), np.array(linear, float)
        if self._has_lock(own):
            self._linear, self._locked_at = own, time
        else:
            self._warn_of_outage()
        if attitude is None:
            cause = "a twist comes with no recent orientation, so it is not used"
            self._journal.warn("orientation", f"{cause}: check orientation_topic and its clock")
        else:
            self._move(time, attitude)

    def follow_compass(self, time: float) -> None:
        """Some logs fall silent when they lose lock."""
        if self._odometry.has_compass and self._is_silent(time):
            self._warn_of_outage()
            if point := self._compass.at(time):
                self._move(time, point.orientation)

    @property
    def _reach(self) -> float:
        return self._rates.reach(LONGEST_LAG)

    def _is_silent(self, time: float) -> bool:
        return len(self._rates.times) > 1 and time > self._rates.times[-1] + self._reach

    def _warn_of_outage(self) -> None:
        text = "no velocity comes, as when bottom lock is lost"
        self._journal.warn("bottom lock", f"{text}: going on with the last, and by the ranges")

    def _attitude_at(self, time: float, rates: Array) -> Quaternion | None:
        rates, history = np.where(np.abs(rates) < FASTEST, rates, 0.0), self._rates
        if history.times and time - history.times[-1] <= self._reach:
            turn = 0.5 * (rates + history.values[-1]) * (time - history.times[-1])
            self._attitude = normalized(
                product(self._attitude, about_vector(turn.tolist()))
            ) or turned(0.0)
        history.add(time, rates)
        if not (self._compass.heard or self._expects_compass):
            return self._attitude
        if not self._odometry.has_compass:  # its axes are not those that the rates began in
            self._odometry.has_compass, self._moved_at = True, -math.inf
        point = self._compass.at(time)
        return point and point.orientation

    def _has_lock(self, linear: Array) -> bool:
        """Some logs give zeros for no lock. One that measures its drift never reads just that."""
        last, sizes = self._linear, np.abs(linear)
        if not linear.any() and last[1:].any() and np.linalg.norm(last) > UNDER_WAY:
            return False
        return bool(sizes.max() < FASTEST and np.abs(sizes - NO_LOCK).min() > 0.002)

    def _move(self, time: float, attitude: Quaternion) -> None:
        axes = rotation_matrix(attitude)
        seconds, velocity = time - self._moved_at, axes @ self._linear
        if -OLDEST < seconds <= 0.0 or math.isnan(self._locked_at):
            return
        if 0.0 < seconds <= max(self._reach, OLDEST * self._odometry.has_compass):
            self._position = self._position + 0.5 * (velocity + self._velocity) * seconds
            self._blind += (time - self._locked_at) ** 2 * seconds
        else:
            self._stretch += 1
        self._moved_at, self._velocity = time, velocity
        base = self._position - axes @ self._place  # the sum is of the sensor's own way
        self._odometry.add(time, base.tolist(), attitude, self._blind, self._stretch)
