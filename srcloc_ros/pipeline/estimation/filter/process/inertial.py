"""v' = v + (z a + c) Δt, for an IMU's acceleration a in its own level axes.

Those differ from the map's only by a yaw, so z is the same complex number as for odometry, and no
attitude is in the state. The Gauss-Markov c takes up the bias, and what gravity leaks in by a tilt.
"""

import math

from srcloc_ros.jit import Array, kernel
from srcloc_ros.pipeline.types.motion import Step

from ...tuning import IMU_BIAS_TIME
from ..belief import Mode
from ..kalman import shear
from ..state import MEAN, POSITION, VELOCITY, YAW_OFFSET
from .constant_velocity import coast
from .multipath import decorrelate


@kernel
def _add_turned(gaussian: Array, state: int, x: float, y: float, size: int) -> None:
    """Add z (x + i y) to two states."""
    shear(gaussian, state, YAW_OFFSET, x, size)
    shear(gaussian, state, YAW_OFFSET + 1, -y, size)
    shear(gaussian, state + 1, YAW_OFFSET, y, size)
    shear(gaussian, state + 1, YAW_OFFSET + 1, x, size)


@kernel
def _drift(gaussian: Array, axis: int, mode: Mode, share: float, seconds: float, size: int) -> None:
    """All but the measured acceleration. Its errors change at a `share` of their pace."""
    bias, correlation = mode.bias_state + axis, math.exp(-share * seconds / IMU_BIAS_TIME)
    coast(gaussian, axis, share * mode.inertial, seconds, size)
    decorrelate(gaussian, bias, correlation, mode.bias_std**2, size)
    shear(gaussian, POSITION + axis, bias, 0.5 * seconds**2, size)
    shear(gaussian, VELOCITY + axis, bias, seconds, size)


@kernel
def accelerate(gaussian: Array, mode: Mode, step: Step, seconds: float, n: int, size: int) -> None:
    half_square = 0.5 * seconds**2
    for axis in range(2):
        _drift(gaussian, axis, mode, 1.0, seconds, size)
    _add_turned(gaussian, POSITION, half_square * step.early_x, half_square * step.early_y, size)
    _add_turned(gaussian, VELOCITY, seconds * step.mean_x, seconds * step.mean_y, size)
    if n == 3 and mode.follows_climb:
        _drift(gaussian, 2, mode, mode.vertical_share, seconds, size)
        gaussian[MEAN, POSITION + 2] += half_square * step.early_z
        gaussian[MEAN, VELOCITY + 2] += seconds * step.mean_z
    elif n == 3:
        coast(gaussian, 2, mode.climb, seconds, size)
