"""The semidefinite relaxation of Cheung, Ma and So (2004): the paper's baseline, section V."""

import functools

import cvxpy as cp
import numpy as np

from srcloc_ros.solvers.scene import Estimate, Scene, ratio_at_rank
from srcloc_ros.solvers.sdp.program import SIZES_KEPT, Program, inner


@functools.lru_cache(SIZES_KEPT)
def _program(m: int, n: int) -> Program:
    """G relaxes (d, 1)(d, 1)ᵀ for the distances d, and X relaxes (x, 1)(x, 1)ᵀ."""
    g, x = cp.Variable((m + 1, m + 1), PSD=True), cp.Variable((n + 1, n + 1), PSD=True)
    anchors, constants = cp.Parameter((m, n), name="anchors"), cp.Parameter(m, name="constants")
    squared = cp.diag(g)[:m]
    constraints = [
        squared == cp.trace(x[:n, :n]) - 2 * anchors @ x[:n, n] + constants,
        g[m, m] == 1,
        x[n, n] == 1,
    ]
    objective = inner("weights", squared) - 2 * inner("pull", g[:m, m])
    return Program(cp.Minimize(objective), constraints, x=x)


def sdr(scene: Scene, backend: str) -> Estimate:
    """SDR (paper, section V). The position is X's last column, which no choice of origin moves."""
    m, n = scene.anchors.shape
    relaxed = _program(m, n).solve(
        backend,
        anchors=scene.anchors,
        constants=np.sum(scene.anchors**2, axis=1) + scene.heights_squared,
        weights=scene.weights,
        pull=scene.weights * scene.ranges,
    )["x"]
    return Estimate(relaxed[:n, n], ratio_at_rank(relaxed, 1))
