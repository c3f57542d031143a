"""A Gaussian over the tag's state, as one array: the covariance, and below it the mean.

The state is the antenna's position and velocity, and the turn from the odometry's frame to the
map as one complex number.
"""

from srcloc_ros.jit import Array, inline, on_stack
from srcloc_ros.solvers.kernels.linalg import factor, solve_factored

VELOCITY, TURN, SIZE = 3, 6, 8
MEAN = SIZE
SHAPE = (SIZE + 1, SIZE)
UNKNOWN_TURN = 0.5  # the variance of each part of a unit complex number at any angle

gaussian, state_vector = on_stack(*SHAPE), on_stack(SIZE)
vector3, matrix3 = on_stack(3), on_stack(3, 3)


@inline
def copy(target: Array, source: Array) -> None:
    for j in range(SIZE + 1):
        for k in range(SIZE):
            target[j, k] = source[j, k]


@inline
def project(belief: Array, gradient: Array, gain: Array) -> tuple[float, float]:
    """The mean and variance of gradientᵀ state. `gain` becomes its covariance with the state."""
    mean = variance = 0.0
    for k in range(SIZE):
        gain[k] = 0.0
    for j in range(SIZE):
        for k in range(SIZE):
            gain[k] += gradient[j] * belief[j, k]
    for k in range(SIZE):
        mean += gradient[k] * belief[MEAN, k]
        variance += gradient[k] * gain[k]
    return mean, max(variance, 0.0)


@inline
def correct(belief: Array, gain: Array, step: float, shrink: float) -> None:
    """A scalar Kalman update: `step` is innovation / variance, and `shrink` is 1 / variance."""
    for j in range(SIZE):
        scaled = shrink * gain[j]
        for k in range(SIZE):
            belief[j, k] -= scaled * gain[k]
    for k in range(SIZE):
        belief[MEAN, k] += step * gain[k]


@inline
def confine(belief: Array, about: Array, most: float) -> None:
    """Hold each coordinate near `about`, with a variance of at most `most`."""
    gain = state_vector()
    for axis in range(3):
        variance = belief[axis, axis]
        if variance > most:
            for k in range(SIZE):
                gain[k] = belief[axis, k]
            shrink = (variance - most) / (variance * variance)
            correct(belief, gain, shrink * (about[axis] - belief[MEAN, axis]), shrink)


@inline
def separation(a: Array, b: Array) -> float:
    """The squared Mahalanobis distance between two beliefs' positions."""
    covariance, gap, solved = matrix3(), vector3(), vector3()
    for j in range(3):
        gap[j] = solved[j] = a[MEAN, j] - b[MEAN, j]
        for k in range(3):
            covariance[j, k] = a[j, k] + b[j, k]
        covariance[j, j] += 1e-12
    if not factor(covariance):
        return 0.0
    solve_factored(covariance, solved)
    return float(gap[0] * solved[0] + gap[1] * solved[1] + gap[2] * solved[2])
