"""A warehouse's geometry: anchors under the roof, rows of racks, and a route through every aisle.

It is `size` long in x, and half as wide.
"""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from srcloc_ros.jit import Array

AISLE_SPACING, RACK_HEIGHT, ROOF = 6.0, 5.5, 7.5  # m
RACK_SPANS = (0.12, 0.47), (0.53, 0.88)  # of the length
ROUTE_STEP, CORNER = 0.05, 0.7  # m


def anchor_positions(size: float, count: int, random: np.random.Generator) -> Array:
    rows = max(round(math.sqrt(0.5 * count)), 2)
    column, row = np.divmod(np.arange(count), rows)
    x = column / max(column.max(), 1) * size
    y = (row + 0.25 + 0.5 * (column % 2)) / rows * 0.5 * size
    grid = np.column_stack([x, y, np.full(count, ROOF)])
    return np.asarray(
        grid + random.uniform(-1.0, 1.0, (count, 3)) * np.array([1.0, 1.0, 0.3])
    ).round(3)


def _aisles(size: float) -> Array:
    count = 2 * max(int(0.25 * size / AISLE_SPACING), 1)
    return np.asarray(0.25 * size + AISLE_SPACING * (np.arange(count) - 0.5 * (count - 1)))


def route(size: float, distances: Array) -> Array:
    """Return x and y after these distances, on a loop that runs up one aisle and down the next."""
    aisles, ends = _aisles(size), (0.08 * size, 0.92 * size)
    corners = [(x, y) for k, y in enumerate(aisles) for x in ends[:: (-1) ** k]]
    corners += [(0.02 * size, aisles[-1]), (0.02 * size, aisles[0]), corners[0]]
    way = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1)))
    steps = np.arange(0.0, way[-1], ROUTE_STEP)
    sharp = (np.interp(steps, way, axis) for axis in np.transpose(corners))
    smooth = (gaussian_filter1d(axis, CORNER / ROUTE_STEP, mode="wrap") for axis in sharp)
    return np.column_stack([np.interp(distances, steps, axis, period=way[-1]) for axis in smooth])


def racks_between(size: float, tags: Array, anchors: Array) -> Array:
    """Return how many racks each line of sight passes through."""
    count, gaps = np.zeros(len(tags)), anchors - tags
    for y in _aisles(size)[:-1] + 0.5 * AISLE_SPACING:
        share = (y - tags[:, 1]) / np.where(gaps[:, 1], gaps[:, 1], 1e-9)
        x, _, z = (tags + share[:, None] * gaps).T
        is_in_rack = np.any([(a * size < x) & (x < b * size) for a, b in RACK_SPANS], axis=0)
        count += (share > 0.0) & (share < 1.0) & (z < RACK_HEIGHT) & is_in_rack
    return count
