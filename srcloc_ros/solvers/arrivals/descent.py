"""The cost with the best offset taken out, its starts, and its local minima."""

import math

from srcloc_ros.jit import (
    Array,
    Point,
    as_point,
    kernel,
    lifted_matrix,
    lifted_vector,
    matrix,
    vector,
)
from srcloc_ros.solvers.kernels.linalg import add_outer, dot, factor, moved, solve_factored, trace
from srcloc_ros.solvers.kernels.problem import (
    ANCHOR,
    RANGE,
    WEIGHT,
    distance,
    distance_squared,
    store_offset,
    total_weight,
)

MAX_STEPS = 200


@kernel
def best_offset(rows: Array, p: Point) -> float:
    total = 0.0
    for i in range(len(rows)):
        total += rows[i, WEIGHT] * (rows[i, RANGE] - distance(rows, i, p))
    return total / total_weight(rows)


@kernel
def _linearize(rows: Array, p: Point, downhill: Array, hessian: Array) -> float:
    """The cost, with half its negative gradient and half its Hessian."""
    n, offset, mean, direction = len(p), best_offset(rows, p), vector(p), vector(p)
    cost = bend = 0.0
    for j in range(n):
        downhill[j] = 0.0
        for k in range(n):
            hessian[j, k] = 0.0
    for i in range(len(rows)):
        d, weight = distance(rows, i, p), rows[i, WEIGHT]
        error = d + offset - rows[i, RANGE]
        cost, bend = cost + weight * error * error, bend + weight * error / d
        store_offset(direction, rows, i, p)
        add_outer(hessian, direction, weight * (1.0 - error / d) / (d * d))
        for k in range(n):
            mean[k] += weight * direction[k] / d
            downhill[k] -= weight * error * direction[k] / d
    add_outer(hessian, mean, -1.0 / total_weight(rows))
    for k in range(n):
        hessian[k, k] += bend
    return cost


@kernel
def descend(rows: Array, p: Point, radius: float, horizon: float) -> tuple[Point, float]:
    """Damped Newton steps to a local minimum, or until they pass the horizon."""
    n, downhill, hessian, step, damped = len(p), vector(p), matrix(p), vector(p), matrix(p)
    cost, damping = _linearize(rows, p, downhill, hessian), 0.0
    for _ in range(MAX_STEPS):
        for j in range(n):
            step[j] = downhill[j]
            for k in range(n):
                damped[j, k] = hessian[j, k] + damping * (j == k)
        if factor(damped):
            solve_factored(damped, step)
            away, promise = math.sqrt(dot(p, p)), dot(step, downhill)
            if promise <= 1e-12 * cost + 1e-22 * total_weight(rows) * radius**2 or away > horizon:
                return moved(p, step, 1.0 * (damping == 0.0 and away <= horizon)), cost
            trial = moved(p, step, min(1.0, (radius + away) / math.sqrt(dot(step, step))))
            trial_cost = _linearize(rows, trial, downhill, hessian)
            if trial_cost < cost:
                p, cost, damping = trial, trial_cost, 0.0
                continue
            _linearize(rows, p, downhill, hessian)
        damping = 4.0 * damping + 1e-4 * abs(trace(hessian, n)) + 1e-300
    return p, cost


@kernel
def linear_starts(rows: Array, rank: int, centre: Point, radius: float) -> tuple[Point, Point]:
    """Bancroft's two: the linear fit of the squared ranges moves along a line with the offset b,
    and meets s = |p|² − b² twice. Over a flat layout they lie on either side of it."""
    n, normal, gradient = len(centre), lifted_matrix(centre), lifted_vector(centre)
    base, slope = lifted_vector(centre), lifted_vector(centre)
    for i in range(len(rows)):
        for k in range(n):
            gradient[k] = -2.0 * rows[i, ANCHOR + k]
        gradient[n], weight, time = 1.0, rows[i, WEIGHT], rows[i, RANGE]
        add_outer(normal, gradient, weight)
        for k in range(n + 1):
            base[k] += weight * gradient[k] * (time * time - distance_squared(rows, i, centre))
            slope[k] -= weight * gradient[k] * 2.0 * time
    for k in range(rank, n):
        normal[k, k] = 1.0
    factor(normal)
    solve_factored(normal, base)
    solve_factored(normal, slope)
    p, way = as_point(base, centre), as_point(slope, centre)
    if rank < n:
        up = vector(centre)
        up[n - 1] = 0.5 * radius
        return moved(centre, up, 1.0), moved(moved(p, way, -radius), up, 2.0)
    a, b, c = dot(way, way) - 1.0, dot(p, way) - 0.5 * slope[n], dot(p, p) - base[n]
    root = -(b + math.copysign(math.sqrt(max(b * b - a * c, 0.0)), b)) + 1e-300
    reach = 100.0 * radius / (1.0 + math.sqrt(dot(way, way)))
    first, second = min(max(c / root, -reach), reach), min(max(root / a, -reach), reach)
    return moved(p, way, min(first, second)), moved(p, way, max(first, second))
