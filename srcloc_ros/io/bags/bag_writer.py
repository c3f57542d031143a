"""Writing ROS 2 bags without ROS."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from srcloc_ros.io.messages.filling import nanoseconds

METADATA_VERSION = 8


def blank_message(store: Any, type_name: str) -> Any:
    """A message with every field zero or empty."""

    def blank(kind: Nodetype, detail: Any) -> Any:
        if kind == Nodetype.NAME:
            return blank_message(store, detail)
        if kind == Nodetype.BASE:
            return {"string": "", "bool": False}.get(detail[0], 0)
        (item_kind, item), size = detail
        size = size if kind == Nodetype.ARRAY else 0
        if item_kind == Nodetype.BASE and item[0] != "string":
            return np.zeros(size, {"byte": "int8", "char": "uint8"}.get(item[0], item[0]))
        return [blank(item_kind, item) for _ in range(size)]

    return store.types[type_name](*(blank(*field) for _, field in store.fielddefs[type_name][1]))


class BagWriter:
    def __init__(self, writer: Writer) -> None:
        self._writer, self._store = writer, get_typestore(Stores.ROS2_JAZZY)
        self._connections: dict[str, Any] = {}

    def blank(self, type_name: str) -> Any:
        return blank_message(self._store, type_name)

    def write(self, topic: str, time: float, message: Any) -> None:
        type_name = message.__msgtype__
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, type_name, typestore=self._store
            )
        data = self._store.serialize_cdr(message, type_name)
        self._writer.write(self._connections[topic], nanoseconds(time), data)


@contextmanager
def writing_bag(folder: Path) -> Iterator[BagWriter]:
    """An MCAP bag in a new folder."""
    with Writer(folder, version=METADATA_VERSION, storage_plugin=StoragePlugin.MCAP) as writer:
        yield BagWriter(writer)
