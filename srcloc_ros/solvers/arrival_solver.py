"""The solver for ranges that share an unknown offset."""

import contextlib
import functools
import math

import numpy as np

from srcloc_ros.errors import InputError, SettingsError, SolveError, SrclocError
from srcloc_ros.jit import Array, Direct
from srcloc_ros.solvers.arrivals.fixes import AT_INFINITY, solve_arrivals
from srcloc_ros.solvers.kernels import fixes as kernels
from srcloc_ros.solvers.kernels.problem import ANCHOR
from srcloc_ros.solvers.methods import find_method
from srcloc_ros.solvers.solver import Solver, shared_solver

SEARCH_BUDGET = 100_000  # boxes
FAR_SOURCE = (
    "the times fit a tag far outside the anchors best, and then give only its bearing: "
    "mount anchors around it, or check their ids"
)


class FarSource(SolveError):
    """No finite position fits as well as one at infinity."""


def refuse_if_unable(algorithm: str, backend: str, n: int) -> None:
    method = find_method(algorithm, backend, n)
    if not method.compiled or method.planar or backend != "auto":
        name = algorithm + f" with backend {backend}" * (backend != "auto")
        raise SettingsError(
            f"{name} cannot solve time differences: use slnn or sl_l1_ad, with backend auto"
        )


class ArrivalSolver(Solver):
    """It always refines."""

    def __init__(self, algorithm: str, backend: str, n: int) -> None:
        refuse_if_unable(algorithm, backend, n)
        super().__init__(algorithm, backend, True, n)
        self.record_size += 1
        self._solve = Direct(solve_arrivals).compile(n)

    def record(
        self,
        anchors: Array,
        ranges: Array,
        sigma: Array,
        height: float,
        hints: Array,
        flags: int = 0,
    ) -> Array:
        record, count = np.empty(self.record_size), len(ranges)
        workspace = np.empty((count + 1, max(ANCHOR + self.n, count)))
        given = self.centre, anchors, ranges, sigma, height, hints, flags | self.flags
        if (status := self._solve(*given, SEARCH_BUDGET, workspace, record)) != kernels.SOLVED:
            raise self.failure(status, ranges)
        return record

    def records(
        self,
        layouts: Array,
        ranges: Array,
        sigma: Array,
        height: float,
        hints: Array,
        lanes: bool = False,
    ) -> Array:
        records = np.full((len(ranges), self.record_size), math.nan)
        for i, measured in enumerate(ranges):
            with contextlib.suppress(SrclocError):
                layout, noise = layouts[i % len(layouts)], sigma[i % len(sigma)]
                records[i] = self.record(layout, measured, noise, height, hints)
        return records

    def failure(self, status: int, ranges: Array) -> InputError | SolveError:
        if status == kernels.BAD_RANGE:
            return InputError("arrival times must be finite: give NaN for a missing one")
        if status == kernels.TOO_FEW:
            count, needed = np.count_nonzero(~np.isnan(ranges)), self.n + 1
            return SolveError(
                f"{self.n}D with a free offset needs {needed} anchors, and this set has {count}"
            )
        if status == AT_INFINITY:
            return FarSource(FAR_SOURCE)
        return super().failure(status, ranges)


@functools.lru_cache(maxsize=256)
def solver_for(algorithm: str, backend: str, refine: bool, n: int, free_offset: bool) -> Solver:
    if free_offset:
        return ArrivalSolver(algorithm, backend, n)
    return shared_solver(algorithm, backend, refine, n)
