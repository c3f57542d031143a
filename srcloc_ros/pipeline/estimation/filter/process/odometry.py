"""p' = p + z Δo in the plane, for a step Δo of the odometry and the complex yaw offset z.

That is linear in z, so z can start at 0 and no heading has to be guessed. Its size takes up an
error in the wheels' size. It turns steadily with the distance travelled, and wanders a little.
"""

import math

from srcloc_ros.jit import Array, kernel
from srcloc_ros.pipeline.types.motion import Step

from ...tuning import CREEP, WHEEL_NOISE_SHARE
from ..belief import Mode
from ..kalman import add_noise, reset, shear
from ..state import MEAN, POSITION, VELOCITY, YAW_DRIFT, YAW_OFFSET

_REAL, _IMAGINARY = YAW_OFFSET, YAW_OFFSET + 1


@kernel
def drift_yaw(gaussian: Array, mode: Mode, step: Step, size: int) -> None:
    """z' = z exp(i × drift × distance), with F to the first order in that small angle."""
    real = gaussian[MEAN, _REAL]
    imaginary = gaussian[MEAN, _IMAGINARY]
    distance = 0.0 if step.has_compass else step.distance  # a compass errs by heading alone
    angle = gaussian[MEAN, YAW_DRIFT] * distance
    shear(gaussian, _REAL, YAW_DRIFT, -imaginary * distance, size)
    shear(gaussian, _IMAGINARY, YAW_DRIFT, real * distance, size)
    gaussian[MEAN, _REAL] = real * math.cos(angle) - imaginary * math.sin(angle)
    gaussian[MEAN, _IMAGINARY] = real * math.sin(angle) + imaginary * math.cos(angle)

    noise = mode.yaw_noise * (distance + step.turning)  # none while it stands still
    wander_yaw(gaussian, real, imaginary, noise, WHEEL_NOISE_SHARE)


@kernel
def wander_yaw(gaussian: Array, real: float, imaginary: float, noise: float, share: float) -> None:
    """Add `noise` to the angle of a z with these parts, and a share of that in all directions."""
    noise = min(noise, 1.0)
    add_noise(gaussian, _REAL, _REAL, noise * (imaginary**2 + share))
    add_noise(gaussian, _IMAGINARY, _IMAGINARY, noise * (real**2 + share))
    add_noise(gaussian, _REAL, _IMAGINARY, -noise * real * imaginary)


@kernel
def follow(gaussian: Array, mode: Mode, step: Step, seconds: float, size: int) -> None:
    """v' = z Δo / Δt, and p' = p + v' Δt."""
    slip = mode.slip * (step.distance + CREEP * seconds) + mode.acceleration * step.blind
    for axis, by_real, by_imaginary in ((0, step.x, -step.y), (1, step.y, step.x)):
        position = POSITION + axis
        velocity = VELOCITY + axis
        reset(gaussian, velocity, 0.0, 0.0)
        shear(gaussian, velocity, _REAL, by_real / seconds, size)
        shear(gaussian, velocity, _IMAGINARY, by_imaginary / seconds, size)
        shear(gaussian, position, velocity, seconds, size)
        add_noise(gaussian, position, position, slip)
        add_noise(gaussian, velocity, velocity, CREEP**2)
