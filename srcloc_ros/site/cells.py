"""A drive's ranges, as one for each place and anchor, since a path's error lasts in one place."""

from typing import NamedTuple

import numpy as np

from srcloc_ros.jit import Array, Index
from srcloc_ros.pipeline.models.tuning import TUNING

MOST_CELLS = 8000


class Sightings(NamedTuple):
    """One entry for each range, with where the antenna was."""

    anchors: Index
    points: Array  # x, y, z
    ranges: Array
    sigmas: Array
    origins: Array  # the same at the time of its set, which gives the place


class Ties(NamedTuple):
    """Pairs of sightings, and how far apart the odometry has them."""

    ends: Index = np.zeros((0, 2), np.intp)
    lengths: Array = np.zeros(0)


class Cells(NamedTuple):
    anchors: Index
    places: Index
    points: Array
    ranges: Array
    sigmas: Array
    usual: Array  # the variance on a clear path, in sigmas


def places_of(seen: Sightings) -> tuple[Index, Index]:
    """Each sighting's place, numbered as they first come, and each place's square on the grid."""
    spread = float(np.sqrt(seen.origins.var(axis=0).sum()))
    reach = float(np.median(seen.ranges) - min(np.quantile(seen.ranges, 0.01), 0.0))
    size = TUNING.correlation_length * max(
        spread, min(0.5 * reach, 3.0 * spread), 10.0 * np.median(seen.sigmas)
    )
    while True:
        squares = np.round((seen.origins - seen.origins[0]) / size).clip(-1e5, 1e5).astype(np.intp)
        _, first, places = np.unique(squares @ [1, 2**20, 2**40], True, True)
        if len(np.unique(places * 2**20 + seen.anchors)) <= MOST_CELLS or len(first) == 1:
            return np.argsort(np.argsort(first))[places], squares[np.sort(first)]
        size *= 1.3


def cells_of(seen: Sightings, places: Index, sites: Array) -> Cells:
    """The median range of each, as it would read at the mean of its points."""
    _, first, cell, counts = np.unique(places * 2**20 + seen.anchors, True, True, True)
    excess = seen.ranges - np.linalg.norm(seen.points - sites[seen.anchors], axis=1)
    ranked, starts = excess[np.lexsort([excess, cell])], np.cumsum(counts) - counts
    medians = 0.5 * (ranked[starts + (counts - 1) // 2] + ranked[starts + counts // 2])
    points = np.column_stack([np.bincount(cell, column) / counts for column in seen.points.T])
    ranges = medians + np.linalg.norm(points - sites[seen.anchors[first]], axis=1)
    usual = TUNING.multipath**2 + TUNING.white_noise**2 / counts
    return Cells(seen.anchors[first], places[first], points, ranges, seen.sigmas[first], usual)
