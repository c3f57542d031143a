"""From arrival times to a finished fix. Its record is that of ranges, and then the offset."""

import math

from srcloc_ros.jit import (
    Array,
    Matrix,
    Point,
    Vector,
    as_point,
    entry,
    inline,
    kernel,
    lifted_matrix,
    lifted_vector,
    matrix,
    vector,
)
from srcloc_ros.solvers.arrivals.descent import best_offset, descend, linear_starts
from srcloc_ros.solvers.arrivals.proof import is_proven_at_once, search
from srcloc_ros.solvers.kernels import fixes as plain
from srcloc_ros.solvers.kernels.alternation import MAX_ALTERNATIONS, RESIDUAL_FLOOR, rms_radius
from srcloc_ros.solvers.kernels.fixes import NEAR, POSITION, ROBUST, SETTLED, SOLVED, Answer, load
from srcloc_ros.solvers.kernels.frame import Frame, align, leaves_a_circle, to_local, to_world
from srcloc_ros.solvers.kernels.linalg import add_outer, dot, eliminate, separation_squared, store
from srcloc_ros.solvers.kernels.problem import (
    GIVEN_WEIGHT,
    RANGE,
    WEIGHT,
    distance,
    store_offset,
    tolerance,
    total_weight,
)
from srcloc_ros.solvers.kernels.relaxation import relax
from srcloc_ros.solvers.kernels.rivals import (
    ABSOLUTE_MARGIN,
    DISTANT,
    SQUARED_MARGIN,
    limits_prefer,
    lower_side,
    mirrored,
    nearer,
)
from srcloc_ros.solvers.kernels.rounding import eigenvalue_ratio
from srcloc_ros.solvers.kernels.uncertainty import (
    mahalanobis_squared,
    store_covariance,
    variance_factor,
)

AT_INFINITY = plain.OVERFLOW + 1  # a status
HORIZON = 1e3  # radii of the layout, beyond which a source is as good as infinitely far


@kernel
def _store_information(
    information: Array, rows: Array, p: Point, factor: float, radius: float
) -> None:
    """As for ranges, with the offset taken out, and floors for a source that may be far away."""
    n, full, row, mean = len(p), lifted_matrix(p), lifted_vector(p), lifted_vector(p)
    for i in range(len(rows)):
        store_offset(row, rows, i, p)
        row[n], d = 0.5, distance(rows, i, p)
        add_outer(full, row, rows[i, WEIGHT] / (factor * d * d))
        for k in range(n + 1):
            mean[k] += rows[i, WEIGHT] * row[k] / d
    add_outer(full, mean, -1.0 / (factor * total_weight(rows)))
    floor = 1.0 / (16.0 * (dot(p, p) + radius**2))
    for j in range(n - 1):
        full[j, j] = max(full[j, j], floor)
        eliminate(full, j)
    full[n - 1, n - 1] = max(
        full[n - 1, n - 1], floor, math.sqrt(max(full[n, n], 0.0)) * (abs(p[-1]) < radius)
    )
    for j in range(n):
        store(information[j], full[j, :n])


@kernel
def _alternate(rows: Array, p: Point, radius: float) -> tuple[Point, float, float]:
    """SL-ℓ1 AD's reweighting, with the offset free in each step: position, ℓ1 cost and offset."""
    offset = best_offset(rows, p)
    for step in range(2 * MAX_ALTERNATIONS):
        for i in range(len(rows)):
            error = max(
                abs(distance(rows, i, p) + offset - rows[i, RANGE]), RESIDUAL_FLOOR * radius
            )
            rows[i, WEIGHT] = math.sqrt(rows[i, GIVEN_WEIGHT]) / error
        previous, p = p, descend(rows, p, radius, HORIZON * radius)[0]
        offset = best_offset(rows, p)
        if step and separation_squared(p, previous) < (RESIDUAL_FLOOR * radius) ** 2:
            break
    cost = 0.0
    for i in range(len(rows)):
        rows[i, WEIGHT] = rows[i, GIVEN_WEIGHT]
        cost += math.sqrt(rows[i, WEIGHT]) * abs(distance(rows, i, p) + offset - rows[i, RANGE])
    return p, cost, offset


