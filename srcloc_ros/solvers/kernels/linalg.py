"""Linear algebra for matrices too small to be worth a LAPACK call."""

import math

from srcloc_ros.jit import Array, Point, as_point, inline, vector


@inline
def dot(a: Array | Point, b: Array | Point) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@inline
def separation_squared(a: Point, b: Point) -> float:
    total = 0.0
    for k in range(len(a)):
        total += (a[k] - b[k]) * (a[k] - b[k])
    return total


@inline
def store(target: Array, values: Array | Point) -> None:
    for k in range(len(values)):
        target[k] = values[k]


@inline
def moved(point: Point, step: Array | Point, length: float) -> Point:
    result = vector(point)
    for k in range(len(point)):
        result[k] = point[k] + length * step[k]
    return as_point(result, point)


@inline
def with_coordinate(point: Point, axis: int, value: float) -> Point:
    result = vector(point)
    store(result, point)
    result[axis] = value
    return as_point(result, point)


@inline
def add_outer(lower: Array, v: Array, weight: float) -> None:
    """Add weight * v vᵀ to the lower triangle."""
    for j in range(len(v)):
        scaled = weight * v[j]
        for k in range(len(v)):
            if k <= j:
                lower[j, k] += scaled * v[k]


@inline
def eliminate(a: Array, j: int) -> None:
    """One column of the LDLᵀ factorization, around the pivot a[j, j]."""
    inverse = 1.0 / a[j, j]
    for row in range(len(a) - 1, j, -1):
        multiplier = a[row, j] * inverse
        for column in range(j + 1, row + 1):
            a[row, column] -= multiplier * a[column, j]
        a[row, j] = multiplier


@inline
def factor(a: Array) -> bool:
    """Overwrite a lower triangle with its LDLᵀ factors. False if not positive definite."""
    positive = True
    for j in range(len(a)):
        positive &= a[j, j] > 0.0
        eliminate(a, j)
    return positive


@inline
def solve_factored(factors: Array, b: Array) -> None:
    """Overwrite b with A⁻¹ b."""
    for j in range(len(b)):
        for k in range(j):
            b[j] -= factors[j, k] * b[k]
    for j in range(len(b) - 1, -1, -1):
        b[j] /= factors[j, j]
        for k in range(j + 1, len(b)):
            b[j] -= factors[k, j] * b[k]


@inline
def invert_factored(factors: Array, inverse: Array) -> None:
    """Fill the zeroed `inverse` with A⁻¹."""
    for j in range(len(factors)):
        inverse[j, j] = 1.0
        solve_factored(factors, inverse[j])


@inline
def trace(a: Array, size: int) -> float:
    total = 0.0
    for k in range(size):
        total += a[k, k]
    return total


@inline
def rotation_for(first: float, second: float, coupling: float) -> tuple[float, float]:
    """Cosine and sine of the Jacobi rotation that diagonalizes a symmetric 2×2 block."""
    gap = second - first
    root = math.sqrt(gap * gap + 4.0 * coupling * coupling + 1e-300)
    tangent = 2.0 * coupling / (gap + math.copysign(root, gap))
    cosine = 1.0 / math.sqrt(1.0 + tangent * tangent)
    return cosine, cosine * tangent


@inline
def rotate_rows(a: Array, j: int, k: int, cosine: float, sine: float) -> None:
    for column in range(a.shape[1]):
        upper, lower = a[j, column], a[k, column]
        a[j, column] = cosine * upper - sine * lower
        a[k, column] = sine * upper + cosine * lower


@inline
def _orthogonalize_pair(a: Array, rotation: Array, j: int, k: int) -> float:
    """Make rows j and k orthogonal. Return the squared cosine that they had."""
    first, second, coupling = dot(a[j], a[j]), dot(a[k], a[k]), dot(a[j], a[k])
    cosine, sine = rotation_for(first, second, coupling)
    rotate_rows(a, j, k, cosine, sine)
    rotate_rows(rotation, j, k, cosine, sine)
    return coupling * coupling / (first * second + 1e-300)


@inline
def orthogonalize_rows(a: Array, rotation: Array, last_cosine: float) -> None:
    """One-sided Jacobi SVD: a becomes Σ Vᵀ, and the zeroed `rotation` becomes Uᵀ.

    A sweep squares the error, so the last is the one that met no cosine above `last_cosine`.
    """
    size = len(a)
    for k in range(size):
        rotation[k, k] = 1.0
    for _ in range(30):
        worst = 0.0
        # Pairing j with j xor a mask gives disjoint pairs, which the processor overlaps.
        for mask in range(1, 2 * size):
            for j in range(size):
                if j < j ^ mask < size:
                    worst = max(worst, _orthogonalize_pair(a, rotation, j, j ^ mask))
        if worst < last_cosine * last_cosine:
            return
