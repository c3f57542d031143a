"""A link's multipath is a first-order Gauss-Markov process: e' = ρ e + w."""

from srcloc_ros.jit import Array, inline

from ..kalman import add_noise, shear


@inline
def decorrelate(
    gaussian: Array, state: int, correlation: float, variance: float, size: int
) -> None:
    """`variance` is the one that it settles at."""
    shear(gaussian, state, state, correlation - 1.0, size)
    add_noise(gaussian, state, state, (1.0 - correlation**2) * variance)
