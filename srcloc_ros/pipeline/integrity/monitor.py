"""All that watches one tag's results. It says why a pose is to be withheld, and nothing more."""

from srcloc_ros.pipeline.estimation.estimator import Estimator
from srcloc_ros.pipeline.estimation.tracker import Located
from srcloc_ros.pipeline.integrity.advice import Advice
from srcloc_ros.pipeline.integrity.antennas import AntennaCheck
from srcloc_ros.pipeline.integrity.climb import ClimbCheck
from srcloc_ros.pipeline.integrity.suspects import Suspects
from srcloc_ros.pipeline.integrity.watch import Watch
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.results import Result
from srcloc_ros.settings import Settings


class Monitor:
    def __init__(
        self, layout: Layout, settings: Settings, estimator: Estimator, journal: Journal
    ) -> None:
        self._layout, self._estimator, self._journal = layout, estimator, journal
        self._advice, self.suspects = Advice(layout, journal), Suspects(layout, journal)
        self.watch, self._settings = Watch(layout, settings, journal), settings
        self._climb = ClimbCheck(journal)
        self._antennas = AntennaCheck(layout) if layout.has_body else None

    def forget_diagnosis(self, settings: Settings) -> None:
        self.watch = Watch(self._layout, settings, self._journal)
        self._journal.explain(None)

    def refusal(self, located: Located) -> str | None:
        """Why neither a pose nor a track may go out: the site as it is listed fits nothing."""
        range_set, outcome = located.range_set, located.estimate.outcome
        if self._antennas and self._blames_antennas(self._antennas, located):
            return None
        self.watch.take(range_set, outcome, self._estimator)
        self.suspects.take(outcome, self._estimator)
        fits = outcome.fits and outcome.heard > self._layout.unknowns and not range_set.unchecked
        return None if fits else self.watch.hopeless

    def _blames_antennas(self, check: AntennaCheck, located: Located) -> bool:
        """While it does, whatever else seems wrong with the site may only follow from that."""
        before = check.verdict
        check.take(located)
        if check.verdict is not before:
            self.forget_diagnosis(self._settings)
            self._journal.explain(check.verdict)
        return check.verdict is not None

    def doubt(self, located: Located) -> str | None:
        """Why the track may go out, but no pose."""
        return self._advice.review_track(located.estimate)

    def review(self, located: Located, result: Result) -> None:
        if located.point and self._layout.n == 3 and located.estimate.outcome.tracking:
            self._climb.take(located.estimate.outcome.position.item(2), located.point.z)
        if pose := result.pose or result.unsettled:
            self._advice.review_fix(pose.fix, located.estimate, self._estimator.proves)

    def diagnose_now(self) -> None:
        """For a run that is too short to wait for one."""
        self.watch.review(self._estimator.bias, odd=True)
        self.watch.finish()
