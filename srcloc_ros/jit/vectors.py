"""Sums of long vectors, whose `size` is a whole number of lanes."""

from srcloc_ros.jit import Array, inline
from srcloc_ros.jit.lanes import WIDTH, load_lanes, store_lanes


@inline
def copy_vector(target: Array, source: Array, size: int) -> None:
    for k in range(0, size, WIDTH):
        store_lanes(target, k, load_lanes(source, k))


@inline
def combine(target: Array, keep: float, source: Array, factor: float, size: int) -> None:
    """target = keep × target + factor × source."""
    for k in range(0, size, WIDTH):
        store_lanes(target, k, keep * load_lanes(target, k) + factor * load_lanes(source, k))


@inline
def add_two(target: Array, a: Array, of_a: float, b: Array, of_b: float, size: int) -> None:
    for k in range(0, size, WIDTH):
        added = of_a * load_lanes(a, k) + of_b * load_lanes(b, k)
        store_lanes(target, k, load_lanes(target, k) + added)
