"""The base's orientation: from another sensor, or the odometry's turned into the map."""

import cmath
import math
from typing import NamedTuple

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.motion import Point
from srcloc_ros.pipeline.types.results import UNMEASURED_VARIANCE, Outcome
from srcloc_ros.pipeline.types.rotations import Quaternion, turned, yaw_of

from ..tuning import DISCREDITED, KNOWN_YAW_VARIANCE, SHOWN_YAW_VARIANCE
from .handedness import Handedness
from .prediction import GUESSED_YAW_VARIANCE
from .trust import Trust

PATIENCE = 10  # sets, and at least one second, for which odometry may misfit before it is told
AMPLE_DISTANCE = 3.0  # m, in which odometry that fits has shown the heading
WRONG_SCALE, WRONG_IMU_SCALE = 0.15, 0.4
LEARNT_YAW_VARIANCE = 0.03  # rad²: more certain than any hint
SHORTEST_CHORD, CHORD_STDS = 0.3, 3.0  # m, or of the track, between two looks at the handedness
COURSE_MEMORY, WRONG_AXES = 100, math.radians(20.0)  # sets; the angle worth a warning


class Orientation(NamedTuple):
    quaternion: Quaternion | None = None
    yaw_variance: float = UNMEASURED_VARIANCE


UNKNOWN = Orientation()


def level_variance(covariance: Array) -> float:
    """Along its worst level axis."""
    (xx, xy, _), (_, yy, _), _ = covariance.tolist()
    return float(0.5 * (xx + yy) + math.hypot(0.5 * (xx - yy), xy))


def told_yaw_variance(has_body: bool) -> float:
    """Under which a heading goes out."""
    return SHOWN_YAW_VARIANCE if has_body else KNOWN_YAW_VARIANCE


