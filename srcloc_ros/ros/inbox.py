"""The node's subscriptions, whose types come from the graph.

They are read here and not by an executor, which hands over one message per wake-up: taking all
that wait is several times faster, and lets the node see a backlog and skip it.
"""

import importlib
import operator
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.exceptions import NameValidationException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.validate_full_topic_name import validate_full_topic_name

from srcloc_ros.errors import SettingsError
from srcloc_ros.pipeline.reporting.journal import Journal

# Best effort hears every kind of publisher. The depth rides out a slow solve.
BEST_EFFORT = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)
LARGEST_BATCH = 4000
IDLE = 5e-4  # s of waiting for a message, which show that there is no backlog

Handler = Callable[[Any, float], None]  # takes a message, and the system time of its arrival


@dataclass(eq=False)
class Feed:
    name: str  # as given
    topic: str  # resolved
    handler_for: Callable[[str], Handler]  # by type name
    qos: QoSProfile
    type_name: str = ""
    subscription: Any = None
    handler: Handler = lambda message, received: None
    heard_at: float = -1e9  # steady time


class _NotForExecutors(ReentrantCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


class Inbox:
    def __init__(self, node: Node, journal: Journal) -> None:
        self._node, self._journal, self._group = node, journal, _NotForExecutors()
        self._feeds: dict[tuple[str, str], Feed] = {}
        self._subscribed: list[Feed] = []
        self._alarm = node.create_guard_condition(lambda: None, self._group)
        self._renew_wait_set()

    def listen(
        self,
        purpose: str,
        topic: str,
        handler_for: Callable[[str], Handler],
        type_name: str = "",
        qos: Any = BEST_EFFORT,
    ) -> Feed:
        """`type_name` is assumed until a publisher shows another.

        For the same purpose and topic as before, only the handler changes.
        """
        if feed := self._feeds.get((purpose, topic)):
            feed.handler_for = handler_for
            feed.handler = handler_for(feed.type_name) if feed.type_name else feed.handler
            return feed
        feed = Feed(topic, resolve_topic(self._node, topic), handler_for, qos)
        self._feeds[purpose, topic] = feed
        if type_name:
            self._subscribe(feed, type_name)
        return feed

    def close(self, purpose: str, topic: str) -> None:
        feed = self._feeds.pop((purpose, topic))
        if feed.subscription is not None:
            self._node.destroy_subscription(feed.subscription)
        self._renew_wait_set()

    def wake(self) -> None:
        """End the wait in `take`, from another thread."""
        self._alarm.trigger()

    def follow_graph(self) -> None:
        """Give each silent topic the type that its publisher has."""
        silent = [feed for feed in self._feeds.values() if time.monotonic() - feed.heard_at > 1.0]
        types = dict(self._node.get_topic_names_and_types()) if silent else {}
        for feed in silent:
            if types.get(feed.topic, [feed.type_name]) != [feed.type_name]:
                publishers = self._node.get_publishers_info_by_topic(feed.topic)
                offered = sorted({publisher.topic_type for publisher in publishers})
                if offered and feed.type_name not in offered:
                    self._subscribe(feed, offered[0])

    def take(self, timeout: float) -> list[tuple[float, Feed, Any]]:
        """Wait for a message, then take all that are there, in their order of arrival."""
        batch: list[tuple[float, Feed, Any]] = []
        began = time.time()
        for _ in range(LARGEST_BATCH):
            ready = self._ready(0.0 if batch else timeout)
            batch += filter(None, map(self._take_one, ready))
            if not (ready and 0 < len(batch) < LARGEST_BATCH):
                break
            if len(batch) == 1 and batch[0][0] > began + IDLE:
                break  # looking again would only delay the pose
        batch.sort(key=operator.itemgetter(0))
        return batch

    def _ready(self, timeout: float) -> list[Feed]:
        wait_set, feeds = self._wait_set, self._subscribed
        wait_set.clear_entities()
        wait_set.add_guard_condition(self._alarm.handle)
        for feed in feeds:
            wait_set.add_subscription(feed.subscription.handle)
        wait_set.wait(int(1e9 * timeout))
        return [feed for i, feed in enumerate(feeds) if wait_set.is_ready("subscription", i)]

    def _take_one(self, feed: Feed) -> tuple[float, Feed, Any] | None:
        try:
            taken = feed.subscription.handle.take_message(feed.subscription.msg_type, False)
        except (RuntimeError, ValueError) as error:
            self._journal.drop("undecodable", f"a message on {feed.topic} is damaged: {error}")
            return None
        if taken is None:
            return None
        feed.heard_at = time.monotonic()
        # Not every middleware notes the time of arrival.
        return 1e-9 * taken[1].get("received_timestamp", 0) or time.time(), feed, taken[0]

    def _subscribe(self, feed: Feed, type_name: str) -> None:
        try:
            message_type = message_class(type_name)
        except (ImportError, AttributeError, ValueError):
            advice = "source the driver's workspace before starting this node"
            self._journal.warn(
                "unknown type", f"cannot load {type_name} for {feed.topic}: {advice}"
            )
            return
        if feed.subscription is not None:
            self._node.destroy_subscription(feed.subscription)
            feed.subscription = None
        try:
            feed.subscription = self._node.create_subscription(
                message_type, feed.name, lambda _: None, feed.qos, callback_group=self._group
            )
            feed.type_name, feed.handler = type_name, feed.handler_for(type_name)
        finally:
            self._renew_wait_set()

    def _renew_wait_set(self) -> None:
        self._subscribed = [item for item in self._feeds.values() if item.subscription is not None]
        size = max(len(self._subscribed), 1)
        self._wait_set = rclpy_implementation.WaitSet(
            size, 1, 0, 0, 0, 0, self._node.context.handle
        )


def message_class(type_name: str) -> Any:
    module, _, name = type_name.replace("/", ".").rpartition(".")
    return getattr(importlib.import_module(module), name)


def resolve_topic(node: Node, topic: str) -> str:
    """The full name, after remapping."""
    try:
        validate_full_topic_name(expand_topic_name(topic, node.get_name(), node.get_namespace()))
        return str(node.resolve_topic_name(topic))
    except (NameValidationException, ValueError, RuntimeError) as error:
        cause = str(error).splitlines()[0].rstrip(":")
        raise SettingsError(f"{topic!r} cannot be a topic: {cause}") from None
