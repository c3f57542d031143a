"""Lower bounds on the cost with a free offset: in closed form, at infinity, and over boxes."""

import math

from srcloc_ros.jit import (
    Array,
    Point,
    as_point,
    box_stack,
    inline,
    kernel,
    matrix,
    on_stack,
    vector,
)
from srcloc_ros.solvers.arrivals.descent import best_offset, descend
from srcloc_ros.solvers.kernels.linalg import add_outer, dot, factor, solve_factored, store, trace
from srcloc_ros.solvers.kernels.problem import (
    ANCHOR,
    RANGE,
    WEIGHT,
    distance,
    distance_squared,
    store_offset,
    tolerance,
    total_weight,
)

# The closed form's unknowns: the step δ in up to three axes, |δ|² − β², and the offset's step β.
SQUARE, BETA = 3, 4
_unknowns, _form = on_stack(5), on_stack(5, 5)
SPLIT = 0.2  # of the squares, spent on the term that couples them with β
THIRD_DERIVATIVE = 1.16  # bounds that of a distance d, times d²


@kernel
def _quadratic_form(rows: Array, p: Point, cost: float, outward: float, form: Array) -> float:
    """Σ w Δ² from below, where Δ_i = B_i·y / (2 d_i − 2β + Δ_i) is a residual's change and
    −β ≤ outward. With an `outward` of 0 the residuals are left out. Returns the nearest range."""
    offset, row, mu, coupling, nearest = best_offset(rows, p), _unknowns(), 0.0, 0.0, math.inf
    for i in range(len(rows)):
        d, weight = distance(rows, i, p), rows[i, WEIGHT]
        error = d + offset - rows[i, RANGE]
        store_offset(row, rows, i, p)
        row[SQUARE], row[BETA] = 0.5, d
        limit, share = d + 0.5 * (abs(error) + math.sqrt(cost / weight)), 1.0 - SPLIT - error / d
        if outward and share <= 0.0:
            return math.nan
        add_outer(form, row, weight * (share if outward else 1.0) / (limit + outward) ** 2)
        mu, nearest = mu + weight * error / d, min(nearest, limit)
        coupling += weight * (error / d) ** 2 / SPLIT
    for k in range(SQUARE):
        form[k, k] += 1.0 if k >= len(p) else mu * (outward > 0.0)
    form[BETA, BETA] -= (mu + coupling) * (outward > 0.0)
    return nearest


@kernel
def is_proven_at_once(rows: Array, p: Point, cost: float) -> bool:
    """For a stationary p. A point as good changes the residuals by at most 2 √cost, which limits
    how far out it lies; up to there, a positive definite form shows that it costs more."""
    plain, whole = _form(), _form()
    nearest = _quadratic_form(rows, p, cost, 0.0, plain)
    if len(p) > 3 or len(rows) < len(p) + 2 or not factor(plain):
        return False
    spare = math.sqrt(plain[BETA, BETA]) - 2.0 * math.sqrt(cost) / nearest
    if not spare > 0.0:
        return False
    outward = 2.0 * math.sqrt(cost) / spare + 1e-300
    return _quadratic_form(rows, p, cost, outward, whole) > 0.0 and factor(whole)


@kernel
def plane_wave_bound(rows: Array, like: Point) -> float:
    """On the cost of a source at infinity, by the dual of that fit over unit vectors."""
    n, weight, mean, scatter = len(like), total_weight(rows), vector(like), matrix(like)
    pull, arm, shifted, step = vector(like), vector(like), matrix(like), vector(like)
    middle = constant = bound = 0.0
    for i in range(len(rows)):
        middle += rows[i, WEIGHT] * rows[i, RANGE] / weight
        for k in range(n):
            mean[k] += rows[i, WEIGHT] * rows[i, ANCHOR + k] / weight
    for i in range(len(rows)):
        store_offset(arm, rows, i, as_point(mean, like))
        add_outer(scatter, arm, rows[i, WEIGHT])
        constant += rows[i, WEIGHT] * (rows[i, RANGE] - middle) ** 2
        for k in range(n):
            pull[k] += rows[i, WEIGHT] * (rows[i, RANGE] - middle) * arm[k]
    low, high = -trace(scatter, n), math.sqrt(dot(pull, pull)) + trace(scatter, n)
    for _ in range(40):
        multiplier = 0.5 * (low + high)
        for j in range(n):
            step[j] = pull[j]
            for k in range(n):
                shifted[j, k] = scatter[j, k] + multiplier * (j == k)
        positive = factor(shifted)
        solve_factored(shifted, step)
        bound = max(bound, constant - multiplier - dot(pull, step)) if positive else bound
        low, high = (low, multiplier) if positive and dot(step, step) < 1.0 else (multiplier, high)
    return bound


