"""A set as a table with one row per range, and the small sums that each set needs."""

import math

import numpy as np
from numpy.typing import NDArray

from srcloc_ros.jit import Array, entry, inline

Index = NDArray[np.intp]

# Columns: the range (NaN if out of use), its sigma, its time less the set's, the growth of the
# distance over that time, a known height's share of the squared distance, then the anchor.
RANGE, SIGMA, DELAY, MOTION, HEIGHT_SQUARED, ANCHOR = range(6)
# The bias parameters θ: the common offset, the scale, then each anchor's own offset, if any.
OFFSET, SCALE, OWN = range(3)

TAIL_START = 0.25  # standard deviations
SCALE_ALLOWANCE = 0.15  # ranges may read this much long or short before calibration


@inline
def look(table: Array, i: int, state: Array, delay: float, direction: Array) -> float:
    """The distance from anchor i to a moving state `delay` later; stores its gradient."""
    n = len(direction)
    squared = table[i, HEIGHT_SQUARED] + 1e-18
    for k in range(n):
        direction[k] = state[k] + delay * state[n + k] - table[i, ANCHOR + k]
        squared += direction[k] * direction[k]
    distance = math.sqrt(squared)
    for k in range(n):
        direction[k] /= distance
    return distance


@entry
def count_conflicts(anchors: Array, ranges: Array, slack: Array, conflicts: Array) -> int:
    """For each range, how many others it contradicts by the triangle inequality."""
    total = 0
    for i in range(len(ranges)):
        for j in range(i):
            squared = 0.0
            for k in range(anchors.shape[1]):
                squared += (anchors[i, k] - anchors[j, k]) ** 2
            apart, allowed = math.sqrt(squared), slack[i] + slack[j]
            allowed += SCALE_ALLOWANCE * apart
            if (
                abs(ranges[i] - ranges[j]) > apart + allowed
                or ranges[i] + ranges[j] < apart - allowed
            ):
                conflicts[i] += 1
                conflicts[j] += 1
                total += 1
    return total


@entry
def tabulate(
    readings: Array,
    positions: Array,
    time: float,
    height: float,
    index: Index,
    anchors: Array,
    table: Array,
) -> bool:
    """Unpack readings, laid end to end. True if any was not taken at the set's time."""
    n, spread = table.shape[1] - ANCHOR, False
    for i in range(len(table)):
        index[i] = int(readings[4 * i + 1])
        for k in range(positions.shape[1]):
            anchors[i, k] = positions[index[i], k]
        for k in range(n):
            table[i, ANCHOR + k] = anchors[i, k]
        table[i, RANGE], table[i, SIGMA] = readings[4 * i + 2], readings[4 * i + 3]
        table[i, DELAY], table[i, MOTION] = readings[4 * i] - time, 0.0
        table[i, HEIGHT_SQUARED] = (anchors[i, n] - height) ** 2 if anchors.shape[1] > n else 0.0
        spread |= table[i, DELAY] != 0.0
    return spread


@inline
def corrected(measured: float, anchor: int, theta: Array) -> float:
    own = theta[OWN + anchor] if len(theta) > OWN else 0.0
    distance = (measured - own - theta[OFFSET]) / (1.0 + theta[SCALE])
    return 0.0 if distance < 0.0 else distance


@entry
def correct(
    table: Array, index: Index, theta: Array, factor: float, ranges: Array, sigma: Array
) -> None:
    for i in range(len(table)):
        ranges[i] = corrected(table[i, RANGE] + table[i, MOTION], index[i], theta)
        sigma[i] = factor * table[i, SIGMA]


@entry
def store_at_own_times(
    table: Array, ranges: Array, sigma: Array, factor: float, out: Array
) -> None:
    for i in range(len(table)):
        for k in range(table.shape[1]):
            out[i, k] = table[i, k]
        out[i, RANGE], out[i, SIGMA] = ranges[i] - table[i, MOTION], factor * sigma[i]


@entry
def store_residuals(table: Array, position: Array, ranges: Array, sigma: Array, out: Array) -> None:
    for i in range(len(table)):
        squared = table[i, HEIGHT_SQUARED]
        for k in range(len(position)):
            squared += (position[k] - table[i, ANCHOR + k]) ** 2
        out[i] = (ranges[i] - math.sqrt(squared)) / sigma[i]


@entry
def widen_long(residuals: Array, deviation: float, sigma: Array) -> None:
    """Trust each range less the longer it reads. `deviation` is the residuals' usual size."""
    for i in range(len(sigma)):
        excess = residuals[i] / deviation - TAIL_START
        if excess > 0.0:
            sigma[i] *= math.sqrt(1.0 + 2.0 * excess * excess)
