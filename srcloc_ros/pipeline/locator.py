"""One range set through the stages: correct, reject, learn, choose a side, solve, track."""

import math
from typing import NamedTuple

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.advice import Advice
from srcloc_ros.pipeline.correction import Correction
from srcloc_ros.pipeline.fitting import Fitter, Trial
from srcloc_ros.pipeline.journal import Journal
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.pipeline.measurement import Measurement
from srcloc_ros.pipeline.rejection import Rejection
from srcloc_ros.pipeline.side import Side
from srcloc_ros.pipeline.stale import StaleDetector
from srcloc_ros.pipeline.synchronizer import RangeSet
from srcloc_ros.pipeline.tracker import Tracker
from srcloc_ros.settings import Settings
from srcloc_ros.solvers.fix import Fix
from srcloc_ros.solvers.kernels.fixes import AMBIGUOUS, CERTIFIED, NEAR, SETTLED
from srcloc_ros.solvers.solver import shared_solver

WEAK_MISFIT = 6.0
MOST_WITHHELD = 2  # weak fixes in a row


class Located(NamedTuple):
    time: float
    measurement: Measurement
    rejected: dict[int, str]  # position in the set: reason
    fix: Fix | None
    reason: str | None  # why no pose is to be published
    tracked: bool  # the tracker has taken this set


