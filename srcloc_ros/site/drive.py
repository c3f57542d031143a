"""The sets of a recording that a site is fitted to: a few from each place that the tag was."""

import cmath
from collections import deque

import numpy as np

from srcloc_ros.errors import InputError, SolveError
from srcloc_ros.evaluation.scoring import Truth
from srcloc_ros.evaluation.thinning import Thinned
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.estimation.estimator import Estimate
from srcloc_ros.pipeline.estimation.kernels.bias import BLUR
from srcloc_ros.pipeline.estimation.kernels.table import ANCHOR, DELAY, RANGE
from srcloc_ros.pipeline.estimation.learner import moved_by_track
from srcloc_ros.pipeline.estimation.places import Sample
from srcloc_ros.pipeline.estimation.tuning import TUNING
from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.reporting.heading import Orientation
from srcloc_ros.pipeline.rotations import yaw_of
from srcloc_ros.pipeline.stream.odometry import Point

MOST_SETS, MOST_RANGES, MOST_PER_PLACE = 20_000, 12_000, 100
STRETCH, SLIP = 0.5, 0.02  # of the layout's radius; and the odometry's error, as a share of that


class Drive:
    def __init__(self, localizer: Localizer, truth: Truth | None) -> None:
        self._localizer, self._layout, self._truth = localizer, localizer.layout, truth
        self._samples = Thinned[tuple[Sample, float]](MOST_SETS)
        self._stretch: deque[tuple[Point, Array]] = deque(maxlen=MOST_SETS)
        if truth is not None and truth.positions.shape[1] < self._layout.n:
            raise InputError("the truth has no z: set tag_height, or dimension=2")

    def take_latest(self) -> None:
        """Call it after each set."""
        if self._localizer.latest is None:
            return
        time, height, estimate, orientation = self._localizer.latest
        if self._truth is not None:
            self._take_known(
                time, height, estimate, self._localizer.reporter.lever_arm(orientation)[0]
            )
        elif estimate.record is not None and (seen := self._localizer.estimator.unlearnt):
            self._take(
                Sample(moved_by_track(seen), seen.position.copy()), seen.blur, time, orientation
            )

    def places(self) -> list[list[Sample]]:
        """A long stay repeats its errors, so it gets no more say than a short one."""
        if not self._samples.items:
            raise SolveError(
                "the truth covers none of the ranges' times: put both on one clock"
                if self._truth
                else "no set has a range to spare, so nothing checks the anchors: give --truth"
            )
        samples, blurs = zip(*self._samples.items, strict=True)
        size = max(TUNING.place_size * self._layout.radius, float(np.median(blurs)))
        places: dict[tuple[float, ...], list[Sample]] = {}
        for sample in samples:
            cell = np.round((sample.position - samples[0].position) / size)
            places.setdefault(tuple(cell), []).append(sample)
        sets = max(int(MOST_RANGES / np.mean([len(sample.table) for sample in samples])), 1)
        groups = list(places.values())[:: 1 + len(places) // sets]
        each = min(max(sets // len(groups), 1), MOST_PER_PLACE)
        return [group[:: -(-len(group) // each)] for group in groups]

    def _take(self, sample: Sample, blur: float, time: float, orientation: Orientation) -> None:
        """Odometry joins a set to one from a stretch before, which gives the scale a ruler."""
        here = self._localizer.odometry.at(time) if orientation.quaternion else None
        while (
            here
            and self._stretch
            and here.path - self._stretch[0][0].path > STRETCH * self._layout.radius
        ):
            self._stretch.popleft()
        if here is None:
            self._stretch.clear()
        elif not self._stretch or here.path > self._stretch[-1][0].path:
            self._stretch.append((here, sample.table))
        if here and orientation.quaternion and len(self._stretch) > 1:
            (there, rows), turn = self._stretch[0], yaw_of(orientation.quaternion) - here.yaw
            step, rows = (there.antenna - here.antenna) * cmath.rect(1.0, turn), rows.copy()
            rise = (there.z - here.z) * (self._layout.n == 3)
            rows[:, ANCHOR : ANCHOR + 3] -= step.real, step.imag, rise
            rows[:, BLUR] += (orientation.yaw_variance + SLIP**2) * abs(step) ** 2
            sample = Sample(np.vstack([sample.table, rows]), sample.position)
        self._samples.add((sample, blur))

    def _take_known(self, time: float, height: float, estimate: Estimate, arm: Array) -> None:
        """A tag that has moved by a step sees what it would if the anchor had moved back by it."""
        assert self._truth is not None
        table, n = estimate.ranges.table, self._layout.n
        path = self._truth.at(time + np.append(0.0, table[:, DELAY]))[:, :n]
        rows, position = table.copy(), np.array([0.0, 0.0, height])
        position[:n], rows[:, DELAY], rows[:, BLUR] = path[0] + arm[:n], 0.0, 0.0
        rows[:, ANCHOR : ANCHOR + n] -= path[1:] - path[0]
        rows = rows[~np.isnan(rows[:, RANGE] + rows[:, ANCHOR])]
        if len(rows):
            self._samples.add((Sample(rows, position), 0.0))
