"""From arrays to a finished fix: estimate, prove, look for a rival, and write the record."""

import math
from typing import NamedTuple

from srcloc_ros.jit import (
    Array,
    Matrix,
    Point,
    Vector,
    as_point,
    entry,
    inline,
    kernel,
    matrix,
)
from srcloc_ros.jit.lanes import select
from srcloc_ros.solvers.kernels.alternation import alternate
from srcloc_ros.solvers.kernels.certificate import certificate, relaxation_bound
from srcloc_ros.solvers.kernels.complex_rounding import round_complex
from srcloc_ros.solvers.kernels.descent import polish
from srcloc_ros.solvers.kernels.frame import Frame, align, leaves_a_circle, to_local, to_world
from srcloc_ros.solvers.kernels.linalg import separation_squared, store, with_coordinate
from srcloc_ros.solvers.kernels.problem import (
    ANCHOR,
    GIVEN_WEIGHT,
    HEIGHT_SQUARED,
    RANGE,
    WEIGHT,
    absolute_cost,
    squared_cost,
    tolerance_of,
)
from srcloc_ros.solvers.kernels.relaxation import first_guess, relax
from srcloc_ros.solvers.kernels.rivals import (
    ABSOLUTE_MARGIN,
    SQUARED_MARGIN,
    find_rival,
    limits_prefer,
    lower_side,
    nearer,
)
from srcloc_ros.solvers.kernels.rounding import eigenvalue_ratio, round_to_position
from srcloc_ros.solvers.kernels.search import excess, search
from srcloc_ros.solvers.kernels.uncertainty import (
    store_covariance,
    store_information,
    variance_factor,
)

SOLVED, BAD_ANCHOR, BAD_RANGE, BAD_SIGMA, TOO_FEW, CONTINUUM, OVERFLOW = range(7)

# Flags. GIVEN: finish the estimate in `hints`. SETTLED: the NEAR hint rules a rival out.
ROBUST, REFINE, GIVEN, SETTLED, COMPLEX = 1, 2, 4, 8, 16
# Rows of `hints`, in world coordinates. The first two are the limits; NEAR may be NaN.
LOWER, UPPER, NEAR, ESTIMATE = range(4)
# A record holds these, then the position, the rival (NaN if none) and the covariance.
RATIO, COST, LOWER_BOUND, CERTIFIED, AMBIGUOUS, RIVAL_COST, POSITION = range(7)


class Answer(NamedTuple):
    position: Point
    cost: float
    bound: float
    rival: Point
    rival_cost: float


def record_size(n: int) -> int:
    return POSITION + n * (n + 2)


@kernel
def load(
    rows: Array, anchors: Array, ranges: Array, sigma: Array, height: float, like: Point
) -> tuple[int, int]:
    """Copy the ranges that are present into `rows`: a status and their number.

    A column of `anchors` beyond the point's length is z, and `height` is then the source's.
    """
    n, count = len(like), 0
    for i in range(len(ranges)):
        if math.isnan(ranges[i]):
            continue
        deviation = sigma[min(i, len(sigma) - 1)]
        if not 0.0 <= ranges[i] < math.inf:
            return BAD_RANGE, i
        if not 0.0 < deviation < math.inf:
            return BAD_SIGMA, i
        for k in range(anchors.shape[1]):
            if not math.isfinite(anchors[i, k]):
                return BAD_ANCHOR, i
        rows[count, RANGE] = ranges[i]
        rows[count, WEIGHT] = rows[count, GIVEN_WEIGHT] = 1.0 / (deviation * deviation)
        rows[count, HEIGHT_SQUARED] = (height - anchors[i, n]) ** 2 if anchors.shape[1] > n else 0.0
        for k in range(n):
            rows[count, ANCHOR + k] = anchors[i, k]
        count += 1
    return (SOLVED if count >= n else TOO_FEW), count


@inline
def _proven(rows: Array, cost: float, bound: float, robust: bool) -> bool:
    return cost - bound <= tolerance_of(rows, cost, robust)


@inline
def _factor_at(rows: Array, p: Point) -> float:
    return variance_factor(squared_cost(rows, p, 0.0), len(rows) - len(p))