class Locator:
    def __init__(self, layout: Layout, settings: Settings, journal: Journal) -> None:
        self._layout, self._settings = layout, settings
        self._fitter, self._advice = Fitter(layout), Advice(layout, settings, journal)
        self.solver = shared_solver(settings.algorithm, settings.backend, settings.refine, layout.n)
        self.tracker = Tracker(layout)
        self.correction = Correction(layout, self.tracker, settings)
        self._rejection = Rejection(self._fitter, self.tracker, settings)
        self._likelier_side = layout.likelier_side()
        self._side, self._stale = Side(), StaleDetector()
        self._mirror: Array | None = None  # from the fix to its rival, while the side is open
        self._last_trial: Trial | None = None
        self._weak_run, self._last_pose, self._round_time = 0, math.inf, math.inf

    def restart(self) -> None:
        """Forget where the tag was. The calibration stays: the radios are the same."""
        self.tracker.alive, self._stale = False, StaleDetector()

    def locate(self, range_set: RangeSet, height: float) -> Located:
        self._round_time = range_set.round_time or math.inf
        stale = self._find_stale(range_set, height)
        self.tracker.predict(range_set.time, range_set.round_time)
        measurement = self.correction.measure(range_set, height, stale)
        rejected = {i: "invalid" for i, r in enumerate(range_set.readings) if r.range != r.range}
        rejected.update(dict.fromkeys(stale, "stale"))
        count = len(range_set.readings) - len(rejected)
        try:
            if count < self._layout.n:
                raise SolveError(self._advice.too_few(measurement))
            return self._fix(range_set.time, measurement, rejected)
        except SolveError as error:
            tracked = self.tracker.alive and self.tracker.follow_ranges(measurement)
            return Located(range_set.time, measurement, rejected, None, str(error), tracked)

    def track_covariance(self) -> Array:
        """The filter's own, plus what no filtering removes: repeating errors, an open side."""
        n, correction = self._layout.n, self.correction
        covariance = self.tracker.covariance[:n, :n] + correction.calibration_covariance
        if self._last_trial is not None and correction.calibration.repetition > 0.0:
            covariance += correction.calibration.repetition * self._last_trial.covariance()
        if self._mirror is not None:
            covariance += np.outer(self._mirror, self._mirror)
        return covariance

    def _fix(self, time: float, measurement: Measurement, rejected: dict[int, str]) -> Located:
        self._expect(self.tracker.position if self.tracker.alive else self._likelier_side)
        verdict = self._rejection.judge(measurement)
        spot = self.correction.spots.visit(verdict.trial)
        verdict = self.correction.learn(measurement, verdict, spot) or self._rejection.judge(
            measurement
        )
        trial = verdict.trial
        if self.correction.weigh(measurement, verdict):
            trial = self._fitter.fit(measurement, trial.ranges)
        position, settled = self._choose_side(measurement, trial, 1.0 / spot.visits)
        fix = self._solve(measurement, trial, position, settled)
        if verdict.runner_up is not None:
            doubt = verdict.runner_up - fix.position
            fix.covariance[:] += 0.5 * np.outer(doubt, doubt)
        self._mirror = fix.alternative - fix.position if fix.ambiguous else None  # type: ignore[operator]
        tracker = self.tracker
        tracked = tracker.alive and tracker.follow_fix(measurement, trial, position)
        reason = self._reason_to_withhold(
            time, measurement, verdict.trial, settled, tracker.alive and not tracked
        )
        if not tracker.alive and reason is None and (fix.certified or trial.record[CERTIFIED]):
            tracker.start(time, position, trial.covariance())
            tracked = True
        fix.covariance[:] += self.correction.calibration_error(measurement, trial, spot)
        self._last_trial = trial
        self._advice.review(measurement, verdict, fix, self.solver, self.correction.noise.factor)
        return Located(time, measurement, rejected | verdict.rejected, fix, reason, tracked)

    def _reason_to_withhold(
        self, time: float, measurement: Measurement, trial: Trial, settled: bool, leaps: bool
    ) -> str | None:
        """A weak fix goes out only once it is clear that no better one is coming."""
        if trial.freedom == 0 and not settled:
            return self._advice.too_few(measurement, trial)
        unchecked = trial.freedom == 0 and not self._layout.bounded
        doubtful = trial.misfit > WEAK_MISFIT or (leaps and trial.freedom < 2)
        weak = unchecked or (doubtful and self._settings.reject_outliers)
        self._weak_run = self._weak_run + 1 if weak else 0
        overdue = time - self._last_pose > max((MOST_WITHHELD + 0.5) * self._round_time, 0.5)
        if overdue or not 0 < self._weak_run <= MOST_WITHHELD:
            self._last_pose = time
            return None
        return (
            self._advice.too_few(measurement, trial)
            if unchecked
            else "the ranges fit neither each other nor the track"
        )

    def _find_stale(self, range_set: RangeSet, height: float) -> list[int]:
        def tracked_distance(anchor: int) -> float:
            if not self.tracker.alive:
                return math.nan
            point = self.tracker.position.tolist() + [height] * self._layout.knows_height
            return math.dist(point, self._layout.positions[anchor].tolist())

        if not self._settings.reject_outliers:
            return []
        return self._stale.find(range_set.readings, tracked_distance)

    def _expect(self, point: Array) -> None:
        """Of two answers that are about as good, have the solver give the one nearer to this."""
        self._fitter.hints[NEAR] = point

    def _choose_side(
        self, measurement: Measurement, trial: Trial, novelty: float
    ) -> tuple[Array, bool]:
        """The position to report, and whether its mirror image is ruled out."""
        rival, layout, side = trial.rival, self._layout, self._side
        if not self.tracker.alive:
            side.reset()
        if rival is None:
            side.note_single_answer(layout.normal is not None or trial.freedom == 0)
            return trial.position, trial.freedom > 0 or side.settled or layout.bounded
        if layout.bounded and not trial.record[AMBIGUOUS] and not layout.allows(rival):
            side.note_single_answer(False)
            return trial.position, True
        expected, spread = trial.position, 0.0
        if self.tracker.alive:
            expected, spread = self.tracker.position, self.tracker.spread()
        position, crossed = side.choose(trial, rival, expected, spread, novelty)
        self.tracker.alive &= not crossed
        return position, side.settled

    def _solve(self, measurement: Measurement, trial: Trial, position: Array, settled: bool) -> Fix:
        record = trial.record
        as_fitted = position is trial.position and not (settled and record[AMBIGUOUS])
        if self.solver is not self._fitter.solver or not as_fitted:
            self._expect(position)
            record = self.solver.record(
                measurement.anchors,
                trial.ranges,
                measurement.sigma,
                measurement.height,
                self._fitter.hints,
                SETTLED * settled,
            )
        return Fix(record.copy(), self._layout.n, trial.freedom == 0)  # a copy, to be widened
