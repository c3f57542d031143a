"""Where else the tag may be: the global optima of a set, and of its parts."""

import functools
import itertools
import math

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.estimation.kernels.table import ANCHOR, NOISE, RANGE, SIGMA
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.solvers.kernels.fixes import COST, POSITION
from srcloc_ros.solvers.solver import shared_solver

MOST_PARTS = 10  # of each size
GROSS_MISFIT = 100.0  # times the stated variance
UNITS = {
    1e-3: "millimetres",
    1e-2: "centimetres",
    1e-1: "decimetres",
    1500.0: "travel times in water",
    343.0: "travel times in air",
}


@functools.lru_cache(maxsize=64)
def _parts(count: int, n: int) -> Array:
    """Rows of 1 and NaN: sets that lack one range, and the smallest that can be checked."""
    random, masks = np.random.default_rng(0), []
    for size in sorted({count - 1, n + 1}, reverse=True):
        if not n <= size < count:
            continue
        if math.comb(count, size) <= MOST_PARTS:
            choices = [list(choice) for choice in itertools.combinations(range(count), size)]
        else:
            choices = [list(random.permutation(count)[:size]) for _ in range(MOST_PARTS)]
        masks += [np.where(np.isin(range(count), choice), 1.0, math.nan) for choice in choices]
    return np.array(masks).reshape(-1, count)


class Search:
    def __init__(self, layout: Layout, range_scale: float) -> None:
        self._n, self._columns, self._range_scale = layout.n, layout.positions.shape[1], range_scale
        self._solver = shared_solver("slnn", "auto", True, layout.n)

    def starts(self, table: Array, height: float) -> Array:
        """Positions in 3D, or NaN. Raises SolveError if the set can give none."""
        table, n = table[~np.isnan(table[:, RANGE])], self._n
        anchors = np.ascontiguousarray(table[:, ANCHOR : ANCHOR + self._columns])
        ranges, noise = np.maximum(table[:, RANGE], 0.0), table[:, NOISE].copy()
        solver, hints = self._solver, self._solver.no_hints
        whole = solver.record(anchors, ranges, noise, height, hints)
        if whole[COST] * (noise[0] / table[0, SIGMA]) ** 2 > GROSS_MISFIT * len(table):
            self._refuse_wrong_unit(anchors, ranges, table[:, SIGMA].copy(), height)
        parts = ranges * _parts(len(table), n)
        records = np.vstack(
            [whole, solver.records(anchors[None], parts, noise[None], height, hints)]
        )
        starts = np.full((2 * len(records), 3), height)
        starts[:, :n] = records[:, POSITION : POSITION + 2 * n].reshape(-1, n)
        return starts

    def _refuse_wrong_unit(self, anchors: Array, ranges: Array, sigma: Array, z: float) -> None:
        """If the ranges make sense in another unit: residuals of a few percent at most."""
        factors, solver = np.array([1.0, *UNITS]), self._solver
        scaled = factors[:, None] * ranges
        costs = solver.records(anchors[None], scaled, sigma[None], z, solver.no_hints)[:, COST]
        spread, size = np.var(scaled / sigma, axis=1), np.mean((scaled / sigma) ** 2, axis=1)
        fits = costs / len(ranges) < np.minimum(0.1 * spread, 0.003 * size) + 1.0
        fits &= (costs < 0.001 * costs[0]) & (len(ranges) > self._n)
        if fits.any():
            best = float(factors[fits][costs[fits].argmin()])
            scale = best * self._range_scale
            raise SolveError(
                f"the ranges look like {UNITS[best]}, not metres: set range_scale to {scale:g}"
            )
