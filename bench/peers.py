"""What people use instead. Those that need a starting guess get the anchors' centroid."""

from typing import Any

import gtsam
import numpy as np
from scipy.optimize import least_squares

from srcloc_ros import solve
from srcloc_ros.jit import Array
from srcloc_ros.solvers.sdp import slnn

TAG = 0
SURVEYED = gtsam.noiseModel.Isotropic.Sigma(3, 1e-5)


def scipy_fit(anchors: Array, ranges: Array) -> Array:
    def residuals(point: Array) -> Array:
        return np.linalg.norm(point - anchors, axis=1) - ranges

    def jacobian(point: Array) -> Array:
        offsets = point - anchors
        return offsets / np.linalg.norm(offsets, axis=1, keepdims=True)

    return least_squares(residuals, anchors.mean(axis=0), jacobian, method="lm").x


def linear_fit(anchors: Array, ranges: Array) -> Array:
    design = np.column_stack([-2.0 * anchors, np.ones(len(anchors))])
    return np.linalg.lstsq(design, ranges**2 - np.sum(anchors**2, axis=1), rcond=None)[0][:-1]


def scs_afresh(anchors: Array, ranges: Array) -> Array:
    """The paper's program as a plain cvxpy script would run it."""
    slnn._program.cache_clear()
    return solve(anchors, ranges, backend="scs").position


def gtsam_fit(anchors: Array, ranges: Array) -> Array:
    return gtsam.LevenbergMarquardtOptimizer(*_graph(anchors, ranges, 0.1)).optimize().atPoint3(TAG)


def gtsam_gnc(anchors: Array, ranges: Array, sigma: float) -> Array:
    parameters = gtsam.GncLMParams()
    parameters.setKnownInliers(list(range(0, 2 * len(anchors), 2)))  # the anchors' priors
    return (
        gtsam.GncLMOptimizer(*_graph(anchors, ranges, sigma), parameters).optimize().atPoint3(TAG)
    )


def _graph(anchors: Array, ranges: Array, sigma: float) -> tuple[Any, Any]:
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    noise = gtsam.noiseModel.Isotropic.Sigma(1, sigma)
    values.insert(TAG, anchors.mean(axis=0))
    for key, (anchor, distance) in enumerate(zip(anchors, ranges, strict=True), 1):
        values.insert(key, anchor)
        graph.add(gtsam.PriorFactorPoint3(key, anchor, SURVEYED))
        graph.add(gtsam.RangeFactor3(TAG, key, distance, noise))
    return graph, values
