"""The anchors' own frame: centred on them, with the widest axis first and the thinnest last.

In it a flat layout has a last coordinate of exactly zero, and map coordinates lose no digits.
"""

import math
from typing import NamedTuple

from srcloc_ros.jit import Array, Point, as_point, inline, kernel, vector
from srcloc_ros.solvers.kernels.linalg import dot
from srcloc_ros.solvers.kernels.problem import ANCHOR, WEIGHT

FLAT_THICKNESS = 1e-9  # relative to the layout's width
SLENDER_THICKNESS = 0.02


class Frame(NamedTuple):
    origin: Point
    axes: Array  # column k is axis k in world coordinates
    rank: int  # dimensions that the anchors span


@inline
def to_world(frame: Frame, p: Point) -> Point:
    result = vector(p)
    for j in range(len(p)):
        result[j] = frame.origin[j] + dot(p, frame.axes[j])
    return as_point(result, p)


@inline
def to_local(frame: Frame, p: Point) -> Point:
    result = vector(p)
    for j in range(len(p)):
        for k in range(len(p)):
            result[k] += (p[j] - frame.origin[j]) * frame.axes[j, k]
    return as_point(result, p)


@inline
def _centre(rows: Array, like: Point) -> Point:
    centre = vector(like)
    for i in range(len(rows)):
        for k in range(len(like)):
            centre[k] += rows[i, ANCHOR + k] / len(rows)
    for i in range(len(rows)):
        for k in range(len(like)):
            rows[i, ANCHOR + k] -= centre[k]
    return as_point(centre, like)


@inline
def _offset_squared(rows: Array, i: int, first_axis: int, n: int) -> float:
    """Squared distance of anchor i from the span of the axes before `first_axis`."""
    total = 0.0
    for k in range(first_axis, n):
        total += rows[i, ANCHOR + k] * rows[i, ANCHOR + k]
    return total


@inline
def _outermost(rows: Array, first_axis: int, n: int) -> tuple[int, float]:
    best, best_offset = 0, 0.0
    for i in range(len(rows)):
        offset = _offset_squared(rows, i, first_axis, n)
        if offset > best_offset:
            best, best_offset = i, offset
    return best, math.sqrt(best_offset)


@inline
def _reflect(table: Array, first_column: int, normal: Array) -> None:
    scale = 2.0 / dot(normal, normal)
    for i in range(len(table)):
        along = 0.0
        for k in range(len(normal)):
            along += scale * normal[k] * table[i, first_column + k]
        for k in range(len(normal)):
            table[i, first_column + k] -= along * normal[k]


@kernel
def align(rows: Array, axes: Array, like: Point) -> tuple[Point, int]:
    """Move the rows into their frame by pivoted Householder steps; return origin and rank."""
    n = len(like)
    origin = _centre(rows, like)
    for k in range(n):
        axes[k, k] = 1.0
    width = 0.0
    for axis in range(n):
        pivot, extent = _outermost(rows, axis, n)
        width = max(width, extent)
        if extent <= FLAT_THICKNESS * width:
            for i in range(len(rows)):
                for k in range(axis, n):
                    rows[i, ANCHOR + k] = 0.0
            return origin, axis
        if axis < n - 1:
            normal = vector(like)
            for k in range(axis, n):
                normal[k] = rows[pivot, ANCHOR + k]
            normal[axis] += math.copysign(extent, normal[axis])
            _reflect(rows, ANCHOR, normal)
            _reflect(axes, 0, normal)
    return origin, n


@kernel
def leaves_a_circle(rows: Array, rank: int, like: Point) -> bool:
    """Whether the source can swing around the anchors without the ranges showing it."""
    n = len(like)
    if rank < n - 1:
        return True
    largest_cost_change = 0.0
    for i in range(len(rows)):
        largest_cost_change += 4.0 * rows[i, WEIGHT] * _offset_squared(rows, i, n - 2, n)
    if largest_cost_change > 1.0:
        return False
    return _outermost(rows, n - 2, n)[1] < SLENDER_THICKNESS * _outermost(rows, 0, n)[1]
