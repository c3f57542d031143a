"""One set through the steps: predict, weigh, solve, update, conclude."""

import math
from typing import NamedTuple

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.estimation.kernels import motion
from srcloc_ros.pipeline.estimation.kernels.outcome import (
    BLUR_ROW,
    FIX_RANGE,
    FIX_SIGMA,
    POSE,
)
from srcloc_ros.pipeline.estimation.kernels.table import TRAVEL
from srcloc_ros.pipeline.estimation.learner import Learner, Seen
from srcloc_ros.pipeline.estimation.search import Search
from srcloc_ros.pipeline.estimation.tracker import Explained, Ranges, Tracker, Weighed
from srcloc_ros.pipeline.estimation.tuning import Tuning
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.pipeline.stream.odometry import Travel
from srcloc_ros.pipeline.stream.synchronizer import RangeSet
from srcloc_ros.settings import Settings
from srcloc_ros.solvers.kernels.fixes import COST, NEAR, POSITION, RIVAL_COST, SETTLED
from srcloc_ros.solvers.solver import shared_solver

SUSPECT_NOISE = 10.0  # stated sigmas; with so much noise learnt, even a wrong unit would fit


class Estimate(NamedTuple):
    """All that the estimator made of one set."""

    ranges: Ranges
    weighed: Weighed | None = None  # None if there is no track
    record: Array | None = None  # the fix, as the solver writes it
    outcome: Array | None = None
    doubt: float = 0.0  # the probability that another hypothesis is the right one
    failure: str | None = None  # why there is no fix, unless the ranges are simply too few

    @property
    def plausible(self) -> bool:
        """Whether most ranges are good, and the fix costs what noise can explain."""
        assert self.weighed is not None and self.record is not None
        count = len(self.ranges.table)
        return 2 * self.weighed.blamed < count and self.record.item(COST) < 10.0 + 3.0 * count


class Estimator:
    def __init__(self, layout: Layout, settings: Settings, tuning: Tuning) -> None:
        self._layout, self._n, self._tuning = layout, layout.n, tuning
        self._robust, self._sigma = settings.reject_outliers, settings.range_sigma
        self.use_solver(settings)
        self.tracker = Tracker(layout, tuning)
        self.learner = Learner(layout, settings.auto_calibrate, tuning)
        self._search = Search(layout, settings.range_scale)
        self._hints = self.solver.hints(np.array([layout.lower, layout.upper]))
        self._step, self._time = np.zeros(motion.STEP_COLUMNS), -math.inf
        self.unlearnt: Seen | None = None

    def use_solver(self, settings: Settings) -> None:
        self.solver = shared_solver(settings.algorithm, settings.backend, settings.refine, self._n)

    def step(self, range_set: RangeSet, height: float, travel: Travel | None) -> Estimate:
        tracker, calibration = self.tracker, self.learner.calibration
        self._predict(range_set, height, travel)
        ranges = self._correct(range_set, travel)
        try:
            explained = self._weigh(ranges, height)
        except SolveError as error:
            tracker.restart()
            return Estimate(ranges, failure=str(error))
        if explained.leader < 0 or not ranges.heard:
            return Estimate(ranges)
        tracker.update(ranges, explained)
        caution = max(calibration.parameters.noise**-2, 1.0)
        weighed = tracker.weigh_for_fix(ranges, explained, self._robust, caution)
        record, failure = self._solve(weighed, ranges, height)
        self._propose_rivals(record, ranges, explained, height)
        outcome, doubt = tracker.conclude(ranges, weighed, record, calibration)
        if ranges.heard > self._n:
            self.unlearnt = Seen(
                self._time, ranges.table, weighed.rows, outcome[POSE], outcome.item(BLUR_ROW, 0)
            )
        return Estimate(ranges, weighed, record, outcome, doubt, failure)

    def learn(self) -> bool:
        """Take the last set in, before the next. True if it led to a refit, which is slow."""
        seen, self.unlearnt = self.unlearnt, None
        if seen is not None and self.learner.note(seen):
            self.tracker.leave_place()
        if due := self.learner.due:
            self.tracker.loosen(self.learner.refit(), self._sigma)
        return due

    def _predict(self, range_set: RangeSet, height: float, travel: Travel | None) -> None:
        step, seconds, self._time = self._step, range_set.time - self._time, range_set.time
        if not 0.0 < seconds < math.inf:
            self.tracker.restart()
            seconds = 0.0
        step[motion.SECONDS], step[motion.HEIGHT] = seconds, math.nan if self._n == 3 else height
        step[motion.PATH :] = travel.step if travel else 0.0
        nearest = range_set.readings[0].range
        widest = self._layout.radius + (nearest if nearest > 0.0 else self._layout.radius)
        self.tracker.predict(step, travel is not None, widest)

    def _correct(self, range_set: RangeSet, travel: Travel | None) -> Ranges:
        ranges = self.tracker.correct(range_set, self.learner.calibration, self._robust)
        if travel is not None:
            ranges.table[:, TRAVEL : TRAVEL + 3] = travel.shifts
        return ranges

    def _weigh(self, ranges: Ranges, height: float) -> Explained:
        """By each hypothesis; and if the best of them blames a range, by new ones too."""
        explained = self.tracker.weigh(ranges)
        plain = explained.clean and self.learner.calibration.parameters.noise < SUSPECT_NOISE
        if plain or ranges.heard < self._n:
            return explained
        try:
            starts = self._search.starts(ranges.table, height)
        except SolveError:
            if explained.leader < 0 or explained.clean:
                raise
            return explained
        return self.tracker.propose(starts, ranges, explained)

    def _solve(
        self, weighed: Weighed, ranges: Ranges, height: float
    ) -> tuple[Array | None, str | None]:
        """The chosen algorithm's fix, on the leader's side of any mirror."""
        if weighed.kept < self._n:
            return None, CONTRADICTION if ranges.heard >= self._n else None
        self._hints[NEAR], rows = weighed.expected, weighed.rows
        try:
            return self.solver.record(
                weighed.anchors, rows[FIX_RANGE], rows[FIX_SIGMA], height, self._hints, SETTLED
            ), None
        except SolveError as error:
            return None, str(error)

    def _propose_rivals(
        self, record: Array | None, ranges: Ranges, explained: Explained, height: float
    ) -> None:
        margin, n = 2.0 * self._tuning.jump_penalty, self._n
        if record is not None and record.item(RIVAL_COST) < record.item(COST) + margin:
            starts = np.full((2, 3), height)
            starts[:, :n] = record[POSITION : POSITION + 2 * n].reshape(2, n)
            self.tracker.propose(starts, ranges, explained)


CONTRADICTION = (
    "the ranges contradict each other and the anchors' spacing, so no position fits: check the "
    "anchors' coordinates (metres, not degrees) and range_scale"
)
