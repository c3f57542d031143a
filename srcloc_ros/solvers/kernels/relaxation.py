"""The SLNN program (paper, section IV), solved exactly in its n + 1 real unknowns.

The unknowns are the position p and `lift` = h² = s − |p|² ≥ 0. The cost is convex in (p, s).
"""

import math

from srcloc_ros.jit import Array, Point, as_point, inline, kernel, lifted_matrix, lifted_vector
from srcloc_ros.jit.lanes import anywhere, select
from srcloc_ros.solvers.kernels.descent import MAX_STEPS, SHORTEST, descend_squared
from srcloc_ros.solvers.kernels.linalg import (
    add_outer,
    dot,
    factor,
    moved,
    solve_factored,
    store,
    with_coordinate,
)
from srcloc_ros.solvers.kernels.problem import (
    ANCHOR,
    RANGE,
    ROUNDING_TOLERANCE,
    WEIGHT,
    cost_scale,
    distance_squared,
    lift_slope,
    squared_cost,
    total_weight,
)

MAX_BASINS = 10


@inline
def _add_range(
    normal: Array, target: Array, rows: Array, i: int, bend: float, pull: float, like: Point
) -> None:
    """Add range i to normal equations in (p, s), in which q_i has the gradient (−2 a_i, 1)."""
    gradient = lifted_vector(like)
    for k in range(len(like)):
        gradient[k] = -2.0 * rows[i, ANCHOR + k]
    gradient[len(like)] = 1.0
    add_outer(normal, gradient, bend)
    for k in range(len(gradient)):
        target[k] += pull * gradient[k]


@inline
def _solve_in_span(normal: Array, target: Array, rank: int) -> bool:
    """Solve the normal equations, leaving the axis that a flat layout cannot see at zero."""
    for k in range(len(target) - 1):
        if k >= rank:
            normal[k, k] = 1.0
    positive = factor(normal)
    solve_factored(normal, target)
    return positive


@kernel
def first_guess(rows: Array, rank: int, centre: Point) -> Point:
    """A start from the linear fit of q_i to r_i²."""
    n = len(centre)
    normal, fit = lifted_matrix(centre), lifted_vector(centre)
    mean_range_squared = cost_scale(rows) / total_weight(rows)
    for i in range(len(rows)):
        range_squared = rows[i, RANGE] * rows[i, RANGE]
        weight = rows[i, WEIGHT] / (range_squared + 0.01 * mean_range_squared)
        pull = weight * (range_squared - distance_squared(rows, i, centre))
        _add_range(normal, fit, rows, i, weight, pull, centre)
    solved = _solve_in_span(normal, fit, rank)
    free = as_point(fit, centre)
    # A thin layout sees the last coordinate badly, but s gives its size.
    height_squared = fit[n] - dot(free, free) + free[-1] * free[-1]
    raised = with_coordinate(free, n - 1, math.copysign(math.sqrt(abs(height_squared)), free[-1]))
    if rank == n:
        raised = select(
            squared_cost(rows, free, 0.0) < squared_cost(rows, raised, 0.0), free, raised
        )
    return select(solved, raised, with_coordinate(centre, n - 1, math.sqrt(mean_range_squared)))


@kernel
def _free_step(rows: Array, rank: int, p: Point, lift: float) -> tuple[float, Point, float, float]:
    """Newton's step in (p, s): the cost, the step in p, the lift's initial rate, the promise."""
    hessian, step, downhill = lifted_matrix(p), lifted_vector(p), lifted_vector(p)
    cost = 0.0
    for i in range(len(rows)):
        d = math.sqrt(distance_squared(rows, i, p) + lift)
        inverse, residual, weight = 1.0 / d, d - rows[i, RANGE], rows[i, WEIGHT]
        cost += weight * residual * residual
        bend = 0.5 * weight * (rows[i, RANGE] + 1e-12 * d) * inverse * inverse * inverse
        _add_range(hessian, downhill, rows, i, bend, -weight * residual * inverse, p)
    store(step, downhill)
    solved = _solve_in_span(hessian, step, rank)
    promise = select(solved, 0.5 * dot(step, downhill), math.nan)
    return cost, as_point(step, p), step[len(p)] - 2.0 * dot(p, step), promise


@kernel
def _descend_lifted(
    rows: Array, rank: int, p: Point, lift: float, going: bool
) -> tuple[Point, float]:
    """Descend in (p, s) to the free minimum, or until the path comes back down to lift = 0."""
    enough = 1e-17 * cost_scale(rows)
    cost, step, rate, promise = _free_step(rows, rank, p, lift)
    shrink = 1.0
    for _ in range(MAX_STEPS):
        bend = dot(step, step) + 1e-100
        # Along the step, the lift is lift + length * rate − length² * bend.
        landing = (rate + math.sqrt(rate * rate + 4.0 * bend * lift)) / (2.0 * bend)
        length = shrink * select(lift + rate > bend, 1.0, min(1.0, landing))
        trial = moved(p, step, length)
        trial_lift = select(
            length == landing, 0.0, max(lift + length * (rate - length * bend), 0.0)
        )
        going &= (promise >= 0.0) & (shrink > SHORTEST)
        p, lift = select(going & (promise <= enough + 1e-13 * cost), (trial, trial_lift), (p, lift))
        going &= promise > enough + 1e-13 * cost
        if not anywhere(going):
            break
        ahead = _free_step(rows, rank, trial, trial_lift)
        better = going & (ahead[0] < cost)
        p, lift, shrink = select(better, (trial, trial_lift, 1.0), (p, lift, 0.5 * shrink))
        cost, step, rate, promise = select(better, ahead, (cost, step, rate, promise))
        going &= select(better, lift, 1.0) > 0.0
    return p, lift


@kernel
def relax(rows: Array, rank: int, start: Point) -> tuple[Point, float, Point]:
    """The relaxation's optimum (p, lift), and the best local minimum of the true cost seen.

    From a local minimum with μ < 0 the convex cost falls into lift > 0. That path ends at the
    optimum, or lands in a lower basin of the true cost, from where the search repeats.
    """
    last = len(start) - 1
    threshold = -0.01 * ROUNDING_TOLERANCE * total_weight(rows)
    for _ in range(MAX_BASINS):
        local = descend_squared(rows, start)[0]
        slope = lift_slope(rows, local)
        if not anywhere(slope < threshold):
            break
        if rank > last:
            start, lift = _descend_lifted(rows, rank, local, 0.0 * slope, slope < threshold)
            if (lift > 0.0) | (slope >= threshold):
                return start, lift, local
            start = select(lift > 0.0, local, start)
        else:
            # Over a flat layout the lift is simply the height above it.
            foot = with_coordinate(local, last, 0.0)
            foot, lift = _descend_lifted(
                rows, rank, foot, local[last] * local[last], slope < threshold
            )
            start = with_coordinate(foot, last, math.sqrt(lift))
            if lift > 0.0:
                return start, 0.0, start
    return local, 0.0, local
