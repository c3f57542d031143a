"""p' = p + v Δt along one axis, with white noise in the acceleration."""

from srcloc_ros.jit import Array, kernel

from ..kalman import add_noise, shear
from ..state import POSITION, VELOCITY


@kernel
def coast(gaussian: Array, axis: int, density: float, seconds: float, size: int) -> None:
    position = POSITION + axis
    velocity = VELOCITY + axis
    shear(gaussian, position, velocity, seconds, size)
    add_noise(gaussian, position, position, density * seconds**3 / 3.0)
    add_noise(gaussian, position, velocity, density * seconds**2 / 2.0)
    add_noise(gaussian, velocity, velocity, density * seconds)
