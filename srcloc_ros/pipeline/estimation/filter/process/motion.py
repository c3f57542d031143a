"""One IMM mode's motion: it follows the odometry or an IMU if it can, and else coasts."""

import math

from srcloc_ros.jit import Array, kernel
from srcloc_ros.pipeline.types.motion import Step

from ..belief import Mode
from ..kalman import shear
from ..state import MEAN, VELOCITY, YAW_OFFSET
from .constant_velocity import coast
from .inertial import accelerate
from .odometry import drift_yaw, follow, wander_yaw


@kernel
def part_of(step: Step, share: float) -> Step:
    return Step(
        share * step.x,
        share * step.y,
        share * step.climb_change,
        share * step.distance,
        share * step.turning,
        share * step.blind,
        step.has_compass,
        step.mean_x,
        step.mean_y,
        step.mean_z,
        step.early_x,
        step.early_y,
        step.early_z,
    )


@kernel
def spin(gaussian: Array, variance: float, stretch: float, size: int) -> None:
    """z turns by an unknown angle of that variance, so its mean draws in from the circle."""
    real, imaginary = gaussian[MEAN, YAW_OFFSET], gaussian[MEAN, YAW_OFFSET + 1]
    for state in range(YAW_OFFSET, YAW_OFFSET + 2):
        shear(gaussian, state, state, math.expm1(-0.5 * variance), size)
    wander_yaw(gaussian, real, imaginary, variance, stretch)


@kernel
def predict(gaussian: Array, mode: Mode, step: Step, seconds: float, n: int, size: int) -> None:
    if mode.inertial > 0.0 and not math.isnan(step.mean_x):
        accelerate(gaussian, mode, step, seconds, n, size)
        spin(gaussian, mode.spin * seconds, mode.stretch, size)
        return
    is_driven = mode.slip > 0.0 and not math.isnan(step.distance)
    if is_driven:
        drift_yaw(gaussian, mode, step, size)
        follow(gaussian, mode, step, seconds, size)
    else:
        coast(gaussian, 0, mode.acceleration, seconds, size)
        coast(gaussian, 1, mode.acceleration, seconds, size)
    if mode.spin and not is_driven:
        spin(gaussian, mode.spin * seconds, mode.stretch, size)
    if n == 3:
        if is_driven and mode.follows_climb:
            # As a control input, or level wheels would hold the height.
            gaussian[MEAN, VELOCITY + 2] += step.climb_change
        coast(gaussian, 2, mode.climb, seconds, size)
