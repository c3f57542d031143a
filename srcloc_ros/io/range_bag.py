"""Ranges, heights and orientations from a bag. Only the topics needed are decoded."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from srcloc_ros.errors import InputError
from srcloc_ros.io.bag import Bag
from srcloc_ros.io.context import Context
from srcloc_ros.io.decoder import Decoder
from srcloc_ros.io.events import Event, Kind
from srcloc_ros.io.mapping import built_in
from srcloc_ros.io.messages import RANGE_TYPE
from srcloc_ros.io.salvage import Channel
from srcloc_ros.io.topics import (
    TopicReader,
    anchors_named_in,
    chosen_topics,
    height_reader,
    orientation_reader,
)
from srcloc_ros.pipeline.reporting.journal import listed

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
    def __init__(self, path: Path, context: Context) -> None:
        self._context, self._bag = context, Bag(path, context.journal)
        self._channels = [channel for channel, count in self._bag.counts.items() if count]
        self._readers: dict[Channel, tuple[Kind, Callable[[Any], Any]]] = {}
        self._read = 0
        topics = chosen_topics(context)
        self._unchosen = not topics
        owners = self._named_channels(topics) if topics else dict.fromkeys(self._likely_channels())
        for channel, owner in owners.items():
            reader = TopicReader(channel.topic, channel.type_name, context, owner)
            self._readers[channel] = Kind.RANGES, reader
        settings = context.settings
        for channel in self._find(settings.height_topic):
            self._readers[channel] = Kind.HEIGHT, height_reader(channel.topic, settings)
        for channel in self._find(settings.orientation_topic):
            self._readers[channel] = Kind.ORIENTATION, orientation_reader(channel.topic)
        self.range_topics = sorted(
            {c.topic for c, (kind, _) in self._readers.items() if kind is Kind.RANGES}
        )
        self.has_sensors = any(kind is not Kind.RANGES for kind, _ in self._readers.values())
        self.plain_topics = sorted(
            {c.topic for c in self._readers if c.type_name == RANGE_TYPE} & {*self.range_topics}
        )
        self._total = max(sum(self._bag.counts[channel] for channel in self._readers), 1)

    def describe_topics(self) -> str:
        topics = sorted(f"{c.topic} ({c.type_name})" for c in self._channels)
        return f"{self._bag.path} has {listed(topics, 40) or 'no messages'}"

    def events(self) -> Iterator[Event]:
        decoders = {channel: Decoder(channel) for channel in self._readers}
        sources = {channel: self._source_of(channel) for channel in self._readers}
        for channel, time, data in self._bag.messages(self._readers):
            self._read += 1
            (kind, read), message = self._readers[channel], decoders[channel].decode(data)
            if message is None:
                self._context.journal.drop(
                    "undecodable", f"a message on {channel.topic} is damaged"
                )
                continue
            payload, source = read(message), sources[channel]
            if kind is not Kind.RANGES:
                yield 1e-9 * time, 1e-9 * time, kind, payload, None
                continue
            if (
                source
                and payload
                and self._context.knows(payload[0][1])
                and not self._context.tags.accepts_source(source)
            ):
                continue
            plain = (channel.topic, message) if channel.type_name == RANGE_TYPE else None
            yield 1e-9 * time, 1e-9 * time, kind, payload, plain

    def progress(self) -> float:
        return self._read / self._total

    def _find(self, topic: str | None) -> list[Channel]:
        """A relative name also matches inside a namespace, as it did on the robot."""
        if topic is None:
            return []
        exact = [c for c in self._channels if c.topic.lstrip("/") == topic.lstrip("/")]
        within = [c for c in self._channels if c.topic.endswith("/" + topic)]
        if not exact and len({c.topic for c in within}) > 1:
            raise InputError(
                f"{topic} may be any of {listed(c.topic for c in within)}: give the full name"
            )
        return exact or within

    def _named_channels(self, topics: dict[str, str | None]) -> dict[Channel, str | None]:
        """Each with the anchor that it was given to, if any."""
        found = {channel: owner for name, owner in topics.items() for channel in self._find(name)}
        missing = listed(name for name in topics if not self._find(name))
        if found and missing:
            self._context.journal.warn("no topic", f"{self._bag.path} has nothing on {missing}")
        return found

    def _likely_channels(self) -> list[Channel]:
        """For when no topic is named: those that look most like a tag's ranges."""
        context, settings = self._context, self._context.settings
        sensors = self._find(settings.height_topic) + self._find(settings.orientation_topic)
        known, generic, custom = [], [], []
        for channel in (item for item in self._channels if item not in sensors):
            mapping = built_in(channel.type_name)
            if mapping is None:
                custom += [] if channel.type_name.startswith(_NOT_RANGES) else [channel]
            elif not mapping.generic:
                known.append(channel)
            elif "[]" in mapping.range[0] or anchors_named_in(channel.topic, context):
                generic.append(channel)
        # A lone type of unknown layout is taken too: reading it says which settings it needs.
        lone = custom if len({channel.type_name for channel in custom}) == 1 else []
        found = known or (lone if settings.range_field else []) or generic or lone
        # A topic with two anchors in its name has the range between those.
        return [c for c in found if len(set(anchors_named_in(c.topic, context))) < 2] or found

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
