"""One IMM mode's motion: it follows the odometry if it can, and else keeps its velocity."""

import math

from srcloc_ros.jit import Array, kernel
from srcloc_ros.pipeline.types.motion import Step

from ..belief import Mode
from ..state import MEAN, VELOCITY
from .constant_velocity import coast
from .odometry import drift_yaw, follow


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
    )


@kernel
def predict(gaussian: Array, mode: Mode, step: Step, seconds: float, n: int, size: int) -> None:
    is_driven = mode.slip > 0.0 and not math.isnan(step.distance)
    if is_driven:
        drift_yaw(gaussian, mode, step, size)
        follow(gaussian, mode, step, seconds, size)
    else:
        coast(gaussian, 0, mode.acceleration, seconds, size)
        coast(gaussian, 1, mode.acceleration, seconds, size)
    if n == 3:
        if is_driven:  # as a control input, so that level wheels on a ramp do not hold the height
            gaussian[MEAN, VELOCITY + 2] += step.climb_change
        coast(gaussian, 2, mode.climb, seconds, size)
