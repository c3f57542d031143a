"""Closed-form lower bounds on the least-squares cost. None assumes a zero gradient.

All rest on one identity. For any p and δ, with g the gradient at p and d'_i measured from p + δ:

    f(p + δ) − f(p) = gᵀδ + μ |δ|² + Σ w_i r_i (d'_i − d_i)² / d_i
"""

import math

from srcloc_ros.jit import Array, Point, inline, kernel, lifted_matrix, lifted_vector, matrix
from srcloc_ros.jit.lanes import select
from srcloc_ros.solvers.kernels.linalg import add_outer, dot, factor, invert_factored, trace
from srcloc_ros.solvers.kernels.problem import (
    ANCHOR,
    RANGE,
    WEIGHT,
    add_slope,
    distance,
    farthest,
    reach,
    tolerance,
)


@kernel
def relaxation_bound(rows: Array, p: Point, lift: float) -> float:
    """The least value of the convex cost's tangent plane at (p, lift)."""
    slope = lifted_vector(p)
    cost = add_slope(rows, p, lift, slope)
    mu, slope[len(p)] = slope[len(p)], 0.0
    radius = reach(rows, p, lift, cost)
    lift_loss = select(mu > 0.0, mu * lift, -mu * radius * radius)
    return max(cost - math.sqrt(dot(slope, slope)) * radius - lift_loss, 0.0)


@inline
def _add_curvature(m: Array, rows: Array, i: int, p: Point, d: float, limit: float) -> None:
    """Add range i's term of M, valid wherever d'_i ≤ limit."""
    b = lifted_vector(p)
    for k in range(len(p)):
        b[k] = 2.0 * (p[k] - rows[i, ANCHOR + k])
    b[len(p)] = 1.0
    add_outer(m, b, rows[i, WEIGHT] * rows[i, RANGE] / (d * (d + limit) * (d + limit)))


@inline
def _lowest_value(m: Array, inverse: Array, cost: float, slope: Array) -> float:
    """The minimum over z of cost + gᵀz + zᵀMz; −∞ unless M is positive definite."""
    positive = factor(m)
    invert_factored(m, inverse)
    for j in range(len(m) - 1):
        for k in range(len(m) - 1):
            cost -= 0.25 * slope[j] * inverse[j, k] * slope[k]
    return select(positive, cost, -math.inf)


@kernel
def certificate(rows: Array, p: Point, margin: float) -> tuple[float, bool]:
    """A bound on every position's cost, and whether all within `margin` of p share its basin."""
    n = len(p)
    slope, m, inverse = lifted_vector(p), lifted_matrix(p), lifted_matrix(p)
    cost = add_slope(rows, p, 0.0, slope)
    for i in range(len(rows)):
        _add_curvature(m, rows, i, p, distance(rows, i, p), farthest(rows, i, cost + margin))
    for k in range(n):
        m[k, k] += slope[n]
    quartic = m[n, n]
    bound = _lowest_value(m, inverse, cost, slope)
    # Such points lie within this squared radius. If the |δ|⁴ term is small there, it is one bowl.
    radius_squared = margin * trace(inverse, n)
    return bound, (bound > -math.inf) & (quartic * radius_squared * radius_squared < 0.5 * margin)


@inline
def _least_curvature(rows: Array, p: Point, mu: float) -> float:
    """A lower estimate of the smallest eigenvalue of half the Hessian; 0 if it is not positive."""
    m, hessian, inverse = lifted_matrix(p), matrix(p), matrix(p)
    for i in range(len(rows)):
        d = distance(rows, i, p)
        _add_curvature(m, rows, i, p, d, d)
    for j in range(len(p)):
        for k in range(len(p)):
            hessian[j, k] = m[j, k]
        hessian[j, j] += mu
    if not factor(hessian):
        return 0.0
    invert_factored(hessian, inverse)
    return 1.0 / trace(inverse, len(p))


@kernel
def safe_radius(rows: Array, p: Point) -> float:
    """The radius of a ball around the local minimum p that holds no better point.

    Inside it |δ|⁴ − radius² |δ|² ≤ 0, so any positive multiple of that may be added to M.
    """
    n = len(p)
    slope = lifted_vector(p)
    cost = add_slope(rows, p, 0.0, slope)
    spare = 0.5 * _least_curvature(rows, p, slope[n])
    radius = reach(rows, p, 0.0, cost)
    for _ in range(40):
        m, inverse = lifted_matrix(p), lifted_matrix(p)
        for i in range(len(rows)):
            d = distance(rows, i, p)
            _add_curvature(m, rows, i, p, d, min(d + radius, farthest(rows, i, cost)))
        for k in range(n):
            m[k, k] += slope[n] - spare
        m[n, n] += spare / (radius * radius)
        if _lowest_value(m, inverse, cost, slope) >= cost - 0.5 * tolerance(rows, cost):
            return radius
        radius *= 0.7
    return 0.0
