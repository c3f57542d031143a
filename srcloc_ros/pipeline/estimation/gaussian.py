"""A Gaussian is its covariance, with the mean as one more row. Its first `size` states count."""

from srcloc_ros.jit import Array, inline, kernel, on_stack
from srcloc_ros.jit.vectors import add_two, combine, copy_vector

# Where each part of the state begins. TURN, from the odometry's frame to the map, is a complex
# number, and VEER its steady change per metre.
# SHIFT is that of a misplaced anchor. Each path then has a passing error and an own offset.
POSITION, VELOCITY, OFFSET, SCALE, TURN, VEER, SHIFT, PATHS = 0, 3, 6, 7, 8, 10, 11, 14
MEAN, MOST_PATHS = -1, 21  # paths held at once, so that a set costs the same on a site of any size

state_vector, triple = on_stack(PATHS + 2 * MOST_PATHS), on_stack(3)


@inline
def passing(path: int) -> int:
    """The state of a path's passing error. Its own offset is the next."""
    return PATHS + 2 * path


@kernel
def copy(target: Array, source: Array, size: int) -> None:
    for row in range(MEAN, size):
        copy_vector(target[row], source[row], size)


@kernel
def mix(target: Array, source: Array, share: float, size: int) -> None:
    """Give `target` the moments of a mixture of itself and a share of `source`."""
    gap = state_vector()
    add_two(gap, source[MEAN], 1.0, target[MEAN], -1.0, size)
    for row in range(size):
        combine(target[row], 1.0 - share, source[row], share, size)
        combine(target[row], 1.0, gap, share * (1.0 - share) * gap[row], size)
    combine(target[MEAN], 1.0, gap, share, size)


@kernel
def reset(gaussian: Array, state: int, mean: float, variance: float) -> None:
    """Forget one state, and all that it had to do with the others."""
    for k in range(gaussian.shape[1]):
        gaussian[state, k] = gaussian[k, state] = 0.0
    gaussian[MEAN, state], gaussian[state, state] = mean, variance


@kernel
def add_state(gaussian: Array, target: int, source: int, factor: float, size: int) -> None:
    """The linear map that adds a multiple of one state to another."""
    combine(gaussian[target], 1.0, gaussian[source], factor, size)
    for row in range(MEAN, size):
        gaussian[row, target] += factor * gaussian[row, source]
