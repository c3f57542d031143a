"""range = (1 + scale) × distance + offset + the anchor's own offset, fitted to many sets.

Self-calibration and `srcloc calibrate` share this model.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.kernels import ranges as heard
from srcloc_ros.pipeline.kernels.positions import correct_rows, refit_positions
from srcloc_ros.pipeline.kernels.ranges import OFFSET, OWN, SCALE
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.pipeline.measurement import Measurement
from srcloc_ros.solvers.kernels.problem import ANCHOR, HEIGHT_SQUARED, RANGE, WEIGHT


class Sample(NamedTuple):
    """The usable ranges of one set, before any learnt correction."""

    anchors: NDArray[np.intp]  # into the anchor list
    rows: Array  # in the solver's table format, about the layout's centre
    position: Array

    @classmethod
    def of(cls, layout: Layout, measurement: Measurement, kept: Array, position: Array) -> "Sample":
        """From the ranges that are not NaN in `kept`."""
        table, present = measurement.table, ~np.isnan(kept)
        rows = np.zeros((len(table), ANCHOR + layout.n))
        rows[:, RANGE] = table[:, heard.RANGE] + table[:, heard.MOTION]
        rows[:, WEIGHT] = table[:, heard.SIGMA] ** -2.0
        rows[:, HEIGHT_SQUARED] = table[:, heard.HEIGHT_SQUARED]
        rows[:, ANCHOR:] = table[:, heard.ANCHOR :] - layout.centre
        return cls(measurement.index[present], rows[present], position - layout.centre)


class BiasProblem:
    """Many samples as one linear least-squares problem: residuals ≈ design @ (change in θ)."""

    def __init__(self, samples: Sequence[Sample], normal: Array | None) -> None:
        self.sizes = np.array([len(sample.anchors) for sample in samples])
        self.edges = np.append(0, np.cumsum(self.sizes))
        self.index = np.concatenate([sample.anchors for sample in samples])
        self.rows = np.concatenate([sample.rows for sample in samples])
        self.positions = np.array([sample.position for sample in samples])
        self._normal = normal

    def linearize(
        self, theta: Array, widening: Array | float = 1.0, known_positions: bool = False
    ) -> tuple[Array, Array, Array]:
        """The design, the residuals in sigmas, and each sample's degrees of freedom.

        Unless the positions are known they are fitted again, and all that a move could explain
        is projected out.
        """
        n, rows = self.positions.shape[1], self.rows.copy()
        rows[:, WEIGHT] /= widening**2
        root_weights = np.sqrt(rows[:, WEIGHT])
        correct_rows(rows, self.index, theta)
        if not known_positions:
            refit_positions((0.0,) * n, rows, self.edges, self.positions)
        offsets = self.spread(self.positions) - rows[:, ANCHOR:]
        distances = np.sqrt(np.sum(offsets**2, axis=1) + rows[:, HEIGHT_SQUARED] + 1e-18)
        columns = np.zeros((len(theta) + 1, len(rows)))
        columns[OFFSET], columns[SCALE] = 1.0, distances
        if len(theta) > OWN:
            columns[OWN + self.index, np.arange(len(rows))] = 1.0
        columns[-1] = (rows[:, RANGE] - distances) * (1.0 + theta[SCALE])
        columns *= root_weights
        freedom = self.sizes.astype(float)
        if not known_positions:
            moves = np.vstack([offsets.T, self.spread(self._near_plane())])
            freedom -= self._project_out(moves * root_weights / distances, columns)
        return columns[:-1].T, columns[-1], freedom

    def total(self, per_range: Array) -> Array:
        return np.asarray(np.add.reduceat(per_range, self.edges[:-1], axis=-1))

    def spread(self, per_sample: NDArray[Any], axis: int = 0) -> NDArray[Any]:
        return np.repeat(per_sample, self.sizes, axis=axis)

    def _near_plane(self) -> NDArray[np.bool_]:
        """Samples so near a thin layout's plane that their squared height is a free unknown too.

        There a range that reads long raises the fit, and one that reads short cannot lower it.
        """
        if self._normal is None:
            return np.zeros(len(self.sizes), bool)
        blur = self.total(self.rows[:, RANGE] / np.sqrt(self.rows[:, WEIGHT])) / self.sizes
        return np.asarray((self.positions @ self._normal) ** 2 < 0.5 * blur)

    def _project_out(self, moves: Array, columns: Array) -> Array:
        """Gram-Schmidt within each sample. Returns how many directions each one lost."""
        lost, original = np.zeros(len(self.sizes)), self.total(moves**2)
        for k, move in enumerate(moves):
            norm = self.total(move**2)
            independent = norm > 1e-16 * original[k] + 1e-300
            unit = move * self.spread(independent / np.sqrt(norm + 1e-300))
            for block in (moves[k + 1 :], columns):
                block -= unit * self.spread(self.total(block * unit), axis=1)
            lost += independent
        return lost
