"""Holds the odometry, the IMU and the heading against the track, and names their usual mistakes."""

import cmath
import dataclasses
import math
from typing import NamedTuple

from srcloc_ros.pipeline.sync.sensors import Sensors
from srcloc_ros.pipeline.types.belief import KNOWN_YAW_VARIANCE, Estimate
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.measurements import IMU, ODOMETRY
from srcloc_ros.pipeline.types.motion import Point
from srcloc_ros.pipeline.types.results import Cycle

PATIENCE, PATIENT_SETS = 1.0, 10  # s and sets for which a sensor may fail before that is said
CLUTTERED_PATIENCE = 20.0  # s
DISCOVERY_TIME = 5.0  # s that a sensor's topic may take longer to connect than the ranges'
FAILING = 0.1  # the probability of the modes that follow a sensor, under which it has failed
IMU_MEMORY, OFTEN = 20.0, 0.3  # s of lively motion; the share of that in which an IMU may fail
LIVELY = 0.5  # m/s², below which an IMU says too little to be wrong
SHORTEST_CHORD, CHORD_STDS = 0.25, 3.0  # m, or standard deviations of the track
CHORDS, ENOUGH_CHORDS = 12, 3  # that the means span, and that they need
ALIKE, UNALIKE = 0.9, 0.7  # of two paths' coherence
WRONG_HEIGHT = 6.0  # standard deviations
WRONG_SCALE = 0.15
WRONG_ANGLE = math.radians(25.0)


class Mark(NamedTuple):
    track: complex
    z: float
    point: Point  # the odometry's or the orientation's
    turn: complex  # from that one's axes to the map's, by the estimated heading


class Chords:
    """Means over straight pieces of the track, each against the same piece of the odometry."""

    def __init__(self) -> None:
        self._mark: Mark | None = None
        self.count = 0
        self.direct = self.mirrored = 0j  # the track's direction over the odometry's, or times it
        self.course = 0j  # its direction over the one that the estimated heading gives
        self.axis = 0j  # twice its direction in the body's axes
        self.scale = 0.0  # the logarithm of the odometry's length over the track's
        self.rise = self.squared_rise = 0.0  # the odometry's times the track's, and times itself

    def take(self, mark: Mark, shortest: float) -> None:
        last = self._mark = self._mark or mark
        chord, measured = mark.track - last.track, mark.point.position - last.point.position
        if abs(chord) < shortest:
            return
        self._mark, self.count = mark, self.count + 1
        rate, direction = 1.0 / min(self.count, CHORDS), chord / abs(chord)
        turn = cmath.rect(1.0, cmath.phase(mark.turn + last.turn))
        heading = turn * cmath.rect(1.0, 0.5 * (mark.point.yaw + last.point.yaw))
        self.axis += rate * ((direction / heading) ** 2 - self.axis)
        unit = measured / (abs(measured) or 1.0)
        self.direct += rate * (direction * unit.conjugate() - self.direct)
        self.mirrored += rate * (direction * unit - self.mirrored)
        self.course += rate * (direction * (turn * unit).conjugate() - self.course)
        self.scale += rate * (math.log(abs(measured / chord) or 1.0) - self.scale)
        risen = mark.point.z - last.point.z
        self.rise += rate * (risen * (mark.z - last.z) - self.rise)
        self.squared_rise += rate * (risen**2 - self.squared_rise)


