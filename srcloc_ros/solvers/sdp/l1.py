"""The non-iterative ℓ1 programs (paper, sections IV-A2 and IV-A3).

Each requires diag(β) + t σ 11ᵀ ⪰ B W Bᵀ for a large σ. That limit is taken exactly here, by
requiring diag(β) ⪰ B W Bᵀ only on the vectors orthogonal to 1.

The optimal value is the square of a small residual, which leaves a solver only half its digits.
So U is written U₀ + ε V about a rough answer: a change of variables that moves no optimum.
"""

import functools
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from srcloc_ros.jit import Array
from srcloc_ros.solvers.scene import Estimate, Scene, ratio_at_rank
from srcloc_ros.solvers.sdp.program import SIZES_KEPT, Program, hermitian_psd
from srcloc_ros.solvers.sr_ls import sr_ls

NUCLEAR_WEIGHT = 0.01  # MD's μ, for which the paper gives no value


class _Terms:
    """Pieces of the programs, each linear in one parameter so that cvxpy can reuse them."""

    def __init__(self, m: int) -> None:
        self._m = m
        self._matrix = functools.cache(lambda name: cp.Parameter((m, m), name=name))
        self._variances, self._epsilon = cp.Parameter(m, name="variances"), cp.Parameter(name="eps")

    def anchors(self, j: int, k: int) -> Any:
        """α_j α_kᵀ, for the anchors' columns α."""
        return self._matrix(f"aa{j}{k}")

    def cross(self, k: int, column: Any) -> Any:
        """R υ α_kᵀ, for a column υ of V."""
        repeated = cp.reshape(column, (self._m, 1), order="C") @ np.ones((1, self._m))
        return cp.multiply(self._matrix(f"ra{k}"), repeated)

    def ranges(self, block: Any) -> Any:
        """R block R."""
        return cp.multiply(self._matrix("rr"), block)

    def axis(self, k: int, column: Any) -> Any:
        """Axis k's part of B W Bᵀ, but for the term in R W R."""
        cross = self.cross(k, column)
        return self.anchors(k, k) + cross + cross.T

    def slack(self, beta: Any, moment: Any) -> Any:
        return cp.diag(cp.multiply(self._variances, beta)) - moment

    def across(self, matrix: Any) -> Any:
        """The matrix on the vectors orthogonal to 1."""
        basis = np.vstack([np.eye(self._m - 1), -np.ones(self._m - 1)])
        return basis.T @ matrix @ basis

    def unit_length(self, columns: list[Any], squares: Any, height_beta: Any) -> list[Any]:
        """|u_i| = 1. A known height, which has no centroid to remove, joins as one more axis."""
        constraints = []
        if height_beta is not None:
            w = cp.Variable((self._m + 1, self._m + 1), PSD=True)
            moment = self.axis(len(columns), w[1:, 0]) + self.ranges(w[1:, 1:])
            constraints = [w[0, 0] == 1, self.slack(height_beta, moment) >> 0]
            columns, squares = [*columns, w[1:, 0]], squares + cp.diag(w)[1:]
        along = sum(
            cp.multiply(cp.Parameter(self._m, name=f"u{k}"), column)
            for k, column in enumerate(columns)
        )
        return [*constraints, 2 * along + self._epsilon * squares == 0]


class _Expansion:
    """A scene's data about the rough answer, and the way back from it."""

    def __init__(self, scene: Scene, backend: str) -> None:
        self._scene, self._backend = scene, backend
        rough = sr_ls(scene, backend).position
        offsets = rough + 1e-12 - scene.anchors
        if scene.heights is not None:
            offsets = np.column_stack([offsets, scene.heights])
        self._directions = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
        self._misses = scene.ranges[:, None] * self._directions - offsets
        self._epsilon = float(np.clip(np.abs(self._misses).max() ** 0.5, 0.01, 1.0))
        self._variances = scene.weights.mean() / scene.weights

    def solve(self, build: Callable[[int, int, bool], Program]) -> dict[str, Array]:
        scene, columns = self._scene, self._misses.T / self._epsilon
        data = {"rr": np.outer(scene.ranges, scene.ranges), "variances": self._variances}
        for j, column in enumerate(columns):
            data[f"u{j}"], data[f"ra{j}"] = self._directions[:, j], np.outer(scene.ranges, column)
            data.update({f"aa{j}{k}": np.outer(column, other) for k, other in enumerate(columns)})
        m, n = scene.anchors.shape
        return build(m, n, scene.heights is not None).solve(
            self._backend, eps=self._epsilon, **data
        )

    def directions(self, v: Array) -> Array:
        return np.asarray(self._directions[:, : v.shape[1]] + self._epsilon * v)

    def estimate(
        self, v: Array, beta: Array, factor: NDArray[Any], spread: NDArray[Any]
    ) -> Estimate:
        """`factor` is W's leading block column, and `spread` what V's block has beyond rank."""
        weights = 1.0 / (np.maximum(beta, 1e-9 * beta.max() + 1e-30) * self._variances)
        rank = factor.shape[1]
        w = factor @ factor.conj().T + block_diag(np.zeros((rank, rank)), self._epsilon**2 * spread)
        return Estimate(self._scene.centroid(self.directions(v), weights), ratio_at_rank(w, rank))


