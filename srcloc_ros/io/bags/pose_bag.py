"""Truth, odometry and an IMU from a bag."""

from collections.abc import Iterator
from pathlib import Path

from srcloc_ros.errors import InputError
from srcloc_ros.io.bags.bag import Bag
from srcloc_ros.io.bags.salvage import Channel
from srcloc_ros.io.context import Context
from srcloc_ros.io.events import Delivery
from srcloc_ros.io.messages.frames import TF_TYPE, FrameTree
from srcloc_ros.io.messages.sensors import (
    IMU_TYPE,
    ODOMETRY_TYPE,
    Reader,
    imu_reader,
    motion_of,
    motion_reader,
    position_reader,
    true_yaw,
)
from srcloc_ros.pipeline.sync.timeline import choose_time
from srcloc_ros.pipeline.types.journal import Journal

_POSITIONS = (
    "Odometry", "PoseStamped", "PoseWithCovarianceStamped", "PointStamped", "TransformStamped",
    "NavSatFix",
)  # fmt: skip


def true_positions(
    path: Path, topic: str | None, journal: Journal
) -> tuple[Iterator[list[float]], bool]:
    """Rows of a time, a position and a yaw, and whether that position is geodetic."""
    bag = Bag(path, journal)
    likely = [c for c in bag.channels if c.type_name.rpartition("/")[2] in _POSITIONS]
    channels = bag.find(topic) if topic else likely
    # Odometry that drifts is no truth, unless the user says so.
    drifts = not topic and any(c.type_name == ODOMETRY_TYPE and _drifts(bag, c) for c in channels)
    if len({channel.topic for channel in channels}) != 1 or drifts:
        raise InputError(
            f"set truth_topic to the topic with the true poses: {bag.describe_topics()}"
        )
    read = position_reader(channels[0].topic)

    def rows() -> Iterator[list[float]]:
        for _, arrival, message in bag.messages(channels):
            stamp, position = read(message)
            time = choose_time(stamp, arrival, journal)
            if time is not None and getattr(getattr(message, "status", None), "status", 0) != -1:
                yield [time, *position, true_yaw(message)]

    return rows(), channels[0].type_name.endswith("NavSatFix")


def _drifts(bag: Bag, channel: Channel) -> bool:
    frames = (message.header.frame_id for _, _, message in bag.messages([channel]))
    return "odom" in (next(frames, "") or channel.topic)


def odometry_readers(bag: Bag, topic: str | None, context: Context) -> dict[Channel, Reader]:
    """Those of `topic`; with none, of the transforms."""
    channels = bag.find(topic) if topic else bag.find("/tf") or bag.find("tf")
    if not any(channel.type_name == TF_TYPE for channel in channels):
        return {c: motion_reader(c.topic, c.type_name, context) for c in channels}
    tree = FrameTree(context.settings.frame_id, context.settings.base_frame_id)
    static = bag.find(channels[0].topic + "_static")
    for _, _, message in bag.messages(static) if static else ():
        tree.hear_static(message)
    return dict.fromkeys(channels, tree.hear)


def hear_static(bag: Bag, context: Context) -> None:
    """Ahead of the sensors' messages, wherever in the bag they are."""
    static = [c for c in bag.channels if c.type_name == TF_TYPE and c.topic.endswith("tf_static")]
    for _, _, message in bag.messages(static) if static else ():
        context.frames.hear_static(message)


def odometry_events(path: Path, context: Context) -> tuple[type, Iterator[Delivery]]:
    """From `odometry_topic`, else the only odometry topic, else the transforms."""
    bag, topic = Bag(path, context.journal), context.settings.odometry_topic
    likely = {channel.topic for channel in bag.channels if channel.type_name == ODOMETRY_TYPE}
    topic = topic or (likely.pop() if len(likely) == 1 else None)
    readers = odometry_readers(bag, topic, context)
    if not readers:
        raise InputError(f"set odometry_topic to the odometry's topic: {bag.describe_topics()}")

    return motion_of(next(iter(readers)).type_name), _deliveries(bag, readers, context)


def imu_events(path: Path, context: Context) -> Iterator[Delivery]:
    """From `imu_topic`, or else the only topic of an IMU."""
    bag, topic = Bag(path, context.journal), context.settings.imu_topic
    channels = bag.find(topic) if topic else [c for c in bag.channels if c.type_name == IMU_TYPE]
    if len({channel.topic for channel in channels}) != 1:
        raise InputError(f"set imu_topic to the IMU's topic: {bag.describe_topics()}")
    return _deliveries(bag, {c: imu_reader(c.topic, context) for c in channels}, context)


def _deliveries(bag: Bag, readers: dict[Channel, Reader], context: Context) -> Iterator[Delivery]:
    hear_static(bag, context)
    for channel, time, message in bag.messages(readers):
        if sensed := readers[channel](message):
            yield Delivery(time, time, [], sensed)
