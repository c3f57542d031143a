"""Lower bounds on the ℓ1 cost f = Σ cᵢ |eᵢ|, where c = √w and e = d − r.

For any multipliers |mᵢ| ≤ cᵢ, f ≥ Σ mᵢ eᵢ. After a step δ, a distance lies between its tangent and
that plus |δ|² / 2d. So with g = Σ mᵢ uᵢ,

    f(p + δ) ≥ Σ mᵢ eᵢ(p) + gᵀδ − |δ|² Σ max(−mᵢ, 0) / 2dᵢ
"""

import math

from srcloc_ros.jit import Array, Point, inline, kernel, matrix, vector
from srcloc_ros.solvers.kernels.linalg import (
    add_outer,
    dot,
    factor,
    invert_factored,
    solve_factored,
    store,
    trace,
)
from srcloc_ros.solvers.kernels.problem import (
    ANCHOR,
    MULTIPLIER,
    RANGE,
    ROOT_WEIGHT,
    WEIGHT,
    distance,
    distance_squared,
    store_offset,
)

EXACT = 1e-5  # of the cost: a range that adds less is fitted exactly


@inline
def _store_direction(direction: Array, rows: Array, i: int, p: Point) -> float:
    """Returns the distance."""
    d = distance(rows, i, p)
    store_offset(direction, rows, i, p)
    for k in range(len(p)):
        direction[k] /= d
    return d


@inline
def _is_exact(rows: Array, i: int, d: float, cost: float) -> bool:
    return rows[i, ROOT_WEIGHT] * abs(d - rows[i, RANGE]) <= EXACT * cost


@kernel
def store_multipliers(rows: Array, p: Point, cost: float) -> None:
    """Those of a local minimum: each residual's sign, and for exact ranges what makes g zero."""
    direction, slope, normal = vector(p), vector(p), matrix(p)
    for i in range(len(rows)):
        d = _store_direction(direction, rows, i, p)
        rows[i, ROOT_WEIGHT] = math.sqrt(rows[i, WEIGHT])
        rows[i, MULTIPLIER] = math.copysign(rows[i, ROOT_WEIGHT], d - rows[i, RANGE])
        if _is_exact(rows, i, d, cost):
            add_outer(normal, direction, rows[i, WEIGHT])
            continue
        for k in range(len(p)):
            slope[k] += rows[i, MULTIPLIER] * direction[k]
    ridge = 1e-10 * trace(normal, len(p)) + 1e-100
    for k in range(len(p)):
        normal[k, k] += ridge
    factor(normal)
    solve_factored(normal, slope)
    for i in range(len(rows)):
        d = _store_direction(direction, rows, i, p)
        if _is_exact(rows, i, d, cost):
            most = rows[i, ROOT_WEIGHT]
            rows[i, MULTIPLIER] = min(max(-rows[i, WEIGHT] * dot(direction, slope), -most), most)


@kernel
def sharp_radius(rows: Array, p: Point, cost: float, slack: float) -> float:
    """Of a ball around p in which nothing costs less than `cost` − `slack`.

    Beside the bound above, each range adds (cᵢ − |mᵢ|) |eᵢ|. At a corner of the cost, those terms
    grow like |δ| in every direction, and so outweigh the ones in |δ|².
    """
    direction, slope, sharpness, inverse = vector(p), vector(p), matrix(p), matrix(p)
    at_p = curvature = 0.0
    for i in range(len(rows)):
        d, multiplier = _store_direction(direction, rows, i, p), rows[i, MULTIPLIER]
        spare = rows[i, ROOT_WEIGHT] - abs(multiplier)
        at_p += multiplier * (d - rows[i, RANGE]) - spare * abs(d - rows[i, RANGE])
        curvature += (max(-multiplier, 0.0) + spare) / (2.0 * d)
        add_outer(sharpness, direction, spare * spare)
        for k in range(len(p)):
            slope[k] += multiplier * direction[k]
    if at_p < cost - slack or not factor(sharpness):
        return 0.0
    invert_factored(sharpness, inverse)
    growth = 1.0 / math.sqrt(trace(inverse, len(p))) - math.sqrt(dot(slope, slope))
    return growth / curvature if growth > 0.0 else 0.0


@kernel
def shrink_box(box: Array, rows: Array, p: Point, cost: float) -> None:
    """Cut a box (centre, half-widths) down to the points that can cost less than p does.

    For centred anchors, trilateration is exact and linear in the squared distances: with
    gᵢ = ½ (Σ aaᵀ)⁻¹ aᵢ, x = p + Σ gᵢ (dᵢ²(p) − rᵢ²) − Σ gᵢ eᵢ (2 rᵢ + eᵢ). As Σ cᵢ |eᵢ| ≤ `cost`,
    the last sum is largest when one range takes the whole error.
    """
    n, gain, scatter, shift, reach = len(p), vector(p), matrix(p), vector(p), vector(p)
    for i in range(len(rows)):
        store(gain, rows[i, ANCHOR : ANCHOR + n])
        add_outer(scatter, gain, 2.0)
    if not factor(scatter):
        return
    for i in range(len(rows)):
        store(gain, rows[i, ANCHOR : ANCHOR + n])
        solve_factored(scatter, gain)
        error = cost / math.sqrt(rows[i, WEIGHT])
        for k in range(n):
            shift[k] += gain[k] * (distance_squared(rows, i, p) - rows[i, RANGE] ** 2)
            reach[k] = max(reach[k], abs(gain[k]) * error * (2.0 * abs(rows[i, RANGE]) + error))
    for k in range(n):
        if reach[k] < box[n + k]:
            box[k], box[n + k] = p[k] + shift[k], reach[k]


@inline
def absolute_bound(rows: Array, centre: Point, widths: Array, slope: Array) -> tuple[float, float]:
    """The cost at a box's centre, and a bound within it: by the signs there, or by the stored
    multipliers where a sign may change. `widths` are its half-widths. It fills `slope`."""
    direction, stored_slope, squared = vector(centre), vector(centre), 0.0
    for k in range(len(centre)):
        squared += widths[k] * widths[k]
    cost = by_signs = by_stored = 0.0
    for i in range(len(rows)):
        d = _store_direction(direction, rows, i, centre)
        error, bulge, stored = d - rows[i, RANGE], squared / (2.0 * d), rows[i, MULTIPLIER]
        signed = math.copysign(rows[i, ROOT_WEIGHT], error)
        swing = 0.0
        for k in range(len(centre)):
            swing += abs(direction[k]) * widths[k]
        if abs(error) > swing:  # the sign holds throughout the box
            stored = signed
        cost += signed * error
        by_signs += signed * error + min(signed, 0.0) * bulge
        by_stored += stored * error + min(stored, 0.0) * bulge
        for k in range(len(centre)):
            slope[k] += signed * direction[k]
            stored_slope[k] += stored * direction[k]
    for k in range(len(centre)):
        by_signs -= abs(slope[k]) * widths[k]
        by_stored -= abs(stored_slope[k]) * widths[k]
    return cost, max(by_signs, by_stored)
