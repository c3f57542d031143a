"""The base's orientation: from another sensor, or the odometry's turned into the map."""

import cmath
import math
from typing import NamedTuple

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.estimation.kernels.outcome import (
    SPEED,
    SPEED_COVARIANCE,
    TRACK_COVARIANCE,
    TRUST_ROW,
    TURN_ROW,
)
from srcloc_ros.pipeline.reporting.journal import Journal
from srcloc_ros.pipeline.results import UNMEASURED_VARIANCE
from srcloc_ros.pipeline.rotations import Quaternion, turned, yaw_of
from srcloc_ros.pipeline.stream.odometry import Point

KNOWN = 0.35**2  # rad²: a heading that is less certain counts as unknown
HINT = (math.pi / 12) ** 2  # rad², as RViz's initial pose has it
PATIENCE = 10  # sets, and at least one second, for which odometry may misfit before it is told
LEARNING_WAY = 3.0  # m
WRONG_SCALE = 0.15
COURSE_MEMORY, WRONG_AXES = 100, math.radians(20.0)  # sets; the angle worth a warning


class Orientation(NamedTuple):
    quaternion: Quaternion | None = None
    yaw_variance: float = UNMEASURED_VARIANCE


UNKNOWN = Orientation()


class Heading:
    def __init__(self, radius: float, journal: Journal) -> None:
        self._radius, self._journal = radius, journal
        self.state = "unknown: there is no odometry"
        self._path_at_start: float | None = None
        self._misfits, self._fitted_at = 0, math.inf
        self._sets, self._course = 0, 0j

    def hinted(self) -> None:
        self._path_at_start = -math.inf

    def from_odometry(self, time: float, point: Point | None, outcome: Array) -> Orientation:
        x, y, variance = outcome[TURN_ROW].tolist()
        self._sets += 1
        if point is None and self._sets < PATIENCE:
            return UNKNOWN
        if point is None:
            return self._unknown("odometry stopped", "no recent odometry: check it and its clock")
        if self._path_at_start is None:
            self._path_at_start = point.path
        trust = outcome.item(TRUST_ROW, 0)
        if not 0.0 < trust < 0.01:
            self._misfits, self._fitted_at = 0, time
        self._misfits += 1
        has_had_its_chance = point.path > self._path_at_start + LEARNING_WAY
        if self._misfits > PATIENCE and time > self._fitted_at + 1.0 and has_had_its_chance:
            cause = "the odometry does not fit the ranges: it slips, lags or is stuck"
            return self._unknown("odometry misfit", f"{cause}, so the track follows the ranges")
        # Errors that repeat move both ends of the way that the heading was learnt along.
        baseline = min(point.path - self._path_at_start, self._radius)
        variance += outcome.item(TRACK_COVARIANCE, 0) / (baseline * baseline + 1e-12)
        if not variance < KNOWN:
            return self._unknown("heading", "the heading is unknown: drive a little, or hint it")
        scale = math.hypot(x, y)
        if abs(math.log(scale)) > WRONG_SCALE + 3.0 * math.sqrt(variance):
            text = f"the odometry reads {1 / scale:.2f} times the distance: check the wheel size"
            self._journal.warn("odometry scale", text)
        self.state = f"known to {math.degrees(math.sqrt(variance)):.1f}°"
        return Orientation(turned(math.atan2(y, x), point.orientation), variance)

    def from_sensor(self, quaternion: Quaternion, outcome: Array) -> Orientation:
        """Most robots move along their own x axis, forward or back, which shows a turned frame."""
        self.state = "from orientation_topic"
        velocity = complex(outcome.item(SPEED, 0), outcome.item(SPEED, 1))
        if abs(velocity) ** 2 > 9.0 * outcome.item(SPEED_COVARIANCE, 0):
            twice = cmath.rect(1.0, 2.0 * (cmath.phase(velocity) - yaw_of(quaternion)))
            self._course += (twice - self._course) / COURSE_MEMORY
            angle = 0.5 * cmath.phase(self._course)
            if abs(self._course) > 0.6 and abs(angle) > WRONG_AXES:
                self._journal.warn(
                    "orientation axes",
                    f"the robot moves {math.degrees(angle):+.0f}° off the heading on "
                    "orientation_topic, which is then not in the map's axes: use odometry_topic",
                )
        return Orientation(quaternion)

    def _unknown(self, kind: str, text: str) -> Orientation:
        self.state = "unknown"
        self._journal.warn(kind, text)
        return UNKNOWN