@kernel
def _with(rows: Array, answer: Answer, start: Point, radius: float, robust: bool) -> Answer:
    """The two best distinct minima, among the answer's and the one below `start`."""
    p, cost = (
        _alternate(rows, start, radius)[:2]
        if robust
        else descend(rows, start, radius, HORIZON * radius)
    )
    best, best_cost, information = answer.position, answer.cost, matrix(p)
    if dot(p, p) > (HORIZON * radius) ** 2 or not cost < answer.rival_cost:
        return answer
    if cost < best_cost - tolerance(rows, cost):
        p, cost, best, best_cost = best, best_cost, p, cost
    _store_information(information, rows, best, 1.0, radius)
    if mahalanobis_squared(information, best, p) > DISTANT:
        return Answer(best, best_cost, answer.bound, p, cost)
    return Answer(best, best_cost, answer.bound, answer.rival, answer.rival_cost)


@inline
def _least_squares(rows: Array, frame: Frame, centre: Point, radius: float, budget: int) -> Answer:
    answer = Answer(centre, math.inf, 0.0, centre, math.inf)
    for start in linear_starts(rows, frame.rank, centre, radius):
        answer = _with(rows, answer, start, radius, False)
    if answer.cost == math.inf:
        answer = _with(rows, answer, centre, radius, False)
    p, cost = answer.position, answer.cost
    if cost < math.inf and (cost <= tolerance(rows, cost) or is_proven_at_once(rows, p, cost)):
        return Answer(p, cost, cost - 0.5 * tolerance(rows, cost), answer.rival, answer.rival_cost)
    if cost == math.inf:
        p, cost = descend(rows, centre, radius, HORIZON * radius)
    p, cost, bound = search(rows, p, cost, radius, HORIZON * radius, budget)
    answer = _with(rows, answer, p, radius, False)
    if cost < answer.cost - SQUARED_MARGIN:  # a plane wave fits far better than any position
        return Answer(centre, math.inf, bound, centre, math.inf)
    return Answer(answer.position, answer.cost, bound, answer.rival, answer.rival_cost)


@inline
def _stretch(covariance: Array, frame: Frame, p: Point, radius: float) -> None:
    """Far out, what is measured is the distance's inverse, so its errors have a long tail."""
    n, away, outward, variance = len(p), math.sqrt(dot(p, p)), vector(p), 0.0
    for k in range(n):
        outward[k] = dot(p, frame.axes[k]) / max(away, radius)
    for j in range(n):
        variance += outward[j] * dot(outward, covariance[j * n : j * n + n])
    extra = (
        variance / max(1.0 - 3.0 * math.sqrt(variance) / max(away, radius), 0.05) ** 2 - variance
    )
    for j in range(n):
        for k in range(n):
            covariance[j * n + k] += extra * (outward[j] * outward[k])


