"""One tag's pipeline. The node, the commands and users' programs all run this class."""

import dataclasses
import math
import time as clock
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from srcloc_ros.pipeline.epochs import Epochs
from srcloc_ros.pipeline.filter.gaussian_sum import predict_and_update
from srcloc_ros.pipeline.filter.noise import first_noise, guessed_scale
from srcloc_ros.pipeline.filter.reduction import reduce
from srcloc_ros.pipeline.filter.seeds import Seed, with_sensors
from srcloc_ros.pipeline.filter.symmetry import HeardAnchors, summarize
from srcloc_ros.pipeline.hints import Hints, initial_hint, last_pose
from srcloc_ros.pipeline.initiation import Start, initiate, linearization_points
from srcloc_ros.pipeline.inputs import Inputs
from srcloc_ros.pipeline.integrity.availability import Availability
from srcloc_ros.pipeline.integrity.exclusion import screen_set
from srcloc_ros.pipeline.integrity.monitor import Monitor
from srcloc_ros.pipeline.integrity.parity import weigh_parity
from srcloc_ros.pipeline.integrity.status import StatusJudge
from srcloc_ros.pipeline.models.bias import bias_of
from srcloc_ros.pipeline.models.system import SystemModel
from srcloc_ros.pipeline.models.tuning import TUNING, Tuning
from srcloc_ros.pipeline.prediction import advanced, estimate_at
from srcloc_ros.pipeline.reporting import Reporter
from srcloc_ros.pipeline.solving import SetSolver
from srcloc_ros.pipeline.sync.history import OLDEST
from srcloc_ros.pipeline.sync.intake import Intake
from srcloc_ros.pipeline.sync.moving_anchors import MovingAnchors
from srcloc_ros.pipeline.sync.pace import Pace
from srcloc_ros.pipeline.sync.sensors import Sensors
from srcloc_ros.pipeline.sync.timeline import choose_time
from srcloc_ros.pipeline.types.anchors import Anchors, AnchorsLike
from srcloc_ros.pipeline.types.belief import Belief, Estimate
from srcloc_ros.pipeline.types.events import AnchorPosition, Event, Mounts, Range, Sensed, Silence
from srcloc_ros.pipeline.types.hint import Hint, Memory
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.layout import Layout, ignored_among
from srcloc_ros.pipeline.types.measurements import ODOMETRY, UNAIDED, Cursor
from srcloc_ros.pipeline.types.results import Bias, Cycle, Result, Summary, Track
from srcloc_ros.pipeline.types.sets import RangeSet, patience
from srcloc_ros.settings import Settings
from srcloc_ros.values import as_time, parsed

ONLY_IGNORED = "only ignored anchors were heard: check ignored_anchors"
COASTING_STEP = 1.0  # s by which the belief is advanced at a time, while no range comes


