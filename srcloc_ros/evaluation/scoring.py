"""Errors against ground truth."""

import math
from array import array
from typing import Protocol

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.rotations import yaw_of

GAP_FACTOR, SHORTEST_GAP = 10.0, 2.0  # in the truth's usual intervals, and in seconds
CHI2_95, MISLEADING = {2: 5.991, 3: 7.815}, 25.0  # squared standard deviations
STATISTICS = ("rmse", "median", "p95", "worst")
PARTS = ("", "level_", "vertical_", "heading_")
SCORES = (
    *(part + name for part in PARTS for name in STATISTICS),
    "covered",
    "misleading",
    "scored",
)


class Placed(Protocol):
    time: float
    position: Array
    covariance: Array
    orientation: tuple[float, ...] | None


class Truth:
    """Rows of t, x, y and perhaps z, in time order."""

    def __init__(self, rows: Array, yaws: Array | None = None) -> None:
        self.yaws = np.full(len(rows), np.nan) if yaws is None else yaws
        self.times = np.ascontiguousarray(rows[:, 0])
        self.positions = np.asfortranarray(rows[:, 1:])
        intervals = np.diff(self.times)
        usual = np.median(intervals) if len(intervals) else 0.0
        # Entry k is the stretch just before row k.
        self._is_gap = np.r_[True, intervals > max(GAP_FACTOR * usual, SHORTEST_GAP), True]

    def at(self, times: Array) -> Array:
        """Interpolated positions; NaN before the first row, after the last, and in a gap."""
        columns = [np.interp(times, self.times, column) for column in self.positions.T]
        before, after = (np.searchsorted(self.times, times, side) for side in ("left", "right"))
        unknown = self._is_gap[before] & (before == after)
        return np.where(unknown[:, None], np.nan, np.column_stack(columns))

    def yaws_at(self, times: Array) -> Array:
        turns = np.interp(times, self.times, np.exp(1j * self.yaws))
        return np.asarray(np.angle(turns) + 0.0 * self.at(times)[:, 0])

    def errors(self, times: Array, positions: Array) -> Array:
        """Distances, over the axes that both have."""
        n = min(positions.shape[1], self.positions.shape[1])
        return np.asarray(np.linalg.norm(positions[:, :n] - self.at(times)[:, :n], axis=1))


class Scorer:
    """Collects poses or tracks that were solved in n dimensions."""

    def __init__(self, n: int) -> None:
        self._n, self._values = n, array("d")

    def add(self, item: Placed) -> None:
        yaw = yaw_of(item.orientation) if item.orientation else math.nan
        self._values.extend((item.time, yaw, *item.position.tolist()))
        self._values.frombytes(item.covariance.tobytes())

    @property
    def path(self) -> tuple[Array, Array]:
        """The times, and the positions."""
        return self._rows[:, 0], self._rows[:, 2 : 2 + self._n]

    def misses(self, truth: Truth) -> tuple[Array, Array]:
        """The errors along the axes that both have, with their covariances; NaN with no truth."""
        (times, positions), n = self.path, min(self._n, truth.positions.shape[1])
        covariances = self._rows[:, 5:].reshape(-1, 3, 3)[:, :n, :n]
        return positions[:, :n] - truth.at(times)[:, :n], covariances

    def scores(self, truth: Truth) -> dict[str, float | None]:
        """By the names in SCORES. Headings are in degrees."""
        misses, covariances = self.misses(truth)
        known, n = ~np.isnan(misses[:, 0]), misses.shape[1]
        misses, covariances, rows = misses[known], covariances[known], self._rows[known]
        turns = np.angle(np.exp(1j * (rows[:, 1] - truth.yaws_at(rows[:, 0]))), deg=True)
        sizes = (
            np.linalg.norm(misses, axis=1),
            np.linalg.norm(misses[:, :2], axis=1),
            np.abs(misses[:, 2:].ravel()),
            np.abs(turns[~np.isnan(turns)]),
        )
        scores: dict[str, float | None] = dict.fromkeys(SCORES) | {"scored": len(rows)}
        for part, own in zip(PARTS, sizes, strict=True):
            figures = [rmse(own), *np.quantile(own, [0.5, 0.95, 1.0]).tolist()] if len(own) else []
            scores |= {part + name: value for name, value in zip(STATISTICS, figures, strict=False)}
        if len(rows):
            squares = np.sum(misses * np.linalg.solve(covariances, misses[..., None])[..., 0], 1)
            scores["covered"] = float(np.mean(squares <= CHI2_95[n]))
            scores["misleading"] = float(np.mean(squares > MISLEADING))
        return scores

    def describe(self, truth: Truth) -> str:
        scores = self.scores(truth)
        if not scores["scored"]:
            return "unknown, as the truth covers none of their times"
        text = "RMSE {rmse:.3f} m, median {median:.3f} m, worst {worst:.3f} m, over {scored:,}"
        return text.format_map(scores)

    @property
    def _rows(self) -> Array:
        return np.frombuffer(self._values).reshape(-1, 2 + 3 + 9)


def rmse(errors: Array) -> float:
    """Of those that are not NaN."""
    return float(np.sqrt(np.nanmean(errors**2))) if np.isfinite(errors).any() else np.nan