class MotionCheck:
    """`wrong_turn` is the angle by which the robot steadily drives off a measured heading."""

    def __init__(self, layout: Layout, sensors: Sensors, journal: Journal) -> None:
        self._layout, self._sensors, self._journal = layout, sensors, journal
        self._chords = Chords()
        self._is_left_handed = False
        self._since: dict[str, tuple[float, int]] = {}  # when each trouble began, and its sets
        self._imu_seconds = self._imu_failures = 0.0
        self._patience = PATIENCE
        self.wrong_turn: float | None = None

    def take(self, cycle: Cycle, is_cluttered: bool) -> None:
        """On a cluttered site the blocked paths bend the track, which is no fault of a sensor's."""
        sensors, estimate = self._sensors, cycle.estimate
        self._patience = CLUTTERED_PATIENCE if is_cluttered else PATIENCE
        if estimate is None:
            return
        if sensors.heights.times:
            self._check_height(estimate)
        source, point = sensors.point_at(estimate.time)
        if point is not None and source != IMU:
            self._compare_paths(estimate, point, source == ODOMETRY)
        if sensors.source == ODOMETRY:
            self._check_odometry(estimate, source == ODOMETRY)
        elif sensors.source == IMU:
            self._check_imu(cycle, estimate)
        elif (
            point is None and self._layout.antenna_offset is not None and not self._layout.has_body
        ):
            self._ask_for_heading(estimate.time)

    def vetted(self, estimate: Estimate) -> Estimate:
        """Return the estimate without its heading, while the robot drives off that."""
        if self.wrong_turn is None:
            return estimate
        return dataclasses.replace(
            estimate, yaw_variance=estimate.yaw_variance + self.wrong_turn**2
        )

    def _lasts(
        self, trouble: str, is_present: bool, time: float, seconds: float = PATIENCE
    ) -> bool:
        if not is_present:
            self._since.pop(trouble, None)
            return False
        began, sets = self._since.get(trouble, (time, 0))
        self._since[trouble] = began, sets + 1
        return time > began + seconds and sets >= PATIENT_SETS

    def _compare_paths(self, estimate: Estimate, point: Point, is_odometry: bool) -> None:
        chords, warn = self._chords, self._journal.warn
        x, y, z = estimate.position.tolist()
        std = math.sqrt(estimate.covariance.item(0, 0))
        mark = Mark(complex(x, y), z, point, estimate.heading * cmath.rect(1.0, -point.yaw))
        chords.take(mark, max(SHORTEST_CHORD, CHORD_STDS * std))
        if chords.count < ENOUGH_CHORDS:
            return
        if not is_odometry:  # most robots move along their own x axis, forwards or backwards
            angle = 0.5 * cmath.phase(chords.axis)
            if chords.count >= CHORDS and abs(chords.axis) > UNALIKE and abs(angle) > WRONG_ANGLE:
                degrees = math.degrees(angle)
                cause = f"the robot moves {degrees:+.0f}° off the heading on orientation_topic"
                warn(
                    "orientation axes",
                    f"{cause}, which is then not in the map's axes: use odometry_topic",
                )
            return
        direct, mirrored = abs(chords.direct), abs(chords.mirrored)
        # On a straight stretch both fit, so the verdict stands until the direct one fits better.
        self._is_left_handed = (mirrored > ALIKE and direct < UNALIKE) or (
            self._is_left_handed and mirrored >= direct
        )
        angle = cmath.phase(chords.course)
        is_measured = self._layout.has_body or self._sensors.compass.heard
        is_turned = is_measured and abs(chords.course) > ALIKE and abs(angle) > WRONG_ANGLE
        self.wrong_turn = angle if is_turned else None
        is_scaled = direct > UNALIKE and chords.count >= CHORDS and abs(chords.scale) > WRONG_SCALE
        if self._lasts("scale", is_scaled, estimate.time, self._patience):
            cause = f"the odometry reads {math.exp(chords.scale):.2f} times the distance"
            warn("odometry scale", f"{cause}: check the wheel size")
        if self._layout.n == 3 and chords.rise < -0.5 * chords.squared_rise < -(
            (0.2 * SHORTEST_CHORD) ** 2
        ):
            warn(
                "climb",
                "the odometry climbs where the ranges show a descent: "
                "negate its z, which must point up",
            )

    def _check_height(self, estimate: Estimate) -> None:
        settings, z = self._sensors.settings, estimate.position.item(2)
        source, height = (
            settings.height_topic or "add_height",
            self._sensors.heights.nearest(estimate.time),
        )
        if height is None:
            cause = f"no recent height on {source}, so z grows uncertain"
            self._journal.warn("height stopped", f"{cause}: check its sensor")
        elif self._lasts(
            "height", abs(height - z) > WRONG_HEIGHT * settings.height_sigma, estimate.time
        ):
            cause = f"{source} gives {height:.2f}, but the track has the antenna at z = {z:.2f}"
            self._journal.warn("overruled height", f"{cause}: look for what is under the sensor")

    def _check_odometry(self, estimate: Estimate, is_recent: bool) -> None:
        warn, time = self._journal.warn, estimate.time
        has_failed = self._lasts(
            "misfit", is_recent and estimate.aided < FAILING, time, self._patience
        )
        if self._lasts("silence", not is_recent, time):
            warn("odometry stopped", "no recent odometry: check it and its clock")
        elif self._is_left_handed:
            self._journal.withdraw("odometry misfit")
            cause = "the odometry is left-handed, the mirror image of the track"
            warn("odometry axes", f"{cause}: negate its y and its yaw (REP 103)")
        elif self.wrong_turn is not None and not self._layout.has_body:
            cause = (
                f"the robot drives {math.degrees(self.wrong_turn):+.0f}° off the way that its "
                "orientation and its velocity give"
            )
            warn(
                "velocity",
                f"{cause}: check the orientation's axes, and give the velocity with its sign, "
                "in the axes of its frame",
            )
        elif has_failed:
            cause = "the odometry does not fit the ranges: it slips, lags, sticks or missed a turn"
            warn("odometry misfit", f"{cause}, so the track follows the ranges")
        elif is_recent and not estimate.yaw_variance < KNOWN_YAW_VARIANCE:
            warn("heading", "the heading is unknown: drive a little, or hint it")
        elif is_recent:
            self._journal.withdraw("heading")

    def _check_imu(self, cycle: Cycle, estimate: Estimate) -> None:
        imu, epoch = self._sensors.imu, cycle.epoch
        sample = imu.samples.before(estimate.time)
        if sample is None or sample.time < estimate.time - PATIENCE:
            lead = imu.newest_time - estimate.time
            if abs(lead) > PATIENCE:
                cause = f"the IMU's last stamp is {lead:+.1f} s from the ranges', so it is not used"
                self._journal.warn("imu", f"{cause}: check it and its clock")
        elif abs(sample.acceleration) > LIVELY:
            seconds = min(epoch.end - epoch.start, PATIENCE)
            self._imu_seconds = min(self._imu_seconds + seconds, IMU_MEMORY)
            rate = seconds / max(self._imu_seconds, 0.2 * IMU_MEMORY)
            self._imu_failures += rate * ((estimate.aided < 2.0 * FAILING) - self._imu_failures)
            if self._imu_failures > OFTEN:
                remedy = (
                    "check that its axes are right-handed, that its rates are in rad/s, "
                    "and that its clock is the ranges'"
                )
                self._journal.warn("imu", f"the IMU often does not fit the ranges: {remedy}")

    def _ask_for_heading(self, time: float) -> None:
        settings = self._sensors.settings
        topic = settings.odometry_topic or settings.orientation_topic or "/tf" * settings.publish_tf
        if not topic or self._lasts("no heading", True, time, DISCOVERY_TIME):
            remedy = (
                f"none has come on {topic}, so check that"
                if topic
                else "give odometry or orientation_topic"
            )
            self._journal.warn("antenna", f"with no heading the pose is the antenna's: {remedy}")
