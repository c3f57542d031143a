"""What keeps the EKF from seeing information in its own noise. process/bias.py bounds the rest."""

from srcloc_ros.jit import Array, kernel

from .belief import Hypothesis
from .kalman import shear
from .state import MEAN, POSITION, SCALE, VELOCITY


@kernel
def hold_linearization(hypothesis: Hypothesis, gaussian: Array, sigma: float, reach: float) -> None:
    """At rest, the Jacobian is taken at one point. Move that if the tag has clearly left it."""
    gap = variance = 0.0
    for k in range(3):
        gap += (gaussian[MEAN, POSITION + k] - hypothesis.held[k]) ** 2
        variance += gaussian[POSITION + k, POSITION + k]
    hypothesis.held_for += 1
    if gap > reach**2 * min(variance, sigma**2):
        hypothesis.held_for = 0
        for k in range(3):
            hypothesis.held[k] = gaussian[MEAN, POSITION + k]


@kernel
def add_motion(total: Array, x: Array, sign: float) -> None:
    """Sum the position and the velocity, so as to learn what the updates added to them."""
    for k in range(3):
        total[POSITION + k] += sign * x[POSITION + k]
        total[VELOCITY + k] += sign * x[VELOCITY + k]


@kernel
def keep_scale_unobservable(gaussian: Array, correction: Array, size: int) -> None:
    """A smaller route with a larger scale reads the same. P must say so after a correction too."""
    for k in range(size):
        if correction[k]:
            shear(gaussian, k, SCALE, -correction[k] / (1.0 + gaussian[MEAN, SCALE]), size)