@entry
def solve_arrivals(
    centre: Point,
    anchors: Matrix,
    times: Vector,
    sigma: Vector,
    height: float,
    hints: Matrix,
    flags: int,
    budget: int,
    workspace: Matrix,
    record: Vector,
) -> int:
    """As solve_set. The workspace has one more row, which is as long as `times`."""
    n, robust, earliest = len(centre), flags & ROBUST != 0, math.inf
    ranges = workspace[-1, : len(times)]
    for time in times:
        earliest = time if time < earliest else earliest
    for i in range(len(times)):
        ranges[i] = math.inf if math.isinf(times[i]) else times[i] - earliest
    status, count = load(workspace, anchors, ranges, sigma, height, centre)
    if status != SOLVED or count == n:
        return plain.TOO_FEW if status == SOLVED else status
    rows, axes = workspace[:count], matrix(centre)
    origin, rank = align(rows, axes, centre)
    if leaves_a_circle(rows, rank, centre):
        return plain.CONTINUUM
    frame, radius = Frame(origin, axes, rank), rms_radius(rows, n)
    answer = _least_squares(rows, frame, centre, radius, budget)
    if robust:
        squared, answer = (
            answer,
            Answer(centre, math.inf, math.sqrt(max(answer.bound, 0.0)), centre, math.inf),
        )
        for start in (
            squared.position,
            squared.rival,
            linear_starts(rows, rank, centre, radius)[0],
        ):
            answer = _with(rows, answer, start, radius, True)
    if answer.cost < math.inf:
        answer = _with(rows, answer, mirrored(answer.position, n - 1), radius, robust)
    if flags & SETTLED:
        near = Answer(answer.position, answer.cost, answer.bound, centre, math.inf)
        near = _with(rows, near, to_local(frame, as_point(hints[NEAR], centre)), radius, robust)
        answer = near if near.rival_cost < math.inf or near.cost < answer.cost else answer
    if answer.cost == math.inf:
        return AT_INFINITY
    status = _write(record, rows, frame, hints, flags, answer)
    record[-1] += earliest
    return status


@inline
def _write(
    record: Array, rows: Array, frame: Frame, hints: Array, flags: int, answer: Answer
) -> int:
    """Choose a side as the solver of ranges does, and write the record."""
    p, cost, bound, rival, rival_cost = answer
    n, robust, information, radius = (
        len(p),
        flags & ROBUST != 0,
        matrix(p),
        rms_radius(rows, len(p)),
    )
    squares = cost * cost / len(rows) if robust else cost
    factor = variance_factor(squares, len(rows) - n - 1)
    margin = ABSOLUTE_MARGIN * math.sqrt(factor) if robust else SQUARED_MARGIN * factor
    is_open, swap = rival_cost <= cost + margin, frame.rank < n and lower_side(frame, p) != p
    _store_information(information, rows, p, 1.0, radius)
    if rival_cost < math.inf and limits_prefer(frame, hints, information, p, rival):
        is_open, swap = False, False
    elif rival_cost < math.inf and limits_prefer(frame, hints, information, rival, p):
        is_open, swap = False, True
    elif flags & SETTLED:
        is_open, swap = False, nearer(frame, as_point(hints[NEAR], p), rival, p)
    if swap and rival_cost < math.inf:
        p, cost, rival, rival_cost = rival, rival_cost, p, cost
    gap = cost * cost - bound * bound if robust else cost - bound
    record[plain.COST], record[plain.LOWER_BOUND] = cost, min(max(bound, 0.0), cost)
    record[plain.CERTIFIED] = 1.0 * (gap <= tolerance(rows, cost * cost if robust else cost))
    record[plain.AMBIGUOUS], record[plain.RIVAL_COST] = 1.0 * is_open, rival_cost
    store(record[POSITION:], to_world(frame, p))
    for k in range(n):
        record[POSITION + n + k] = to_world(frame, rival)[k] if rival_cost < math.inf else math.nan
    _store_information(information, rows, p, factor, radius)
    store_covariance(record[POSITION + 2 * n :], information, frame, p, rival if is_open else p)
    _stretch(record[POSITION + 2 * n :], frame, p, radius)
    record[-1] = _alternate(rows, p, radius)[2] if robust else best_offset(rows, p)
    for i in range(len(rows)):  # the paper's test is of its program, at this offset
        rows[i, RANGE] = max(rows[i, RANGE] - record[-1], 0.0)
    relaxed, lift, _ = relax(rows, frame.rank, p)
    record[plain.RATIO] = eigenvalue_ratio(rows, relaxed, lift)
    return SOLVED if 0.0 < record[POSITION + 2 * n] < math.inf else plain.OVERFLOW
