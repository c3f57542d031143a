"""The node's subscriptions, whose types come from the graph."""

import importlib
import operator
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rclpy.exceptions import NameValidationException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.node import Node
from rclpy.qos import QoSCompatibility, QoSProfile, ReliabilityPolicy, qos_check_compatible
from rclpy.validate_full_topic_name import validate_full_topic_name

from srcloc_ros.errors import SettingsError
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.ros.decoding import DecodingCheck
from srcloc_ros.ros.waiting import fastest_way

# Best effort hears every kind of publisher. The depth rides out a slow solve.
BEST_EFFORT = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)
QOS_INTERVAL = 2.0  # s between two looks at the publishers of a silent topic

Handler = Callable[[Any, float], None]  # takes a message, and the system time of its arrival


@dataclass(eq=False)
class Feed:
    name: str  # as given
    topic: str  # resolved
    handler_for: Callable[[str], Handler]  # by type name
    qos: QoSProfile
    decoding: DecodingCheck
    type_name: str = ""
    subscription: Any = None
    handler: Handler = lambda message, received: None
    heard_at: float = -1e9  # steady time

    @property
    def failure(self) -> str | None:
        if not self.decoding.has_failed:
            return None
        cause = f"the messages on {self.topic} cannot be decoded as this ROS's {self.type_name}"
        return (
            f"{cause}: build the driver on the same ROS distribution, or use srcloc play for a bag"
        )


class Inbox:
    def __init__(self, node: Node, journal: Journal) -> None:
        self._node, self._journal, self._waiting = node, journal, fastest_way(node, journal)
        self._feeds: dict[tuple[str, str], Feed] = {}
        self._next_qos_check = 0.0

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
        feed = Feed(
            topic, resolve_topic(self._node, topic), handler_for, qos, DecodingCheck(self._node)
        )
        self._feeds[purpose, topic] = feed
        if type_name:
            self._subscribe(feed, type_name)
        return feed

    def close(self, purpose: str, topic: str) -> None:
        feed = self._feeds.pop((purpose, topic))
        feed.decoding.close()
        if feed.subscription is not None:
            self._node.destroy_subscription(feed.subscription)
        self._renew_wait_set()

    def wake(self) -> None:
        """End the wait in `take`, from another thread."""
        self._waiting.wake()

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
        if time.monotonic() >= self._next_qos_check:
            self._next_qos_check = time.monotonic() + QOS_INTERVAL
            for feed in self._feeds.values():
                if feed in silent:
                    self._check_qos(feed)
                    self._check_decoding(feed)
                else:
                    feed.decoding.close()

    def take(self, timeout: float) -> list[tuple[float, Feed, Any]]:
        """Wait for a message, then take all that are there, in their order of arrival."""
        batch = self._waiting.take(timeout)
        now = time.monotonic()
        for _, feed, _ in batch:
            feed.heard_at = now
        batch.sort(key=operator.itemgetter(0))
        return batch

    def _check_qos(self, feed: Feed) -> None:
        """rclpy's own warning is an event, which only its executor would hand over."""
        for publisher in self._node.get_publishers_info_by_topic(feed.topic):
            verdict, reason = qos_check_compatible(publisher.qos_profile, feed.qos)
            if verdict == QoSCompatibility.ERROR:
                cause = f"{feed.topic} is published with an incompatible QoS"
                detail = reason.removeprefix("ERROR: ").strip("; ")
                self._journal.warn("qos", f"{cause}, so it is not heard: change that ({detail})")

    def _check_decoding(self, feed: Feed) -> None:
        if feed.subscription is not None:
            publishers = self._node.get_publishers_info_by_topic(feed.topic)
            feed.decoding.renew(feed.name, feed.subscription.msg_type, feed.qos, publishers)
        if feed.failure:
            self._journal.warn("undecodable", feed.failure)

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
            feed.subscription = self._waiting.subscribe(message_type, feed)
            feed.type_name, feed.handler = type_name, feed.handler_for(type_name)
        finally:
            self._renew_wait_set()

    def _renew_wait_set(self) -> None:
        self._waiting.wait_on([f for f in self._feeds.values() if f.subscription is not None])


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
