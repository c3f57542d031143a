"""The antenna's estimate and fix, as the user gets them: the base's track and pose."""

import math

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.filter.moments import ROUNDING
from srcloc_ros.pipeline.models.system import SystemModel
from srcloc_ros.pipeline.sync.sensors import Sensors
from srcloc_ros.pipeline.types.belief import KNOWN_YAW_VARIANCE, Estimate
from srcloc_ros.pipeline.types.results import UNMEASURED_VARIANCE, Cycle, Pose, Track
from srcloc_ros.pipeline.types.rotations import Quaternion, rotated, turned
from srcloc_ros.solvers.bodies.solver import PoseFix

_ROUNDED_UP = np.ones((3, 3)) + (ROUNDING - 1.0) * np.eye(3)


class Reporter:
    def __init__(self, model: SystemModel, sensors: Sensors) -> None:
        self._model, self._layout, self._sensors = model, model.layout, sensors
        self._has_z = model.layout.positions.shape[1] == 3
        self._fixed_z_variance = (
            model.settings.stated_sigma**2 if self._has_z else UNMEASURED_VARIANCE
        )

    def attitude_at(self, time: float) -> tuple[Quaternion, float]:
        """Return the base's tilt, and its yaw rate where the antenna's offset makes that matter."""
        has_arm = self._layout.antenna_offset is not None
        return self._sensors.tilt_at(time), self._sensors.yaw_rate(time) if has_arm else 0.0

    def track(
        self, estimate: Estimate, status: str, attitude: tuple[Quaternion, float] | None = None
    ) -> Track:
        """`attitude` is for a time that the sensors' buffers no longer hold."""
        tilt, yaw_rate = attitude or self.attitude_at(estimate.time)
        orientation, yaw_variance = _orientation(tilt, estimate.yaw, estimate.yaw_variance)
        position, covariance = self._of_base(
            estimate.position,
            estimate.covariance.copy(),
            orientation,
            yaw_variance,
            estimate.heading,
        )
        velocity, velocity_covariance = estimate.velocity, estimate.velocity_covariance.copy()
        if not self._model.climbs:
            velocity_covariance[2, 2] = UNMEASURED_VARIANCE
        if (
            orientation and self._layout.antenna_offset is not None
        ):  # the antenna swings around the base
            x, y, _ = (estimate.position - position).tolist()
            velocity = velocity - yaw_rate * np.array([-y, x, 0.0])
        return Track(
            estimate.time,
            position,
            covariance,
            velocity,
            velocity_covariance,
            orientation,
            yaw_variance,
            status,
            self._is_sensed(orientation),
        )

    def pose(self, cycle: Cycle, rejected: dict[str, str], solve_time: float, status: str) -> Pose:
        """The covariance is the track's, and reaches from the fix to the track."""
        estimate, solution, layout = cycle.estimate, cycle.solution, self._layout
        assert estimate and solution.fix and cycle.screening
        fix, yaw, yaw_variance = solution.fix, estimate.yaw, estimate.yaw_variance
        values = solution.ranges
        if isinstance(fix, PoseFix):
            values = values - _lever_effects(cycle)
            if not math.isnan(fix.yaw):
                apart = math.remainder(fix.yaw - yaw, math.tau)
                is_known = yaw_variance < KNOWN_YAW_VARIANCE
                yaw_variance = max(
                    fix.yaw_variance,
                    yaw_variance + apart**2
                    if is_known
                    else estimate.rival_variance and yaw_variance,
                )
                yaw = fix.yaw
        orientation, yaw_variance = _orientation(
            self._sensors.tilt_at(estimate.time), yaw, yaw_variance
        )
        antenna = estimate.position.copy()
        antenna[: layout.n] = fix.position
        gap = antenna - estimate.position
        covariance = estimate.covariance + gap * gap[:, None] * _ROUNDED_UP
        position, covariance = self._of_base(
            antenna, covariance, orientation, yaw_variance, estimate.heading
        )
        ids, count = layout.ids, len(layout.ids)
        pairs = zip(cycle.epoch.numbers, values.tolist(), strict=True)
        return Pose(
            estimate.time,
            position,
            covariance,
            fix,
            {ids[number % count]: value for number, value in pairs},
            rejected,
            solve_time,
            antenna.item(2) if layout.n == 2 else 0.0,
            orientation,
            yaw_variance,
            cycle.screening.is_corrected,
            status,
            self._is_sensed(orientation),
        )

    def heading_state(self, estimate: Estimate | None) -> str:
        """Say how well the heading is known, or why it is not."""
        source, _, is_measured = self._model.sensors
        if not (source or is_measured):
            return "unknown: there is no odometry"
        if estimate is None:
            return "unknown: there is no track"
        if estimate.yaw_variance < KNOWN_YAW_VARIANCE:
            return f"known to {math.degrees(math.sqrt(estimate.yaw_variance)):.1f}°"
        return "unknown: the measurements do not show it"

    def lever_arm(self, orientation: Quaternion | None) -> Array:
        """Return the way from the base to the antenna in the map's axes, as far as it is known."""
        offset = self._layout.antenna_offset
        if offset is None:
            return np.zeros(3)
        x, y, z = rotated(orientation, offset.tolist()) if orientation else (0.0, 0.0, offset[2])
        return np.array([x, y, z * self._has_z])

    def _is_sensed(self, orientation: Quaternion | None) -> bool:
        is_learnt = self._layout.has_body or self._sensors.odometry.has_compass
        return orientation is not None and self._sensors.compass.heard and not is_learnt

    def _of_base(
        self,
        antenna: Array,
        covariance: Array,
        orientation: Quaternion | None,
        yaw_variance: float,
        heading: complex,
    ) -> tuple[Array, Array]:
        """The covariance is changed in place. With no yaw, the base is anywhere around.

        `heading` is then the mean of its cosine and sine, which shrinks to zero.
        """
        if not self._model.climbs:
            covariance[2, 2] = self._fixed_z_variance
        offset = self._layout.antenna_offset
        if offset is None:
            return antenna, covariance
        arm = self.lever_arm(orientation)
        if orientation is None:
            mean = heading * complex(offset[0], offset[1])
            arm[:2] = mean.real, mean.imag
            covariance[:2, :2] += 0.5 * (offset[0] ** 2 + offset[1] ** 2) * np.eye(2)
        else:
            swing = np.array([-arm[1], arm[0], 0.0])
            covariance += yaw_variance * np.outer(swing, swing)
            covariance += 0.75 * yaw_variance**2 * np.outer(arm * [1, 1, 0], arm * [1, 1, 0])
        return antenna - arm, covariance


def _orientation(tilt: Quaternion, yaw: float, variance: float) -> tuple[Quaternion | None, float]:
    if not variance < KNOWN_YAW_VARIANCE:
        return None, UNMEASURED_VARIANCE
    return turned(yaw, tilt), variance


def _lever_effects(cycle: Cycle) -> Array:
    """Return by how much each antenna's arm makes its range longer than the centre's."""
    assert cycle.estimate is not None
    ranges = cycle.epoch.ranges
    x, y, z = cycle.estimate.position.tolist()
    away = (x - ranges["x"]) + 1j * (y - ranges["y"])
    arms = cycle.estimate.heading * (ranges["arm_x"] + 1j * ranges["arm_y"])
    return np.asarray((arms * away.conj()).real / (np.hypot(np.abs(away), z - ranges["z"]) + 1e-9))
