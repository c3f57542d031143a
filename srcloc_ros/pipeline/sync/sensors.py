"""Every sensor beside the ranges, buffered by time, and the epoch that they make with a set."""

import bisect
import cmath
import math
import operator
from typing import Any

import numpy as np

from srcloc_ros.jit.records import dtype_of
from srcloc_ros.pipeline.sync.compass import CompassPath
from srcloc_ros.pipeline.sync.dead_reckoning import DeadReckoning
from srcloc_ros.pipeline.sync.history import OLDEST, History
from srcloc_ros.pipeline.sync.inertial import InertialPath
from srcloc_ros.pipeline.sync.odometry import LONGEST_LAG, OdometryPath
from srcloc_ros.pipeline.types.events import Attitude, Height, Imu, Odometry, Sensed, Twist
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.measurements import (
    HEIGHT,
    HEIGHT_LINK,
    IMU,
    NO_MEASUREMENT,
    ODOMETRY,
    UNAIDED,
    YAW,
    Cursor,
    Epoch,
    Measurement,
    Step,
)
from srcloc_ros.pipeline.types.motion import Point
from srcloc_ros.pipeline.types.rotations import IDENTITY, Quaternion, turned, yaw_of
from srcloc_ros.settings import Settings
from srcloc_ros.values import LARGEST

YAW_SIGMA = 0.03  # rad, of one value of an orientation sensor
LONGEST_STEP, MOST_PIECES = 1.0, 16  # s that a sensor's step may span, unless that takes more
TURN_SPAN = 0.4  # s over which a turn rate is taken, to bend the path within a set
MOST_VALUES = 32  # of one sensor in one epoch
_MEASUREMENT, _STEP = dtype_of(Measurement), dtype_of(Step)
_NO_STEP = Step()
_NO_STEPS = np.array([_NO_STEP], _STEP)
_TIME = operator.itemgetter(0)


