"""Squared-range least squares (Beck, Stoica and Li, 2008): the paper's baseline, section II."""

import numpy as np
from scipy.optimize import brentq

from srcloc_ros.jit import Array
from srcloc_ros.solvers.kernels.rounding import EXACT_RATIO
from srcloc_ros.solvers.scene import Estimate, Scene

SMALLEST_SHIFT = 1e-24


def sr_ls(scene: Scene, backend: str) -> Estimate:
    """The global minimum of Σ w_i (|x − a_i|² − r_i²)² (paper, section II, p = q = 2).

    About the weighted centroid it solves (4 S + λ I) x = g with |x|² = b + λ / 2, S being the
    anchors' scatter, at the one λ that leaves the matrix positive semidefinite. There is no
    relaxation and no backend.
    """
    centroid = scene.weights @ scene.anchors
    anchors = scene.anchors - centroid
    excess = scene.ranges**2 - scene.heights_squared - np.sum(anchors**2, axis=1)
    mean_excess = scene.weights @ excess
    spectrum, axes = np.linalg.eigh(4.0 * (anchors.T * scene.weights) @ anchors)
    pull = -2.0 * (scene.weights * (excess - mean_excess)) @ anchors @ axes

    def position_at(shift: float) -> Array:
        return np.asarray(pull / (spectrum - spectrum[0] + shift))

    def surplus(log_shift: float) -> float:
        shift = np.exp(log_shift)
        return float(np.sum(position_at(shift) ** 2) - mean_excess - 0.5 * (shift - spectrum[0]))

    low = np.log(SMALLEST_SHIFT)
    if surplus(low) > 0.0:
        position = position_at(np.exp(brentq(surplus, low, -low, xtol=1e-14)))
    else:
        # The hard case: the matrix is singular, and |x| alone fixes the free component.
        position = position_at(SMALLEST_SHIFT)
        position[0] = np.sqrt(position[0] ** 2 - surplus(low))
    return Estimate(centroid + axes @ position, EXACT_RATIO)
