"""All the tags that the node follows: who gets which ranges, and how they are doing together."""

import time
from typing import Any

from rclpy.node import Node

from srcloc_ros.io.context import BEFORE_ANCHORS
from srcloc_ros.io.events import by_tag
from srcloc_ros.pipeline.fleet import Fleet, topic_prefix
from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.types.events import Range, Tag
from srcloc_ros.pipeline.types.results import STARTING
from srcloc_ros.ros.clocks import Clocks, Silence
from srcloc_ros.ros.diagnostics import Status, Warnings
from srcloc_ros.ros.follower import Follower
from srcloc_ros.ros.health import Health
from srcloc_ros.ros.inputs import Inputs
from srcloc_ros.ros.outputs import Outputs
from srcloc_ros.settings import Settings


class Followers:
    """Outputs outlive a change of anchors, so that their subscribers notice nothing."""

    def __init__(
        self,
        node: Node,
        settings: Settings,
        clocks: Clocks,
        inputs: Inputs,
        warnings: Warnings,
        on_set: Any,
    ) -> None:
        self._node, self._clocks, self._inputs, self._on_set = node, clocks, inputs, on_set
        self._warnings, self._journal = warnings, warnings.journal
        self._named: list[Tag] = [tag for tag in settings.tags or [None] if tag != "*"]
        self._outputs = {tag: Outputs(node, settings, topic_prefix(tag)) for tag in self._named}
        self.by_tag: dict[Tag, Follower] = {}
        self.busy: dict[Follower, None] = {}  # those with sets to solve, in order
        self.fleet: Fleet | None = None

    @property
    def lone(self) -> Localizer | None:
        """The one tag's, unless there are many or the anchors are not known yet."""
        return self.by_tag[None].localizer if None in self.by_tag else None

    def start(self, fleet: Fleet) -> None:
        self.fleet, self.by_tag, self.busy = fleet, {}, {}
        for tag, localizer in fleet.members.items():
            self._add(tag, localizer, fleet)

    def stop(self) -> None:
        self.fleet, self.by_tag, self.busy = None, {}, {}

    def restart(self) -> None:
        """Each tag's status says so, until it has a track again."""
        for follower in self.by_tag.values():
            follower.health.restart(time.monotonic())
        for outputs in self._outputs.values():
            outputs.publish_status(STARTING)

    def take(self, ranges: list[Range], arrival: float | None) -> None:
        now, fleet = time.monotonic(), self.fleet
        if fleet is None:
            self._journal.drops[BEFORE_ANCHORS] += len(ranges)
            return
        for tag, own in by_tag(ranges, fleet).items():
            if localizer := fleet.hear(tag, now):
                follower = self.by_tag.get(tag)
                if follower is None or follower.localizer is not localizer:
                    follower = self._add(tag, localizer, fleet)
                follower.take(own, arrival, now)
                if follower.localizer.pending:
                    self.busy[follower] = None

    def tick(self, now: float) -> None:
        if self.fleet is None:
            return
        self.fleet.forget_silent(now)
        for tag in self._outputs.keys() - self.fleet.members.keys():
            if self.by_tag.pop(tag, None):
                self._node.get_logger().info(f"forgot tag {tag!r}, which has gone silent")
            if tag not in self._named:
                self._outputs.pop(tag).close()
        for follower in self.by_tag.values():
            follower.tick(now)
            if follower.localizer.pending:
                self.busy[follower] = None

    def statuses(self, now: float) -> list[Status]:
        """With many tags, each has one status, and warns of its silent anchors."""
        if None in self.by_tag:
            return self.by_tag[None].health.statuses(now)
        return [
            (topic_prefix(tag) + "health", *follower.health.statuses(now)[0][1:])
            for tag, follower in self.by_tag.items()
        ]

    def _add(self, tag: Tag, localizer: Localizer, fleet: Fleet) -> Follower:
        if tag not in self._outputs:
            self._outputs[tag] = Outputs(self._node, fleet.settings, topic_prefix(tag))
        outputs, now = self._outputs[tag], time.monotonic()
        outputs.use_site(localizer.layout, fleet.anchors.origin)

        def silence(now: float, patience: float) -> str | None:
            if tag is None:
                return self._inputs.silence(now, patience)
            quiet = now - fleet.heard_at.get(tag, now)
            return f"the tag has been silent for {quiet:.0f} s" if quiet > patience else None

        warnings = (
            self._warnings
            if tag is None
            else Warnings(self._node, localizer.journal, f"tag {tag}: ")
        )
        health = Health(localizer, warnings, silence, now)
        self.by_tag[tag] = Follower(localizer, outputs, health, Silence(self._clocks), self._on_set)
        return self.by_tag[tag]
