"""Branch and bound over boxes, for the sets that no closed-form bound settles."""

import math

from srcloc_ros.jit import Array, Point, as_point, box_stack, inline, kernel, lifted_vector
from srcloc_ros.solvers.kernels.absolute_bounds import (
    absolute_bound,
    sharp_radius,
    shrink_box,
    store_multipliers,
)
from srcloc_ros.solvers.kernels.certificate import safe_radius
from srcloc_ros.solvers.kernels.descent import polish
from srcloc_ros.solvers.kernels.frame import Frame, to_world
from srcloc_ros.solvers.kernels.linalg import store
from srcloc_ros.solvers.kernels.problem import (
    ANCHOR,
    HEIGHT_SQUARED,
    RANGE,
    ROOT_WEIGHT,
    WEIGHT,
    add_slope,
    farthest,
    tolerance_of,
)

# A box is one row: its centre, its half-widths, and a lower bound on the cost inside it.
BOUND = -1


@inline
def _store_first_box(box: Array, rows: Array, cost: float, n: int) -> None:
    for k in range(n):
        low, high = -math.inf, math.inf
        for i in range(len(rows)):
            low = max(low, rows[i, ANCHOR + k] - farthest(rows, i, cost))
            high = min(high, rows[i, ANCHOR + k] + farthest(rows, i, cost))
        box[k], box[n + k] = 0.5 * (high + low), 0.5 * abs(high - low)


@inline
def _shell_bound(rows: Array, box: Array, robust: bool, n: int) -> float:
    """Each range at its best, on its own. Strong for large boxes."""
    total = 0.0
    for i in range(len(rows)):
        near = far = rows[i, HEIGHT_SQUARED]
        for k in range(n):
            offset = abs(box[k] - rows[i, ANCHOR + k])
            near += max(offset - box[n + k], 0.0) ** 2
            far += (offset + box[n + k]) ** 2
        miss = max(math.sqrt(near) - rows[i, RANGE], rows[i, RANGE] - math.sqrt(far), 0.0)
        total += rows[i, ROOT_WEIGHT] * miss if robust else rows[i, WEIGHT] * miss * miss
    return total


@inline
def _tangent_drop(slope: Array, box: Array, n: int) -> float:
    """The least of gᵀδ + μ |δ|² over the box. Strong for small boxes."""
    total, mu = 0.0, slope[n]
    for k in range(n):
        length = box[n + k]
        if mu > 0.0:
            length = min(length, 0.5 * abs(slope[k]) / mu)
        total += length * (mu * length - abs(slope[k]))
    return total


@inline
def _within_ball(box: Array, p: Point, radius: float) -> bool:
    total = 0.0
    for k in range(len(p)):
        total += (abs(box[k] - p[k]) + box[len(p) + k]) ** 2
    return total <= radius * radius


@inline
def _misses_limits(box: Array, centre: Point, frame: Frame, limits: Array) -> bool:
    n, world = len(centre), to_world(frame, centre)
    for j in range(n):
        half_width = 0.0
        for k in range(n):
            half_width += abs(frame.axes[j, k]) * box[n + k]
        if world[j] + half_width < limits[0, j] or world[j] - half_width > limits[1, j]:
            return True
    return False


@kernel
def excess(frame: Frame, p: Point, limits: Array) -> float:
    """How far p lies outside the limits (rows: lower, upper), along the worst world axis."""
    world, worst = to_world(frame, p), 0.0
    for k in range(len(p)):
        worst = max(worst, limits[0, k] - world[k], world[k] - limits[1, k])
    return worst


@inline
def _split(box: Array, sibling: Array, slope: Array, n: int) -> None:
    """Halve the widest side. The sibling, which is searched first, gets the downhill half."""
    widest = 0
    for k in range(n):
        if box[n + k] > box[n + widest]:
            widest = k
    box[n + widest] *= 0.5
    store(sibling, box)
    shift = math.copysign(box[n + widest], slope[widest])
    box[widest] += shift
    sibling[widest] -= shift


@kernel
def _safe_ball(rows: Array, p: Point, cost: float, robust: bool) -> tuple[float, float]:
    """The radius around a local minimum that need not be searched, and the slack of the proof."""
    slack = 0.5 * tolerance_of(rows, cost, robust)
    if not robust:
        return safe_radius(rows, p), slack
    store_multipliers(rows, p, cost)
    return sharp_radius(rows, p, cost, slack), slack


@inline
def _tangent_bound(
    rows: Array, box: Array, centre: Point, slope: Array, robust: bool
) -> tuple[float, float]:
    """The cost at the centre, and a bound within the box. It fills `slope`."""
    if robust:
        return absolute_bound(rows, centre, box[len(centre) :], slope)
    cost = add_slope(rows, centre, 0.0, slope)
    return cost, cost + _tangent_drop(slope, box, len(centre))


@kernel
def search(
    rows: Array,
    frame: Frame,
    limits: Array,
    bounded: bool,
    robust: bool,
    p: Point,
    cost: float,
    budget: int,
) -> tuple[Point, float, float]:
    """Improve on the local minimum p or prove it best: the best point, its cost and a bound.

    With `bounded`, only positions inside the limits count. With `robust`, the cost is the ℓ1 one.
    At most `budget` boxes are tried.
    """
    n = len(p)
    boxes, count = box_stack(p), 1
    _store_first_box(boxes[0], rows, cost * cost if robust else cost, n)  # ‖e‖₂ ≤ ‖e‖₁
    if robust and frame.rank == n:
        shrink_box(boxes[0], rows, p, cost)
    radius, slack = _safe_ball(rows, p, cost, robust)
    for _ in range(budget):
        if count == 0 or count == len(boxes):
            break
        box = boxes[count - 1]
        centre = as_point(box, p)
        box[BOUND] = max(box[BOUND], _shell_bound(rows, box, robust, n))
        if box[BOUND] >= cost - slack or _within_ball(box, p, radius):
            count -= 1
            continue
        if bounded and _misses_limits(box, centre, frame, limits):
            count -= 1
            continue
        slope = lifted_vector(p)
        centre_cost, least = _tangent_bound(rows, box, centre, slope, robust)
        if centre_cost < cost - slack and not (bounded and excess(frame, centre, limits) > 0.0):
            better, better_cost = polish(rows, centre, robust)
            if bounded and excess(frame, better, limits) > 0.0:
                break  # the best allowed point lies on a limit, and limits only choose minima
            p, cost = better, better_cost
            radius, slack = _safe_ball(rows, p, cost, robust)
        box[BOUND] = max(box[BOUND], least)
        if box[BOUND] >= cost - slack:
            count -= 1
        else:
            _split(box, boxes[count], slope, n)
            count += 1
    bound = cost - slack
    for k in range(count):
        bound = min(bound, boxes[k, BOUND])
    return p, cost, bound
