"""Truth and odometry from a bag."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from srcloc_ros.errors import InputError
from srcloc_ros.io.bags.bag import Bag
from srcloc_ros.io.bags.salvage import Channel
from srcloc_ros.io.context import Context
from srcloc_ros.io.events import Event, Kind
from srcloc_ros.io.messages.frames import TF_TYPE, FrameTree
from srcloc_ros.io.messages.sensors import ODOMETRY_TYPE, odometry_reader, position_reader
from srcloc_ros.pipeline.reporting.journal import Journal
from srcloc_ros.pipeline.stream.timeline import choose_time
from srcloc_ros.settings import Settings

_POSITIONS = (
    "Odometry", "PoseStamped", "PoseWithCovarianceStamped", "PointStamped", "TransformStamped",
    "NavSatFix",
)  # fmt: skip


def true_positions(
    path: Path, topic: str | None, journal: Journal
) -> tuple[Iterator[list[float]], bool]:
    """Rows of a time and a position, and whether that is latitude, longitude and altitude."""
    bag = Bag(path, journal)
    likely = [c for c in bag.channels if c.type_name.rpartition("/")[2] in _POSITIONS]
    channels = bag.find(topic) if topic else likely
    if len({channel.topic for channel in channels}) != 1:
        raise InputError(
            f"set truth_topic to the topic with the true poses: {bag.describe_topics()}"
        )
    read = position_reader(channels[0].topic)

    def rows() -> Iterator[list[float]]:
        for _, arrival, message in bag.messages(channels):
            stamp, position = read(message)
            time = choose_time(stamp, arrival, journal)
            if time is not None and getattr(getattr(message, "status", None), "status", 0) != -1:
                yield [time, *position]

    return rows(), channels[0].type_name.endswith("NavSatFix")


def odometry_readers(
    bag: Bag, topic: str | None, settings: Settings
) -> dict[Channel, Callable[[Any], Any]]:
    """Those of `topic`; with none, of the transforms."""
    channels = bag.find(topic) if topic else bag.find("/tf") or bag.find("tf")
    if not any(channel.type_name == TF_TYPE for channel in channels):
        return {channel: odometry_reader(channel.topic) for channel in channels}
    tree = FrameTree(settings.frame_id, settings.base_frame_id)
    static = dict.fromkeys(bag.find(channels[0].topic + "_static"), tree.hear_static)
    return {**static, **dict.fromkeys(channels, tree.hear)}


def odometry_events(path: Path, context: Context) -> Iterator[Event]:
    """From `odometry_topic`, else the only odometry topic, else the transforms."""
    bag, topic = Bag(path, context.journal), context.settings.odometry_topic
    likely = {channel.topic for channel in bag.channels if channel.type_name == ODOMETRY_TYPE}
    topic = topic or (likely.pop() if len(likely) == 1 else None)
    readers = odometry_readers(bag, topic, context.settings)
    if not readers:
        raise InputError(f"set odometry_topic to the odometry's topic: {bag.describe_topics()}")
    heard = ((time, readers[channel](message)) for channel, time, message in bag.messages(readers))
    return ((time, time, Kind.ODOMETRY, payload, None) for time, payload in heard if payload)
