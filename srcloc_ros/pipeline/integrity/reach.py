"""Which anchors should be heard from where the tag is. On a large site, most are out of reach."""

import numpy as np

from srcloc_ros.jit import Array, Mask

LEAST_REACH = 15.0  # m that any kit is taken to reach, until it has been heard from farther
NEAR = 0.7  # of the usual distance of the anchors that are heard


class Reach:
    def __init__(self) -> None:
        self._longest = LEAST_REACH

    def due(self, sites: Array, position: Array | None, is_heard: Mask) -> Mask:
        """Return for each anchor whether its silence would be a fault.

        It is where the whole site is within reach, and otherwise for one that is clearly nearer
        than most of those that are heard. `position` is None without a track.
        """
        if not is_heard.any():
            return np.ones(len(sites), bool)
        centre = sites[is_heard].mean(axis=0) if position is None else position
        distances = np.linalg.norm(sites - centre, axis=1)
        self._longest = max(self._longest, float(distances[is_heard].max()))
        is_all_in_reach = distances.max() < 1.2 * self._longest
        return np.asarray(is_all_in_reach | (distances < NEAR * np.median(distances[is_heard])))
