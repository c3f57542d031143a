"""The Localizer: ranges in, poses out. The node and the commands both drive this."""

import dataclasses
import math
import time as clock
from collections.abc import Hashable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from srcloc_ros.errors import InputError, SettingsError
from srcloc_ros.pipeline.estimation.estimator import Estimator
from srcloc_ros.pipeline.estimation.output.pace import Pace
from srcloc_ros.pipeline.estimation.output.reporter import Reporter
from srcloc_ros.pipeline.estimation.tracker import Located, Tracker
from srcloc_ros.pipeline.estimation.tuning import TUNING, Tuning
from srcloc_ros.pipeline.monitor.advice import Advice
from srcloc_ros.pipeline.monitor.availability import Availability
from srcloc_ros.pipeline.monitor.suspects import Suspects
from srcloc_ros.pipeline.monitor.watch import Watch
from srcloc_ros.pipeline.stream.dead_reckoning import DeadReckoning
from srcloc_ros.pipeline.stream.differences import Chain
from srcloc_ros.pipeline.stream.history import OLDEST
from srcloc_ros.pipeline.stream.intake import Intake
from srcloc_ros.pipeline.stream.mounting import Mounting
from srcloc_ros.pipeline.stream.moving_anchors import MovingAnchors
from srcloc_ros.pipeline.stream.odometry import Odometry
from srcloc_ros.pipeline.stream.timeline import choose_time
from srcloc_ros.pipeline.types.anchors import Anchors, AnchorsLike, HeardId
from srcloc_ros.pipeline.types.events import Pair
from srcloc_ros.pipeline.types.hint import Hint, Memory
from srcloc_ros.pipeline.types.journal import Journal, listed
from srcloc_ros.pipeline.types.layout import Layout, ignored_among
from srcloc_ros.pipeline.types.results import Result, Track
from srcloc_ros.pipeline.types.rotations import as_quaternion
from srcloc_ros.pipeline.types.sets import RangeSet
from srcloc_ros.settings import HINT_STD, Settings
from srcloc_ros.values import as_number, as_place, as_positive, as_time, parsed

ONLY_IGNORED = "only ignored anchors were heard: check ignored_anchors"


