"""How the node is doing: the log's warnings and `/diagnostics`. All times here are steady."""

import math
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.reporting.journal import listed, one_line
from srcloc_ros.pipeline.results import Pose, Result
from srcloc_ros.ros.inbox import Feed

SHORTEST_SILENCE, SILENT_ROUNDS = 2.0, 4.0
FIRST_PAUSE, LONGEST_PAUSE = 5.0, 60.0  # s between log lines of one kind; it doubles
FRESH = 5.0  # s for which a warning sets the level


class Repeats:
    """Lets each kind of message through at first, and then ever less often while it lasts."""

    def __init__(self, log: Callable[[str], object]) -> None:
        self._log = log
        self._schedule: dict[str, tuple[float, float]] = {}

    def say(self, kind: str, text: str, now: float) -> None:
        due, pause = self._schedule.get(kind, (-math.inf, 0.0))
        if now >= due:
            pause = FIRST_PAUSE if now > due + LONGEST_PAUSE else min(2 * pause, LONGEST_PAUSE)
            self._schedule[kind] = now + pause, pause
            self._log(one_line(text))


class Health:
    def __init__(self, node: Node, localizer: Localizer, feeds: list[Feed], now: float) -> None:
        self._node, self._localizer, self._feeds = node, localizer, feeds
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._repeats = Repeats(lambda text: node.get_logger().warning(text))
        self._warned_at: dict[str, float] = {}
        self._reason, self._reason_at = "", -math.inf
        self._pose_at = self._reported_at = now
        self._poses_reported = 0
        self._heard = [0] * len(localizer.anchors)
        self._heard_at = [now] * len(localizer.anchors)
        self._silent: list[str] = []
        self._pose: Pose | None = None

    def note(self, result: Result, now: float) -> None:
        if result.pose is None:
            self._reason, self._reason_at = result.reason or "", now
            return
        self._pose, self._pose_at = result.pose, now

    def recent_pose(self, now: float) -> Pose | None:
        return self._pose if now - self._pose_at <= self._patience() else None

    def log_warnings(self, now: float) -> None:
        for kind, text in self._localizer.journal.take():
            self._warned_at[kind] = now
            self._repeats.say(kind, text, now)

    def report(self, now: float) -> None:
        elapsed, self._reported_at = max(now - self._reported_at, 1e-3), now
        anchors = [self._anchor_status(i, now, elapsed) for i in range(len(self._heard))]
        self._watch_anchors(now)
        self.log_warnings(now)
        message = DiagnosticArray(status=[self._overall_status(now, elapsed), *anchors])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)

    def _overall_status(self, now: float, elapsed: float) -> Any:
        localizer, journal = self._localizer, self._localizer.journal
        poses, calibration = journal.poses, localizer.estimator.learner.calibration
        values = {
            "algorithm": localizer.settings.algorithm,
            "backend": localizer.settings.backend,
            "pose_of": localizer.pose_of,
            "ranges": localizer.intake.total,
            "poses": poses,
            "pose_rate": f"{(poses - self._poses_reported) / elapsed:.1f}",
            "round_time": f"{localizer.intake.round_time or math.nan:.3f}",
            "tight_share": f"{journal.tight / max(poses, 1):.3f}",
            "certified_share": f"{journal.certified / max(poses, 1):.3f}",
            "range_offset": f"{calibration.offset:.4f}",
            "range_scale_error": f"{calibration.scale:.5f}",
            "noise_factor": f"{calibration.parameters.noise:.2f}",
            **{f"dropped: {reason}": count for reason, count in journal.drops.items()},
        }
        for kind, at in self._warned_at.items():
            count, age = journal.counts[kind], now - at
            values[f"warning: {kind}"] = f"{journal.latest[kind]} ({count}×, {age:.0f} s ago)"
        self._poses_reported = poses
        return self._status("health", *self._verdict(now), values)

    def _verdict(self, now: float) -> tuple[bytes, str]:
        latest = self._localizer.journal.latest
        fresh = [latest[kind] for kind, at in self._warned_at.items() if now - at < FRESH]
        if self.recent_pose(now):
            return (
                (DiagnosticStatus.WARN, "; ".join(fresh)) if fresh else (DiagnosticStatus.OK, "OK")
            )
        kind, cause = self._why_quiet(now, fresh)
        if now - self._pose_at <= self._patience():
            return DiagnosticStatus.WARN, f"starting: {cause}"
        self._repeats.say(kind, f"no pose: {cause}", now)
        return DiagnosticStatus.ERROR, f"no pose: {cause}"

    def _why_quiet(self, now: float, fresh: list[str]) -> tuple[str, str]:
        patience, journal = self._patience(), self._localizer.journal
        if all(now - feed.heard_at > patience for feed in self._feeds):
            published = any(self._node.count_publishers(feed.topic) for feed in self._feeds)
            advice = "check the driver" if published else "start the driver, or set topics"
            topics = listed(feed.topic for feed in self._feeds)
            return "no input", "; ".join([f"nothing heard on {topics}: {advice}", *fresh])
        if now - self._reason_at <= patience:
            return "no fix", "; ".join([self._reason, *fresh])
        ids = [
            name
            for name, count in zip(self._localizer.anchors.ids, self._heard, strict=True)
            if count
        ]
        dropped = f"ranges dropped: {journal.describe_drops() or 'none'}"
        waiting = f"waiting for a full set; anchors heard: {listed(ids) or 'none'}; {dropped}"
        return "no set", "; ".join(fresh) or waiting

    def _anchor_status(self, i: int, now: float, elapsed: float) -> Any:
        localizer = self._localizer
        heard = localizer.intake.heard[i] - self._heard[i]
        self._heard[i] += heard
        if heard:
            self._heard_at[i] = now
        level, text = DiagnosticStatus.OK, "OK" if self._heard[i] else "not heard yet"
        if self._is_silent(i, now):
            level = DiagnosticStatus.WARN
            text = (
                f"silent for {now - self._heard_at[i]:.0f} s" if self._heard[i] else "never heard"
            )
        values = {
            "ranges": self._heard[i],
            "rate": f"{heard / elapsed:.1f}",
            "rejected": localizer.reporter.rejections[i],
            "offset": f"{localizer.estimator.learner.calibration.offset_of(i):.4f}",
        }
        return self._status(f"anchor {localizer.anchors.ids[i]}", level, text, values)

    def _watch_anchors(self, now: float) -> None:
        ids, warn = self._localizer.anchors.ids, self._localizer.journal.warn
        silent = [name for i, name in enumerate(ids) if self._heard[i] and self._is_silent(i, now)]
        if gone := sorted({*silent} - {*self._silent}):
            warn("anchor lost", f"gone silent: anchor {listed(gone)}")
        if back := sorted({*self._silent} - {*silent}):
            warn("anchor back", f"heard again: anchor {listed(back)}")
        self._silent = silent

    def _is_silent(self, anchor: int, now: float) -> bool:
        period = self._localizer.intake.synchronizer.period_of(anchor) or 0.0
        return now - self._heard_at[anchor] > max(self._patience(), SILENT_ROUNDS * period)

    def _patience(self) -> float:
        return max(SHORTEST_SILENCE, SILENT_ROUNDS * (self._localizer.intake.round_time or 0.0))

    def _status(self, name: str, level: bytes, text: str, values: dict[str, Any]) -> Any:
        return DiagnosticStatus(
            level=level,
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: {name}",
            message=one_line(text),
            hardware_id=self._node.get_fully_qualified_name(),
            values=[KeyValue(key=key, value=one_line(str(value))) for key, value in values.items()],
        )
