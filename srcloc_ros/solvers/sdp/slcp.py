"""SLCP: source localization in the complex plane (paper, section III)."""

import functools

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from srcloc_ros.errors import SolveError
from srcloc_ros.solvers.scene import Estimate, Scene, ratio_at_rank
from srcloc_ros.solvers.sdp.program import (
    SIZES_KEPT,
    Program,
    hermitian_psd,
    inner,
    unit_directions,
)

Complex = NDArray[np.complex128]
SEARCH_POINTS = 200_000  # the paper's grid


@functools.lru_cache(SIZES_KEPT)
def _program(m: int, known_height: bool) -> Program:
    """maximize t + tr(r rᵀ Φ) / m, with Φ ⪰ 0, φ_ii = 1, 4 cᴴΦc ≥ t²."""
    real, imaginary = hermitian_psd(m)
    t = cp.Variable()
    unit, height_reward = unit_directions(cp.diag(real), known_height)
    constraints = [
        unit,
        4 * (inner("cc_real", real) + inner("cc_imaginary", imaginary)) >= cp.square(t),
    ]
    objective = cp.Parameter(name="c_norm") * t + inner("rr", real) + height_reward
    return Program(cp.Maximize(objective), constraints, real=real, imaginary=imaginary)


def c_vector(scene: Scene) -> Complex:
    """The paper's c: the centred anchors as complex numbers, times their weighted ranges."""
    anchors = scene.anchors @ [1.0, 1.0j]
    return np.asarray(scene.weights * scene.ranges * (anchors - scene.weights @ anchors))


def relaxed_matrix(scene: Scene, backend: str) -> Complex:
    c, pull = c_vector(scene), scene.weights * scene.ranges
    norm = np.linalg.norm(c)
    cc = np.outer(c, c.conj()) / norm**2
    solution = _program(len(c), scene.heights is not None).solve(
        backend,
        cc_real=cc.real,
        cc_imaginary=cc.imag,
        c_norm=norm,
        rr=np.outer(pull, pull),
        height_pull=pull * np.sqrt(scene.heights_squared),
    )
    return np.asarray(solution["real"] + 1j * solution["imaginary"])


def _estimate(scene: Scene, phi: Complex, theta: Complex) -> Estimate:
    """Steps 3 to 5 of Table I."""
    theta = -theta * np.exp(-1j * np.angle(np.vdot(c_vector(scene), theta)))
    position = scene.centroid(np.column_stack([theta.real, theta.imag]), scene.weights)
    return Estimate(position, ratio_at_rank(phi, 1))


def slcp(scene: Scene, backend: str) -> Estimate:
    """SLCP, with Φ factorized by its leading eigenvector (paper, section III)."""
    phi = relaxed_matrix(scene, backend)
    values, vectors = np.linalg.eigh(phi)
    return _estimate(scene, phi, np.sqrt(values[-1]) * vectors[:, -1])


@functools.cache
def _search_grid() -> Complex:
    return np.exp(2j * np.pi * np.arange(SEARCH_POINTS) / SEARCH_POINTS)


def slcp_search(scene: Scene, backend: str) -> Estimate:
    """SLCP for three anchors, with Φ factorized by a search over one angle (section III-B)."""
    if len(scene.ranges) != 3:
        raise SolveError(f"slcp_search takes three ranges, not {len(scene.ranges)}: use slcp")
    phi, grid = relaxed_matrix(scene, backend), _search_grid()
    second = grid[np.argmax((phi[0, 1] * grid).real + np.abs(phi[1, 2] + phi[0, 2] * grid))]
    third = second * np.exp(-1j * np.angle(phi[1, 2] + phi[0, 2] * second))
    lengths = np.sqrt(phi.diagonal().real.clip(0.0))  # below 1 only with a known height
    return _estimate(scene, phi, lengths * np.array([1.0, second, third]))