class Localizer:
    """Turns a stream of ranges into poses. It needs no ROS and reads no clock for its results.

    >>> localizer = Localizer({"a": (0, 0), "b": (8, 0), "c": (8, 6)}, Settings(range_sigma=0.05))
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
        self.settings = settings = settings or Settings()
        self.journal = journal = journal or Journal()
        self.mounting = Mounting(settings, journal)
        self.odometry = Odometry(self.mounting.offset, journal)
        self.reckoning = DeadReckoning(self.odometry, self.mounting, journal)
        self.moving = MovingAnchors(journal)
        self.tracker = Tracker(self.odometry, self.mounting, journal)
        self._tuning = tuning
        self._build(anchors if isinstance(anchors, Anchors) else Anchors(anchors))
        self.reports_track = True  # the filter runs either way
        self.availability: Availability | None = None  # for a caller that wants it kept
        self._is_behind = False
        self.latest: Located | None = None
        self._pace, self._last_set = Pace(), -math.inf
        self._take_initial_pose()

    def _take_initial_pose(self) -> None:
        settings, yaw = self.settings, self.settings.initial_yaw
        if yaw is not None and abs(yaw) > math.tau:
            cause = f"initial_yaw is in radians, and {yaw:g} looks like degrees"
            self.journal.warn("hint", f"{cause}: set initial_yaw to {math.radians(yaw):.3f}")
            yaw = None
        if settings.initial_position is not None:
            place, std = (
                np.array([*settings.initial_position, math.nan][:3]),
                settings.initial_position_std,
            )
            self.suggest(Hint.of_base(place, std, yaw, self.mounting.offset), at_start=True)
        elif yaw is not None:
            self.hint_yaw(yaw)

    def _build(self, anchors: Anchors, free_offset: bool = False) -> None:
        settings, journal = self.settings, self.journal
        self.layout = layout = Layout(anchors, settings, free_offset)
        self.moving.use(layout)
        self._chain = Chain(layout.sites, journal) if layout.free_offset else None
        self.anchors = anchors
        self.intake = Intake(anchors, layout.n + 1, settings, journal, self.moving)
        self.estimator = Estimator(layout, settings, self._tuning)
        self.reporter = Reporter(layout, settings, self.mounting.offset, journal)
        self._advice, self.watch = Advice(layout, journal), Watch(layout, settings, journal)
        self.suspects = Suspects(layout, journal)
        self.tracker.use(layout, self.estimator, self.reporter)
        if anchors.warning:
            journal.warn("anchor file", anchors.warning)

    def add(
        self,
        stamp: float | None,
        anchor: HeardId,
        distance: float,
        sigma: float | None = None,
        arrival: float | None = None,
    ) -> list[Result]:
        """Take one range in metres, and return the results of the sets that it completes.

        `arrival` is when it was received. It stands in for a missing, zero or device-clock stamp.
        """
        is_plain = isinstance(stamp, float) and isinstance(distance, float) and type(anchor) is str
        if not is_plain or sigma is not None or arrival is not None:
            stamp, distance, sigma, arrival = _numbers([anchor], stamp, distance, sigma, arrival)
        sets = self.intake.add(stamp, anchor, distance, sigma, arrival)
        if sets:
            return [self.locate(range_set) for range_set in sets]
        if self._is_behind:  # while the next round is still coming in
            self.catch_up()
        return []

    def add_difference(
        self,
        stamp: float | None,
        anchor: HeardId,
        reference: HeardId,
        difference: float,
        sigma: float | None = None,
        arrival: float | None = None,
    ) -> list[Result]:
        """As `add`, for distance(anchor) − distance(reference) in metres."""
        stamp, difference, sigma, arrival = _numbers(
            [anchor, reference], stamp, difference, sigma, arrival
        )
        if anchor == reference and difference:
            raise InputError(f"anchor {anchor} is given as its own reference: name another")
        sets = self.intake.add(stamp, Pair(anchor, reference), difference, sigma, arrival)
        return [self.locate(range_set) for range_set in sets]

    def add_odometry(
        self, stamp: float, position: Sequence[float], orientation: float | Sequence[float]
    ) -> None:
        """Take the base's pose in the odometry's own frame: x, y[, z]; a yaw or x, y, z, w."""
        try:
            place, turn = [*map(float, position), 0.0][:3], as_quaternion(orientation)
            if len(position) not in (2, 3):
                raise ValueError
        except (TypeError, ValueError):
            raise InputError("odometry needs x, y[, z], and a yaw or x, y, z, w") from None
        if (time := choose_time(_numbers([], stamp, 0.0)[0], None, self.journal)) is not None:
            self.take_odometry(time, place, turn)

    def add_twist(self, stamp: float, linear: Sequence[float], angular: Sequence[float]) -> None:
        """Take the base's velocity and turn rates, in its own axes, in place of odometry.

        The attitude is that of `add_orientation`, or else follows from the rates. Give a velocity
        of NaN while there is none, as when bottom lock is lost.
        """
        try:
            (u, v, w), (p, q, r) = map(float, linear), map(float, angular)
        except (TypeError, ValueError):
            raise InputError("a twist needs a linear and an angular x, y, z") from None
        self.take_twist(parsed("stamp", as_time, stamp), (u, v, w), (p, q, r))

    def move_anchor(self, stamp: float, anchor: HeardId, position: Sequence[float]) -> None:
        """Say where an anchor is at this time. From then on its ranges need a recent position."""
        index = self.anchors.matcher.find(anchor) if isinstance(anchor, str | Integral) else None
        if index is None:
            raise InputError(f"there is no anchor {anchor!r:.40}, only {listed(self.anchors.ids)}")
        place = parsed("position", as_place, position)
        self.moving.add(parsed("stamp", as_time, stamp), index, place)

    def add_orientation(self, stamp: float, orientation: float | Sequence[float]) -> None:
        """Take the base's orientation in the map: a yaw, or x, y, z, w."""
        try:
            turn = as_quaternion(orientation)
        except (TypeError, ValueError):
            raise InputError("an orientation is a yaw, or x, y, z, w") from None
        self.take_orientation(parsed("stamp", as_time, stamp), turn)

    def add_height(self, stamp: float, z: float) -> None:
        """Take the antenna's z, in place of `tag_height`."""
        if not self.settings.knows_height:
            raise SettingsError("add_height needs a first height: set tag_height")
        self.mounting.add_z(parsed("stamp", as_time, stamp), parsed("z", as_number, z))

    def take_odometry(
        self, time: float, position: Sequence[float], turn: tuple[float, ...]
    ) -> None:
        """Internal: as `add_odometry`, with values that are known to have the right shape."""
        if time < self.odometry.newest_time - OLDEST:  # the track is of a time that is over
            self.tracker.withhold()
        self.odometry.add(time, position, turn)
        self.tracker.tie_hint()

    def take_orientation(self, time: float, turn: tuple[float, ...]) -> None:
        """Internal: as `add_orientation`, likewise."""
        self.mounting.add_orientation(time, turn)
        self.reckoning.follow_compass(time)

    def take_twist(self, time: float, linear: Sequence[float], angular: Sequence[float]) -> None:
        """Internal: as `add_twist`, likewise."""
        self.reckoning.add(time, linear, angular)
        self.tracker.tie_hint()

    def flush(self) -> list[Result]:
        """Solve the set that is still waiting for ranges: at the end, or after a silence."""
        results = [self.locate(range_set) for range_set in self.intake.flush()]
        self.catch_up()
        self.watch.finish()
        return results

    def catch_up(self) -> None:
        """Internal: the work that a pose need not wait for. The next set has it done first."""
        self._is_behind = False
        if self.estimator.put_off:
            self.estimator.catch_up()
        if self.watch.steps_due:
            self.watch.work()

    def finish(self) -> None:
        """Internal: after the last set."""
        self.catch_up()
        self.intake.finish()
        self.watch.finish()

    def hint_pose(
        self, position: Sequence[float], yaw: float | None = None, std: float = HINT_STD
    ) -> None:
        """Say where the base is now, to about `std` metres. The ranges can overrule that."""
        place = np.array([*parsed("position", as_place, position), math.nan][:3])
        yaw = None if yaw is None else parsed("yaw", as_number, yaw)
        std = parsed("std", as_positive, std)
        self.suggest(Hint.of_base(place, std, yaw, self.mounting.offset))

    def suggest(self, hint: Hint, is_stated: bool = True, at_start: bool = False) -> None:
        """Internal: a hint that the user stated, or one that was saved."""
        self.intake.synchronizer.is_eager = True
        self.tracker.suggest(hint, is_stated, at_start)

    def hint_yaw(self, yaw: float) -> None:
        """The base's present heading in the map, roughly. The ranges can overrule it."""
        self.tracker.yaw_hint = parsed("yaw", as_number, yaw)

    def track_at(self, stamp: float) -> Track | None:
        """The track, predicted to this time. None if there is no track. It changes no estimate."""
        self.catch_up()
        predicted = self.tracker.predict(parsed("stamp", as_time, stamp))
        return predicted and predicted.track

    def track_if_due(self, now: float) -> Track | None:
        """Internal: for `track_rate`. The stamps of all tracks together never go back."""
        track = (
            self.track_at(now) if self.reports_track and self._pace.allows_prediction(now) else None
        )
        if track:
            self._pace.note_prediction(now)
        return track

    def memory(self) -> Memory | None:
        """Internal: what the next run may start from."""
        hint = self.tracker.last_pose()
        return hint and Memory(hint, self.estimator.bias)

    def recall(self, memory: Memory) -> None:
        """Internal: before the first range."""
        self.estimator.recall(memory.bias)
        self.suggest(memory.hint, is_stated=False)

    def reset(self) -> None:
        """Internal: forget the track, the heading, any hint, and all that was learnt."""
        intake = self.intake
        self._build(self.anchors, self.layout.free_offset)
        self.intake, self.latest, self._pace = intake, None, Pace()
        self.tracker.forget()

    def reconfigure(self, anchors: Anchors, settings: Settings) -> None:
        """Internal: go on with other anchors or settings, and keep all that still holds."""
        self.catch_up()
        known, intake, estimator = self.anchors.items, self.intake, self.estimator
        pose = self.tracker.last_pose()
        self.settings = self.mounting.settings = settings
        self._build(anchors, self.layout.free_offset)
        self.intake.total, self.intake.has_differences = intake.total, intake.has_differences
        if intake.total and anchors.items[: len(known)] == known:
            self.intake.continue_from(intake)
        if intake.total and not self.estimator.continue_from(estimator):
            self.tracker.forget()
            if pose is not None:
                self.suggest(pose._replace(seen_at=None), is_stated=False)

    def use_algorithm(self, algorithm: str, backend: str) -> None:
        self.use_settings(dataclasses.replace(self.settings, algorithm=algorithm, backend=backend))

    def use_settings(self, settings: Settings) -> None:
        """Internal: with another algorithm, other limits or other anchors ignored."""
        ignored = ignored_among(self.anchors, settings)
        self.estimator.use_solver(settings)
        self.settings = settings
        if ignored != self.layout.ignored:  # what was said of the old ones no longer holds
            self.layout.ignored, self.watch = ignored, Watch(self.layout, settings, self.journal)
            self.journal.explain(None)

    def locate(self, range_set: RangeSet) -> Result:
        """Solve one of the intake's sets. A caller that cannot keep up may skip some."""
        if self._is_behind:
            self.catch_up()
        result = self._locate(range_set)
        self._is_behind = bool(self.estimator.put_off or self.watch.steps_due)
        if self.availability:
            self.availability.take(range_set.time, bool(result.pose), range_set.round_time)
        return result

    def _locate(self, range_set: RangeSet) -> Result:
        if self.intake.has_differences and self._chain is None:  # the settings did not say so
            intake = self.intake
            self._build(self.anchors, True)
            self.intake = intake
        if range_set.time <= self._last_set:  # time has gone back, as when a bag loops
            self.reset()
            self._take_initial_pose()
        began, last, self.latest = clock.perf_counter(), self.latest, None
        time = self._last_set = range_set.time
        unchecked = None
        if self._chain is not None:
            unchecked = self._chain.unchecked(range_set)
            range_set = self._chain.arrivals(range_set, last.estimate.outcome if last else None)
        if self.layout.ignored:
            range_set, unchecked = self._in_use(range_set), None
            if not range_set.readings:
                self.latest = last
                self.journal.miss(ONLY_IGNORED)
                return Result(reason=ONLY_IGNORED)
        if self.moving.paths:
            range_set = self.moving.placed(range_set)
        height = self.mounting.height_at(time)
        if height is None:
            source = self.settings.height_topic or "add_height"
            cause = f"no recent height on {source}: check its sensor"
            self.journal.miss(cause)
            return Result(reason=cause)
        self.latest = located = self.tracker.step(range_set, height)
        estimate, outcome, orientation = (
            located.estimate,
            located.estimate.outcome,
            located.orientation,
        )
        self.watch.take(unchecked or range_set, outcome, self.estimator, bool(unchecked))
        self.suspects.take(outcome, self.estimator)
        fits = outcome.fits and outcome.heard > self.layout.unknowns and not unchecked
        if self.watch.hopeless and not fits:
            self.tracker.withhold()
            self.journal.miss(self.watch.hopeless)
            return Result(reason=self.watch.hopeless)
        reason = self._advice.review_track(estimate)
        result, rejected = Result(reason=reason), self.reporter.rejected(range_set, estimate)
        if (
            self.reports_track
            and outcome.tracking
            and self._pace.takes_set(range_set, bool(reason))
        ):
            result.track = self.tracker.report(outcome, orientation)
        if estimate.record is not None:
            pose = self.reporter.pose(range_set, estimate, orientation, rejected, began)
            self._advice.review_fix(pose.fix, estimate, self.estimator.solver.proves)
            if reason:
                result.unsettled = pose
            else:
                result.pose = pose
                self.journal.count_pose(pose.fix)
        if reason:
            self.journal.miss(reason)
        return result

    def _in_use(self, range_set: RangeSet) -> RangeSet:
        """An ignored anchor leaves only here, since differences may have it as their reference."""
        readings = [item for item in range_set.readings if item.anchor not in self.layout.ignored]
        if count := len(range_set.readings) - len(readings):
            self.journal.drops["ignored"] += count
        return range_set._replace(readings=readings)


def _numbers(ids: Sequence[Any], stamp: Any, value: Any, *optional: Any) -> list[Any]:
    """As floats. All but the value may be None."""
    if not all(isinstance(name, Hashable) for name in ids):
        raise InputError("an anchor's id must be text or a whole number")
    given = [stamp, value, *optional]
    try:
        if value is None or any(isinstance(item, str | bytes) for item in given):
            raise TypeError
        return [None if item is None else float(item) for item in given]
    except (TypeError, ValueError, OverflowError):
        cause = f"a stamp, a range and a sigma must be numbers, not {given!r:.80}"
        raise InputError(f"{cause}: give NaN for a range that failed") from None
