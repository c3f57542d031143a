"""The Python between a caller and the kernels for a body."""

import functools
import math
from typing import Any

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.jit import Array, Direct
from srcloc_ros.jit.records import as_bytes, record, table
from srcloc_ros.solvers.bodies.fixes import ANY_YAW, RIVAL_YAW, YAW, YAW_VARIANCE, finish_pose
from srcloc_ros.solvers.bodies.problem import Body
from srcloc_ros.solvers.bodies.search import (
    MOST_ARCS,
    NO_LEVERAGE,
    Arc,
    Found,
    Workspace,
    search_yaw,
)
from srcloc_ros.solvers.fix import Fix
from srcloc_ros.solvers.kernels.fixes import (
    AMBIGUOUS,
    COST,
    LOWER,
    POSITION,
    RIVAL_COST,
    SOLVED,
    TOO_FEW,
    UPPER,
)
from srcloc_ros.solvers.kernels.problem import ANCHOR
from srcloc_ros.solvers.kernels.rivals import DISTANT, SQUARED_MARGIN
from srcloc_ros.solvers.solver import SEARCH_BUDGET, Solver

ENTRIES = Direct(search_yaw), Direct(finish_pose)
_NO_YAW = np.array([math.nan, math.inf, math.nan])


class PoseFix(Fix):
    """Of a body's base. The proof is of its position and its yaw together."""

    __slots__ = ()

    @property
    def offset(self) -> float:
        return 0.0

    @property
    def yaw(self) -> float:
        """In radians; NaN where the antennas that were heard cannot show it."""
        return self._record.item(YAW)

    @property
    def yaw_variance(self) -> float:
        return self._record.item(YAW_VARIANCE)

    @property
    def alternative_yaw(self) -> float | None:
        """That of `alternative`."""
        if self.alternative is None:
            return None
        return self.yaw if math.isnan(self._record[RIVAL_YAW]) else self._record.item(RIVAL_YAW)


class PoseSolver:
    """The yaw is that of least squares, and the `solver`'s algorithm gives the position at it."""

    def __init__(self, solver: Solver) -> None:
        self._solver, self._n = solver, solver.n
        self.proves = solver.proves and not solver.robust
        self._search, self._finish = (
            Direct(f).compile(solver.n) for f in (search_yaw, finish_pose)
        )

    def record(self, body: Body, hints: Array, flags: int = 0, near_yaw: float = math.nan) -> Array:
        """The arrays must be float64 and in C order. `near_yaw` chooses between two that fit."""
        solver, n, count = self._solver, self._n, len(body.ranges)
        found, arcs = record(Found), np.empty(MOST_ARCS, _ARC)
        rows, shifted = np.empty((count, ANCHOR + n)), np.empty_like(body.anchors)
        work = Workspace(rows, shifted, hints, arcs, as_bytes(found), SEARCH_BUDGET)  # type: ignore[arg-type]
        status = self._search(solver.centre, body, work)
        if status == NO_LEVERAGE:
            return self._without_yaw(body, hints, flags, near_yaw)
        if status == TOO_FEW:
            heard = np.count_nonzero(~np.isnan(body.ranges))
            raise SolveError(f"{n}D with a heading needs {n + 1} ranges, and this set has {heard}")
        if status != SOLVED:
            raise solver.failure(status, body.ranges)
        best, rival = found["best"].item(), found["rival"].item()
        own = self._at(best[0], body, hints, flags, work)
        is_close = rival[1] <= best[1] + SQUARED_MARGIN
        if is_close or (rival[1] < math.inf and self._is_outside(own, hints)):
            other = self._at(rival[0], body, hints, flags, work)
            return self._chosen(own, other, hints, is_close, near_yaw)
        return own

    def _at(self, yaw: float, body: Body, hints: Array, flags: int, work: Workspace) -> Array:
        fix = self._solver.record(_shifted(body, yaw), *body[2:], hints, flags)
        whole = np.concatenate((fix, _NO_YAW))
        self._finish(self._solver.centre, body, work.found, yaw, self._solver.flags, whole)
        return whole

    def _without_yaw(self, body: Body, hints: Array, flags: int, yaw: float) -> Array:
        """With no yaw given either, the base may be anywhere around the antennas."""
        anchors = body.anchors if math.isnan(yaw) else _shifted(body, yaw)
        whole = np.concatenate((self._solver.record(anchors, *body[2:], hints, flags), _NO_YAW))
        if math.isnan(yaw):
            arm = body.arms[~np.isnan(body.ranges)][0]
            self._covariance(whole)[:2, :2] += 0.5 * (arm @ arm) * np.eye(2)
        return whole

    def _chosen(self, own: Array, other: Array, hints: Array, is_close: bool, near: float) -> Array:
        """Of the minima at two yaws: the one inside the bounds, or else that near a known yaw."""
        turn = math.remainder(other[YAW] - own[YAW], math.tau)
        outside = [self._is_outside(each, hints) for each in (own, other)]
        is_open = is_close and outside[0] == outside[1] and turn**2 > DISTANT * own[YAW_VARIANCE]
        is_nearer = math.cos(other[YAW] - near) > math.cos(own[YAW] - near)
        if outside == [True, False] or (is_open and is_nearer):
            own, other = other, own
            own[RIVAL_COST] = min(own[RIVAL_COST], other[COST])
        if is_open and math.isnan(near):
            n = self._n
            there = own[POSITION + n : POSITION + 2 * n] = other[POSITION : POSITION + n]
            gap = there - own[POSITION : POSITION + n]
            self._covariance(own)[:] += np.outer(gap, gap)
            own[AMBIGUOUS], own[RIVAL_COST], own[RIVAL_YAW] = 1.0, other[COST], other[YAW]
            own[YAW_VARIANCE] = min(own[YAW_VARIANCE] + turn**2, 3.0 * ANY_YAW)
        return own

    def _is_outside(self, whole: Array, hints: Array) -> bool:
        """By more than noise can take it."""
        position = whole[POSITION : POSITION + self._n]
        slack = 3.0 * np.sqrt(self._covariance(whole).diagonal())
        return bool(np.any((position + slack < hints[LOWER]) | (position - slack > hints[UPPER])))

    def _covariance(self, whole: Array) -> Array:
        return Fix(whole, self._n).covariance


def _shifted(body: Body, yaw: float) -> Array:
    shifted = body.anchors.copy()
    shifted[:, :2] -= body.arms @ [[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]]
    return shifted


_ARC: Any = table(Arc, 0).dtype
pose_solver = functools.lru_cache(maxsize=64)(PoseSolver)
