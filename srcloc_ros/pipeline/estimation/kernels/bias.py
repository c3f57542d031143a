"""The bias's normal equations from many sets, each with a position of its own."""

import math

from srcloc_ros.jit import (
    Array,
    Index,
    Matrix,
    Vector,
    entry,
    inline,
    kernel,
    on_stack,
)
from srcloc_ros.pipeline.estimation.kernels.error_model import (
    OFFSET,
    SCALE,
    SQUARED_HEIGHT,
    unbiased,
)
from srcloc_ros.pipeline.estimation.kernels.gaussian import MEAN, gaussian
from srcloc_ros.pipeline.estimation.kernels.hypotheses import store_vague
from srcloc_ros.pipeline.estimation.kernels.table import (
    HEARD,
    INDEX,
    NOISE,
    RANGE,
    SIGMA,
    TRAVEL,
    note_kinds,
    store_shares,
)
from srcloc_ros.pipeline.estimation.kernels.weighing import (
    DIRECTION,
    DISTANCE,
    EXCESS,
    LEVERAGE,
    PROBABILITIES,
    VARIANCE,
    Motion,
    explain,
    goodness,
    residual,
)
from srcloc_ros.pipeline.estimation.tuning import Tuning
from srcloc_ros.solvers.kernels.linalg import add_outer, factor, invert_factored

# A sample's ranges are moved to one time, so its table reuses a column for that move's variance.
BLUR = TRAVEL
TERMS = 7  # that one range can touch: three common ones, an offset, and an anchor's coordinates

_vector4, _matrix4, _terms = on_stack(4), on_stack(4, 4), on_stack(2, TERMS)


@inline
def _store_move(move: Array, weight: Array) -> None:
    """A range's gradient in the position, and in the squared error that no gradient shows."""
    for k in range(3):
        move[k] = weight[DIRECTION + k]
    move[3] = 0.5 / weight[DISTANCE]


@kernel
def _store_freedom(freedom: Array, weights: Array, n: int) -> None:
    """The covariance of a set's own unknowns. Near an anchor plane the squared height is one."""
    normal, move, plain, inverse = _matrix4(), _vector4(), _matrix4(), _matrix4()
    for i in range(len(weights)):
        _store_move(move, weights[i])
        add_outer(normal, move, 1.0 / weights[i, VARIANCE])
    ridge = 1e-9 * (normal[0, 0] + normal[1, 1] + normal[2, 2])
    for k in range(3):
        normal[k, k] += ridge if k < n else 1e30
        for j in range(k + 1):
            plain[k, j] = normal[k, j]
    plain[3, 3] = 1.0
    if factor(plain):
        invert_factored(plain, inverse)
        normal[3, 3] += 0.5 / (inverse[0, 0] + inverse[1, 1] + inverse[2, 2]) ** 2
        normal[3, 3] *= 1.0 + 1e-9
        if factor(normal):
            invert_factored(normal, freedom)


@inline
def _store_terms(terms: Array, weight: Array, own: int, moves: bool, scale: float) -> int:
    """The places in the bias that a range touches, its slope in each, and their number."""
    terms[0, 0], terms[1, 0] = OFFSET, 1.0 / (1.0 + scale)
    terms[0, 1], terms[1, 1] = SCALE, weight[DISTANCE] / (1.0 + scale)
    terms[0, 2], terms[1, 2] = SQUARED_HEIGHT, 0.5 / (weight[DISTANCE] + 0.5)
    terms[0, 3], terms[1, 3] = own, 1.0 / (1.0 + scale)
    for k in range(3):
        terms[0, 4 + k], terms[1, 4 + k] = own + 1 + k, -weight[DIRECTION + k]
    return (TERMS if moves else 4) if own else 3


