"""One algorithm, ready to run: the only Python between a caller and the kernels."""

import contextlib
import functools
import math
import pkgutil
from collections.abc import Sequence

import numpy as np

from srcloc_ros.errors import InputError, SolveError, SrclocError
from srcloc_ros.jit import Array, Direct
from srcloc_ros.solvers.arrivals.fixes import AT_INFINITY, solve_arrivals
from srcloc_ros.solvers.kernels import fixes as kernels
from srcloc_ros.solvers.kernels.batches import solve_in_lanes, solve_sets
from srcloc_ros.solvers.kernels.fixes import RATIO, SOLVED, solve_set
from srcloc_ros.solvers.kernels.problem import ANCHOR
from srcloc_ros.solvers.methods import find_method
from srcloc_ros.solvers.scene import Estimator, Scene

DEFAULT_SIGMA = 0.1
TRIAL_SETS, MOSTLY_HARD = 64, 0.5  # where lanes leave this share unfinished, they only add work
SEARCH_BUDGET = 200_000  # boxes; all of them take about 10 ms with 8 anchors
ARRIVALS_BUDGET = 100_000
FAR_SOURCE = (
    "the times fit a tag far outside the anchors best, and then give only its bearing: "
    "mount anchors around it, or check their ids"
)

_BAD_INPUT = {
    kernels.BAD_ANCHOR: "anchor coordinates must be finite numbers",
    kernels.BAD_RANGE: "ranges must be finite and not negative: give NaN for a missing one",
    kernels.BAD_SIGMA: "sigma must be positive and finite",
}


class FarSource(SolveError):
    """No finite position fits as well as one at infinity."""


class Solver:
    """Solves sets in n dimensions. With a known height, anchors have z as one more column.

    With `free_offset`, each set's ranges share an unknown offset, and the fix is always refined.
    """

    def __init__(
        self, algorithm: str, backend: str, refine: bool, n: int, free_offset: bool = False
    ) -> None:
        method = find_method(algorithm, backend, n, free_offset)
        refine = refine or free_offset
        self.free_offset = free_offset
        self.n, self.backend, self.robust = n, backend, method.robust
        self.proves = refine and not (method.robust and free_offset)
        self.compiled = method.compiled and backend == "auto"
        self.flags = kernels.ROBUST * method.robust | kernels.REFINE * bool(refine)
        self.flags |= kernels.COMPLEX * method.planar
        self.centre = (0.0,) * n
        self.record_size = kernels.record_size(n) + free_offset
        self.no_hints = self.hints()
        self._solve_set = Direct(solve_arrivals if free_offset else solve_set).compile(n)
        self._estimator: Estimator | None = None
        if not self.compiled:
            self._estimator = pkgutil.resolve_name(f"srcloc_ros.solvers.{method.estimator}")

    def hints(self, bounds: Sequence[Sequence[float]] | Array | None = None) -> Array:
        """The kernels' hints for bounds (lower, upper)."""
        hints = np.full((4, self.n), math.nan)
        hints[:2] = [[-math.inf], [math.inf]] if bounds is None else np.array(bounds)[:, : self.n]
        return hints

    def record(
        self,
        anchors: Array,
        ranges: Array,
        sigma: Array,
        height: float,
        hints: Array,
        flags: int = 0,
    ) -> Array:
        """Solve one set. The arrays must be float64 and in C order, which nothing checks."""
        record, count, width = np.empty(self.record_size), len(ranges), ANCHOR + self.n
        workspace = np.empty((count + 1, max(width, count)) if self.free_offset else (count, width))
        flags |= self.flags
        status = self._solve_set(
            self.centre,
            anchors,
            ranges,
            sigma,
            height,
            hints,
            flags,
            ARRIVALS_BUDGET if self.free_offset else SEARCH_BUDGET,
            workspace,
            record,
        )
        if status != SOLVED:
            raise self.failure(status, ranges)
        if self._estimator is None or flags & kernels.GIVEN:
            return record
        known_height = height if anchors.shape[1] > self.n else None
        scene = Scene.normalize(anchors, ranges, sigma, known_height)
        estimate = self._estimator(scene, self.backend)
        if not np.isfinite(estimate.position).all():
            raise self.failure(kernels.OVERFLOW, ranges)
        hints = hints.copy()
        hints[kernels.ESTIMATE] = scene.to_world(estimate.position)
        record = self.record(anchors, ranges, sigma, height, hints, flags | kernels.GIVEN)
        record[RATIO] = estimate.eigenvalue_ratio
        return record

    def records(
        self,
        layouts: Array,
        ranges: Array,
        sigma: Array,
        height: float,
        hints: Array,
        lanes: bool = False,
        budget: int = SEARCH_BUDGET,
    ) -> Array:
        """Solve each row of `ranges`; NaN where that fails. One layout or sigma may serve all."""
        records = np.full((len(ranges), self.record_size), math.nan)
        if self.compiled and not self.free_offset:
            workspace = np.empty((ranges.shape[1], ANCHOR + self.n))
            sets = self.centre, layouts, ranges, sigma, height, hints
            if lanes and self.flags == kernels.REFINE and self.n <= 3:
                order = np.argsort(np.isnan(ranges) @ np.ones(ranges.shape[1]), kind="stable")
                trial, rest = order[-TRIAL_SETS:], order[:-TRIAL_SETS]
                solve_in_lanes(*sets, trial, workspace, records)
                if np.isnan(records[trial, RATIO]).mean() < MOSTLY_HARD:
                    solve_in_lanes(*sets, rest, workspace, records)
            solve_sets(*sets, self.flags, budget, workspace, records)
            return records
        for i, measured in enumerate(ranges):
            with contextlib.suppress(SrclocError):
                layout, noise = layouts[i % len(layouts)], sigma[i % len(sigma)]
                records[i] = self.record(layout, measured, noise, height, hints)
        return records

    def failure(self, status: int, ranges: Array) -> InputError | SolveError:
        if status == kernels.BAD_RANGE and self.free_offset:
            return InputError("arrival times must be finite: give NaN for a missing one")
        if status == AT_INFINITY:
            return FarSource(FAR_SOURCE)
        if status in _BAD_INPUT:
            return InputError(_BAD_INPUT[status])
        if status == kernels.TOO_FEW:
            count = np.count_nonzero(~np.isnan(ranges))
            need = f"needs at least {self.n} ranges"
            need = f"with a free offset needs {self.n + 1} anchors" if self.free_offset else need
            return SolveError(f"{self.n}D {need}, and this set has {count}")
        if status == kernels.OVERFLOW:
            return SolveError("the numbers are too large or too small to solve: check their units")
        shape = {2: "at one point", 3: "on one line"}.get(self.n, "on a line or other thin flat")
        advice = "add an anchor off it" + (", or set tag_height" if self.n == 3 else "")
        return SolveError(f"the anchors lie {shape}, so a whole circle of positions fits: {advice}")


shared_solver = functools.lru_cache(maxsize=256)(Solver)
