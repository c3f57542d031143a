"""Where the node's ranges and other sensors come from: topics, and a serial port."""

import contextlib
import functools
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from srcloc_ros.errors import SrclocError
from srcloc_ros.io.context import Context, Owner
from srcloc_ros.io.lines.log import TimedLines
from srcloc_ros.io.lines.port import Port
from srcloc_ros.io.lines.radios import Ports, ports_of
from srcloc_ros.io.messages.echoes import Echoes
from srcloc_ros.io.messages.filling import RANGE_TYPE
from srcloc_ros.io.messages.frames import LATCH_TIME, TF_TYPE, is_tf
from srcloc_ros.io.messages.sensors import (
    Reader,
    motion_reader,
    mounts_reader,
    sensor_readers,
)
from srcloc_ros.io.messages.topics import DEFAULT_TOPIC, TopicReader, chosen_topics
from srcloc_ros.pipeline.types.events import Mounts, Range, Sensed
from srcloc_ros.pipeline.types.journal import Journal, Notice, listed
from srcloc_ros.ros.clocks import Clocks
from srcloc_ros.ros.inbox import Feed, Handler, Inbox
from srcloc_ros.ros.transforms import LATCHED, has_tf2_msgs

TakeRanges = Callable[[list[Range], float | None], None]
TakeSensor = Callable[[Sensed | Mounts, float | None], None]


class Inputs:
    def __init__(
        self, node: Node, inbox: Inbox, clocks: Clocks, on_ranges: TakeRanges, on_sensor: TakeSensor
    ) -> None:
        self._node, self._inbox, self._clocks = node, inbox, clocks
        self._on_ranges, self._on_sensor = on_ranges, on_sensor
        self._feeds: dict[str, Feed] = {}
        self._ports, self._lines = Ports(self._wake), dict[str, TimedLines]()
        self._journal = Journal()
        self._line_at, self._sensors = -1e9, set[str]()
        self.has_odometry = False

    def open(self, context: Context) -> None:
        """Again after the anchors have changed."""
        settings, echoes = context.settings, Echoes(context.journal)

        def ranges_on(topic: str, owner: Owner, type_name: str) -> Handler:
            read = TopicReader(topic, type_name, context, owner, echoes)

            def handle(message: Any, received: float) -> None:
                if ranges := read(message, received):
                    self._on_ranges(ranges, self._clocks.arrival(received, ranges[0].time))

            return handle

        ports = ports_of(context)
        topics = chosen_topics(context) or ({} if ports else {DEFAULT_TOPIC: Owner()})
        for topic in self._feeds.keys() - topics.keys():
            self._inbox.close("ranges", topic)
        self._feeds = {
            topic: self._inbox.listen(
                "ranges", topic, functools.partial(ranges_on, topic, owner), RANGE_TYPE
            )
            for topic, owner in topics.items()
        }
        sensors = defaultdict(list)  # a topic with two uses is still taken in only once
        for topic, new_reader in sensor_readers(context).values():
            sensors[topic].append(new_reader)
        for topic in self._sensors - sensors.keys():
            self._inbox.close("sensors", topic)
        self._sensors = set(sensors)
        for topic, new_readers in sensors.items():
            self._listen_to_sensor(topic, new_readers)
        if has_tf2_msgs():
            self._listen_to_static(context)
        if settings.odometry_topic and not is_tf(settings.odometry_topic):
            self._listen_to_odometry(settings.odometry_topic, context)
        self._open_ports(ports, context)

    def _open_ports(self, ports: dict[str, Owner], context: Context) -> None:
        for name in self._lines.keys() - ports.keys():
            self._ports.stop(name)
        if context.settings.anchors:  # a kit that is polled calls the anchors of the new file
            for port in self._ports:
                port.use(context)
        for name in ports.keys() - self._lines.keys():
            journal = Journal()
            self._ports.start(Port(name, context, journal, self._clocks.now), journal)
        self._lines = {name: TimedLines(context, name, owner) for name, owner in ports.items()}
        self._journal = context.journal

    def take_lines(self) -> None:
        for port, item in self._ports.take():
            if isinstance(item, Notice):
                self._journal.warn(*item)
            elif port in self._lines:
                self._line_at = time.monotonic()
                if found := list(self._lines[port].deliveries(item)):
                    self._on_ranges([each.ranges[0] for each in found], found[0].arrival)

    def names(self) -> str:
        return listed([*(feed.topic for feed in self._feeds.values()), *self._lines])

    def silence(self, now: float, patience: float) -> str | None:
        """What to say if nothing at all has come for so long."""
        feeds = self._feeds.values()
        if now - max([self._line_at, *(feed.heard_at for feed in feeds)]) <= patience:
            return None
        if failure := next((feed.failure for feed in feeds if feed.failure), None):
            return failure
        published = any(self._node.count_publishers(feed.topic) for feed in feeds)
        advice = "check the driver" if published else "start the driver, or set topics"
        return f"nothing heard on {self.names()}" + f": {advice}" * bool(feeds)

    def _listen_to_static(self, context: Context) -> None:
        mounts, context.frames.wait = mounts_reader(context), LATCH_TIME

        def hear(message: Any, _: float) -> None:
            context.frames.hear_static(message)
            if mounts:
                self._on_sensor(mounts(message), None)

        self._inbox.listen("mounts", "/tf_static", lambda _: hear, TF_TYPE, LATCHED)

    def _listen_to_odometry(self, topic: str, context: Context) -> None:
        def handler_for(type_name: str) -> Handler:
            return self._handler(motion_reader(topic, type_name, context), is_odometry=True)

        self._inbox.listen("motion", topic, handler_for)

    def _listen_to_sensor(self, topic: str, new_readers: list[Callable[[], Reader]]) -> None:
        def handler_for(_: str) -> Handler:
            return self._handler(*(new_reader() for new_reader in new_readers))

        self._inbox.listen("sensors", topic, handler_for)

    def _handler(self, *readers: Callable[[Any], Any], is_odometry: bool = False) -> Handler:
        def handle(message: Any, received: float) -> None:
            self.has_odometry |= is_odometry
            refusal = None  # one use of a message goes on if another fails
            for read in readers:
                try:
                    if event := read(message):
                        self._on_sensor(event, self._clocks.arrival(received, event.time))
                except SrclocError as error:
                    refusal = error
            if refusal:
                raise refusal

        return handle

    def _wake(self) -> None:
        with contextlib.suppress(Exception):  # the node may be shutting down
            self._inbox.wake()
