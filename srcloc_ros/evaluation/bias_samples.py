"""The sets of a recording that `srcloc calibrate` fits: a few from each place that the tag was."""

import numpy as np

from srcloc_ros.errors import InputError, SolveError
from srcloc_ros.evaluation.scoring import Truth
from srcloc_ros.evaluation.thinning import Thinned
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.bias_model import Sample
from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.locator import Located
from srcloc_ros.pipeline.measurement import count_present, without
from srcloc_ros.pipeline.spots import SPOT_SIZE

MOST_SETS = 20_000
MOST_RANGES = 12_000
MOST_CELLS, MOST_FILLED = 20_000_000, 600_000  # of the design matrix
MOST_PER_PLACE = 200


class BiasSamples:
    def __init__(self, localizer: Localizer, truth: Truth | None) -> None:
        self._localizer, self._layout, self._truth = localizer, localizer.layout, truth
        self._samples = Thinned[tuple[Sample, float]](MOST_SETS)
        self.fixes = 0
        if truth is not None and truth.positions.shape[1] < self._layout.n:
            raise InputError("the truth has no z: set tag_height, or dimension=2")

    def take_latest(self) -> None:
        located = self._localizer.latest
        if located is None:
            return
        self.fixes += located.fix is not None
        # An anchor with a large offset of its own looks like an outlier in every set.
        unusable = [i for i, why in located.rejected.items() if why in ("invalid", "stale")]
        kept, position = without(located.measurement.ranges, unusable), self._position(located)
        fewest = 1 if self._truth else self._layout.n + 1
        if position is not None and count_present(kept) >= fewest:
            blur = 0.0 if self._truth or not located.fix else located.fix.covariance.trace() ** 0.5
            self._samples.add((Sample.of(self._layout, located.measurement, kept, position), blur))

    def groups(self) -> list[list[Sample]]:
        """By place. A long stay repeats its errors, so it gets no more say than a short one."""
        if not self._samples.items:
            raise SolveError(
                "the truth covers none of the ranges' times: put both on one clock"
                if self._truth
                else "no set has a range to spare, so nothing shows a bias: give --truth"
            )
        samples, blurs = zip(*self._samples.items, strict=True)
        size = max(SPOT_SIZE * self._layout.radius, 3.0 * float(np.median(blurs)))
        places: dict[tuple[float, ...], list[Sample]] = {}
        for sample in samples:
            cell = np.round((sample.position - samples[0].position) / size)
            places.setdefault(tuple(cell), []).append(sample)
        heard = np.mean([len(sample.anchors) for sample in samples])
        ranges = min(MOST_RANGES, MOST_CELLS / len(self._layout.ids), MOST_FILLED / heard)
        sets = max(int(ranges / heard), 1)
        groups = list(places.values())[:: 1 + len(places) // sets]
        each = min(max(sets // len(groups), 1), MOST_PER_PLACE)
        return [group[:: -(-len(group) // each)] for group in groups]

    def _position(self, located: Located) -> Array | None:
        if self._truth is None:
            return None if located.fix is None else located.fix.position
        mounting, n = self._localizer.mounting, self._layout.n
        arm = mounting.lever_arm(mounting.orientation_at(located.time))
        position = self._truth.at(np.array([located.time]))[0, :n] + (arm[0][:n] if arm else 0.0)
        return None if np.isnan(position).any() else position
