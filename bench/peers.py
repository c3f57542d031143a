"""What people use instead. Unless they are given a start, it is the anchors' centroid."""

from typing import Any

import gtsam
import numpy as np
from scipy.optimize import least_squares

from srcloc_ros import solve
from srcloc_ros.jit import Array
from srcloc_ros.solvers.sdp import slnn

TAG = 0
SURVEYED = gtsam.noiseModel.Isotropic.Sigma(3, 1e-5)
ON_THE_FLOOR = gtsam.noiseModel.Diagonal.Sigmas(np.array([1e4, 1e4, 1e-5]))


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
    problem = _graph(anchors.mean(axis=0), anchors, ranges, 0.1)
    return gtsam.LevenbergMarquardtOptimizer(*problem).optimize().atPoint3(TAG)


def scipy_from(start: Array, anchors: Array, ranges: Array, sigma: float | None = None) -> Array:
    """Robust if `sigma` is given. A start of two axes keeps the tag at z = 0."""

    def offsets(point: Array) -> Array:
        return np.append(point, 0.0)[:3] - anchors

    def residuals(point: Array) -> Array:
        return np.linalg.norm(offsets(point), axis=1) - ranges

    def jacobian(point: Array) -> Array:
        return offsets(point)[:, : len(point)] / (residuals(point) + ranges)[:, None]

    options = {"loss": "soft_l1", "f_scale": sigma} if sigma else {"method": "lm"}
    return least_squares(residuals, start, jacobian, **options).x


def gtsam_gnc(start: Array, anchors: Array, ranges: Array, sigma: float) -> Array:
    """Graduated non-convexity. A start of two axes keeps the tag at z = 0."""
    graph, values = _graph(np.append(start, 0.0)[:3], anchors, ranges, sigma)
    priors = list(range(0, graph.size(), 2))
    if len(start) == 2:
        priors.append(graph.size())
        graph.add(gtsam.PriorFactorPoint3(TAG, values.atPoint3(TAG), ON_THE_FLOOR))
    parameters = gtsam.GncLMParams()
    parameters.setKnownInliers(priors)
    return gtsam.GncLMOptimizer(graph, values, parameters).optimize().atPoint3(TAG)[: len(start)]


def _graph(start: Array, anchors: Array, ranges: Array, sigma: float) -> tuple[Any, Any]:
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    noise = gtsam.noiseModel.Isotropic.Sigma(1, sigma)
    values.insert(TAG, start)
    for key, (anchor, distance) in enumerate(zip(anchors, ranges, strict=True), 1):
        values.insert(key, anchor)
        graph.add(gtsam.PriorFactorPoint3(key, anchor, SURVEYED))
        graph.add(gtsam.RangeFactor3(TAG, key, distance, noise))
    return graph, values