@inline
def _box_bound(rows: Array, box: Array, centre: Point, origin: Point) -> tuple[float, float, int]:
    """The cost at the centre; a bound on its root over the box, from the tangent along the
    centre's residuals; and the axis to split."""
    n, offset, slope, arm = len(centre), best_offset(rows, centre), vector(centre), vector(centre)
    squared, away = dot(box[n : 2 * n], box[n : 2 * n]), math.sqrt(dot(centre, centre))
    cost = near = far = 0.0
    for i in range(len(rows)):
        d, size = distance(rows, i, centre), math.sqrt(distance_squared(rows, i, origin))
        pull = rows[i, WEIGHT] * (d + offset - rows[i, RANGE])
        cost += pull * (d + offset - rows[i, RANGE])
        store_offset(arm, rows, i, centre)
        for k in range(n):
            slope[k] += pull * arm[k] / d
        # A distance bends upward only. Far away all bend alike, which the offset absorbs.
        near += max(-pull, 0.0) * min(0.5 * squared / d, 2.0 * math.sqrt(squared))
        clear = max(away - math.sqrt(squared) - size, 1e-100)
        far += abs(pull) * 0.5 * squared * THIRD_DERIVATIVE * size / clear**2
    drop, widest = min(near, far), 0
    for k in range(n):
        drop += abs(slope[k]) * box[n + k]
        widest = k if box[n + k] > box[n + widest] else widest
    return cost, (cost - drop) / math.sqrt(cost + 1e-300), widest


@kernel
def search(
    rows: Array, p: Point, cost: float, radius: float, horizon: float, budget: int
) -> tuple[Point, float, float]:
    """Branch and bound out to where a plane wave's bound takes over: best point, cost and bound."""
    n, boxes, count, origin, curl = len(p), box_stack(p), 1, as_point(vector(p), p), 0.0
    for i in range(len(rows)):
        curl += rows[i, WEIGHT] * distance_squared(rows, i, origin) ** 2
    wave = math.sqrt(plane_wave_bound(rows, p))
    gap = max(wave - math.sqrt(cost), 1e-300)
    reach = min(math.sqrt(curl) / (4.0 * gap), horizon)
    bound = max(wave - math.sqrt(curl) / (4.0 * reach), 0.0) ** 2
    for k in range(n):
        boxes[0, n + k] = reach
    for _ in range(budget):
        if count == 0 or count == len(boxes):
            break
        box, slack = boxes[count - 1], 0.5 * tolerance(rows, cost)
        centre = as_point(box, p)
        centre_cost, root, widest = _box_bound(rows, box, centre, origin)
        if centre_cost < cost - slack:
            p, cost = descend(rows, centre, radius, horizon)
        box[-1] = max(box[-1], max(root, 0.0) ** 2)
        if box[-1] >= cost - slack:
            count -= 1
            continue
        box[n + widest] *= 0.5
        store(boxes[count], box)
        shift = math.copysign(box[n + widest], p[widest] - box[widest])
        box[widest], boxes[count, widest] = box[widest] - shift, box[widest] + shift
        count += 1
    for k in range(count):
        bound = min(bound, boxes[k, -1])
    return p, cost, min(bound, cost - 0.5 * tolerance(rows, cost))
