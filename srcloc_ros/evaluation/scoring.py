"""Errors against ground truth."""

from array import array

import numpy as np

from srcloc_ros.jit import Array

GAP_FACTOR, SHORTEST_GAP = 10.0, 2.0  # in the truth's usual intervals, and in seconds


class Truth:
    """Rows of t, x, y and perhaps z, in time order."""

    def __init__(self, rows: Array) -> None:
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

    def errors(self, times: Array, positions: Array) -> Array:
        """Distances, over the axes that both have."""
        n = min(positions.shape[1], self.positions.shape[1])
        return np.asarray(np.linalg.norm(positions[:, :n] - self.at(times)[:, :n], axis=1))


class Scorer:
    """Collects positions in n dimensions, and scores those that the truth covers."""

    def __init__(self, truth: Truth, n: int) -> None:
        self._truth, self._n, self._values = truth, n, array("d")

    def add(self, time: float, position: Array) -> None:
        self._values.extend((time, *position.tolist()[: self._n]))

    def describe(self) -> str:
        rows = np.array(self._values).reshape(-1, 1 + self._n)
        errors = self._truth.errors(rows[:, 0], rows[:, 1:])
        errors = errors[~np.isnan(errors)]
        if not len(errors):
            return "unknown, as the truth covers none of their times"
        return (
            f"RMSE {rmse(errors):.3f} m, median {np.median(errors):.3f} m, "
            f"worst {errors.max():.3f} m, over {len(errors):,}"
        )


def rmse(errors: Array) -> float:
    """Of those that are not NaN."""
    return float(np.sqrt(np.nanmean(errors**2))) if np.isfinite(errors).any() else np.nan
