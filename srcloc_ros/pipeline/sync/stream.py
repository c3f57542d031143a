"""Events in order of time: ranges become sets, and the other sensors are kept to complete them."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

from srcloc_ros.errors import SolveError
from srcloc_ros.pipeline.sync.body import with_arms
from srcloc_ros.pipeline.sync.dead_reckoning import DeadReckoning
from srcloc_ros.pipeline.sync.heights import HeightGate
from srcloc_ros.pipeline.sync.history import KEPT, OLDEST
from srcloc_ros.pipeline.sync.intake import Intake
from srcloc_ros.pipeline.sync.mounting import Mounting
from srcloc_ros.pipeline.sync.moving_anchors import MovingAnchors
from srcloc_ros.pipeline.sync.odometry import OdometryPath
from srcloc_ros.pipeline.sync.timeline import choose_time
from srcloc_ros.pipeline.types.anchors import Anchors
from srcloc_ros.pipeline.types.events import (
    AnchorPosition,
    Attitude,
    Event,
    Height,
    Imu,
    Observation,
    Odometry,
    Range,
    Sensed,
    Silence,
    Twist,
)
from srcloc_ros.pipeline.types.hint import Hint, Memory
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.results import Outcome
from srcloc_ros.pipeline.types.sets import RangeSet
from srcloc_ros.settings import Settings


class Stream:
    def __init__(
        self, anchors: Anchors, layout: Layout, settings: Settings, journal: Journal
    ) -> None:
        self._journal = journal
        self.mounting = Mounting(settings, layout.antennas, journal)
        self.odometry = OdometryPath(self.mounting.offset, journal)
        self.moving = MovingAnchors(journal)
        self._reckoning = DeadReckoning(self.odometry, self.mounting, journal)
        self._observations = deque[Any](maxlen=KEPT)
        self._use(anchors, layout, settings)

    def _use(self, anchors: Anchors, layout: Layout, settings: Settings) -> None:
        self._anchors, self._layout, self.mounting.settings = anchors, layout, settings
        self.moving.use(layout)
        self._heights = HeightGate(layout, settings.height_sigma, self._journal)
        self.intake = Intake(anchors, layout, settings, self._journal, self.moving)

    def reconfigure(self, anchors: Anchors, layout: Layout, settings: Settings) -> None:
        known, earlier = self._anchors.items, self.intake
        self._use(anchors, layout, settings)
        self.intake.total, self.intake.has_differences = earlier.total, earlier.has_differences
        keeps_numbers = anchors.items[: None if layout.has_body else len(known)] == known
        if earlier.total and keeps_numbers:
            self.intake.continue_from(earlier)

    def take(self, event: Event, arrival: float | None) -> Sequence[RangeSet]:
        """The sets that an event completes."""
        if type(event) is Range:
            return self.intake.add(event, arrival)
        if type(event) is Silence:
            is_over = event.seconds == math.inf or self.intake.has_timed_out(event.seconds)
            return self.intake.flush() if is_over else ()
        if isinstance(event, Hint | Memory):
            self.expect_hint()
        elif isinstance(event, Sensed):
            self._keep(event, arrival)
        return ()

    def expect_hint(self) -> None:
        self.intake.synchronizer.is_eager = True

    def _keep(self, event: Sensed, arrival: float | None) -> None:
        time = choose_time(event.time, arrival, self._journal)
        if time is None:
            return
        match event:
            case Odometry():
                self.odometry.add(time, event.position, event.orientation)
            case Twist():
                self._reckoning.add(time, event.linear, event.angular, event.place)
            case Attitude():
                self.mounting.add_orientation(time, event.orientation)
                self._reckoning.follow_compass(time)
            case Imu():
                self.mounting.imu.add(time, *event[1:])
            case Height():
                self.mounting.add_height(time, event.value, event.is_z)
            case Observation() if math.isfinite(event.value):
                self._observations.append(event._replace(time=time))
            case AnchorPosition():
                for name in event.anchors:
                    self.moving.add(time, self._anchors.matcher.exact[name], event.position)

    def complete(self, range_set: RangeSet, last: Outcome | None) -> RangeSet:
        """With all that the other sensors say of its time. `last` is the estimate before it.

        It has no readings if all are of ignored anchors. Raises SolveError if it lacks a height.
        """
        range_set = self.intake.as_ranges(range_set, last)
        if self._layout.ignored:
            range_set = self._in_use(range_set)
            if not range_set.readings:
                return range_set
        if self._layout.has_body:
            range_set = with_arms(range_set, self._layout, self.odometry, self.mounting)
        if self.moving.paths:
            range_set = self.moving.placed(range_set)
        height = self.mounting.height_at(range_set.time)
        if height is None:
            source = self.mounting.settings.height_topic or "add_height"
            raise SolveError(f"no recent height on {source}: check its sensor")
        if self.mounting.has_height:
            range_set, height = self._heights.weighed(range_set, height, last)
        steps = self.odometry.steps(range_set) if self.odometry.heard else None
        if steps is None and self.mounting.imu.heard:
            steps = self.mounting.imu.steps(range_set)
        unchecked = range_set.unchecked and range_set.unchecked._replace(height=height)
        observations = self._observed(range_set) if self._observations else ()
        return RangeSet(*range_set[:4], height, steps, observations, range_set.arms, unchecked)

    def _observed(self, range_set: RangeSet) -> list[Observation]:
        """Those that are due. Any from far ahead are of a time that is over, and go."""
        end, waiting = range_set.readings[-1].time, sorted(self._observations)
        horizon = end + OLDEST + (range_set.round_time or 0.0)
        self._observations.clear()
        self._observations.extend(item for item in waiting if end < item.time < horizon)
        return [item for item in waiting if item.time <= end]

    def _in_use(self, range_set: RangeSet) -> RangeSet:
        """An ignored anchor leaves only here, since differences may have it as their reference."""
        anchors, ignored = len(self._layout.ids), self._layout.ignored
        readings = [item for item in range_set.readings if item.anchor % anchors not in ignored]
        if count := len(range_set.readings) - len(readings):
            self._journal.drops["ignored"] += count
        return range_set._replace(readings=readings, unchecked=None)
