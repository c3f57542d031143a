"""SLNN and SL-ℓ1 AD as the paper prints them."""

import functools
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.solvers.kernels.alternation import MAX_ALTERNATIONS, RESIDUAL_FLOOR, STEP_TOLERANCE
from srcloc_ros.solvers.scene import Estimate, Scene, ratio_at_rank
from srcloc_ros.solvers.sdp.program import SIZES_KEPT, Program, inner, unit_directions


class Relaxed(NamedTuple):
    estimate: Estimate
    cost: float  # the optimal value, with the constants that the paper drops put back


@functools.lru_cache(SIZES_KEPT)
def _program(m: int, n: int, known_height: bool) -> Program:
    """maximize 2 tr Z + tr(r rᵀ W) / κ, with W ⪰ 0, w_ii = 1, [[CᵀWC, Z], [Z, I]] ⪰ 0, Z ⪰ 0."""
    w, z = cp.Variable((m, m), PSD=True), cp.Variable((n, n), PSD=True)
    kronecker = cp.Parameter((n * n, m * m), name="c_kronecker")
    cwc = cp.reshape(kronecker @ cp.vec(w, order="C"), (n, n), order="C")
    unit, height_reward = unit_directions(cp.diag(w), known_height)
    objective = 2 * cp.Parameter(name="c_norm") * cp.trace(z) + inner("rr", w) + height_reward
    constraints = [unit, cp.bmat([[cwc, z], [z, np.eye(n)]]) >> 0]
    return Program(cp.Maximize(objective), constraints, w=w)


def relax(scene: Scene, weights: Array, backend: str) -> Relaxed:
    """Solve the weighted program and round it (Table II). The weights sum to 1, so κ = 1."""
    m, n = scene.anchors.shape
    centred = scene.anchors - weights @ scene.anchors
    pull = weights * scene.ranges
    c = pull[:, None] * centred
    # Only C's column space matters, and a flat layout's null column would cost half the digits.
    columns, spectrum, _ = np.linalg.svd(c, full_matrices=False)
    spanning = (columns * spectrum / spectrum[0])[:, spectrum > 1e-7 * spectrum[0]]
    solution = _program(m, spanning.shape[1], scene.heights is not None).solve(
        backend,
        c_kronecker=np.kron(spanning.T, spanning.T),
        c_norm=spectrum[0],
        rr=np.outer(pull, pull),
        height_pull=pull * np.sqrt(scene.heights_squared),
    )
    values, vectors = np.linalg.eigh(solution["w"])
    u = vectors[:, -n:] * np.sqrt(values[-n:].clip(0.0))
    left, _, right = np.linalg.svd(u.T @ c)
    position = scene.centroid(-u @ left @ right, weights)
    constant = weights @ (np.sum(centred**2, axis=1) + scene.ranges**2 + scene.heights_squared)
    estimate = Estimate(position, ratio_at_rank(solution["w"], n))
    return Relaxed(estimate, float(constant - solution["value"]))


def slnn(scene: Scene, backend: str) -> Estimate:
    """Source localization with the nuclear norm (paper, section IV)."""
    return relax(scene, scene.weights, backend).estimate


def sl_l1_ad(scene: Scene, backend: str) -> Estimate:
    """SL-ℓ1 by alternating directions (paper, section IV-A1)."""
    radius = np.sqrt(np.mean(np.sum(scene.anchors**2, axis=1)))
    estimate = slnn(scene, backend)
    residuals = scene.residuals(estimate.position)
    for _ in range(MAX_ALTERNATIONS):
        weights = np.sqrt(scene.weights) / np.maximum(np.abs(residuals), RESIDUAL_FLOOR * radius)
        previous, estimate = estimate, relax(scene, weights / weights.sum(), backend).estimate
        residuals = scene.residuals(estimate.position)
        if _step_length(scene, previous.position, estimate.position) <= STEP_TOLERANCE * radius:
            break
    return estimate


def _step_length(scene: Scene, a: Array, b: Array) -> float:
    """|a − b|, except that a flat layout's arbitrary choice of side is no step."""
    _, spectrum, axes = np.linalg.svd(scene.anchors)
    a, b = axes @ a, axes @ b
    if spectrum[-1] <= 1e-7 * spectrum[0]:
        a[-1], b[-1] = abs(a[-1]), abs(b[-1])
    return float(np.linalg.norm(a - b))
