"""A direct measurement of one state, such as a prior that is taken in again."""

from srcloc_ros.jit import Array, kernel

from ..kalman import update
from ..state import MEAN, state_vector


@kernel
def observe(gaussian: Array, state: int, value: float, variance: float, size: int) -> None:
    jacobian = state_vector()
    jacobian[state] = 1.0
    update(gaussian, jacobian, value - gaussian[MEAN, state], variance, size)
