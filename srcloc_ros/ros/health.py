"""How one tag is doing, and why it has no pose if it has none. All times here are steady."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from srcloc_ros.pipeline.integrity.reach import Reach
from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.types.journal import listed
from srcloc_ros.pipeline.types.results import DEGRADED, LOST, Pose, Result, Summary
from srcloc_ros.ros.diagnostics import ERROR, OK, WARN, Status, Warnings
from srcloc_ros.ros.standing import Standing

SHORTEST_SILENCE, SILENT_ROUNDS = 2.0, 4.0


class Health:
    """`silence` says, given the time and a patience, that nothing has come in."""

    def __init__(
        self,
        localizer: Localizer,
        warnings: Warnings,
        silence: Callable[[float, float], str | None],
        now: float,
    ) -> None:
        self._localizer, self._warnings, self._silence = localizer, warnings, silence
        self._reason, self._reason_at = "", -math.inf
        self._pose_at = self._reported_at = now
        self._poses_reported = localizer.journal.poses
        self._heard = [0] * len(localizer.anchors)
        self._heard_at = [now] * len(localizer.anchors)
        self._silent: list[str] = []
        self._reach, self._is_due = Reach(), np.ones(len(localizer.anchors), bool)
        self._due_since = np.full(len(localizer.anchors), now)
        self._pose: Pose | None = None
        self.standing = Standing(localizer)

    def restart(self, now: float) -> None:
        self._pose, self._pose_at, self._heard_at = None, now, [now] * len(self._heard_at)
        self.standing.restart()

    def note(self, result: Result, now: float) -> None:
        self.standing.note(result)
        if result.pose is None:
            self._reason, self._reason_at = result.reason or "", now
            return
        self._pose, self._pose_at = result.pose, now

    def recent_pose(self, now: float) -> Pose | None:
        return self._pose if now - self._pose_at <= self._patience() else None

    def statuses(self, now: float) -> list[Status]:
        """The overall one, and then each anchor's."""
        elapsed, self._reported_at = max(now - self._reported_at, 1e-3), now
        summary = self._localizer.summary()
        self._find_due(now, summary)
        anchors = [self._anchor_status(i, now, elapsed, summary) for i in range(len(self._heard))]
        self._watch_anchors(now, summary)
        self._warnings.log(now)
        return [self._overall_status(now, elapsed, summary), *anchors]

    def _find_due(self, now: float, summary: Summary) -> None:
        latest, sites = self._localizer.latest, self._localizer.layout.sites
        position = latest.estimate.position if latest and latest.estimate else None
        self._is_due = self._reach.due(sites, position, np.greater(summary.heard, self._heard))
        self._due_since[~self._is_due] = now

    def _overall_status(self, now: float, elapsed: float, summary: Summary) -> Status:
        localizer, journal = self._localizer, self._localizer.journal
        poses, bias = journal.poses, summary.bias
        values = {
            "status": self.standing.word,
            "algorithm": localizer.settings.algorithm,
            "backend": localizer.settings.backend,
            "pose_of": localizer.settings.pose_of,
            "ranges": summary.ranges,
            "poses": poses,
            "pose_rate": f"{(poses - self._poses_reported) / elapsed:.1f}",
            "round_time": f"{localizer.round_time or math.nan:.3f}",
            "tight_share": f"{journal.tight / max(poses, 1):.3f}",
            "certified_share": f"{journal.certified / max(poses, 1):.3f}",
            "range_offset": f"{bias.mean_offset:.4f}",
            "range_scale_error": f"{bias.scale:.5f}",
            "range_delay": f"{bias.delay:.3f}",
            "noise_factor": f"{bias.noise:.2f}",
            "heading": summary.heading,
            **self._warnings.values(now),
        }
        self._poses_reported = poses
        return ("health", *self._level(now), values)

    def _level(self, now: float) -> tuple[bytes, str]:
        fresh = self._warnings.fresh(now)
        if self.recent_pose(now):
            if self.standing.word == LOST and not any(
                self.standing.cause in text for text in fresh
            ):
                fresh.append(self.standing.cause)
            return (WARN, "; ".join(fresh)) if fresh else (OK, "OK")
        kind, cause = self._why_quiet(now, fresh)
        if self.standing.word == DEGRADED and kind != "no input":
            self._warnings.repeats.say(kind, f"a track, but no pose: {cause}", now)
            return WARN, f"a track, but no pose: {cause}"
        if now - self._pose_at <= self._patience():
            return WARN, f"starting: {cause}"
        self._warnings.repeats.say(kind, f"no pose: {cause}", now)
        return ERROR, f"no pose: {cause}"

    def _why_quiet(self, now: float, fresh: list[str]) -> tuple[str, str]:
        patience, journal = self._patience(), self._localizer.journal
        if silence := self._silence(now, patience):
            return "no input", "; ".join(dict.fromkeys([silence, *fresh]))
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

    def _anchor_status(self, i: int, now: float, elapsed: float, summary: Summary) -> Status:
        localizer, bias = self._localizer, summary.bias
        heard = summary.heard[i] - self._heard[i]
        self._heard[i] += heard
        if heard:
            self._heard_at[i] = now
        level, text = OK, "OK" if self._heard[i] else "not heard yet"
        if not (heard or self._is_due[i]):
            text = "out of reach"
        if fault := summary.faults.get(i):
            level, text = WARN, fault
        if self._is_silent(i, now, summary):
            level = WARN
            text = (
                f"silent for {now - self._heard_at[i]:.0f} s" if self._heard[i] else "never heard"
            )
        if i in localizer.layout.ignored:
            level, text = OK, "ignored"
        values = {
            "ranges": self._heard[i],
            "rate": f"{heard / elapsed:.1f}",
            "rejected": summary.rejections[i],
            "offset": f"{bias.offset + bias.own.get(i, 0.0):.4f}",
        }
        return (f"anchor {localizer.anchors.ids[i]}", level, text, values)

    def _watch_anchors(self, now: float, summary: Summary) -> None:
        ids, warn = self._localizer.anchors.ids, self._localizer.journal.warn
        silent = [
            name
            for i, name in enumerate(ids)
            if (self._heard[i] or not self._is_due.all()) and self._is_silent(i, now, summary)
        ]
        if gone := sorted({*silent} - {*self._silent}):
            warn("anchor lost", f"gone silent: anchor {listed(gone)}")
        is_back = (at == now for at in self._heard_at)
        if back := sorted({*self._silent} & {*itertools.compress(ids, is_back)}):
            warn("anchor back", f"heard again: anchor {listed(back)}")
        self._silent = silent

    def _is_silent(self, anchor: int, now: float, summary: Summary) -> bool:
        if anchor in self._localizer.layout.ignored:
            return False
        period = summary.periods[anchor] or 0.0
        since = max(self._heard_at[anchor], self._due_since[anchor])
        return now - since > max(self._patience(), SILENT_ROUNDS * period)

    def _patience(self) -> float:
        return max(SHORTEST_SILENCE, SILENT_ROUNDS * (self._localizer.round_time or 0.0))
