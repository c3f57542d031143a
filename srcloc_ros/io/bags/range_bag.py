"""Ranges and the other sensors from a bag. Only the topics needed are decoded."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from srcloc_ros.io.bags.bag import Bag
from srcloc_ros.io.bags.pose_bag import hear_static, odometry_readers
from srcloc_ros.io.bags.salvage import Channel
from srcloc_ros.io.context import Context, Owner
from srcloc_ros.io.events import Delivery
from srcloc_ros.io.lines.log import holds_ranges
from srcloc_ros.io.messages.echoes import Echoes
from srcloc_ros.io.messages.filling import RANGE_TYPE
from srcloc_ros.io.messages.mapping import Mapping, built_in
from srcloc_ros.io.messages.sensors import (
    Reader,
    motion_of,
    mounts_reader,
    sensor_readers,
)
from srcloc_ros.io.messages.topics import (
    TEXT_TYPE,
    TopicReader,
    anchors_named_in,
    chosen_topics,
)
from srcloc_ros.pipeline.types.journal import listed

_NOT_RANGES = (
    "rcl_interfaces/",
    "rosgraph_msgs/",
    "tf2_msgs/",
    "sensor_msgs/",
    "geometry_msgs/",
    "nav_msgs/",
    "diagnostic_msgs/",
    "visualization_msgs/",
    "std_msgs/",
    "rosbag2_interfaces/",
)


class RangeBag:
    def __init__(self, path: Path, context: Context, reads_odometry: bool, reads_imu: bool) -> None:
        self._context, self._bag, settings = context, Bag(path, context.journal), context.settings
        self._find, self._read = self._bag.find, 0
        self._sensors: dict[Channel, list[Reader]] = defaultdict(list)
        for purpose, (topic, new_reader) in sensor_readers(context).items():
            for channel in self._find(topic) if reads_imu or purpose != "imu_topic" else ():
                self._sensors[channel].append(new_reader())
        if mounts := mounts_reader(context):
            for channel in (c for c in self._bag.channels if c.topic.endswith("tf_static")):
                self._sensors[channel].append(mounts)
        wanted = reads_odometry and (settings.odometry_topic or settings.publish_tf)
        odometry = odometry_readers(self._bag, settings.odometry_topic, context) if wanted else {}
        for channel, reader in odometry.items():
            self._sensors[channel].append(reader)
        topics, echoes = chosen_topics(context), Echoes(context.journal)
        self._unchosen = not topics
        owners = (
            self._named_channels(topics)
            if topics
            else dict.fromkeys(self._likely_channels(), Owner())
        )
        self._ranges = {
            channel: TopicReader(channel.topic, channel.type_name, context, owner, echoes)
            for channel, owner in owners.items()
        }
        self.range_topics = sorted({channel.topic for channel in owners})
        self.plain_topics = sorted({c.topic for c in owners if c.type_name == RANGE_TYPE})
        self.may_have_positions = any(
            c.type_name == TEXT_TYPE or (built_in(c.type_name) or Mapping()).position
            for c in owners
        )
        self.has_sensors = bool(self._sensors)
        self.motion = next((motion_of(channel.type_name) for channel in odometry), None)
        self.describe_topics, self._wanted = self._bag.describe_topics, {*owners, *self._sensors}
        self._total = max(sum(self._bag.counts[channel] for channel in self._wanted), 1)

    def deliveries(self) -> Iterator[Delivery]:
        if self._sensors:
            hear_static(self._bag, self._context)
        sources = {channel: self._source_of(channel) for channel in self._ranges}
        for channel, time, message in self._bag.messages(self._wanted):
            self._read += 1
            for read in self._sensors.get(channel, ()):
                if sensed := read(message):
                    yield Delivery(time, time, [], sensed)
            if channel not in self._ranges:
                continue
            ranges, source = self._ranges[channel](message, time), sources[channel]
            known = source and ranges and self._context.knows(ranges[0].anchor)
            if not (known and source) or self._context.tags.accepts_source(source):
                plain = (channel.topic, message) if channel.type_name == RANGE_TYPE else None
                yield Delivery(time, time, ranges, original=plain)

    def progress(self) -> float:
        return self._read / self._total

    def _named_channels(self, topics: dict[str, Owner]) -> dict[Channel, Owner]:
        found = {channel: owner for name, owner in topics.items() for channel in self._find(name)}
        missing = listed(name for name in topics if not self._find(name))
        if found and missing:
            self._context.journal.warn("no topic", f"{self._bag.path} has nothing on {missing}")
        return found

    def _likely_channels(self) -> list[Channel]:
        """For when no topic is named: those that look most like a tag's ranges."""
        context, settings = self._context, self._context.settings
        known, generic, custom = [], [], []
        for channel in (item for item in self._bag.channels if item not in self._sensors):
            mapping = built_in(channel.type_name)
            if mapping is None:
                custom += [] if channel.type_name.startswith(_NOT_RANGES) else [channel]
            elif not mapping.generic:
                known.append(channel)
            elif "[]" in mapping.range[0] or anchors_named_in(channel.topic, context):
                generic.append(channel)
        texts = self._with_ranges_in_text() if not known else []
        # A lone type of unknown layout is taken too: reading it says which settings it needs.
        lone = custom if len({channel.type_name for channel in custom}) == 1 else []
        found = known or (lone if settings.range_field else []) or generic or texts or lone
        # A topic with two anchors in its name has the range between those.
        return [c for c in found if len(set(anchors_named_in(c.topic, context))) < 2] or found

    def _with_ranges_in_text(self) -> list[Channel]:
        def start_of(channel: Channel) -> str:
            first = itertools.islice(self._bag.messages([channel]), 200)
            return "\n".join(message.data for _, _, message in first)

        texts = [channel for channel in self._bag.channels if channel.type_name == TEXT_TYPE]
        return [
            c
            for c in texts
            if holds_ranges(start_of(c).encode(errors="replace"), self._context.settings)
        ]

    def _source_of(self, channel: Channel) -> str | None:
        """What one tag's topics have in common, for topics that nobody chose."""
        if not self._unchosen:
            return None
        mapping = built_in(channel.type_name)
        if mapping is not None and mapping.tag:
            return None
        names = anchors_named_in(channel.topic, self._context)
        if names and (mapping is None or mapping.id is None or mapping.id_is_frame):
            return re.sub(f"(?i)(.*){re.escape(names[-1])}", r"\1{id}", channel.topic, count=1)
        # Messages of one range with its id are often spread over a topic per anchor.
        is_single = mapping is not None and mapping.id is not None and "[]" not in mapping.id
        return None if is_single else channel.topic
