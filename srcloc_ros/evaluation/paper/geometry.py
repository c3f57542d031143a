"""The shape of SLCP's constraint set S and of its relaxation T (paper, section III-A)."""

import functools
import itertools

import cvxpy as cp
import numpy as np

from srcloc_ros.evaluation.paper.scenes import Draw
from srcloc_ros.jit import Array
from srcloc_ros.solvers.scene import Scene
from srcloc_ros.solvers.sdp.program import Program, hermitian_psd, inner
from srcloc_ros.solvers.sdp.slcp import c_vector

SHORTEST_SEGMENT = 0.05  # of the arc's chord
SAME_ANGLE = 1e-4


@functools.cache
def _support_program(m: int) -> Program:
    real, imaginary = hermitian_psd(m)
    objective = cp.Maximize(inner("real", real) + inner("imaginary", imaginary))
    return Program(objective, [cp.diag(real) == 1], real=real, imaginary=imaginary)


class ConstraintSet:
    """Points (u, v) = (|cᴴθ|², |rᵀθ|²). Each axis is scaled to end at 1, which bends nothing."""

    def __init__(self, scene: Draw) -> None:
        c = c_vector(Scene.normalize(scene.anchors, scene.ranges, np.ones(1)))
        self._vectors = np.array([c / np.abs(c).sum(), scene.ranges / scene.ranges.sum()])
        self._forms = np.array([np.outer(vector, vector.conj()) for vector in self._vectors])

    def sample(self, random: np.random.Generator, count: int) -> Array:
        """Random points of S."""
        theta = np.exp(2j * np.pi * random.random((count, self._vectors.shape[1])))
        return np.asarray(np.abs(theta @ self._vectors.conj().T) ** 2)

    def support_point(self, angle: float) -> Array:
        """Where the supporting hyperplane with the normal (cos, sin) touches T."""
        form = np.cos(angle) * self._forms[0] + np.sin(angle) * self._forms[1]
        solution = _support_program(len(form)).solve("auto", real=form.real, imaginary=form.imag)
        phi = solution["real"] + 1j * solution["imaginary"]
        return np.asarray(np.sum(self._forms.conj() * phi, axis=(1, 2)).real)

    def boundary(self, count: int) -> Array:
        return np.array([self.support_point(a) for a in np.linspace(0.0, 2.0 * np.pi, count + 1)])

    def longest_segment(self) -> float:
        """The longest straight piece of T's upper right arc, over the arc's chord; 0 if none.

        There S is not convex. A curve's gaps close as the angles are bisected, and a segment's
        does not.
        """
        point = functools.cache(self.support_point)
        chord = max(float(np.linalg.norm(point(0.0) - point(np.pi / 2))), 1e-6)
        longest, spans = 0.0, [(0.0, np.pi / 2)]
        while spans:
            low, high = spans.pop()
            gap = float(np.linalg.norm(point(low) - point(high))) / chord
            if gap < max(SHORTEST_SEGMENT, longest):
                continue
            if high - low < SAME_ANGLE:
                longest = gap
            else:
                spans += itertools.pairwise((low, 0.5 * (low + high), high))
        return longest
