"""The places that the tag has been, and a few sets from each.

A tag that stands still repeats its errors, so evidence is counted by place and not by set.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from srcloc_ros.jit import Array

MOST_PLACES = 400
MOST_SAMPLES = 12  # of one place
REFRESH = 200  # sets; then a place renews a sample however well it is known, to follow a drift


@dataclass(slots=True, eq=False)
class Sample:
    table: Array  # the ranges in use, moved to one time, with their bias still in them
    position: Array


@dataclass(slots=True, eq=False)
class Place:
    centre: list[float]
    samples: list[Sample] = field(default_factory=list)
    visits: int = 0
    sampled_at: int = 0

    def wants_sample(self) -> bool:
        return self.visits - self.sampled_at > min(self.visits // 4, REFRESH)

    def keep(self, sample: Sample) -> None:
        self.samples, self.sampled_at = [*self.samples[1 - MOST_SAMPLES :], sample], self.visits


class Places:
    def __init__(self, size: float) -> None:
        self.all: list[Place] = []
        self.current: Place | None = None
        self._size, self._centres = size, np.empty((0, 3))

    def visit(self, position: list[float], blur: float) -> Place:
        """A place is no smaller than three times `blur`, the position's RMS uncertainty."""
        place, radius = self.current, max(self._size, 3.0 * blur)
        if place is None or math.dist(position, place.centre) > radius:
            place = self.current = self._nearest(position, radius)
        place.visits += 1
        return place

    def _nearest(self, position: list[float], radius: float) -> Place:
        if self.all:
            gaps = self._centres - position
            nearest = self.all[int(np.einsum("ij,ij->i", gaps, gaps).argmin())]
            if math.dist(position, nearest.centre) <= radius:
                return nearest
        self.all = [*self.all[1 - MOST_PLACES :], Place(position)]
        self._centres = np.concatenate([self._centres[1 - MOST_PLACES :], [position]])
        return self.all[-1]
