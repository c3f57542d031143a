"""The paper's rounding and tightness test (Table II), on UᵀU in place of the m×m matrix W."""

import math

from srcloc_ros.jit import (
    Array,
    Point,
    as_point,
    inline,
    kernel,
    lifted_matrix,
    lifted_vector,
    matrix,
    vector,
)
from srcloc_ros.solvers.kernels.linalg import add_outer, dot, orthogonalize_rows
from srcloc_ros.solvers.kernels.problem import (
    ANCHOR,
    RANGE,
    WEIGHT,
    distance_squared,
    store_offset,
    total_weight,
)

EXACT_RATIO = 1e12  # stands for infinity, which JSON and many plots cannot hold


@inline
def _store_direction(target: Array, rows: Array, i: int, p: Point, lift: float) -> float:
    """Store (p − a_i, h), which is row i of U times √q_i, and return q_i."""
    store_offset(target, rows, i, p)
    target[len(p)] = math.sqrt(lift)
    return distance_squared(rows, i, p) + lift


@inline
def _store_gram(gram: Array, rows: Array, p: Point, lift: float) -> None:
    direction = lifted_vector(p)
    for i in range(len(rows)):
        add_outer(gram, direction, 1.0 / _store_direction(direction, rows, i, p, lift))
    for j in range(len(gram)):
        for k in range(j):
            gram[k, j] = gram[j, k]


@kernel
def eigenvalue_ratio(rows: Array, p: Point, lift: float) -> float:
    """λ_n / λ_{n+1} of the relaxed matrix."""
    if lift == 0.0:
        return EXACT_RATIO
    gram, eigenvectors = lifted_matrix(p), lifted_matrix(p)
    _store_gram(gram, rows, p, lift)
    orthogonalize_rows(gram, eigenvectors, 0.03)
    smallest = second = math.inf
    for k in range(len(gram)):
        value = dot(gram[k], gram[k])
        smallest, second = min(smallest, value), min(second, max(smallest, value))
    return min(math.sqrt(second / smallest), EXACT_RATIO)


@inline
def _store_leading_eigenvectors(leading: Array, rows: Array, p: Point, lift: float) -> None:
    """The n leading eigenvectors of UᵀU, in the first n rows."""
    gram = lifted_matrix(p)
    _store_gram(gram, rows, p, lift)
    orthogonalize_rows(gram, leading, 1e-3)
    weakest = 0
    for k in range(len(gram)):
        if dot(gram[k], gram[k]) < dot(gram[weakest], gram[weakest]):
            weakest = k
    for k in range(len(gram)):
        leading[weakest, k] = leading[len(p), k]


@kernel
def round_to_position(rows: Array, p: Point, lift: float) -> Point:
    """Rank-n factor, Procrustes rotation, and the weighted centroid of the sphere points."""
    if lift == 0.0:
        return p
    n = len(p)
    leading, direction = lifted_matrix(p), lifted_vector(p)
    _store_leading_eigenvectors(leading, rows, p, lift)
    position, pull, cross, rotation = vector(p), vector(p), matrix(p), matrix(p)
    weight = total_weight(rows)
    for i in range(len(rows)):
        for k in range(n):
            position[k] += rows[i, WEIGHT] / weight * rows[i, ANCHOR + k]
    for i in range(len(rows)):
        q = _store_direction(direction, rows, i, p, lift)
        scale = rows[i, WEIGHT] / weight * rows[i, RANGE] / math.sqrt(q)
        for j in range(n):
            entry = scale * dot(direction, leading[j])
            pull[j] += entry
            for k in range(n):
                cross[j, k] += entry * (rows[i, ANCHOR + k] - position[k])
    orthogonalize_rows(cross, rotation, 1e-3)  # cross is UᵀC; V is minus its polar factor
    for j in range(n):
        along = dot(pull, rotation[j]) / math.sqrt(dot(cross[j], cross[j]) + 1e-300)
        for k in range(n):
            position[k] -= along * cross[j, k]
    return as_point(position, p)
