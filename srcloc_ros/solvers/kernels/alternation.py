"""SL-ℓ1 AD (paper, section IV-A1): weighted SLNN and the update of λ, in turn."""

import math

from srcloc_ros.jit import Array, Point, inline, kernel
from srcloc_ros.solvers.kernels.linalg import separation_squared
from srcloc_ros.solvers.kernels.problem import ANCHOR, GIVEN_WEIGHT, RANGE, WEIGHT, distance
from srcloc_ros.solvers.kernels.relaxation import relax
from srcloc_ros.solvers.kernels.rounding import round_to_position

MAX_ALTERNATIONS = 50
# All are shares of the anchors' RMS radius. The first is the paper's ε = 0.01 m in its scenes.
STEP_TOLERANCE = 1e-3
ROUGH_TOLERANCE = 5e-3  # enough where a refinement follows
RESIDUAL_FLOOR = 1e-5


@inline
def rms_radius(rows: Array, n: int) -> float:
    total = 0.0
    for i in range(len(rows)):
        for k in range(n):
            total += rows[i, ANCHOR + k] * rows[i, ANCHOR + k]
    return math.sqrt(total / len(rows))


@inline
def _reweight(rows: Array, position: Point, floor: float) -> None:
    for i in range(len(rows)):
        residual = max(abs(distance(rows, i, position) - rows[i, RANGE]), floor)
        rows[i, WEIGHT] = math.sqrt(rows[i, GIVEN_WEIGHT]) / residual


@kernel
def alternate(
    rows: Array, rank: int, p: Point, lift: float, rough: bool
) -> tuple[Point, Point, float]:
    """From the SLNN optimum (p, lift): the estimate, and the last relaxation's optimum."""
    radius = rms_radius(rows, len(p))
    tolerance = (ROUGH_TOLERANCE if rough else STEP_TOLERANCE) * radius
    position = round_to_position(rows, p, lift)
    for _ in range(MAX_ALTERNATIONS):
        _reweight(rows, position, RESIDUAL_FLOOR * radius)
        p, lift, _local = relax(rows, rank, position)
        previous, position = position, round_to_position(rows, p, lift)
        if math.sqrt(separation_squared(position, previous)) <= tolerance:
            break
    for i in range(len(rows)):
        rows[i, WEIGHT] = rows[i, GIVEN_WEIGHT]
    return position, p, lift
