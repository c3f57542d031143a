"""The places that the tag has been."""

import math
from dataclasses import dataclass, field

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.bias_model import Sample
from srcloc_ros.pipeline.fitting import Trial
from srcloc_ros.pipeline.layout import Layout

SPOT_SIZE = 0.15  # of the layout's radius, or three times the fix's uncertainty if that is more
MOST_SPOTS = 400


@dataclass(slots=True, eq=False)
class Spot:
    centre: list[float]
    samples: list[Sample] = field(default_factory=list)
    visits: int = 0
    sampled_at: int = 0


class SpotMap:
    """A tag that stands still repeats its errors, so evidence is counted by spot, not by set."""

    def __init__(self, layout: Layout) -> None:
        self.spots: list[Spot] = []
        self._size = SPOT_SIZE * layout.radius
        self._centres = np.empty((0, layout.n))
        self._current: Spot | None = None

    def visit(self, trial: Trial) -> Spot:
        spot = self._current
        if spot is None or math.dist(trial.position.tolist(), spot.centre) > self._size:
            radius = max(self._size, 3.0 * math.sqrt(abs(trial.covariance().trace())))
            spot = self._current = self._nearest(trial.position, radius)
        spot.visits += 1
        return spot

    def _nearest(self, position: Array, radius: float) -> Spot:
        if self.spots:
            squared = ((self._centres - position) ** 2).sum(axis=1)
            if squared.min() <= radius * radius:
                return self.spots[int(squared.argmin())]
        self.spots = [*self.spots[1 - MOST_SPOTS :], Spot(position.tolist())]
        self._centres = np.concatenate([self._centres[1 - MOST_SPOTS :], position[None]])
        return self.spots[-1]
