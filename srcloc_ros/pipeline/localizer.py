"""The Localizer: ranges in, poses out. The node and the commands both drive this."""

import dataclasses
import math
import time as clock
from collections.abc import Sequence
from typing import NamedTuple

from srcloc_ros.errors import InputError
from srcloc_ros.pipeline.anchors import Anchors, AnchorsLike, HeardId
from srcloc_ros.pipeline.estimation.estimator import Estimator
from srcloc_ros.pipeline.estimation.tuning import TUNING, Tuning
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.pipeline.reporting.advice import Advice
from srcloc_ros.pipeline.reporting.heading import UNKNOWN, Heading, Orientation
from srcloc_ros.pipeline.reporting.journal import Journal
from srcloc_ros.pipeline.reporting.reporter import Reporter
from srcloc_ros.pipeline.reporting.watch import Watch
from srcloc_ros.pipeline.results import Estimate, Outcome, Result
from srcloc_ros.pipeline.rotations import turned
from srcloc_ros.pipeline.stream.differences import Chain, Pair
from srcloc_ros.pipeline.stream.intake import Intake
from srcloc_ros.pipeline.stream.mounting import Mounting
from srcloc_ros.pipeline.stream.odometry import Odometry
from srcloc_ros.pipeline.stream.synchronizer import RangeSet
from srcloc_ros.pipeline.stream.timeline import choose_time
from srcloc_ros.settings import Settings


class Located(NamedTuple):
    """The last set, for the offline tools and the transforms."""

    time: float
    height: float
    estimate: Estimate
    orientation: Orientation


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
        self.heading, self._tuning = Heading(journal), tuning
        self._build(anchors if isinstance(anchors, Anchors) else Anchors(anchors))
        self.reports_track = True  # the filter runs either way
        self.latest: Located | None = None
        self._last_track, self._yaw_hint = -math.inf, settings.initial_yaw
        if abs(yaw := settings.initial_yaw or 0.0) > math.tau:
            self._yaw_hint, cure = None, f"set initial_yaw to {math.radians(yaw):.3f}"
            journal.warn(
                "hint", f"initial_yaw is in radians, and {yaw:g} looks like degrees: {cure}"
            )

    def _build(self, anchors: Anchors, free_offset: bool = False) -> None:
        settings, journal = self.settings, self.journal
        self.layout = layout = Layout(anchors, settings, free_offset)
        self._chain = Chain(layout.sites) if layout.free_offset else None
        self.anchors, self.intake = anchors, Intake(anchors, layout.n + 1, settings, journal)
        self.estimator = Estimator(layout, settings, self._tuning)
        self.reporter = Reporter(layout, settings, self.mounting.offset, journal)
        self._advice, self.watch = Advice(layout, journal), Watch(layout, settings, journal)

    def use_anchors(self, anchors: Anchors) -> None:
        """Internal: for a device that names its anchors as it meets them."""
        known, intake, estimator = self.anchors.items, self.intake, self.estimator
        self._build(anchors, self.layout.free_offset)
        self.intake.total = intake.total
        if intake.total and anchors.items[: len(known)] == known:
            self.intake.continue_from(intake)
            self.estimator.continue_from(estimator)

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
        sets = self.intake.add(stamp, anchor, distance, sigma, arrival)
        return [self.locate(range_set) for range_set in sets] if sets else sets  # type: ignore[return-value]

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
        sets = self.intake.add(stamp, Pair(anchor, reference), difference, sigma, arrival)
        return [self.locate(range_set) for range_set in sets]

    def add_odometry(
        self, stamp: float, position: Sequence[float], orientation: float | Sequence[float]
    ) -> None:
        """Take the base's pose in the odometry's own frame: x, y[, z]; a yaw or x, y, z, w."""
        try:
            place = [*map(float, position), 0.0][:3]
            turn = tuple(map(float, orientation)) if hasattr(orientation, "__len__") else None  # type: ignore[arg-type]
            turn = turned(float(orientation)) if turn is None else turn  # type: ignore[arg-type]
            if len(position) not in (2, 3) or len(turn) != 4:
                raise ValueError
        except (TypeError, ValueError):
            raise InputError("odometry needs x, y[, z], and a yaw or x, y, z, w") from None
        if (time := choose_time(stamp, None, self.journal)) is not None:
            self.odometry.add(time, place, turn)

    def flush(self) -> list[Result]:
        """Solve the set that is still waiting for ranges: at the end, or after a silence."""
        return [self.locate(range_set) for range_set in self.intake.flush()]

    def hint_yaw(self, yaw: float) -> None:
        """The base's present heading in the map, roughly. The ranges can overrule it."""
        self._yaw_hint = yaw

    def use_algorithm(self, algorithm: str, backend: str) -> None:
        settings = dataclasses.replace(self.settings, algorithm=algorithm, backend=backend)
        self.estimator.use_solver(settings)
        self.settings = settings

    def locate(self, range_set: RangeSet) -> Result:
        """Solve one of the intake's sets. A caller that cannot keep up may skip some."""
        if self.intake.has_differences and self._chain is None:  # the settings did not say so
            intake = self.intake
            self._build(self.anchors, True)
            self.intake = intake
        began, time, last, self.latest = clock.perf_counter(), range_set.time, self.latest, None
        if self._chain is not None:
            range_set = self._chain.arrivals(range_set, last.estimate.outcome if last else None)
        height = self.mounting.height_at(time)
        if height is None:
            cause = f"no recent height on {self.settings.height_topic}: check its sensor"
            self.journal.miss(cause)
            return Result(reason=cause)
        steps = self.odometry.steps(range_set) if self.odometry.heard else None
        estimate = self.estimator.step(range_set, height, steps)
        outcome = estimate.outcome
        self.watch.take(range_set.readings, outcome, self.estimator)
        orientation = self._orientation(outcome)
        self.latest = Located(time, height, estimate, orientation)
        if self.watch.hopeless:
            self.journal.miss(self.watch.hopeless)
            return Result(reason=self.watch.hopeless)
        reason = self._advice.review_track(estimate)
        result, rejected = Result(reason=reason), self.reporter.rejected(range_set, estimate)
        if self.reports_track and outcome.tracking and self._is_due(range_set, reason):
            result.track = self.reporter.track(outcome, orientation, self._turn_rate(time))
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

    def _is_due(self, range_set: RangeSet, reason: str | None) -> bool:
        """Stray ranges between rounds feed the filter, but the track keeps to the rounds' pace."""
        if reason and 0.0 <= range_set.time - self._last_track < 0.75 * (range_set.round_time or 0):
            return False
        self._last_track = range_set.time
        return True

    def _turn_rate(self, time: float) -> float:
        """Of the base about the vertical, rad/s. Only an antenna on a lever arm needs it."""
        if self.mounting.offset is None:
            return 0.0
        rate = self.mounting.turn_rate_at(time)
        return self.odometry.turn_rate_at(time) if rate is None else rate

    def _orientation(self, outcome: Outcome) -> Orientation:
        if not outcome.tracking:
            return UNKNOWN
        if heard := self.mounting.orientation_at(outcome.time):
            return self.heading.from_sensor(heard, outcome)
        if not self.odometry.heard:
            return UNKNOWN
        point = self.odometry.at(outcome.time)
        if self._yaw_hint is not None and point is not None:
            self.estimator.hint_yaw_offset(self._yaw_hint - point.yaw)
            self._yaw_hint = None
        return self.heading.from_odometry(point, outcome)
