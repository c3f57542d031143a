"""Local minimization of the true costs by damped Newton steps."""

import math

from srcloc_ros.jit import Array, Point, as_point, inline, kernel, matrix, vector
from srcloc_ros.jit.lanes import anywhere, select
from srcloc_ros.solvers.kernels.linalg import add_outer, dot, factor, moved, solve_factored, trace
from srcloc_ros.solvers.kernels.problem import (
    RANGE,
    WEIGHT,
    absolute_cost,
    cost_scale,
    distance,
    store_offset,
    total_weight,
)

MAX_STEPS = 1000  # tried, whether taken or not
SHORTEST = 1e-14  # of a full step
MAX_HALVINGS = 40
BLUNTEST = 0.2  # the first rounding of |·|, as a share of the mean residual
SHARPENING = 0.1


@inline
def _loss(residual: float, weight: float, corner: float) -> tuple[float, float, float]:
    """One range's loss and half its first two derivatives: squared, or |·| rounded off."""
    if corner == 0.0:
        return weight * residual * residual, weight * residual, weight
    value = math.sqrt(weight * residual * residual + corner * corner)
    slope = 0.5 * weight / value
    return value, slope * residual, slope * (corner / value) * (corner / value)


@inline
def _solve_damped(curvature: Array, shift: float, step: Array, like: Point) -> None:
    """With the least shift of the diagonal, from `shift` upwards, that makes it a bowl."""
    hessian, damping = matrix(like), 0.5 * abs(shift) + 1e-12 * abs(trace(curvature, len(like)))
    for _ in range(MAX_HALVINGS):
        for j in range(len(like)):
            for k in range(len(like)):
                hessian[j, k] = curvature[j, k]
            hessian[j, j] += shift
        positive = factor(hessian)
        if positive:
            break
        shift += select(positive, 0.0, damping)
        damping *= 3.0
    solve_factored(hessian, step)


@kernel
def _newton_step(rows: Array, p: Point, corner: float) -> tuple[float, Point, float]:
    """The cost at p, the step from p, and the fall in cost that the step promises."""
    offset, downhill, step, curvature = vector(p), vector(p), vector(p), matrix(p)
    cost = shift = 0.0
    for i in range(len(rows)):
        d = distance(rows, i, p)
        inverse = 1.0 / d
        value, slope, bend = _loss(d - rows[i, RANGE], rows[i, WEIGHT], corner)
        pull = slope * inverse
        cost += value
        shift += pull
        store_offset(offset, rows, i, p)
        add_outer(curvature, offset, (bend - pull) * inverse * inverse)
        for k in range(len(p)):
            downhill[k] -= pull * offset[k]
    for k in range(len(p)):
        step[k] = downhill[k]
    _solve_damped(curvature, shift, step, p)
    return cost, as_point(step, p), dot(step, downhill)


@kernel
def _descend(rows: Array, p: Point, corner: float, enough: float) -> tuple[Point, float]:
    """Step until less than `enough` is left to gain; then take that last step too."""
    longest = math.sqrt(cost_scale(rows) / total_weight(rows))
    cost, step, promise = _newton_step(rows, p, corner)
    shrink = 1.0
    for _ in range(MAX_STEPS):
        # Below this the cost's rounding error hides the gain, so no line search can confirm it.
        going = (promise > enough + 1e-13 * cost) & (shrink > SHORTEST)
        if not anywhere(going):
            break
        trial = moved(p, step, shrink * min(1.0, max(longest / math.sqrt(dot(step, step)), 1e-3)))
        trial_cost, trial_step, trial_promise = _newton_step(rows, trial, corner)
        p, cost, step, promise, shrink = select(
            going & (trial_cost < cost),
            (trial, trial_cost, trial_step, trial_promise, 1.0),
            (p, cost, step, promise, 0.4 * shrink),
        )
    last = moved(p, step, 1.0), max(cost - promise, 0.0)
    return select(promise <= enough + 1e-13 * cost, last, (p, cost))


@kernel
def descend_squared(rows: Array, start: Point) -> tuple[Point, float]:
    """The local minimum of the least-squares cost below `start`, and its cost."""
    return _descend(rows, start, 0.0, 1e-17 * cost_scale(rows))


@kernel
def descend_rounded(rows: Array, start: Point, cost: float) -> Point:
    """Near the ℓ1 minimum below `start`: that of a |·| rounded off to suit an ℓ1 `cost`."""
    corner = BLUNTEST * cost / len(rows) + 1e-13 * math.sqrt(cost_scale(rows))
    return _descend(rows, start, corner, 0.1 * corner)[0]


@kernel
def descend_absolute(rows: Array, start: Point) -> tuple[Point, float]:
    """The local minimum of the ℓ1 cost below `start`, by sharpening a rounded-off |·|."""
    start_cost = absolute_cost(rows, start)
    sharpest = 1e-6 * start_cost + 1e-13 * math.sqrt(cost_scale(rows))
    p, corner, trend = start, BLUNTEST * start_cost / len(rows), vector(start)
    previous = start
    while corner > sharpest:
        p = _descend(rows, moved(p, trend, SHARPENING), corner, 0.1 * corner)[0]
        # The minimum moves in proportion to the corner, which predicts the next one.
        for k in range(len(p)):
            trend[k] = 0.0 if previous == start else p[k] - previous[k]
        previous, corner = p, corner * SHARPENING
    p = moved(p, trend, SHARPENING / (1.0 - SHARPENING))
    cost = absolute_cost(rows, p)
    return (p, cost) if cost < start_cost else (start, start_cost)


@kernel
def polish(rows: Array, start: Point, robust: bool) -> tuple[Point, float]:
    return descend_absolute(rows, start) if robust else descend_squared(rows, start)
