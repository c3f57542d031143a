"""Kits that send binary frames. Each good frame becomes a line of text, which a log can keep."""

import functools
import operator
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from construct import (
    Array,
    Checksum,
    Const,
    ConstructError,
    FixedSized,
    Int8ul,
    Int16ul,
    Int24sl,
    Int32ul,
    Padded,
    Padding,
    PrefixedArray,
    RawCopy,
    StreamError,
    Struct,
    this,
)

from srcloc_ros.io.lines.splitter import Splitter
from srcloc_ros.pipeline.types.journal import Journal

LONGEST_FRAME = 1024  # bytes
LINKTRACK_TAG = 2  # the role of a node that is no anchor


class Layout(NamedTuple):
    """`body` has the fields `time` in ms, `tag`, and `nodes` or else `slots` and perhaps `mask`."""

    start: bytes
    body: Any
    checksum: Callable[[bytes], int]  # of the start and the body
    end: bytes = b""


def _sum(data: bytes) -> int:
    return sum(data) & 0xFF


def _xor_after_the_start(data: bytes) -> int:
    return functools.reduce(operator.xor, data[len(b"CmdM:4") :])


def _node_frame(before_time: int, after_time: int, node_size: int) -> Any:
    node = Padded(node_size, Struct("role" / Int8ul, "id" / Int8ul, "millimetres" / Int24sl))
    fields = Struct(
        Padding(1),
        "tag" / Int8ul,
        Padding(before_time),
        "time" / Int32ul,
        Padding(after_time),
        "nodes" / PrefixedArray(Int8ul, node),
    )
    return Struct("length" / Int16ul, "fields" / FixedSized(this.length - 5, fields))


_TAG_FRAME = Struct(
    "tag" / Int8ul,
    Padding(19),
    "slots" / Array(8, Int24sl),
    Padding(62),
    "time" / Int32ul,
    Padding(15),
)
_BU03_FRAME = Struct(
    Const(91, Int8ul),
    "time" / Int32ul,
    "tag" / Int16ul,
    Padding(3),
    "mask" / Int8ul,
    "slots" / Array(8, Int32ul),
    Padding(49),  # the filtered ranges, and the kit's own position
)
LAYOUTS = {
    "LinkTrack Tag_Frame0": Layout(b"\x55\x01", _TAG_FRAME, _sum),
    "LinkTrack Node_Frame2": Layout(b"\x55\x04", _node_frame(96, 12, 13), _sum),
    "LinkTrack Node_Frame3": Layout(b"\x55\x05", _node_frame(0, 10, 7), _sum),
    "BU03": Layout(b"CmdM:4", _BU03_FRAME, _xor_after_the_start, b"\r\n"),
}
_PARSERS = {
    layout.start: Struct(
        "checked" / RawCopy(Struct(Const(layout.start), "body" / layout.body)),
        Checksum(Int8ul, layout.checksum, this.checked.data),
        Const(layout.end),
    )
    for layout in LAYOUTS.values()
}
_START = re.compile(b"|".join(map(re.escape, _PARSERS)))
_SIZE_AFTER_BODY = {layout.start: 1 + len(layout.end) for layout in LAYOUTS.values()}


def _as_line(body: Any, with_time: bool) -> str:
    fields = body.get("fields", body)
    if "nodes" in fields:
        nodes = [node for node in fields.nodes if node.role != LINKTRACK_TAG]
        values, ids = [node.millimetres for node in nodes], [node.id for node in nodes]
    else:
        mask = fields.get("mask", -1)
        values, ids = [value * (mask >> k & 1) for k, value in enumerate(fields.slots)], []
    lists = (",".join(map(str, items)) for items in (values, ids))
    stamp = f"[{1e-3 * fields.time:.3f}] " * with_time
    return "{}frame tag={} mm={} ids={};".format(stamp, fields.tag, *lists)


class Stream:
    """A device's bytes as lines. From its first good frame on, it is taken to send only frames."""

    def __init__(self, label: str, journal: Journal, *, uses_device_time: bool) -> None:
        self._label, self._journal, self._with_time = label, journal, uses_device_time
        self._splitter, self._rest, self._is_binary = Splitter(label, journal), b"", False

    def feed(self, data: bytes) -> list[str]:
        lines = self._frames(data)
        if self._is_binary:
            return lines
        # Devices print ASCII, so without its zeros a log that was saved as UTF-16 reads the same.
        text = data.replace(b"\0", b"").removeprefix(b"\xff\xfe").removeprefix(b"\xfe\xff")
        return self._splitter.feed(text.decode("utf-8-sig", "replace"))

    def restart(self) -> None:
        """Forget a line or a frame that will never be finished."""
        self._splitter.restart()
        self._rest, self._is_binary = b"", False

    def _frames(self, data: bytes) -> list[str]:
        data, lines, position, used = self._rest + data, [], 0, 0
        while start := _START.search(data, position):
            window, position = data[start.start() :][:LONGEST_FRAME], start.start() + 1
            try:
                frame = _PARSERS[start[0]].parse(window).checked
            except ConstructError as error:
                if isinstance(error, StreamError) and len(window) < LONGEST_FRAME:
                    position = start.start()  # the rest of it may yet come
                    break
                continue
            if self._is_binary and start.start() > used:
                self._note_garbage()
            self._is_binary = True
            used = position = start.start() + frame.length + _SIZE_AFTER_BODY[start[0]]
            lines.append(_as_line(frame.value.body, self._with_time))
        else:
            position = max(position, len(data) - max(map(len, _PARSERS)))
        if self._is_binary and position > used:
            self._note_garbage()
        self._rest = data[position:]
        return lines

    def _note_garbage(self) -> None:
        cause = f"{self._label} sends bytes that are no whole frame with a right checksum"
        self._journal.drop("undecodable", f"{cause}: skipped. Check the cable and baud")
