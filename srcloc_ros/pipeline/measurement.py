"""One set's ranges as arrays. Throughout the pipeline, a range that is out of use is NaN."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.kernels.ranges import Index, store_at_own_times, store_residuals


@dataclass(slots=True)
class Measurement:
    index: Index  # into the anchor list
    anchors: Array
    height: float  # the tag's z, if known
    table: Array  # as heard, in the format of the pipeline's kernels
    ranges: Array  # calibrated, and moved to the set's time
    sigma: Array
    tightening: float = 1.0  # the noise seen so far, as a share of `sigma`

    def residuals(self, position: Array, ranges: Array) -> Array:
        """In sigmas, positive for a range that reads long."""
        residuals = np.empty(len(ranges))
        store_residuals(self.table, position, ranges, self.sigma, residuals)
        return residuals

    def at_own_times(self, ranges: Array, misfit: float = 1.0) -> Array:
        """The table with these calibrated ranges moved back to their own times, for the tracker."""
        table, factor = np.empty(self.table.shape), self.tightening if misfit == 1 else misfit**0.5
        store_at_own_times(self.table, ranges, self.sigma, factor, table)
        return table


def count_present(ranges: Array) -> int:
    return len(ranges) - sum(map(math.isnan, ranges.tolist()))


def without(ranges: Array, positions: Collection[int]) -> Array:
    if not positions:
        return ranges
    ranges = ranges.copy()
    for i in positions:
        ranges[i] = np.nan
    return ranges
