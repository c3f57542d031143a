"""A range set as a table with one row per range, and the costs defined on it."""

import math

from srcloc_ros.jit import Array, Point, inline, kernel, lifted_vector
from srcloc_ros.jit.lanes import select

# Columns: r_i, w_i, w_i as given (AD reweights), the known height's share of q_i, two that only
# the ℓ1 proof fills, and then a_i.
RANGE, WEIGHT, GIVEN_WEIGHT, HEIGHT_SQUARED, ROOT_WEIGHT, MULTIPLIER, ANCHOR = range(7)

RELATIVE_TOLERANCE = 1e-7
ROUNDING_TOLERANCE = 1e-12
L1_RELATIVE_TOLERANCE, L1_ROUNDING_TOLERANCE = 1e-4, 1e-9


@inline
def distance_squared(rows: Array, i: int, p: Point) -> float:
    total = rows[i, HEIGHT_SQUARED] + 1e-100  # keeps 1 / distance finite on an anchor
    for k in range(len(p)):
        offset = p[k] - rows[i, ANCHOR + k]
        total += offset * offset
    return total


@inline
def distance(rows: Array, i: int, p: Point) -> float:
    return math.sqrt(distance_squared(rows, i, p))


@inline
def store_offset(target: Array, rows: Array, i: int, p: Point) -> None:
    for k in range(len(p)):
        target[k] = p[k] - rows[i, ANCHOR + k]


@kernel
def squared_cost(rows: Array, p: Point, lift: float) -> float:
    """Σ w_i (d_i − r_i)², with the source lifted √lift out of the anchors' space."""
    total = 0.0
    for i in range(len(rows)):
        residual = math.sqrt(distance_squared(rows, i, p) + lift) - rows[i, RANGE]
        total += rows[i, WEIGHT] * residual * residual
    return total


@kernel
def absolute_cost(rows: Array, p: Point) -> float:
    """Σ √w_i |d_i − r_i|."""
    total = 0.0
    for i in range(len(rows)):
        total += math.sqrt(rows[i, WEIGHT]) * abs(distance(rows, i, p) - rows[i, RANGE])
    return total


@inline
def add_slope(rows: Array, p: Point, lift: float, slope: Array) -> float:
    """Return the cost. Add its gradient in p, and then μ = Σ w_i (1 − r_i / d_i), to `slope`."""
    n = len(p)
    cost = 0.0
    for i in range(len(rows)):
        d = math.sqrt(distance_squared(rows, i, p) + lift)
        residual = d - rows[i, RANGE]
        cost += rows[i, WEIGHT] * residual * residual
        pull = rows[i, WEIGHT] * residual / d
        for k in range(n):
            slope[k] += 2.0 * pull * (p[k] - rows[i, ANCHOR + k])
        slope[n] += pull
    return cost


@kernel
def lift_slope(rows: Array, p: Point) -> float:
    """μ: how the cost changes as the source leaves the anchors' space."""
    slope = lifted_vector(p)
    add_slope(rows, p, 0.0, slope)
    return slope[len(p)]


@inline
def total_weight(rows: Array) -> float:
    total = 0.0
    for i in range(len(rows)):
        total += rows[i, WEIGHT]
    return total


@inline
def cost_scale(rows: Array) -> float:
    """Σ w_i r_i²: the size of the terms that cancel in the cost, and so of its rounding error."""
    total = 1e-100
    for i in range(len(rows)):
        total += rows[i, WEIGHT] * rows[i, RANGE] * rows[i, RANGE]
    return total


@kernel
def tolerance(rows: Array, cost: float) -> float:
    """How far below `cost` a lower bound may lie and still prove it optimal."""
    return RELATIVE_TOLERANCE * cost + ROUNDING_TOLERANCE * cost_scale(rows)


@inline
def tolerance_of(rows: Array, cost: float, robust: bool) -> float:
    """The same, for either cost."""
    if robust:
        return L1_RELATIVE_TOLERANCE * cost + L1_ROUNDING_TOLERANCE * math.sqrt(cost_scale(rows))
    return tolerance(rows, cost)


@inline
def farthest(rows: Array, i: int, cost: float) -> float:
    """D_i: no point that costs at most `cost` is farther from anchor i."""
    return rows[i, RANGE] + math.sqrt(cost / rows[i, WEIGHT])


@kernel
def reach(rows: Array, p: Point, lift: float, cost: float) -> float:
    """No point that costs at most `cost` is farther from p."""
    shortest, weight, squared = math.inf, 1.0, 0.0
    for i in range(len(rows)):
        own = rows[i, RANGE], rows[i, WEIGHT], distance_squared(rows, i, p)
        shortest, weight, squared = select(own[0] < shortest, own, (shortest, weight, squared))
    return math.sqrt(squared + lift) + shortest + math.sqrt(cost / weight)
