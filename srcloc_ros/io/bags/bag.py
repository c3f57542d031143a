"""ROS 1 bags and ROS 2 sqlite3 and MCAP bags, whole or cut off, as channels and messages."""

import contextlib
import functools
import operator
import shutil
import tempfile
import weakref
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import zstandard
from rosbags import rosbag1, rosbag2

from srcloc_ros.errors import InputError
from srcloc_ros.io.bags import salvage, storage
from srcloc_ros.io.bags.clock import CLOCK_TYPE, RecordedClock
from srcloc_ros.io.bags.decoder import Decoder
from srcloc_ros.io.bags.salvage import Channel, Message
from srcloc_ros.pipeline.types.journal import Journal, listed
from srcloc_ros.tables.text import refuse_other_formats, unreadable


class _Split:
    """One file. The libraries raise almost anything on damaged bytes, hence the broad excepts."""

    def __init__(self, file: Path) -> None:
        self._file, self._indexed = file, not salvage.journal_of(file)
        self.counts: Counter[Channel] = Counter()
        self.damage = "" if self._indexed else "it was never closed"
        try:
            with self._open() as reader:
                self._indexed &= not salvage.lacks_chunk_index(file)
                for connection in reader.connections if self._indexed else ():
                    self.counts[_channel(reader, connection)] += connection.msgcount
        except Exception as error:
            self._indexed, failure = False, " ".join(str(error).split())[:200]
            self.damage = "" if salvage.is_closed_mcap(file) else failure
        if not self._indexed or not self.counts.total():
            self._indexed = False
            self.counts = Counter(channel for channel, _, _ in self._scan())

    def messages(self, wanted: Collection[Channel]) -> Iterator[Message]:
        if not self._indexed:
            # A recorder's cache writes topics in batches, and only an index would have merged them.
            own = (message for message in self._scan() if message[0] in wanted)
            yield from sorted(own, key=operator.itemgetter(1))
            return
        try:
            with self._open() as reader:
                channels = {item.id: _channel(reader, item) for item in reader.connections}
                connections = [item for item in reader.connections if channels[item.id] in wanted]
                for connection, time, data in reader.messages(connections) if connections else ():
                    yield channels[connection.id], time, data
        except Exception as error:
            self.damage = f"{error!r:.200}"

    def _scan(self) -> Iterator[Message]:
        try:
            yield from salvage.scan(self._file)
        except Exception as error:
            self.damage = self.damage or f"{error!r:.200}"

    def _open(self) -> Any:
        is_ros1 = storage.first_bytes(self._file).startswith(storage.ROS1_MAGIC)
        return (rosbag1 if is_ros1 else rosbag2).Reader(self._file)


class Bag:
    def __init__(self, path: Path, journal: Journal) -> None:
        self.path, self._journal = path, journal
        refuse_other_formats(path, storage.first_bytes(path))
        scratch = Path(tempfile.mkdtemp(prefix="srcloc-"))
        weakref.finalize(self, shutil.rmtree, scratch, ignore_errors=True)
        try:
            path.stat()
            self._splits = [
                _Split(storage.unpacked(file, scratch)) for file in storage.splits_of(path)
            ]
        except OSError as error:
            raise unreadable(path, error) from None
        self.counts = sum((split.counts for split in self._splits), Counter[Channel]())
        self.channels = list(self.counts)
        damage = next((split.damage for split in self._splits if split.damage), "")
        if damage and not self.counts:
            raise InputError(f"{path} is not a readable bag: {damage}")
        if damage or (path.is_dir() and not (path / storage.METADATA).exists()):
            whole = f"the {self.counts.total():,} messages that are whole"
            journal.warn("cut off", f"{path} is cut off or damaged: using {whole}")
        if missing := storage.missing_splits(path):
            journal.warn("missing split", f"{path} lacks {listed(missing)}: using the rest")

    def find(self, topic: str | None) -> list[Channel]:
        """A relative name also matches inside a namespace, as it did on the robot."""
        if topic is None:
            return []
        exact = [c for c in self.channels if c.topic.lstrip("/") == topic.lstrip("/")]
        within = [c for c in self.channels if c.topic.endswith("/" + topic)]
        if not exact and len({c.topic for c in within}) > 1:
            raise InputError(
                f"{topic} may be any of {listed(c.topic for c in within)}: give the full name"
            )
        return exact or within

    def describe_topics(self) -> str:
        topics = sorted({f"{c.topic} ({c.type_name})" for c in self.channels})
        return f"{self.path} has {listed(topics, 40) or 'no messages'}"

    def messages(self, wanted: Collection[Channel]) -> Iterator[tuple[Channel, float, Any]]:
        """Decoded, each with its time of arrival in seconds."""
        for channel, time, message in self._as_recorded(wanted):
            yield channel, self._clock.arrival(time, message), message

    @functools.cached_property
    def _clock(self) -> RecordedClock:
        own = [c for c in self.channels if (c.topic, c.type_name) == ("/clock", CLOCK_TYPE)]
        return RecordedClock(tick[1:] for tick in (self._as_recorded(own) if own else ()))

    def _as_recorded(self, wanted: Collection[Channel]) -> Iterator[tuple[Channel, float, Any]]:
        decoders = {channel: Decoder(channel) for channel in wanted}
        for split in self._splits:
            known = split.damage
            for channel, time, data in split.messages(wanted):
                message = decoders[channel].decode(_inflated(data))
                if message is None:
                    self._journal.drop("undecodable", f"a message on {channel.topic} is damaged")
                else:
                    yield channel, 1e-9 * time, message
            if split.damage != known:
                text = f"{self.path} is damaged, and a part was left out: {split.damage}"
                self._journal.warn("cut off", text)


def _inflated(data: bytes) -> bytes:
    if data[:4] == storage.ZSTD_MAGIC:
        with contextlib.suppress(zstandard.ZstdError):
            return salvage.inflate("zstd", data).read()
    return data


def _channel(reader: Any, connection: Any) -> Channel:
    is_ros1 = isinstance(reader, rosbag1.Reader)
    return Channel(connection.topic, connection.msgtype, connection.msgdef.data, is_ros1)
