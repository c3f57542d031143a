"""ROS 1 bags and ROS 2 sqlite3 and MCAP bags, whole or cut off, as channels and raw messages."""

import contextlib
import re
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2

from srcloc_ros.errors import InputError
from srcloc_ros.io import salvage
from srcloc_ros.io.salvage import Channel, Message
from srcloc_ros.pipeline.reporting.journal import Journal


class Bag:
    """The libraries raise almost anything on damaged bytes, hence the broad excepts."""

    def __init__(self, path: Path, journal: Journal) -> None:
        self.path, self._journal = path, journal
        self._files = _storage_files(path) if path.is_dir() else [path]
        self.counts: Counter[Channel] = Counter()
        self._indexed = not any(map(salvage.journal_of, self._files))
        try:
            with self._open(path) as reader:
                for connection in reader.connections if self._indexed else ():
                    self.counts[_channel(reader, connection)] += connection.msgcount
        except Exception as error:
            self._indexed, failure = False, " ".join(str(error).split())[:200]
        else:
            failure = "it was never closed"
        if not self._indexed:
            self.counts = Counter(channel for channel, _, _ in self._salvaged())
            if not self.counts:
                raise InputError(f"{path} is not a readable bag: {failure}")
            total = sum(self.counts.values())
            journal.warn(
                "cut off",
                f"{path} is cut off or damaged: using the {total:,} messages that are whole",
            )

    def messages(self, wanted: Collection[Channel]) -> Iterator[Message]:
        if not self._indexed:
            yield from (message for message in self._salvaged() if message[0] in wanted)
            return
        try:
            with self._open(self.path) as reader:
                channels = {item.id: _channel(reader, item) for item in reader.connections}
                connections = [item for item in reader.connections if channels[item.id] in wanted]
                for connection, time, data in reader.messages(connections):
                    yield channels[connection.id], time, data
        except Exception as error:
            self._journal.warn(
                "cut off", f"{self.path} is damaged, and was read up to there: {error!r:.200}"
            )

    def _salvaged(self) -> Iterator[Message]:
        for file in self._files:
            with contextlib.suppress(Exception):
                yield from salvage.scan(file)

    @staticmethod
    def _open(path: Path) -> Any:
        if path.is_file():
            with path.open("rb") as file:
                if file.read(len(salvage.ROS1_MAGIC)) == salvage.ROS1_MAGIC:
                    return rosbag1.Reader(path)
        return rosbag2.Reader(path)


def _storage_files(folder: Path) -> list[Path]:
    files = [file for file in folder.iterdir() if file.suffix in (".db3", ".mcap")]
    if not files and not (folder / "metadata.yaml").exists():
        names = ", ".join(sorted(file.name for file in folder.iterdir())[:8])
        raise InputError(
            f"{folder} is a folder but not a ROS 2 bag: name the files in it ({names})"
        )
    return sorted(
        files, key=lambda file: [int(digits) for digits in re.findall("[0-9]+", file.stem)]
    )


def _channel(reader: Any, connection: Any) -> Channel:
    is_ros1 = isinstance(reader, rosbag1.Reader)
    return Channel(connection.topic, connection.msgtype, connection.msgdef.data, is_ros1)
