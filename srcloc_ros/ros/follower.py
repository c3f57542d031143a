"""One tag in the node: its sets, its outputs and its health."""

import time
from collections.abc import Callable

from srcloc_ros.pipeline.engine import Engine
from srcloc_ros.pipeline.types import events
from srcloc_ros.ros.clocks import Silence
from srcloc_ros.ros.health import Health
from srcloc_ros.ros.outputs import Outputs

LONGEST_BACKLOG = 0.1  # s of solving; older sets are skipped


class Follower:
    def __init__(
        self,
        engine: Engine,
        outputs: Outputs,
        health: Health,
        silence: Silence,
        on_set: Callable[[float], None] | None,
    ) -> None:
        self.engine, self.outputs, self.health = engine, outputs, health
        self._silence, self._on_set = silence, on_set
        self._solve_time = 0.0

    def take(self, ranges: list[events.Range], arrival: float | None, now: float) -> None:
        self._silence.end(now)
        for item in ranges:
            self.engine.push(item, arrival)  # its sets wait until all messages are in

    def solve_next(self, waiting: int) -> None:
        """`waiting` tags share the time for a backlog."""
        pending, journal = self.engine.pending, self.engine.journal
        if waiting * (len(pending) - 1) * self._solve_time > LONGEST_BACKLOG:
            journal.drops["skipped"] += len(pending.popleft().readings)
            journal.warn("skipped", "sets come faster than they are solved: taking the newest")
            return
        began, stamp = time.thread_time(), pending[0].time
        result = next(self.engine.results())
        if result.pose is not None:
            self.outputs.publish_pose(result.pose, self.engine.settings.algorithm)
        if result.track is not None:
            self.outputs.publish_track(result.track)
        if self._on_set is not None:
            self._on_set(stamp)
        self.health.note(result, time.monotonic())
        # One slow set, as for a diagnosis, says nothing about the next.
        spent = min(time.thread_time() - began, 2.0 * self._solve_time + 1e-3)
        self._solve_time += 0.1 * (spent - self._solve_time)
        self.engine.catch_up()

    def send_track(self, now: float) -> None:
        """`now` is on the ROS clock."""
        if track := self.engine.track_if_due(now):
            self.outputs.publish_track(track)

    def tick(self, now: float) -> None:
        silence, standing = self._silence.seconds(now), self.health.standing
        self.engine.push(events.Silence(silence))
        standing.review(now, silence)
        self.outputs.publish_status(standing.word)
        self.outputs.tick(self.health.recent_pose(now), standing.track, self.engine.layout)
        self.engine.reports_track = self.outputs.wants_track
