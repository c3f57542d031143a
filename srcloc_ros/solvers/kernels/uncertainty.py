"""A fix's covariance, from the geometry, the stated noise and the residuals."""

import math

from srcloc_ros.jit import Array, Point, inline, kernel, lifted_matrix, lifted_vector, matrix
from srcloc_ros.solvers.kernels.frame import Frame
from srcloc_ros.solvers.kernels.linalg import add_outer, dot, eliminate, invert_factored
from srcloc_ros.solvers.kernels.problem import WEIGHT, distance_squared, reach, store_offset

Z_95 = 1.645


def chi_squared_quantile(freedom: float, z: float) -> float:
    """Wilson and Hilferty's approximation, at the probability where a normal variable is z."""
    spread = 2.0 / (9.0 * freedom)
    return freedom * (1.0 - spread + z * math.sqrt(spread)) ** 3


compiled_quantile = inline(chi_squared_quantile)


@kernel
def variance_factor(cost: float, freedom: int) -> float:
    """1 while the stated noise explains the residuals; beyond that it grows as cost / freedom."""
    freedom = max(freedom, 1)
    return 1.0 + max(cost - compiled_quantile(freedom, Z_95), 0.0) / freedom


@kernel
def store_information(information: Array, rows: Array, p: Point, factor: float) -> None:
    """The LDLᵀ factors of the Fisher matrix at p, with noise variances times `factor`.

    In the anchors' plane the Fisher matrix says nothing of the height z, yet z² is measured, with
    some variance V. So the last pivot is kept above 2 / √V, and all above what the ranges allow.
    """
    n = len(p)
    full, row = lifted_matrix(p), lifted_vector(p)
    for i in range(len(rows)):
        store_offset(row, rows, i, p)
        row[n] = 0.5
        add_outer(full, row, rows[i, WEIGHT] / (factor * distance_squared(rows, i, p)))
    radius = reach(rows, p, 0.0, factor)
    floor = 1.0 / (radius * radius)
    for j in range(n - 1):
        full[j, j] = max(full[j, j], floor)
        eliminate(full, j)
    full[n - 1, n - 1] = max(max(full[n - 1, n - 1], floor), 2.0 * math.sqrt(max(full[n, n], 0.0)))
    for j in range(n):
        for k in range(n):
            information[j, k] = full[j, k]


@inline
def mahalanobis_squared(information: Array, a: Point, b: Point) -> float:
    total = 0.0
    for j in range(len(a)):
        along = a[j] - b[j]
        for k in range(j + 1, len(a)):
            along += information[k, j] * (a[k] - b[k])
        total += information[j, j] * along * along
    return total


@kernel
def store_covariance(flat: Array, information: Array, frame: Frame, p: Point, other: Point) -> None:
    """The covariance in world axes, row by row, stretched so that `other` lies at one sigma."""
    n = len(p)
    local, half = matrix(p), matrix(p)
    invert_factored(information, local)
    for j in range(n):
        for k in range(n):
            local[j, k] += (other[j] - p[j]) * (other[k] - p[k])
    for j in range(n):
        for k in range(n):
            half[j, k] = dot(local[k], frame.axes[j])
    for j in range(n):
        for k in range(j + 1):
            flat[j * n + k] = flat[k * n + j] = dot(half[j], frame.axes[k])
        flat[j * n + j] *= 1.0 + 1e-10  # rounding must not cost it its positive definiteness
