"""`reject_outliers`: the order in which ranges are questioned, from impossible to merely odd."""

from typing import NamedTuple

from srcloc_ros.errors import SolveError
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.fitting import Fitter, Trial
from srcloc_ros.pipeline.measurement import Measurement, count_present, without
from srcloc_ros.pipeline.outliers import explain
from srcloc_ros.pipeline.screening import find_impossible, suggest_unit
from srcloc_ros.pipeline.tracker import Tracker
from srcloc_ros.settings import Settings

GROSS_MISFIT = 100.0


class Verdict(NamedTuple):
    whole: Trial  # the fit of every range that is possible
    trial: Trial  # the fit of the ranges that are kept
    rejected: dict[int, str]  # position in the set: reason
    runner_up: Array | None = None  # where the tag is if other ranges were the wrong ones

    def without_outliers(self) -> "Verdict":
        impossible = {i: reason for i, reason in self.rejected.items() if reason != "outlier"}
        return Verdict(self.whole, self.whole, impossible)


class Rejection:
    def __init__(self, fitter: Fitter, tracker: Tracker, settings: Settings) -> None:
        self._fitter, self._tracker, self._settings = fitter, tracker, settings

    def judge(self, measurement: Measurement) -> Verdict:
        """Fit a set of at least n ranges. Raises SolveError if they fit no position at all."""
        if not self._settings.reject_outliers:
            whole = self._fitter.fit(measurement, measurement.ranges)
            return Verdict(whole, whole, {})
        impossible = self._screen(measurement)
        rejected = dict.fromkeys(impossible, "impossible")
        whole = self._fitter.fit(measurement, without(measurement.ranges, impossible))
        verdict = self._ask_the_track(measurement, whole) or self._ask_the_set(measurement, whole)
        if verdict.trial.misfit > GROSS_MISFIT:
            self._refuse_wrong_unit(measurement)
        return verdict._replace(rejected=rejected | verdict.rejected) if rejected else verdict

    def _screen(self, measurement: Measurement) -> list[int]:
        impossible, conflict_left = find_impossible(measurement)
        if impossible or conflict_left:
            count = count_present(measurement.ranges)
            left, n = count - len(impossible), self._fitter.solver.n
            if left <= n or 2 * left <= count:
                self._refuse_wrong_unit(measurement)
            if left < n or 2 * left < count or (left == n and conflict_left):
                raise SolveError(
                    "the ranges contradict each other and the anchors' spacing, so no position "
                    "fits: check the anchors' coordinates (metres, not degrees) and range_scale"
                )
        return impossible

    def _refuse_wrong_unit(self, measurement: Measurement) -> None:
        advice = suggest_unit(measurement, self._fitter, self._settings.range_scale)
        if advice is not None:
            raise SolveError(advice)

    def _ask_the_track(self, measurement: Measurement, whole: Trial) -> Verdict | None:
        """The track can name a wrong range where the set has too few to do so alone."""
        dissenters = self._tracker.question(measurement, whole)
        if not dissenters:
            return None
        trial = self._fitter.attempt(measurement, without(whole.ranges, dissenters))
        if trial is None or not trial.fits:
            return None
        return Verdict(whole, trial, dict.fromkeys(dissenters, "outlier"))

    def _ask_the_set(self, measurement: Measurement, whole: Trial) -> Verdict:
        if whole.fits:
            return Verdict(whole, whole, {})
        best, second = explain(measurement, self._fitter, whole)
        runner_up = None if second is None else second.trial.position
        return Verdict(whole, best.trial, dict.fromkeys(sorted(best.dropped), "outlier"), runner_up)
