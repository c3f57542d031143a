"""A body's yaw offset z is a turn, so |z| = 1. Left free, it would shrink as the body spins."""

import math

from srcloc_ros.jit import Array, kernel

from ..belief import NONE, Measurements
from ..kalman import update
from ..state import MEAN, YAW_OFFSET, state_vector


@kernel
def shows_yaw(measurements: Measurements) -> bool:
    """Whether two antennas have a range in the set. If not, z may be anywhere on the circle."""
    first = NONE
    for measurement in measurements:
        if measurement.link != NONE and measurement.antenna_link != first:
            if first != NONE:
                return True
            first = measurement.antenna_link
    return False


@kernel
def hold_to_circle(gaussian: Array, noise: float, size: int) -> None:
    """The circle bends away over the spread of z, which adds to the noise."""
    real, imaginary = gaussian[MEAN, YAW_OFFSET], gaussian[MEAN, YAW_OFFSET + 1]
    length, jacobian = math.hypot(real, imaginary) + 1e-9, state_vector()
    jacobian[YAW_OFFSET], jacobian[YAW_OFFSET + 1] = real / length, imaginary / length
    spread = gaussian[YAW_OFFSET, YAW_OFFSET] + gaussian[YAW_OFFSET + 1, YAW_OFFSET + 1]
    update(gaussian, jacobian, 1.0 - length, noise + (spread / length) ** 2, size)
