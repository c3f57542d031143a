"""SLCP's rounding and tightness test (paper, section III, Table I), on the 2×2 matrix TᴴT.

SLCP shares SLNN's optimum: Φ = T Tᴴ, where row i of T is (p − a_i as a complex number, h) / √q_i.
"""

import math

from srcloc_ros.jit import Array, Point, as_point, inline, kernel, vector
from srcloc_ros.solvers.kernels.problem import ANCHOR, RANGE, WEIGHT, distance_squared, total_weight
from srcloc_ros.solvers.kernels.rounding import EXACT_RATIO


@inline
def _anchor(rows: Array, i: int) -> complex:
    return complex(rows[i, ANCHOR], rows[i, ANCHOR + 1])


@inline
def _factor_row(rows: Array, i: int, p: Point, lift: float) -> tuple[complex, float]:
    scale = 1.0 / math.sqrt(distance_squared(rows, i, p) + lift)
    return (complex(p[0], p[1]) - _anchor(rows, i)) * scale, math.sqrt(lift) * scale


@kernel
def round_complex(rows: Array, p: Point, lift: float) -> tuple[Point, float]:
    """The position from Φ's leading eigenvector, and λ_1 / λ_2."""
    if lift == 0.0:
        return p, EXACT_RATIO
    weight = total_weight(rows)
    first, second, coupling, centroid = 0.0, 0.0, 0j, 0j
    for i in range(len(rows)):
        planar, lifted = _factor_row(rows, i, p, lift)
        first, second = first + abs(planar) ** 2, second + lifted * lifted
        coupling += planar * lifted
        centroid += _anchor(rows, i) * (rows[i, WEIGHT] / weight)
    largest = 0.5 * (first + second) + math.hypot(0.5 * (first - second), abs(coupling))
    smallest = max((first * second - abs(coupling) ** 2) / largest, largest / EXACT_RATIO)
    norm = math.hypot(largest - second, abs(coupling)) + 1e-300
    pull, alignment = 0j, 0j
    for i in range(len(rows)):
        planar, lifted = _factor_row(rows, i, p, lift)
        theta = planar * (largest - second) + lifted * coupling
        reached = theta * (rows[i, WEIGHT] * rows[i, RANGE] / (weight * norm))
        pull += reached
        alignment += (_anchor(rows, i) - centroid) * reached.conjugate()
    position = centroid - pull * alignment * (1.0 / (abs(alignment) + 1e-300))
    result = vector(p)
    result[0], result[1] = position.real, position.imag
    return as_point(result, p), largest / smallest
