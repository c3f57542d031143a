"""Publishes a recording in its own rhythm: plain messages in metres, and /clock."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from geometry_msgs.msg import PointStamped, QuaternionStamped, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, Range
from std_msgs.msg import String

from srcloc_ros.errors import InputError
from srcloc_ros.io.context import Context
from srcloc_ros.io.events import Delivery
from srcloc_ros.io.messages.filling import (
    fill_event,
    fill_stamp,
)
from srcloc_ros.io.messages.sensors import SENSORS
from srcloc_ros.io.messages.topics import DEFAULT_TOPIC
from srcloc_ros.io.played import odometry_topic
from srcloc_ros.pipeline.sync.timeline import choose_time
from srcloc_ros.pipeline.types import events
from srcloc_ros.ros.inbox import resolve_topic
from srcloc_ros.ros.outputs import RELIABLE
from srcloc_ros.ros.session import ros_node

CLOCK_INTERVAL = 0.01  # s of real time
SETTLE = 0.7  # s for the other side to finish discovering us
LONGEST_PAUSE = 30.0  # s of the recording; a longer one is cut to this
LONGEST_HURRY = 0.1  # s of delay that is made up for by playing faster
_SETTING_OF = {
    events.Imu: "imu_topic",
    events.Attitude: "orientation_topic",
    events.Height: "height_topic",
}
_PLAYED_AS = {"orientation_topic": QuaternionStamped}  # else as a point's z


class Player:
    """Every range is published on `range`. One whose topic is of type Range is published there too.

    With `tags`, time differences or the anchors' positions they are JSON text, since a Range
    cannot hold those.
    """

    def __init__(
        self, node: Node, context: Context, plain_topics: Sequence[str], motion: type | None
    ) -> None:
        self._node, self._context, settings = node, context, context.settings
        self._publishers: dict[str, Any] = {}
        self._has_positions = bool(settings.position_field or context.printed.moving)
        self._as_text = (
            bool(settings.tags or settings.antennas) or settings.has_no_clock or self._has_positions
        )
        self._ranges = self._advertise(DEFAULT_TOPIC, String if self._as_text else Range)
        plain_topics = [] if self._as_text else plain_topics
        self._own = {topic: self._advertise(topic, Range) for topic in plain_topics}
        owned = (
            [] if plain_topics or self._as_text else [a for a in context.anchors or () if a.topic]
        )
        self._by_anchor = {a.id: self._advertise(a.topic or "", Range) for a in owned}
        self._range_publishers = list(self._publishers.values())
        self._sensors = {
            name: self._advertise(
                topic, Imu if topic == settings.imu_topic else _PLAYED_AS.get(name, PointStamped)
            )
            for name in SENSORS
            if (topic := getattr(settings, name))
        }
        topic = odometry_topic(settings)
        motion_type = TwistStamped if motion is events.Twist else Odometry
        self._odometries: Any = topic and motion and self._advertise(topic, motion_type)
        self._positions = {
            anchor.id: self._advertise(anchor.position_topic, PointStamped)
            for anchor in context.anchors or ()
            if anchor.position_topic
        }
        self._clock = node.create_publisher(Clock, "/clock", 10)
        self._range, self._tick = self._ranges.msg_type(), Clock()
        self._clock_sent_at, self._time = 0.0, 0.0
        self.published = 0

    def wait_for_subscriber(self, timeout: float, say: Callable[[str], None]) -> None:
        start, told = time.monotonic(), False
        while not any(item.get_subscription_count() for item in self._range_publishers):
            waited = time.monotonic() - start
            if waited > timeout:
                say("nobody subscribes to the ranges: playing anyway")
                return
            if waited > 3.0 and not told:
                say(f"waiting for a subscriber to {self._ranges.topic_name}")
                told = True
            time.sleep(0.05)
        time.sleep(SETTLE)

    def play(self, deliveries: Iterable[Delivery], rate: float) -> None:
        due, last = time.monotonic(), None
        for at, arrival, ranges, sensed, original in deliveries:
            # A stamp that is only a little late does not turn the clock back.
            if last is None or not -1.0 < at - last <= 0.0:
                due = max(due, time.monotonic() - LONGEST_HURRY)
                due += 0.0 if last is None else min(max(at - last, 0.0), LONGEST_PAUSE) / rate
                self._run_clock_to(at, due, rate)
                last = at
            if sensed is None:
                self._publish_ranges(ranges, arrival, original)
            elif isinstance(sensed, events.Mounts):
                text = "play does not send /tf_static: use ros2 bag play, or give x, y and z"
                self._context.journal.warn("mounts", text)
            else:
                self._publish_sensor(sensed, arrival)

    def finish(self) -> None:
        """Let the clock run on a little, so that a listener can close its last set."""
        self._run_clock_to(self._time + 1.0, time.monotonic() + 1.0, 1.0)
        for publisher in self._publishers.values():
            publisher.wait_for_all_acked(Duration(seconds=1))

    def _run_clock_to(self, at: float, due: float, rate: float) -> None:
        if at < 0.0:
            raise InputError(f"the time {at:g} s is negative, which a ROS stamp cannot be")
        while True:
            left = max(due - time.monotonic(), 0.0)
            ends_a_jump = not left and abs(at - self._time) > 1.0
            if ends_a_jump or time.monotonic() - self._clock_sent_at >= CLOCK_INTERVAL:
                fill_stamp(self._tick.clock, max(at - rate * left, min(self._time, at)))
                self._clock.publish(self._tick)
                self._clock_sent_at = time.monotonic()
            if not left:
                self._time = at
                return
            time.sleep(min(left, CLOCK_INTERVAL))

    def _publish_ranges(
        self, ranges: list[events.Range], arrival: float | None, plain: Any
    ) -> None:
        message, anchors = self._range, self._context.anchors
        for stamp, heard, distance, sigma, tag, position in ranges:
            at = choose_time(stamp, arrival, self._context.journal)
            if at is None:
                continue
            index = anchors.matcher.find(heard) if anchors else None
            name = anchors.ids[index] if anchors and index is not None else str(heard)
            self.published += 1
            if self._has_positions and position is None:
                position = self._context.printed.positions.get(str(heard), (math.nan, math.nan))
            anchor = heard if isinstance(heard, events.Pair) else name
            fill_event(message, events.Range(at, anchor, distance, sigma, tag, position))
            self._ranges.publish(message)
            if self._by_anchor.get(name, self._ranges) is not self._ranges:
                self._by_anchor[name].publish(message)
        if plain is not None and self._own.get(plain[0], self._ranges) is not self._ranges:
            self._own[plain[0]].publish(_copy_of(plain[1]))

    def _publish_sensor(self, event: events.Sensed, arrival: float | None) -> None:
        if isinstance(event, events.AnchorPosition):
            publisher = self._positions[event.anchors[0]]
        elif isinstance(event, events.Odometry | events.Twist):
            publisher = self._odometries
        else:
            publisher = self._sensors[_SETTING_OF[type(event)]]
        if isinstance(event, events.Attitude) and publisher.msg_type is Imu:
            return  # the IMU's own message has it
        message = publisher.msg_type()
        if isinstance(event, events.Odometry):
            message.header.frame_id = "odom"
            message.child_frame_id = self._context.settings.base_frame_id
        stamp = choose_time(event.time, arrival, self._context.journal)
        fill_event(message, event._replace(time=stamp))
        publisher.publish(message)

    def _advertise(self, topic: str, message_class: type) -> Any:
        name = resolve_topic(self._node, topic)
        if name not in self._publishers:
            self._publishers[name] = self._node.create_publisher(message_class, topic, RELIABLE)
        return self._publishers[name]


def _copy_of(recorded: Any) -> Any:
    message = Range(radiation_type=int(recorded.radiation_type))
    stamp, message.header.frame_id = recorded.header.stamp, recorded.header.frame_id
    message.header.stamp.sec, message.header.stamp.nanosec = int(stamp.sec), int(stamp.nanosec)
    for name in ("field_of_view", "min_range", "max_range", "range", "variance"):
        if hasattr(message, name):
            setattr(message, name, float(getattr(recorded, name, 0.0)))
    return message


@contextmanager
def playing(
    context: Context, plain_topics: Sequence[str], motion: type | None, argv: Sequence[str]
) -> Iterator[Player]:
    with ros_node("player", argv, start_parameter_services=False) as node:
        yield Player(node, context, plain_topics, motion)