@inline
def prove(rows: Array, p: Point, bound: float) -> tuple[float, float, float, bool]:
    """At a local minimum: its cost, its variance factor, a bound, and whether it has no rival."""
    cost = squared_cost(rows, p, 0.0)
    factor = variance_factor(cost, len(rows) - len(p))
    wide_bound, alone = certificate(rows, p, SQUARED_MARGIN * factor)
    return cost, factor, max(bound, wide_bound), alone


@kernel
def _best_squared(
    rows: Array, frame: Frame, hints: Array, p: Point, bound: float, budget: int
) -> Answer:
    """Prove the local minimum p global, or move to one that is; then look for its rival."""
    cost, factor, bound, alone = prove(rows, p, bound)
    if not _proven(rows, cost, bound, False):
        bound = max(bound, certificate(rows, p, 0.0)[0])
    if not _proven(rows, cost, bound, False):
        p, cost, searched_bound = search(rows, frame, hints, False, False, p, cost, budget)
        bound, alone, factor = max(bound, searched_bound), False, _factor_at(rows, p)
    if alone and not _may_prefer_another(frame, hints, p):
        return Answer(p, cost, bound, p, math.inf)
    information = matrix(p)
    store_information(information, rows, p, factor)
    rival, rival_cost = find_rival(rows, frame.rank, p, cost, information, False)
    return Answer(p, cost, bound, rival, rival_cost)


@inline
def _may_prefer_another(frame: Frame, hints: Array, p: Point) -> bool:
    return excess(frame, p, hints) > 0.0 or not math.isnan(hints[NEAR, 0])


@kernel
def _best_absolute(
    rows: Array, frame: Frame, hints: Array, start: Point, squared_bound: float, budget: int
) -> Answer:
    """The same for the ℓ1 cost. With no budget, it is the better of the minima near `start` and
    its mirror image, and the bound is ‖e‖₁ ≥ ‖e‖₂."""
    (p, cost), bound = polish(rows, start, True), math.sqrt(squared_bound)
    if budget and not _proven(rows, cost, bound, True):
        p, cost, searched_bound = search(rows, frame, hints, False, True, p, cost, budget)
        p, bound = lower_side(frame, p) if frame.rank < len(p) else p, max(bound, searched_bound)
    information = matrix(p)
    store_information(information, rows, p, 1.0)
    rival, rival_cost = find_rival(rows, frame.rank, p, cost, information, True)
    if rival_cost < cost:
        return Answer(rival, rival_cost, bound, p, cost)
    return Answer(p, cost, bound, rival, rival_cost)


@inline
def _swapped(answer: Answer) -> Answer:
    return Answer(answer.rival, answer.rival_cost, answer.bound, answer.position, answer.cost)


@kernel
def _choose(
    rows: Array, frame: Frame, hints: Array, flags: int, answer: Answer, budget: int
) -> tuple[Answer, bool]:
    """Let the limits, or else the NEAR hint, choose between two minima. True if still open."""
    p, rival, information = answer.position, answer.rival, matrix(answer.position)
    store_information(information, rows, p, 1.0)
    if limits_prefer(frame, hints, information, p, rival):
        return answer, False
    if limits_prefer(frame, hints, information, rival, p):
        robust = flags & ROBUST != 0
        if (robust and not flags & REFINE) or _proven(
            rows, answer.rival_cost, answer.bound, robust
        ):
            return _swapped(answer), False
        rival, cost, bound = search(
            rows, frame, hints, True, robust, rival, answer.rival_cost, budget
        )
        return Answer(rival, cost, max(bound, answer.bound), p, answer.cost), False
    factor = _factor_at(rows, p)
    margin = ABSOLUTE_MARGIN * math.sqrt(factor) if flags & ROBUST else SQUARED_MARGIN * factor
    close = answer.rival_cost <= answer.cost + margin
    settled = flags & SETTLED != 0
    if (close or settled) and nearer(frame, as_point(hints[NEAR], p), rival, p):
        answer = _swapped(answer)
    return answer, close and not settled


