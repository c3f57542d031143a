"""The one way through the pipeline. The node, the commands and the Localizer all push to it."""

import math
import time as clock
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.pipeline.estimation.estimator import Estimator
from srcloc_ros.pipeline.estimation.output.pace import Pace
from srcloc_ros.pipeline.estimation.output.reporter import Reporter
from srcloc_ros.pipeline.estimation.tracker import Located, Predicted, Tracker
from srcloc_ros.pipeline.estimation.tuning import TUNING, Tuning
from srcloc_ros.pipeline.integrity.availability import Availability
from srcloc_ros.pipeline.integrity.monitor import Monitor
from srcloc_ros.pipeline.sync.stream import Stream
from srcloc_ros.pipeline.types.anchors import Anchors
from srcloc_ros.pipeline.types.events import Event, Mounts, Range, YawHint
from srcloc_ros.pipeline.types.hint import Hint, Memory
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.layout import Layout, ignored_among
from srcloc_ros.pipeline.types.results import Result, Summary, Track
from srcloc_ros.pipeline.types.sets import RangeSet
from srcloc_ros.settings import Settings

ONLY_IGNORED = "only ignored anchors were heard: check ignored_anchors"


class Engine:
    """One tag's pipeline. It reads no clock for its results."""

    layout: Layout
    stream: Stream
    tracker: Tracker
    estimator: Estimator

    def __init__(
        self, anchors: Anchors, settings: Settings, journal: Journal, tuning: Tuning = TUNING
    ) -> None:
        self.anchors, self.settings, self.journal, self._tuning = anchors, settings, journal, tuning
        self.pending = deque[RangeSet]()
        self.reports_track = True  # the filter runs either way
        self.availability: Availability | None = None  # for a caller that wants it kept
        self._is_behind, self._last_set = False, -math.inf
        self.latest: Located | None = None
        self._memory: Memory | None = None
        self._start(Layout(anchors, settings))

    def push(self, event: Event, arrival: float | None = None) -> Iterable[Result]:
        """Take one event. The sets that it completes are `pending` until their results are read.

        `arrival` stands in for a stamp that is missing, zero or of a device's clock.
        """
        if sets := self.stream.take(event, arrival):
            self.pending += sets
            return self.results()
        if self._is_behind:  # while the next round is still coming in
            self.catch_up()
        if type(event) is not Range:
            self._take(event)
        return ()

    def results(self) -> Iterator[Result]:
        while self.pending:
            range_set = self.pending.popleft()
            result = self._step(range_set)
            self._is_behind = bool(self.estimator.put_off or self.monitor.watch.steps_due)
            self.journal.count(result)
            if self.availability:
                self.availability.take(range_set.time, bool(result.pose), range_set.round_time)
            yield result

    def _step(self, range_set: RangeSet) -> Result:
        if self._is_behind:
            self.catch_up()
        if range_set.time <= self._last_set:  # time has gone back, as when a bag loops
            self.reset()
            self._take_initial_pose()
        began, self._last_set = clock.perf_counter(), range_set.time
        try:
            last = self.latest.estimate.outcome if self.latest else None
            range_set = self.stream.complete(range_set, last)
        except SolveError as error:
            self.latest = None
            return Result(reason=str(error))
        if not range_set.readings:
            return Result(reason=ONLY_IGNORED)

        self.latest = located = self.tracker.step(range_set)
        if refusal := self.monitor.refusal(located):
            self.tracker.withhold()
            return Result(reason=refusal)
        result = self._result(located, self.monitor.doubt(located), began)
        self.monitor.review(located, result)
        return result

    def _result(self, located: Located, doubt: str | None, began: float) -> Result:
        range_set, estimate, orientation, _ = located
        result, rejected = Result(reason=doubt), self.reporter.rejected(range_set, estimate)
        has_track = self.reports_track and estimate.outcome.tracking
        if has_track and self._pace.takes_set(range_set, bool(doubt)):
            result.track = self.tracker.report(estimate.outcome, orientation)
        if estimate.record is not None:
            pose = self.reporter.pose(range_set, estimate, orientation, rejected, began)
            result.pose, result.unsettled = (None, pose) if doubt else (pose, None)
        return result

    def catch_up(self) -> None:
        """The work that a pose need not wait for. The next set has it done first."""
        self._is_behind = False
        if self.estimator.put_off:
            self.estimator.catch_up()
        if self.monitor.watch.steps_due:
            self.monitor.watch.work()

    def finish(self, is_last: bool = True) -> None:
        """Bring the diagnosis to its end, and after the last set count the ranges left over."""
        self.catch_up()
        if is_last:
            self.stream.intake.finish()
        self.monitor.watch.finish()

    @property
    def round_time(self) -> float | None:
        return self.stream.intake.round_time

    def predict(self, time: float) -> Predicted | None:
        """It changes no estimate."""
        return self.tracker.predict(time)

    def track_at(self, time: float) -> Track | None:
        self.catch_up()
        predicted = self.predict(time)
        return predicted and predicted.track

    def track_if_due(self, now: float) -> Track | None:
        """For `track_rate`. The stamps of all tracks together never go back."""
        is_due = self.reports_track and self._pace.allows_prediction(now)
        if track := self.track_at(now) if is_due else None:
            self._pace.note_prediction(now)
        return track

    def memory(self) -> Memory | None:
        """What the next run may start from."""
        hint = self.tracker.last_pose()
        return hint and Memory(hint, self.estimator.bias)

    def summary(self) -> Summary:
        intake = self.stream.intake
        return Summary(
            ranges=intake.total,
            has_differences=intake.has_differences,
            heard=intake.heard,
            periods=[intake.synchronizer.period_of(k) for k in range(len(self.anchors))],
            rejections=self.reporter.rejections,
            faults=self.monitor.suspects.faults,
            moving=[*self.stream.moving.paths],
            bias=self.estimator.bias,
            has_motion=self.stream.odometry.heard or self.stream.mounting.imu.heard,
            heading=self.tracker.heading_state,
            was_hinted=self.tracker.was_hinted,
            hopeless=self.monitor.watch.hopeless,
        )

    def reset(self) -> None:
        """Forget the track, the heading, any hint, and all that was learnt."""
        self._set_up()
        self.latest = None
        self._pace = Pace()
        self.tracker.forget()

    def reconfigure(self, anchors: Anchors, settings: Settings) -> None:
        """Go on with other anchors or settings, and keep all that still holds."""
        self.catch_up()
        earlier, pose = self.estimator, self.tracker.last_pose()
        self.layout = self.layout.changed(anchors, settings)
        self.anchors, self.settings = anchors, settings
        self.stream.reconfigure(anchors, self.layout, settings)
        self._set_up()
        if self.stream.intake.total and not self.estimator.continue_from(earlier):
            self.tracker.forget()
            if pose is not None:
                self.stream.expect_hint()
                self.tracker.suggest(pose._replace(seen_at=None), is_stated=False)

    def use_settings(self, settings: Settings) -> None:
        """With another algorithm, other limits or other anchors ignored."""
        ignored = ignored_among(self.anchors, settings)
        self.estimator.use_solver(settings)
        self.settings = settings
        if ignored != self.layout.ignored:  # what was said of the old ones no longer holds
            self.layout.ignored = ignored
            self.monitor.forget_diagnosis(settings)

    def _take(self, event: Event) -> None:
        if isinstance(event, Mounts):
            self._mount(event)
        self._memory = event if isinstance(event, Memory) else self._memory
        self.tracker.take(event)

    def _mount(self, mounts: Mounts) -> None:
        """No range is taken before all antennas have their places, so nothing is lost."""
        antennas = tuple(
            antenna._replace(place=antenna.place or mounts.places.get(antenna.frame or ""))
            for antenna in self.layout.antennas
        )
        if antennas != self.layout.antennas:
            self._start(Layout(self.anchors, self.settings, antennas=antennas))
            if self._memory:
                self.push(self._memory)

    def _start(self, layout: Layout) -> None:
        self.layout, self.stream = layout, Stream(self.anchors, layout, self.settings, self.journal)
        self.tracker = Tracker(self.stream.odometry, self.stream.mounting, self.journal)
        self.reset()
        self._take_initial_pose()

    def _set_up(self) -> None:
        layout, settings, journal = self.layout, self.settings, self.journal
        self.estimator = Estimator(layout, settings, self._tuning)
        self.reporter = Reporter(layout, settings, self.stream.mounting.offset, journal)
        self.monitor = Monitor(layout, settings, self.estimator, journal)
        self.tracker.use(layout, self.estimator, self.reporter)
        if self.anchors.warning:
            journal.warn("anchor file", self.anchors.warning)

    def _take_initial_pose(self) -> None:
        settings, yaw = self.settings, self.settings.initial_yaw
        if yaw is not None and abs(yaw) > math.tau:
            cause = f"initial_yaw is in radians, and {yaw:g} looks like degrees"
            self.journal.warn("hint", f"{cause}: set initial_yaw to {math.radians(yaw):.3f}")
            yaw = None
        if settings.initial_position is not None:
            place = np.array([*settings.initial_position, math.nan][:3])
            arm = self.stream.mounting.offset
            hint = Hint.of_base(place, settings.initial_position_std, yaw, arm)
            self.stream.expect_hint()
            self.tracker.suggest(hint, is_stated=True, at_start=True)
        elif yaw is not None:
            self.tracker.take(YawHint(yaw))