@functools.lru_cache(SIZES_KEPT)
def _md_program(m: int, n: int, known_height: bool) -> Program:
    """Only W's blocks W_{I_k I_k} are constrained, so they alone are variables."""
    terms, beta = _Terms(m), cp.Variable((m, n + known_height), nonneg=True)
    blocks = [cp.Variable((m + 1, m + 1), PSD=True) for _ in range(n)]
    squares = sum(cp.diag(w)[1:] for w in blocks)
    height_beta = beta[:, n] if known_height else None
    constraints = terms.unit_length([w[1:, 0] for w in blocks], squares, height_beta)
    for k, w in enumerate(blocks):
        moment = terms.axis(k, w[1:, 0]) + terms.ranges(w[1:, 1:])
        constraints += [w[0, 0] == 1, terms.across(terms.slack(beta[:, k], moment)) >> 0]
    objective = cp.sum(beta) + NUCLEAR_WEIGHT * cp.normNuc(beta)
    return Program(cp.Minimize(objective), constraints, beta=beta, blocks=cp.vstack(blocks))


def sl_l1_md(scene: Scene, backend: str) -> Estimate:
    """SL-ℓ1 with one epigraph variable per dimension (paper, section IV-A2)."""
    m, n = scene.anchors.shape
    expansion = _Expansion(scene, backend)
    solution = expansion.solve(_md_program)
    blocks = solution["blocks"].reshape(n, m + 1, m + 1)
    v = blocks[:, 1:, 0].T
    spread = block_diag(*(w[1:, 1:] - np.outer(w[1:, 0], w[1:, 0]) for w in blocks))
    factor = np.append(1.0, expansion.directions(v).T)[:, None]
    return expansion.estimate(v, solution["beta"].sum(axis=1), factor, spread)


@functools.lru_cache(SIZES_KEPT)
def _sd_program(m: int, n: int, known_height: bool) -> Program:
    terms, beta = _Terms(m), cp.Variable(m, nonneg=True)
    w = cp.Variable((n + m, n + m), PSD=True)
    columns = [w[n:, k] for k in range(n)]
    moment = sum(terms.axis(k, columns[k]) for k in range(n)) + terms.ranges(w[n:, n:])
    constraints = [
        w[:n, :n] == np.eye(n),
        terms.across(terms.slack(beta, moment)) >> 0,
        *terms.unit_length(columns, cp.diag(w)[n:], beta if known_height else None),
    ]
    return Program(cp.Minimize(cp.sum(beta)), constraints, beta=beta, w=w)


def sl_l1_sd(scene: Scene, backend: str) -> Estimate:
    """SL-ℓ1 with a single epigraph variable (paper, section IV-A3)."""
    n = scene.anchors.shape[1]
    expansion = _Expansion(scene, backend)
    solution = expansion.solve(_sd_program)
    v = solution["w"][n:, :n]
    factor = np.vstack([np.eye(n), expansion.directions(v)])
    return expansion.estimate(v, solution["beta"], factor, solution["w"][n:, n:] - v @ v.T)


@functools.lru_cache(SIZES_KEPT)
def _complex_program(m: int, n: int, known_height: bool) -> Program:
    terms, beta = _Terms(m), cp.Variable(m, nonneg=True)
    real, imaginary = hermitian_psd(m + 1)
    real_slack, imaginary_slack = hermitian_psd(m - 1)
    x, y = real[1:, 0], imaginary[1:, 0]
    real_moment = terms.axis(0, x) + terms.axis(1, y) + terms.ranges(real[1:, 1:])
    half = terms.anchors(1, 0) + terms.cross(0, y) - terms.cross(1, x)
    imaginary_moment = half - half.T + terms.ranges(imaginary[1:, 1:])
    real_error = real_slack - terms.across(terms.slack(beta, real_moment))
    imaginary_error = imaginary_slack + terms.across(imaginary_moment)
    constraints = [
        real[0, 0] == 1,
        real_error + imaginary_error == 0,  # one is symmetric, the other antisymmetric
        *terms.unit_length([x, y], cp.diag(real)[1:], beta if known_height else None),
    ]
    return Program(cp.Minimize(cp.sum(beta)), constraints, beta=beta, re=real, im=imaginary)


def sl_l1_complex(scene: Scene, backend: str) -> Estimate:
    """The 2D SL-ℓ1 that the paper only cites (section V): SD with one complex coordinate."""
    expansion = _Expansion(scene, backend)
    solution = expansion.solve(_complex_program)
    w = solution["re"] + 1j * solution["im"]
    v = np.column_stack([w[1:, 0].real, w[1:, 0].imag])
    factor = np.append(1.0, expansion.directions(v) @ [1.0, 1.0j])[:, None]
    spread = w[1:, 1:] - np.outer(w[1:, 0], w[1:, 0].conj())
    return expansion.estimate(v, solution["beta"], factor, spread)
