"""The positions worth a look when some of a set's ranges may be wrong."""

import functools
import itertools
import math

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.solvers.kernels.fixes import COST, NEAR, POSITION
from srcloc_ros.solvers.solver import FarSource, Solver, shared_solver

MOST_PARTS = 8  # of a set, of each size
QUICK_BUDGET = 200  # boxes of the solver's search
MISFIT = 3.0  # cost per range at which a set is taken apart


def candidates(solver: Solver, anchors: Array, ranges: Array, sigma: float, height: float) -> Array:
    """The set's global optimum and its rival; and if it misfits, those of its parts."""
    n, sigmas = solver.n, np.array([sigma])
    try:
        records = solver.record(anchors, ranges, sigmas, height, _seeking_rivals(solver))[None]
    except FarSource:  # one wrong arrival time can look like that
        records = np.full((1, solver.record_size), math.nan)
    if not records[0, COST] <= MISFIT * len(ranges):
        parts = ranges * _parts(len(ranges), n + solver.free_offset)
        others = solver.records(anchors[None], parts, sigmas[None], height, solver.no_hints)
        records = np.vstack([records, others])
    distinct: list[list[float]] = []
    for point in records[:, POSITION : POSITION + 2 * n].reshape(-1, n).tolist():
        if point[0] == point[0] and all(math.dist(point, old) > 2.0 * sigma for old in distinct):
            distinct.append(point)
    return np.array(distinct).reshape(-1, n)


def quick_position(n: int, anchors: Array, ranges: Array, sigma: float, height: float) -> Array:
    """Return the least-squares position with little effort spent on its proof, or else NaN."""
    solver = shared_solver("slnn", "auto", True, n)
    sets = anchors[None].copy(), ranges[None].copy(), np.full((1, 1), sigma)
    return solver.records(*sets, height, solver.no_hints, budget=QUICK_BUDGET)[0, POSITION:][:n]


@functools.cache
def _seeking_rivals(solver: Solver) -> Array:
    hints = solver.hints()
    hints[NEAR] = 0.0  # with any such hint the solver looks for a rival, however costly
    return hints


@functools.lru_cache(maxsize=64)
def _parts(count: int, n: int) -> Array:
    """Rows of 1 and NaN: sets that lack one range, and the smallest that can be checked."""
    random, masks = np.random.default_rng(0), []
    for size in {count - 1, n + 1} & {*range(n, count)}:
        few = math.comb(count, size) <= MOST_PARTS
        drawn = (random.permutation(count)[:size] for _ in range(MOST_PARTS))
        for choice in itertools.combinations(range(count), size) if few else drawn:
            masks.append(np.where(np.isin(range(count), choice), 1.0, math.nan))
    return np.array(masks).reshape(-1, count)
