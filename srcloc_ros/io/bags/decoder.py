"""Raw bytes to messages, by the definition that the bag stores or else by a standard one."""

import os
import re
from pathlib import Path
from typing import Any

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from srcloc_ros.errors import InputError
from srcloc_ros.io.bags.salvage import Channel


class Decoder:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        try:
            self._stores = self._candidates()
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"the definition of {channel.type_name} is unreadable: {error!r:.200}"
            ) from None

    def decode(self, data: bytes) -> Any:
        """None if the bytes fit no candidate layout."""
        for attempt, store in enumerate(self._stores):
            try:
                read = store.deserialize_ros1 if self._channel.is_ros1 else store.deserialize_cdr
                message = read(data, self._channel.type_name)
            except Exception:
                continue
            if attempt:
                self._stores.reverse()
            return message
        return None

    def _candidates(self) -> list[Any]:
        name, definition = self._channel.type_name, self._channel.definition
        if definition:
            store = get_typestore(Stores.EMPTY)
            store.register(_parse(definition, name))
            return [store]
        # Range gained a field after Humble, and a bag with no definitions does not say which it is.
        stores = [get_typestore(Stores.ROS2_JAZZY), get_typestore(Stores.ROS2_HUMBLE)]
        for store in stores:
            _register_installed(store, name)
        return stores


def _parse(definition: str, name: str) -> Any:
    if not re.search(r"^\s*module\s+\w+\s*\{", definition, re.MULTILINE):
        return get_types_from_msg(definition, name)
    parts = re.split(r"^=+\nIDL: .*\n", definition, flags=re.MULTILINE)
    return {
        key: value
        for part in parts
        if part.strip()
        for key, value in get_types_from_idl(part).items()
    }


def _register_installed(store: Any, name: str) -> None:
    """Add a type, and those that it uses, from the .msg files of the sourced workspace."""
    if name in store.fielddefs:
        return
    package, _, rest = name.partition("/")
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    files = [Path(prefix, "share", package, rest + ".msg") for prefix in prefixes if prefix]
    file = next(filter(Path.is_file, files), None) if re.fullmatch(r"\w+/msg/\w+", name) else None
    if file is None:
        raise InputError(
            f"the bag does not store the definition of {name}: source the workspace that has "
            f"{package}, or record with `-s mcap`"
        )
    types = get_types_from_msg(file.read_text(encoding="utf-8"), name)
    store.register(types)
    for used in re.findall(r"\w+/msg/\w+", repr(types[name])):
        _register_installed(store, used)
