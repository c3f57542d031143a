"""Many sets: several at once in the lanes of a vector, and those that this leaves one by one."""

import math

from srcloc_ros.jit import (
    Array,
    Index,
    Matrix,
    Point,
    Stack,
    as_point,
    by_lane,
    entry,
    in_lanes,
    inline,
    kernel,
    matrix,
    on_stack,
    vector,
)
from srcloc_ros.jit.lanes import LANES, WIDTH, select
from srcloc_ros.solvers.kernels.certificate import relaxation_bound
from srcloc_ros.solvers.kernels.fixes import (
    CERTIFIED,
    COST,
    LOWER,
    POSITION,
    RATIO,
    SOLVED,
    UPPER,
    Answer,
    load,
    prove,
    record_size,
    solve_set,
    write,
)
from srcloc_ros.solvers.kernels.frame import Frame, align, leaves_a_circle
from srcloc_ros.solvers.kernels.problem import ANCHOR
from srcloc_ros.solvers.kernels.relaxation import first_guess, relax
from srcloc_ros.solvers.kernels.rounding import eigenvalue_ratio

MOST_IN_LANES = 32  # ranges of one set, which must fit on the stack
COLUMNS = ANCHOR + 3

_rows, _record = (
    on_stack(MOST_IN_LANES, COLUMNS, number=LANES),
    on_stack(record_size(3), number=LANES),
)
_members = on_stack(WIDTH)


@entry
def solve_sets(
    centre: Point,
    anchors: Stack,
    ranges: Matrix,
    sigma: Matrix,
    height: float,
    hints: Matrix,
    flags: int,
    budget: int,
    workspace: Matrix,
    records: Matrix,
) -> None:
    """solve_set for each NaN record. `anchors` and `sigma` hold one entry, or one per set."""
    for i in range(len(ranges)):
        if not math.isnan(records[i, COST]):
            continue
        layout, noise = anchors[min(i, len(anchors) - 1)], sigma[min(i, len(sigma) - 1)]
        status = solve_set(
            centre, layout, ranges[i], noise, height, hints, flags, budget, workspace, records[i]
        )
        if status != SOLVED:
            for k in range(records.shape[1]):
                records[i, k] = math.nan


@kernel
def _solve_plainly(rows: Array, frame: Frame, centre: Point, record: Array) -> bool:
    """The usual way through solve_set. Only a lane that needs no other step is left certified."""
    p, lift, local = relax(rows, frame.rank, first_guess(rows, frame.rank, centre))
    cost, _, bound, alone = prove(rows, local, relaxation_bound(rows, p, lift))
    record[RATIO] = eigenvalue_ratio(rows, p, lift)
    status = write(record, rows, frame, False, Answer(local, cost, bound, local, math.inf), False)
    record[CERTIFIED] = select(alone, record[CERTIFIED], 0.0)
    return status == SOLVED


@inline
def _store_lane(target: Array, lane: int, values: Array) -> None:
    numbers = by_lane(target)
    for i in range(values.shape[0]):
        for k in range(values.shape[1]):
            numbers[i * target.shape[1] + k, lane] = values[i, k]


@inline
def _copy_if_finished(record: Array, numbers: Array, lane: int, hints: Array) -> None:
    finished = numbers[CERTIFIED, lane] > 0.0
    for k in range(hints.shape[1]):
        finished &= hints[LOWER, k] <= numbers[POSITION + k, lane] <= hints[UPPER, k]
    for k in range(len(record) * finished):
        record[k] = numbers[k, lane]


@entry
def solve_in_lanes(
    centre: Point,
    anchors: Stack,
    ranges: Matrix,
    sigma: Matrix,
    height: float,
    hints: Matrix,
    order: Index,
    workspace: Matrix,
    records: Matrix,
) -> None:
    """Refined least squares in 2D or 3D. Sets with equally many ranges must be together in `order`.

    A set that is flat, unproven, open to a rival or out of bounds keeps its record as it was.
    """
    zeros, n, lane, size = in_lanes(centre), len(centre), 0, 0
    rows, axes, origins, record, members = (
        _rows(),
        matrix(zeros),
        vector(zeros),
        _record(),
        _members(),
    )
    for i in order:
        layout, noise = anchors[min(i, len(anchors) - 1)], sigma[min(i, len(sigma) - 1)]
        status, count = load(workspace, layout, ranges[i], noise, height, centre)
        if status != SOLVED or count > MOST_IN_LANES:
            continue
        own, own_axes = workspace[:count], matrix(centre)
        origin, rank = align(own, own_axes, centre)
        if rank < n or leaves_a_circle(own, rank, centre):
            continue
        lane, size = lane * (count == size), count
        _store_lane(rows, lane, own)
        _store_lane(axes, lane, own_axes)
        for k in range(n):
            by_lane(origins)[k, lane] = origin[k]
        members[lane], lane = i, (lane + 1) % WIDTH
        frame = Frame(as_point(origins, zeros), axes, n)
        if lane == 0 and _solve_plainly(rows[:count], frame, zeros, record):
            for k in range(WIDTH):
                _copy_if_finished(records[int(members[k])], by_lane(record), k, hints)
