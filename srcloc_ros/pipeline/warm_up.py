"""Compiling ahead, so that no range has to wait for it."""

import contextlib

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.settings import Settings
from srcloc_ros.solvers.solver import Solver

_ANCHORS = np.array([[0, 0, 0], [9, 0, 3], [9, 8, 0], [0, 8, 3], [4, 0, 1], [4, 8, 2]], float)


def warm_up_pipeline(n: int) -> None:
    """Run every kernel, on a short stream, ranged in turn, with an outlier."""
    anchors, random = _ANCHORS[:, :n], np.random.default_rng(0)
    localizer = Localizer({str(i): list(anchor) for i, anchor in enumerate(anchors)}, Settings())
    for step in range(20 * len(anchors)):
        i, time = step % len(anchors), 0.1 * step
        distance = float(np.linalg.norm(anchors[i] - 0.2 * time - 1.0))
        localizer.add(time, str(i), distance + random.exponential(0.1) + 3.0 * (step == 0))


def warm_up_solver(solver: Solver, anchors: Array) -> None:
    """Have cvxpy, if the solver uses it, build its program for these anchors."""
    ranges = np.linalg.norm(anchors - anchors.mean(axis=0), axis=1) + 0.1
    with contextlib.suppress(SolveError):
        solver.record(anchors, ranges, np.ones(1), 0.0, solver.no_hints)