class Heading:
    """`guess` is the likeliest yaw, known or not."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.state, self._yaw_offset = "unknown: there is no odometry", 0.0
        self.guess: float | None = None
        self._known_at: Point | None = None
        self._unknown_for = 0  # sets
        self._misfits, self._fitted_at = 0, math.inf
        self._variance, self._has_misfit = math.inf, False
        self._sets, self._course = 0, 0j
        self._scale, self._handedness = 1.0, Handedness()
        self.trust, self.kept = Trust(journal), UNKNOWN

    @property
    def yaw_offset(self) -> complex:
        """The best guess, with the size that the wheels have been found to have."""
        return cmath.rect(self._scale, self._yaw_offset)

    def from_odometry(self, point: Point | None, outcome: Outcome) -> Orientation:
        x, y, variance = outcome.yaw_offset_real, outcome.yaw_offset_imaginary, outcome.yaw_variance
        self._sets, self.guess = self._sets + 1, None
        if point is None and self._sets < PATIENCE:
            self.state = "unknown"
            return UNKNOWN
        if point is None:
            return self._unknown("odometry stopped", "no recent odometry: check it and its clock")
        if variance < KNOWN_YAW_VARIANCE or self._known_at is None:
            self._known_at, self._unknown_for = point, 0
        self._unknown_for += 1
        self._yaw_offset = math.atan2(y, x) if variance < GUESSED_YAW_VARIANCE else self._yaw_offset
        self.guess = self._yaw_offset + point.yaw
        self._scale = math.hypot(x, y) if variance < LEARNT_YAW_VARIANCE else 1.0
        if self._is_left_handed(point, outcome):
            self._journal.latest.pop("odometry misfit", None)
            cause = "the odometry is left-handed, the mirror image of the track"
            return self._unknown("odometry axes", f"{cause}: negate its y and its yaw (REP 103)")
        if outcome.driven > DISCREDITED:
            self._misfits, self._fitted_at = 0, outcome.time
        self._misfits += 1
        distance = point.distance - self._known_at.distance
        ample = max(AMPLE_DISTANCE, 10.0 * math.sqrt(outcome.covariance.item(0, 0)))
        lasts = self._misfits > PATIENCE and outcome.time > self._fitted_at + 1.0
        is_lost, self._variance = (
            self._variance < LEARNT_YAW_VARIANCE < KNOWN_YAW_VARIANCE < variance,
            variance,
        )
        if (distance > ample and self._unknown_for > PATIENCE) or lasts or is_lost:
            self._has_misfit = True
            cause = "the odometry does not fit the ranges: it slips, lags, sticks or missed a turn"
            self._journal.warn("odometry misfit", f"{cause}, so the track follows the ranges")
            if self._misfits > PATIENCE:
                self.state = "unknown"
                return UNKNOWN
        if not variance < KNOWN_YAW_VARIANCE:
            return self._unknown("heading", "the heading is unknown: drive a little, or hint it")
        scale = math.hypot(x, y)
        if abs(math.log(scale)) > WRONG_SCALE + 3.0 * math.sqrt(variance) and not self._has_misfit:
            text = f"the odometry reads {1 / scale:.2f} times the distance: check the wheel size"
            self._journal.warn("odometry scale", text)
        self.state = f"known to {math.degrees(math.sqrt(variance)):.1f}°"
        return Orientation(turned(self._yaw_offset, point.orientation), variance)

    def from_twists(self, point: Point, outcome: Outcome, has_compass: bool) -> Orientation:
        """`kept` is what is told in place of the learnt heading, while the velocity is in doubt."""
        learnt = self.from_odometry(point, outcome)
        is_known = learnt.quaternion is not None
        variance = self.trust.doubt(
            self._yaw_offset if is_known else None, point.yaw, has_compass, outcome.driven > 0.5
        )
        self.kept = UNKNOWN
        if variance is None or self.trust.offset is None:
            return learnt
        self.state = f"kept, to {math.degrees(math.sqrt(variance)):.1f}°: the velocity does not fit"
        self.kept = Orientation(turned(self.trust.offset, point.orientation), variance)
        return self.kept

    def from_body(self, reference: Quaternion, outcome: Outcome) -> Orientation:
        """By its antennas, whatever any odometry says."""
        self._yaw_offset, variance = outcome.yaw_offset, outcome.yaw_variance
        self.guess = self._yaw_offset + yaw_of(reference)
        if not variance < SHOWN_YAW_VARIANCE:
            self.state = "unknown: the antennas do not show it"
            return UNKNOWN
        self.state = f"known to {math.degrees(math.sqrt(variance)):.1f}°"
        return Orientation(turned(self._yaw_offset, reference), variance)

    def from_imu(self, reference: Quaternion, outcome: Outcome, is_trusted: bool) -> Orientation:
        """Accelerations show the yaw offset, and from then on the gyro carries it."""
        length = math.hypot(outcome.yaw_offset_real, outcome.yaw_offset_imaginary)
        fits = abs(length - 1.0) < WRONG_IMU_SCALE and is_trusted
        if not (fits and outcome.yaw_variance < KNOWN_YAW_VARIANCE):
            self.state = "unknown: the IMU's accelerations do not show it"
            return UNKNOWN
        return self.from_body(reference, outcome)

    def from_sensor(self, quaternion: Quaternion, outcome: Outcome) -> Orientation:
        """Most robots move along their own x axis, forward or back, which shows a turned frame."""
        self.state, self.guess = "from orientation_topic", yaw_of(quaternion)
        velocity = complex(*outcome.velocity[:2].tolist())
        if abs(velocity) ** 2 > 9.0 * outcome.velocity_covariance.item(0, 0):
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

    def _is_left_handed(self, point: Point, outcome: Outcome) -> bool:
        std = math.sqrt(outcome.covariance.item(0, 0) + outcome.covariance.item(1, 1))
        track = complex(outcome.position.item(0), outcome.position.item(1))
        self._handedness.take(track, point.antenna, max(SHORTEST_CHORD, CHORD_STDS * std))
        return self._handedness.is_left

    def _unknown(self, kind: str, text: str) -> Orientation:
        self.state = "unknown"
        self._journal.warn(kind, text)
        return UNKNOWN
