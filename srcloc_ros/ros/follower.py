"""One tag in the node: its sets, its outputs and its health."""

import time
from collections.abc import Callable

from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.types import events
from srcloc_ros.ros.clocks import Silence
from srcloc_ros.ros.health import Health
from srcloc_ros.ros.outputs import Outputs

LONGEST_BACKLOG = 0.1  # s of solving; older sets are skipped


class Follower:
    def __init__(
        self,
        localizer: Localizer,
        outputs: Outputs,
        health: Health,
        silence: Silence,
        on_set: Callable[[float], None] | None,
    ) -> None:
        self.localizer, self.outputs, self.health = localizer, outputs, health
        self._silence, self._on_set = silence, on_set
        self._solve_time = 0.0

    def take(self, ranges: list[events.Range], arrival: float | None, now: float) -> None:
        self._silence.end(now)
        for item in ranges:
            self.localizer.push(item, arrival)  # its sets wait until all messages are in

    def solve_next(self, waiting: int) -> None:
        """`waiting` tags share the time for a backlog."""
        pending, journal = self.localizer.pending, self.localizer.journal
        if waiting * (len(pending) - 1) * self._solve_time > LONGEST_BACKLOG:
            journal.drops["skipped"] += len(pending.popleft().readings)
            journal.warn("skipped", "sets come faster than they are solved: taking the newest")
            return
        began, stamp = time.thread_time(), pending[0].time
        result = next(self.localizer.results())
        self.health.note(result, time.monotonic())
        if result.pose is not None:
            self.outputs.publish_pose(result.pose, self.localizer.settings.algorithm)
        if result.track is not None:
            self.outputs.publish_track(result.track)
        if self._on_set is not None:
            self._on_set(stamp)
        self.outputs.publish_status(self.health.standing.word)
        # One slow set, as for a diagnosis, says nothing about the next.
        spent = min(time.thread_time() - began, 2.0 * self._solve_time + 1e-3)
        self._solve_time += 0.1 * (spent - self._solve_time)
        self.localizer.catch_up()

    def send_track(self, now: float) -> None:
        """`now` is on the ROS clock."""
        if track := self.localizer.track_if_due(now):
            self.outputs.publish_track(track)

    def tick(self, now: float) -> None:
        silence, standing = self._silence.seconds(now), self.health.standing
        self.localizer.push(events.Silence(silence))
        standing.review(silence)
        self.outputs.publish_status(standing.word)
        self.outputs.tick(self.health.recent_pose(now), standing.track, self.localizer.layout)
        self.localizer.reports_track = self.outputs.wants_track