@inline
def _given_estimate(frame: Frame, hints: Array, local: Point) -> Point:
    """The ESTIMATE hint, put back at its height if its method averaged two mirror answers."""
    estimate = to_local(frame, as_point(hints[ESTIMATE], local))
    if frame.rank < len(local) and abs(estimate[-1]) < 0.5 * abs(local[-1]):
        return with_coordinate(estimate, len(local) - 1, local[-1])
    return estimate


@kernel
def _unrefined(rows: Array, frame: Frame, robust: bool, estimate: Point, answer: Answer) -> Answer:
    """The answer with the method's own estimate in place of the minimum that it stands for."""
    last = len(estimate) - 1
    if frame.rank <= last:
        side = math.copysign(estimate[last], answer.position[last])
        estimate = with_coordinate(estimate, last, side)
    elif separation_squared(estimate, answer.rival) < separation_squared(estimate, answer.position):
        if answer.rival_cost < answer.cost:
            return answer  # the estimate lies on the side that was ruled out
        answer = _swapped(answer) if answer.rival_cost < math.inf else answer
    cost = absolute_cost(rows, estimate) if robust else squared_cost(rows, estimate, 0.0)
    return Answer(estimate, cost, answer.bound, answer.rival, answer.rival_cost)


@kernel
def write(
    record: Array, rows: Array, frame: Frame, robust: bool, answer: Answer, ambiguous: bool
) -> int:
    p, n = answer.position, len(answer.position)
    cost, bound = answer.cost, min(answer.bound, answer.cost)
    record[COST], record[LOWER_BOUND] = cost, bound
    record[CERTIFIED] = select(_proven(rows, cost, bound, robust), 1.0, 0.0)
    record[AMBIGUOUS], record[RIVAL_COST] = 1.0 * ambiguous, answer.rival_cost
    store(record[POSITION:], to_world(frame, p))
    rival = to_world(frame, answer.rival)
    for k in range(n):
        record[POSITION + n + k] = rival[k] if answer.rival_cost < math.inf else math.nan
    information, covariance = matrix(p), record[POSITION + 2 * n :]
    store_information(information, rows, p, _factor_at(rows, p))
    store_covariance(covariance, information, frame, p, answer.rival if ambiguous else p)
    for k in range(n):
        if not (covariance[k * n + k] > 0.0) & (covariance[k * n + k] < math.inf):
            return OVERFLOW
    return SOLVED if cost < math.inf else OVERFLOW


@entry
def solve_set(
    centre: Point,
    anchors: Matrix,
    ranges: Vector,
    sigma: Vector,
    height: float,
    hints: Matrix,
    flags: int,
    budget: int,
    workspace: Matrix,
    record: Vector,
) -> int:
    """Fill `record` with the fix of one set and return a status. `centre` is n zeros."""
    status, count = load(workspace, anchors, ranges, sigma, height, centre)
    if status != SOLVED:
        return status
    rows, axes = workspace[:count], matrix(centre)
    origin, rank = align(rows, axes, centre)
    if leaves_a_circle(rows, rank, centre):
        return CONTINUUM
    frame, robust = Frame(origin, axes, rank), flags & ROBUST != 0

    p, lift, local = relax(rows, rank, first_guess(rows, rank, centre))
    bound = relaxation_bound(rows, p, lift)
    if flags & GIVEN:
        estimate = _given_estimate(frame, hints, local)
    elif flags & COMPLEX:
        estimate, record[RATIO] = round_complex(rows, p, lift)
    else:
        if robust:
            estimate, p, lift = alternate(rows, rank, p, lift, flags & REFINE != 0)
        else:
            estimate = local if flags & REFINE else round_to_position(rows, p, lift)
        record[RATIO] = eigenvalue_ratio(rows, p, lift)

    start = estimate if robust else local
    if rank < len(centre):
        start = lower_side(frame, start)
    if robust:
        answer = _best_absolute(rows, frame, hints, start, bound, budget if flags & REFINE else 0)
    else:
        answer = _best_squared(rows, frame, hints, start, bound, budget)
    ambiguous = False
    if answer.rival_cost < math.inf:
        answer, ambiguous = _choose(rows, frame, hints, flags, answer, budget)
    if not flags & REFINE:
        answer = _unrefined(rows, frame, robust, estimate, answer)
    return write(record, rows, frame, robust, answer, ambiguous)
