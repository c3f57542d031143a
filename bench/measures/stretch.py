"""A part of a real recording, as arrays that a measure can change."""

import dataclasses
import functools

import numpy as np

from bench.runs import Run
from srcloc_ros.jit import Array, Index

FASTEST = 20.0  # rounds a second. A quicker radio is thinned out, so that its part lasts


@dataclasses.dataclass(frozen=True)
class Stretch:
    source: Run
    times: Array
    anchors: Index  # into the source's
    errors: Array  # the real ones: each range less the true distance
    path: Array  # the truth, for each range

    @classmethod
    def of(cls, name: str, most: int, random: np.random.Generator) -> "Stretch":
        whole = _whole(name)
        start = random.integers(max(len(whole.times) - most, 0) + 1)
        return whole.only(slice(start, start + most))

    @property
    def sigma(self) -> float:
        return float(self.source.settings["range_sigma"])

    @property
    def round_time(self) -> float:
        return float(np.median(np.diff(self.times[self.anchors == self.anchors[0]])))

    @property
    def distances(self) -> Array:
        tag = self.path * [1.0, 1.0, self.source.dimension == 3]
        places = np.array([*self.source.places().values()])
        return np.linalg.norm(tag - places[self.anchors], axis=1)

    def only(self, rows: slice | Array | Index) -> "Stretch":
        return Stretch(self.source, *(column[rows] for column in self._columns))

    def plus(self, errors: Array | float) -> "Stretch":
        return dataclasses.replace(self, errors=self.errors + errors)

    def backwards(self) -> "Stretch":
        return dataclasses.replace(self, times=-self.times).only(slice(None, None, -1))

    def then(self, other: "Stretch") -> "Stretch":
        later = other.times - other.times[0] + self.times[-1] + self.round_time
        pairs = zip(self._columns, (later, *other._columns[1:]), strict=True)
        return Stretch(self.source, *map(np.concatenate, pairs))

    def run(self) -> Run:
        """Its clock starts at one second."""
        times = self.times - self.times[0] + 1.0
        ids = [self.source.anchors[k].id for k in self.anchors]
        rows = zip(times.tolist(), ids, (self.distances + self.errors).tolist(), strict=True)
        return self.source._replace(rows=[*rows], truth=np.column_stack([times, self.path]))

    @property
    def _columns(self) -> tuple[Array, Index, Array, Array]:
        return self.times, self.anchors, self.errors, self.path


@functools.cache
def _whole(name: str) -> Stretch:
    run = Run.recorded(name)
    numbers = {anchor.id: k for k, anchor in enumerate(run.anchors)}
    times, ids, ranges = zip(*run.rows, strict=True)
    anchors = np.array([numbers[name] for name in ids])
    whole = Stretch(run, np.array(times), anchors, np.array(ranges), run.true_at(times))
    whole = whole.plus(-whole.distances)
    rounds = np.cumsum(anchors == anchors[0])
    return whole.only(rounds % max(round(1.0 / (FASTEST * whole.round_time)), 1) == 0)