class Localizer(Inputs):
    """Turns a stream of ranges into poses. It needs no ROS and reads no clock for its results.

    >>> localizer = Localizer({"a": (0, 0), "b": (8, 0), "c": (8, 6)})
    >>> for stamp, anchor, distance in ranges:
    ...     for result in localizer.add(stamp, anchor, distance):
    ...         print(result.pose.position if result.pose else result.reason)
    """

    def __init__(
        self,
        anchors: AnchorsLike,
        settings: Settings | None = None,
        *,
        journal: Journal | None = None,
        tuning: Tuning = TUNING,
    ) -> None:
        self.anchors = anchors if isinstance(anchors, Anchors) else Anchors(anchors)
        self.settings, self.journal = settings or Settings(), journal or Journal()
        self._tuning = tuning
        self.pending = deque[RangeSet]()  # complete, and not yet solved
        self.reports_track = True  # the filter runs either way
        self.availability: Availability | None = None  # for a caller that wants it kept
        self._memory: Memory | None = None
        self._start(Layout(self.anchors, self.settings))

    def _start(self, layout: Layout) -> None:
        self.layout, self.sensors = layout, Sensors(layout, self.settings, self.journal)
        self._moving = MovingAnchors(self.journal)
        self._open_intake()
        self.reset()
        self._suggest(initial_hint(self.settings, layout, self.journal))

    def _open_intake(self) -> None:
        self._moving.use(self.layout)
        self.intake = Intake(self.anchors, self.layout, self.settings, self.journal, self._moving)

    def reset(self) -> None:
        """Forget the track, the heading, any hint, and all that was learnt."""
        layout, sensors, journal = self.layout, self.sensors, self.journal
        self.model = model = SystemModel(layout, self.settings, self._tuning)
        model.use_sensors(*sensors.in_use)
        self.belief = Belief(
            Cursor(), [], first_noise(1.0, self._tuning), self._tuning.first_evidence
        )
        self._coasted: Belief | None = None  # the belief, advanced through an outage of the ranges
        self.latest: Cycle | None = None
        self._epochs = Epochs(model, sensors, self._moving, journal)
        self._heard, self._hints, self._pace = HeardAnchors(layout), Hints(journal), Pace()
        self._solver, self.reporter = SetSolver(model), Reporter(model, sensors)
        self.judge = StatusJudge(layout, self.settings)
        self.monitor = Monitor(model, sensors, self.bias, journal)
        if self.anchors.warning:
            journal.warn("anchor file", self.anchors.warning)

    def _step(self, range_set: RangeSet) -> Result:
        """Take one set through the whole pipeline."""
        began, model = clock.perf_counter(), self.model
        last = self.latest.estimate if self.latest else None
        prior, epoch, unused = self._epochs.of_set(range_set, self._prior_for(range_set), last)

        belief = predict_and_update(prior, epoch, model, linearization_points(prior, epoch, model))
        belief = weigh_parity(prior, belief, epoch, model)
        first_screening = screen_set(belief, epoch, model)

        start = Start(
            seed=lambda: self._first_seed(epoch.time),
            prediction=lambda: estimate_at(prior, epoch.end, self.sensors, model),
            has_rival=self.latest is not None and self.latest.solution.has_rival,
        )
        belief = reduce(initiate(prior, belief, epoch, first_screening, model, start), model)
        screening = screen_set(belief, epoch, model, first_screening)
        belief = self._hints.review(belief, epoch, first_screening, screening)
        belief, estimate = summarize(belief, epoch, self._heard, model)
        estimate = self._if_reportable(estimate)

        solution = self._solver.solve(belief, estimate, epoch, screening)
        self.belief, self._coasted = belief, None
        self.latest = Cycle(epoch, belief, estimate, screening, solution)
        self.judge.take(self.latest)
        if refusal := self.monitor.refusal(self.latest, self._epochs.refused(range_set)):
            return Result(reason=refusal)
        return self._report(self.latest, unused, clock.perf_counter() - began)

    def _report(self, cycle: Cycle, unused: dict[int, str], solve_time: float) -> Result:
        reason, status = (
            self.monitor.advice.reason_to_withhold(cycle),
            self.judge.status(cycle.estimate),
        )
        result, rejected = (
            Result(reason=reason, status=status),
            self.monitor.rejected(cycle, unused),
        )
        if cycle.estimate and self.reports_track and self._pace.takes_set(cycle.epoch, not reason):
            result.track = self.reporter.track(cycle.estimate, status)
        if cycle.solution.fix is not None:
            pose = self.reporter.pose(cycle, rejected, solve_time, status)
            result.pose, result.unsettled = (None, pose) if reason else (pose, None)
        if result.pose is not None:
            self.monitor.advice.review_fix(result.pose.fix, cycle, self._solver.proves)
        return result

    def _prior_for(self, range_set: RangeSet) -> Belief:
        """Return the belief that a set starts from, with any hint in it."""
        first, last = range_set.readings[0], range_set.readings[-1]
        belief = self._belief_before(first.time)
        if belief.time > last.time + OLDEST + patience(range_set.round_time):
            belief = belief._replace(cursor=Cursor())  # a hint's was another clock
        if (
            self.latest is None
            and self.settings.range_sigma is None
            and first.sigma == self.layout.sigma
        ):
            lengths = [
                item.range
                for item in range_set.readings
                if item.range > 0.0 and not self.layout.free_offset
            ]
            distance = min(self.layout.radius, float(np.median(lengths or math.inf)))
            belief = belief._replace(
                noise=first_noise(guessed_scale(distance, first.sigma), self._tuning)
            )
        return self._with_hint(belief, first.time, self._hints)

    def _belief_before(self, time: float) -> Belief:
        return self._coasted if self._coasted and self._coasted.time <= time else self.belief

    def _with_hint(self, belief: Belief, time: float, hints: Hints) -> Belief:
        if hints.waiting and self.sensors.height_at(time) is not None:
            belief = advanced(belief, time, self.sensors, self.model)
            belief = hints.place(belief, self._first_seed(time), self._epochs.links, self.model)
        return hints.orient(belief, self.model)

    def _first_seed(self, time: float) -> Seed:
        seed = Seed(self.model).with_motion_sensor()
        return seed.with_height(self.sensors.height_at(time) or 0.0)

    def _if_reportable(self, estimate: Estimate | None) -> Estimate | None:
        if estimate is None or self._hints.is_contradicted or self.judge.is_vague(estimate):
            return None
        return self.monitor.motion.vetted(estimate)

    def push(self, event: Event, arrival: float | None = None) -> Iterable[Result]:
        """Take one event. The sets that it completes are `pending` until their results are read.

        `arrival` stands in for a stamp that is missing, zero or of a device's clock.
        """
        sets = []
        match event:
            case Range():
                sets = self.intake.add(event, arrival)
                if self.layout.free_offset != self._solver.free_offset:  # at the first difference
                    self._solver = SetSolver(self.model)
            case Silence() if event.seconds == math.inf or self.intake.has_timed_out(event.seconds):
                sets = self.intake.flush()
            case Hint():
                self._suggest(event)
            case Memory():
                self._memory, self._hints.saved_bias = event, event.bias
                self._suggest(event.hint)
            case Mounts():
                self._mount(event)
            case _ if isinstance(event, Sensed):
                self._sense(event, choose_time(event.time, arrival, self.journal))
        if sets:
            self.pending += sets
            return self.results()
        self.catch_up()
        return ()

    def results(self) -> Iterator[Result]:
        """Solve the pending sets, one for each result that is read."""
        while self.pending:
            self.catch_up()
            range_set = self.pending.popleft()
            if self.latest and range_set.time <= self.latest.epoch.time:  # as when a bag loops
                self.reset()
                self._suggest(initial_hint(self.settings, self.layout, self.journal))
            reason = self._obstacle(range_set)
            result = Result(reason=reason) if reason else self._step(range_set)
            self.journal.count(result)
            if self.availability:
                self.availability.take(range_set.time, bool(result.pose), range_set.round_time)
            yield result

    def _obstacle(self, range_set: RangeSet) -> str | None:
        """Return why a set cannot be used at all, if it cannot."""
        layout = self.layout
        if self.sensors.height_at(range_set.time) is None:
            return f"no recent height on {self.settings.height_topic}: check its sensor"
        anchors = (item.anchor % len(layout.ids) for item in range_set.readings)
        if layout.ignored and not layout.free_offset and layout.ignored.issuperset(anchors):
            self.journal.drops["ignored"] += len(range_set.readings)
            return ONLY_IGNORED
        return None

    def _sense(self, event: Sensed, time: float | None) -> None:
        sensors, model = self.sensors, self.model
        if time is None:
            return
        if isinstance(event, AnchorPosition):
            for name in event.anchors:
                self._moving.add(
                    time, self.anchors.matcher.exact[name], event.position, event.variance
                )
            return
        sensors.add(time, event)
        if sensors.in_use != model.sensors:
            z = sensors.height_at(time) or 0.0
            self.belief = with_sensors(self.belief, sensors.in_use, model, z)
            self._coasted = None
        if self._hints.is_waiting and sensors.source == ODOMETRY:
            self._hints.follow_odometry(sensors.odometry, model)
        if self._hints.is_waiting and sensors.source and not self.pending:
            self.belief, self._coasted = (
                self._with_hint(self._coasted or self.belief, time, self._hints),
                None,
            )
        self._coast(time - COASTING_STEP - patience(self.round_time))

    def _coast(self, time: float) -> None:
        """Keep up with the sensors while no range comes, since their buffers are not endless."""
        belief = self._coasted or self.belief
        if belief.hypotheses and time > belief.time + COASTING_STEP:
            self._coasted = advanced(belief, time, self.sensors, self.model)

    def _suggest(self, hint: Hint | None) -> None:
        if hint is not None:
            self._hints.suggest(hint)
            self.intake.synchronizer.is_eager |= self._hints.waiting is not None

    def flush(self) -> list[Result]:
        """Solve the set that is still waiting for ranges: at the end, or after a silence."""
        results = [*self.push(Silence(math.inf))]
        self.monitor.watch.finish()
        return results

    def finish(self) -> None:
        """After the last set, count the ranges that are left over, and end the diagnosis."""
        self.intake.finish()
        self.monitor.watch.finish()

    def catch_up(self) -> None:
        """Do the work that a pose need not wait for."""
        if self.monitor.watch.steps_due:
            self.monitor.watch.work()

    def estimate_at(self, time: float) -> Estimate | None:
        """Return the antenna's state at any time, or None without a track. Nothing changes."""
        belief, hints = self._belief_before(time), self._hints
        if hints.waiting and not hints.waiting.is_saved:  # no stamp has come since to place it at
            hints.asked_at = min(hints.asked_at, time)
            belief = self._with_hint(belief, hints.asked_at, dataclasses.replace(hints))
        elif hints.is_contradicted or self.monitor.withholds:
            return None
        estimate = estimate_at(belief, time, self.sensors, self.model)
        return estimate and self.monitor.motion.vetted(estimate)

    def track_at(self, stamp: float) -> Track | None:
        """Return the track, predicted to this time, or None if there is none. Nothing changes."""
        estimate = self.estimate_at(parsed("stamp", as_time, stamp))
        return self.reporter.track(estimate, self.judge.status(estimate)) if estimate else None

    def track_if_due(self, now: float) -> Track | None:
        """Return the track for `track_rate`. The stamps of all tracks together never go back."""
        is_due = self.reports_track and self._pace.allows_prediction(now)
        if track := self.track_at(now) if is_due else None:
            self._pace.note_prediction(now)
        return track

    @property
    def round_time(self) -> float | None:
        return self.intake.round_time

    @property
    def was_hinted(self) -> bool:
        """Whether a track has started from a hint, and so may go on without any pose."""
        return self._hints.was_taken

    @property
    def _present(self) -> float:
        return max(self.belief.time, self.sensors.odometry.newest_time)

    def bias(self) -> Bias:
        return bias_of(self.belief, self._epochs.links.held, self.model)

    def memory(self) -> Memory | None:
        """Return what the next run may start from."""
        estimate = self.estimate_at(self._present) if self.belief.hypotheses else None
        return Memory(last_pose(estimate, self.sensors.odometry), self.bias()) if estimate else None

    def summary(self) -> Summary:
        intake = self.intake
        return Summary(
            ranges=intake.total,
            has_differences=intake.has_differences,
            heard=intake.heard,
            periods=[intake.synchronizer.period_of(k) for k in range(len(self.anchors))],
            rejections=self.monitor.rejections,
            faults=self.monitor.faults.descriptions,
            moving=[*self._moving.paths],
            bias=self.bias(),
            has_motion=self.sensors.source != UNAIDED,
            heading=self.reporter.heading_state(self.latest and self.latest.estimate),
            hopeless=self.monitor.hopeless,
        )

    def reconfigure(self, anchors: Anchors, settings: Settings) -> None:
        """Go on with other anchors or settings, keeping the pose and the bias that holds."""
        memory, old_anchors, old_intake, pace = self.memory(), self.anchors, self.intake, self._pace
        time = self._present
        self.layout = self.layout.changed(anchors, settings)
        self.anchors, self.settings = anchors, settings
        self.sensors.use(self.layout, settings)
        self._open_intake()
        self.intake.continue_from(old_intake)
        self.reset()
        self._pace = pace
        if memory is not None:
            hint, self._hints.saved_bias = memory.among(old_anchors, anchors)
            self._suggest(hint._replace(is_saved=False, seen_at=None))
            self.belief = self._with_hint(self.belief, time, self._hints)
        elif not old_intake.total:
            self._suggest(initial_hint(settings, self.layout, self.journal))

    def use_settings(self, settings: Settings) -> None:
        """Go on with another algorithm, other limits or other anchors ignored."""
        ignored = ignored_among(self.anchors, settings)
        self.settings = self.model.settings = self.judge.settings = settings
        self._solver = SetSolver(self.model)
        if ignored != self.layout.ignored:  # what was said of the old ones no longer holds
            self.layout.ignored = ignored
            self.monitor.forget_diagnosis()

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