@kernel
def _accumulate(
    rows: Array,
    weights: Array,
    errors: Array,
    freedom: Array,
    own: Index,
    moves: bool,
    scale: float,
    worth: float,
    normal: Array,
) -> None:
    """Add one set, less all that a move of the tag could explain. The last row is the pull."""
    move, other_move, carried = _vector4(), _vector4(), _vector4()
    terms, other_terms = _terms(), _terms()
    for i in range(len(rows)):
        count = _store_terms(terms, weights[i], own[int(rows[i, INDEX])], moves, scale)
        _store_move(move, weights[i])
        for j in range(4):
            carried[j] = 0.0
            for k in range(4):
                carried[j] += freedom[j, k] * move[k] / weights[i, VARIANCE]
        for other in range(len(rows)):
            _store_move(other_move, weights[other])
            coupling = 1.0 * (other == i)
            for k in range(4):
                coupling -= carried[k] * other_move[k]
            coupling *= worth / weights[other, VARIANCE]
            place = own[int(rows[other, INDEX])]
            other_count = _store_terms(other_terms, weights[other], place, moves, scale)
            for a in range(count):
                term, slope = int(terms[0, a]), coupling * terms[1, a]
                normal[-1, term] += slope * errors[other]
                for b in range(other_count):
                    normal[term, int(other_terms[0, b])] += slope * other_terms[1, b]


@kernel
def _fit_position(
    start: Array, n: int, rows: Array, tuning: Tuning, posterior: Array, weights: Array
) -> float:
    prior, still = gaussian(), Motion(0.0, 0.0)
    store_vague(prior, start, n, rows)
    explain(prior, True, still, rows, n > 0, tuning, posterior, weights)
    return goodness(rows, weights, posterior, still, tuning)


@entry
def linearize(
    table: Matrix,
    edges: Index,
    worths: Vector,
    n: int,
    bias: Vector,
    own: Index,
    moves: bool,
    noise: float,
    shares: Vector,
    tuning: Tuning,
    paths: Matrix,
    rivals: Matrix,
    positions: Matrix,
    weights: Matrix,
    errors: Vector,
    normal: Matrix,
) -> float:
    """Fit each set's position and weights at this bias, and return their log likelihood.

    With n = 0 the positions are known. With `moves`, a shift follows each anchor's offset.
    """
    likelihood, still = 0.0, Motion(0.0, 0.0)
    for i in range(len(table)):
        row = table[i]
        row[RANGE] = unbiased(row[HEARD], bias, own[int(row[INDEX])])
        row[NOISE] = math.sqrt((noise * row[SIGMA]) ** 2 + row[BLUR]) / (1.0 + bias[SCALE])
    for sample in range(len(positions)):
        first, last = edges[sample], edges[sample + 1]
        rows, weighed = table[first:last], weights[first:last]
        posterior, freedom = gaussian(), _matrix4()
        for row in rows:
            store_shares(row, paths[own[int(row[INDEX])]], shares)
        start = positions[sample]
        fit = _fit_position(start, n, rows, tuning, posterior, weighed)
        if len(rivals) and not math.isnan(rivals[sample, 0]):
            if _fit_position(rivals[sample], n, rows, tuning, posterior, weighed) > fit:
                start = rivals[sample]
            fit = _fit_position(start, n, rows, tuning, posterior, weighed)
        for i in range(len(rows)):
            errors[first + i] = residual(rows[i], weighed[i], posterior, still) - weighed[i, EXCESS]
            if own[int(rows[i, INDEX])]:
                note_kinds(paths[own[int(rows[i, INDEX])]], weighed[i, PROBABILITIES:], tuning)
            # A position that is free to move explains more, and a scale shrinks every error.
            fit += 0.5 * weighed[i, LEVERAGE] * math.log(weighed[i, VARIANCE] / rows[i, SIGMA] ** 2)
            fit -= (1.0 - weighed[i, LEVERAGE]) * math.log(1.0 + bias[SCALE])
        for k in range(n):
            positions[sample, k] = posterior[MEAN, k]
        if n:
            _store_freedom(freedom, weighed, n)
        worth, scale = worths[sample], bias[SCALE]
        _accumulate(rows, weighed, errors[first:last], freedom, own, moves, scale, worth, normal)
        likelihood += worth * fit
    return likelihood