class Sensors:
    def __init__(self, layout: Layout, settings: Settings, journal: Journal) -> None:
        self.use(layout, settings)
        self.odometry = OdometryPath(layout.antenna_offset, journal)
        self.imu = InertialPath(journal)
        self.compass = CompassPath(journal)
        self.heights = History[float]()
        self._reckoning = DeadReckoning(self.odometry, self.compass, settings, journal)
        self.source = UNAIDED  # the sensor of motion
        self.has_any = False

    def use(self, layout: Layout, settings: Settings) -> None:
        self.settings, self._layout = settings, layout

    def add(self, time: float, event: Sensed) -> None:
        self.has_any = True
        match event:
            case Odometry():
                self.odometry.add(time, event.position, event.orientation)
            case Twist():
                self._reckoning.add(time, event.linear, event.angular, event.place)
            case Attitude():
                self.compass.add(
                    time, event.orientation, event.yaw_rate or self.yaw_rate(time, False)
                )
                self._reckoning.follow_compass(time)
            case Imu():
                self.imu.add(time, *event[1:])
            case Height():
                settings = self.settings
                z = (
                    event.value
                    if event.is_z
                    else settings.height_scale * event.value + settings.height_offset
                )
                if abs(z) <= LARGEST:
                    self.heights.add(time, z + self._layout.rise)
        self.source = ODOMETRY if self.odometry.heard else IMU if self.imu.heard else UNAIDED

    @property
    def in_use(self) -> tuple[int, bool, bool]:
        """The sensor of motion, whether the height may change, and whether the yaw is measured."""
        layout = self._layout
        return (
            self.source,
            layout.n == 3 or bool(self.heights.times),
            layout.has_body or self.compass.heard,
        )

    def height_at(self, time: float) -> float | None:
        """Return the antenna's z as it is given. None while the first height is awaited."""
        if self.heights.times:
            z = self.heights.before(time)
            return self.heights.values[0] if z is None else z
        if self.settings.height_topic:
            return None
        return (self.settings.tag_height or 0.0) + self._layout.rise

    def point_at(self, time: float) -> tuple[int, Point | None]:
        """Return the best sensor of the body's motion or turn at a time, and its path's point."""
        if self.source != UNAIDED:
            path = self.odometry if self.source == ODOMETRY else self.imu
            if point := path.at(time):
                return self.source, point
        return UNAIDED, self.compass.at(time)

    def tilt_at(self, time: float) -> Quaternion:
        """Return the body's roll and pitch, which are zero where no sensor gives them."""
        point = self.has_any and (self.compass.at(time) or self.point_at(time)[1])
        if not point or not (point.orientation[0] or point.orientation[1]):
            return IDENTITY
        return turned(-yaw_of(point.orientation), point.orientation)

    def yaw_rate(self, time: float, by_compass: bool = True, span: float = 0.1) -> float:
        (source, before), (same, now) = self.point_at(time - span), self.point_at(time)
        if (
            before
            and now
            and (source, before.stretch) == (same, now.stretch)
            and (source or by_compass)
        ):
            return (now.yaw - before.yaw) / span
        return 0.0

    def epoch(
        self,
        cursor: Cursor,
        time: float,
        last_time: float,
        round_time: float | None,
        ranges: list[Measurement],
        numbers: list[int],
    ) -> Epoch:
        """Merge a set's ranges with all that the other sensors have said since the cursor."""
        start = cursor.time if cursor.time > -math.inf else ranges[0].time if ranges else last_time
        end, turn_rate = max(start, last_time), 0.0
        if ranges and self.has_any:
            turn_rate = self.yaw_rate(end, span=max(TURN_SPAN, end - time))
            ranges = [item._replace(turn_rate=turn_rate) for item in ranges]
        table = np.fromiter(ranges, _MEASUREMENT, len(ranges))
        if not self.has_any and ranges and ranges[-1].time == end:
            measurements, steps, cursor = table, _NO_STEPS, Cursor(end)
        else:
            rows, cursor = self._merged(ranges, cursor, start, end)
            measurements = np.fromiter(rows, _MEASUREMENT, len(rows))
            steps, cursor = self._steps(rows, cursor, start)
        sigmas = [item.sigma for item in ranges] or [self.settings.stated_sigma]
        return Epoch(
            start,
            end,
            time,
            measurements,
            steps,
            table,
            numbers,
            len(set(numbers)),
            sum(sigmas) / len(sigmas),
            ranges[-1].time - ranges[0].time if ranges else 0.0,
            turn_rate,
            round_time or 0.0,
            cursor,
        )

    def until(self, cursor: Cursor, time: float) -> Epoch:
        """Return an epoch with no ranges."""
        return self.epoch(cursor, time, time, None, [], [])

    def _merged(
        self, ranges: list[Measurement], cursor: Cursor, start: float, end: float
    ) -> tuple[list[Measurement], Cursor]:
        """Return the measurements of all sensors in order of time, and the cursor after them."""
        rows = [*ranges]
        for time, z in _due(self.heights, max(cursor.height_time, start - LONGEST_LAG), end):
            rows.append(Measurement(time, HEIGHT, z, self.settings.height_sigma, HEIGHT_LINK))
            cursor = cursor._replace(height_time=time)
        yaws = (
            _due(self.compass.points, max(cursor.yaw_time, start - OLDEST), end)
            if self.compass.heard
            else []
        )
        if yaws:
            cursor = cursor._replace(yaw_time=yaws[-1][0])
        if yaws and yaws[0][0] < start:  # those that came late count as one, at the prior's time
            yaws = [(start, self.compass.at(start)), *(item for item in yaws if item[0] > start)]
        rows += [Measurement(time, YAW, point.yaw, YAW_SIGMA) for time, point in yaws if point]
        pieces = min(math.ceil((end - start) / LONGEST_STEP), MOST_PIECES) if self.source else 1
        for k in range(1, pieces):
            rows.append(Measurement(start + (end - start) * k / pieces, NO_MEASUREMENT, 0.0, 0.0))
        rows.sort(key=_TIME)
        if not rows or rows[-1].time < end:
            rows.append(Measurement(end, NO_MEASUREMENT, 0.0, 0.0))
        return rows, cursor

    def _steps(self, rows: list[Measurement], cursor: Cursor, start: float) -> tuple[Any, Cursor]:
        """Return the motion up to each row, and the cursor at the last."""
        _, source, point, point_time, *_ = cursor
        if point is None:
            (source, point), point_time = self.point_at(start), start
        # Odometry that returns tells the whole turn that was missed, so the heading waits for it.
        awaits_odometry = not (self._layout.has_body or self.compass.heard)
        steps, reached = [], start
        for row in rows:
            step = _NO_STEP
            if row.time > reached:
                next_source, next_point = self.point_at(row.time)
                is_waiting = awaits_odometry and source == ODOMETRY and point is not None
                if point and next_point and source == next_source:
                    if point.stretch == next_point.stretch and point_time == reached:
                        step = _step(source, point, next_point, row.time - reached)
                    elif is_waiting:
                        step = Step(turn=next_point.yaw - point.yaw)
                if next_point is None and is_waiting:
                    step = Step(turn=0.0)
                else:
                    source, point, point_time = next_source, next_point, row.time
                reached = row.time
            steps.append(step)
        cursor = Cursor(reached, source, point, point_time, cursor.height_time, cursor.yaw_time)
        return np.fromiter(steps, _STEP, len(steps)), cursor


def _due(history: History[Any], after: float, until: float) -> list[tuple[float, Any]]:
    """Return the values of a span of time, thinned out evenly if there are very many."""
    first, last = bisect.bisect(history.times, after), bisect.bisect(history.times, until)
    stride = 1 + max(last - first, 0) // MOST_VALUES
    return [(history.times[k], history.values[k]) for k in range(last - 1, first - 1, -stride)][
        ::-1
    ]


def _step(source: int, start: Point, end: Point, seconds: float) -> Step:
    """Return the motion between two points of a path, in the body's axes at the first."""
    to_body = cmath.rect(1.0, -start.yaw)
    moved, risen = end.position - start.position, end.z - start.z
    velocity, climb = end.velocity, end.climb
    if source == IMU:
        moved, risen = moved - start.velocity * seconds, risen - start.climb * seconds
        velocity, climb = velocity - start.velocity, climb - start.climb
    moved, velocity = moved * to_body, velocity * to_body
    return Step(
        source,
        end.yaw - start.yaw,
        moved.real,
        moved.imag,
        risen,
        velocity.real,
        velocity.imag,
        climb,
        abs(end.distance - start.distance),
        abs(end.outage - start.outage),
    )
