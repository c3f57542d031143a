"""A second position that explains the ranges about as well, and the choice between the two."""

import math

from srcloc_ros.jit import Array, Point, inline, kernel, matrix, vector
from srcloc_ros.solvers.kernels.descent import descend_rounded, polish
from srcloc_ros.solvers.kernels.frame import Frame, to_local
from srcloc_ros.solvers.kernels.linalg import (
    add_outer,
    dot,
    factor,
    moved,
    separation_squared,
    solve_factored,
    trace,
    with_coordinate,
)
from srcloc_ros.solvers.kernels.problem import WEIGHT, absolute_cost, distance_squared, store_offset
from srcloc_ros.solvers.kernels.search import excess
from srcloc_ros.solvers.kernels.uncertainty import mahalanobis_squared

RIVAL_ODDS = 100.0  # a rival counts while it is at most this many times less likely
SQUARED_MARGIN = 2.0 * math.log(RIVAL_ODDS)
ABSOLUTE_MARGIN = math.log(RIVAL_ODDS) / math.sqrt(2.0)
DISTANT = 4.0  # squared Mahalanobis distance at which a rival is no longer the same answer


@inline
def mirrored(p: Point, axis: int) -> Point:
    return with_coordinate(p, axis, -p[axis])


@inline
def _weighted_mirror(rows: Array, p: Point) -> Point:
    """p mirrored in the plane that best fits the anchors as the ranges weigh them."""
    scatter, normal, offset = matrix(p), vector(p), vector(p)
    for i in range(len(rows)):
        store_offset(offset, rows, i, p)
        weight = rows[i, WEIGHT] / distance_squared(rows, i, p)
        add_outer(scatter, offset, weight)
        for k in range(len(p)):
            normal[k] += weight * offset[k]
    ridge = 1e-12 * trace(scatter, len(p))
    for k in range(len(p)):
        scatter[k, k] += ridge
    if not factor(scatter):
        return p
    solve_factored(scatter, normal)  # the plane is normalᵀ(p − a) = 1
    return moved(p, normal, -2.0 / (dot(normal, normal) + 1e-100))


@kernel
def find_rival(
    rows: Array, rank: int, p: Point, cost: float, information: Array, robust: bool
) -> tuple[Point, float]:
    """The best distant local minimum reached from p's mirror images; cost ∞ if there is none."""
    last = len(p) - 1
    rival, rival_cost = p, math.inf
    if rank <= last:
        rival = mirrored(p, last)
        return rival, cost if mahalanobis_squared(information, p, rival) > DISTANT else math.inf
    for attempt in range(2):
        start = mirrored(p, last) if attempt == 0 else _weighted_mirror(rows, p)
        if robust:
            start = descend_rounded(rows, start, absolute_cost(rows, start))
            start = descend_rounded(rows, start, cost)
            if mahalanobis_squared(information, p, start) <= DISTANT:
                continue
        candidate, candidate_cost = polish(rows, start, robust)
        if candidate_cost < rival_cost and mahalanobis_squared(information, p, candidate) > DISTANT:
            rival, rival_cost = candidate, candidate_cost
    return rival, rival_cost


@kernel
def lower_side(frame: Frame, p: Point) -> Point:
    """Of p and its mirror image in a flat layout, the lower: anchors are mostly mounted high."""
    last = len(p) - 1
    for k in range(last, -1, -1):
        if abs(frame.axes[k, last]) > 1e-6:
            return with_coordinate(p, last, -math.copysign(p[last], frame.axes[k, last]))
    return p


@kernel
def limits_prefer(frame: Frame, limits: Array, information: Array, a: Point, b: Point) -> bool:
    """Whether the limits rule out b, and a is inside them or only as far out as noise takes it."""
    noise = math.sqrt(separation_squared(a, b) / mahalanobis_squared(information, a, b))
    outside_a, outside_b = excess(frame, a, limits), excess(frame, b, limits)
    return outside_b > (outside_a + 3.0 * noise if outside_a > 0.0 else 0.0)


@inline
def nearer(frame: Frame, world_point: Point, a: Point, b: Point) -> bool:
    """Whether a is nearer than b to a world point. False if that point is NaN."""
    point = to_local(frame, world_point)
    return separation_squared(a, point) < separation_squared(b, point)
