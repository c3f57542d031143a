"""The ranges in a device's text. Logs, serial ports and text topics all come through here."""

import math
import re
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from srcloc_ros.io.context import Context, Owner
from srcloc_ros.io.lines.formats import MOST_LINES, Format, formats_for
from srcloc_ros.io.lines.json_records import JsonRecords
from srcloc_ros.io.lines.splitter import Splitter
from srcloc_ros.io.lines.stamps import without_stamp
from srcloc_ros.io.messages.arrivals import exact
from srcloc_ros.io.messages.slots import Slots
from srcloc_ros.pipeline.types.anchors import HeardId
from srcloc_ros.pipeline.types.events import Pair, Position, Range
from srcloc_ros.tables.cells import parse_number
from srcloc_ros.tables.times import parse_time

PATIENCE = 30  # lines with no range, before the first, that are worth a warning
HANDOVER = 3  # consecutive lines in another format, after which that one is followed
_ESCAPES = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")


class Line(NamedTuple):
    stamp: float | None  # the terminal's
    ranges: list[Range]
    starts: set[int]  # the indices at which a round starts; one past the end means the next line


class LineReader:
    def __init__(self, context: Context, label: str, owner: Owner) -> None:
        self._context, self._label, self._owner = context, label, owner
        self._formats = formats_for(context.settings)
        self._json = JsonRecords(context, label, owner.tag)
        self._earlier = deque[str](maxlen=MOST_LINES - 1)  # lines, for a record that spans some
        self._slots, self._splitter = Slots(context, label, True), Splitter(label, context.journal)
        self._format: Format | None = None
        self._foreign = 0
        self._unread, self._example, self.found = 0, "", False

    def ranges_in(self, text: str) -> list[Range]:
        """Of a message, which ends its last line."""
        return [
            item for line in self._splitter.feed(text + "\n") for item in self.read(line).ranges
        ]

    def read(self, whole: str) -> Line:
        whole = _ESCAPES.sub("", whole) if "\x1b" in whole else whole
        stamp, text = without_stamp(whole, self._context.settings)
        line = self._by_pattern(text)
        if not line.ranges and text != whole and self._context.settings.line_pattern:
            line = self._by_pattern(whole)
        if not line.ranges and self._format is None and not self._context.settings.line_pattern:
            for ranges in self._json.read(text):
                line.starts.update([len(line.ranges)] if len(ranges) > 1 else [])
                line.ranges.extend(ranges)
        self._earlier.append(text)
        self.found |= bool(line.ranges) or self._format is not None
        if not self.found:
            self._unread, self._example = self._unread + 1, text or self._example
            if self._unread % PATIENCE == 0:
                self.complain()
        return line._replace(stamp=stamp)

    def complain(self) -> None:
        example = self._example[:80]
        if (
            sum(not (c.isascii() and c.isprintable() or c == "\t") for c in example)
            > len(example) / 4
        ):
            cause = "it is not text: check baud, and that the device is set to print text"
        elif self._context.settings.line_pattern:
            cause = f"line_pattern does not fit {example!r}"
        else:
            cause = self._json.complaint or f"{example!r} is of no known format: set line_pattern"
        self._context.journal.warn("no range in text", f"no range in {self._label}: {cause}")

    def _by_pattern(self, text: str) -> Line:
        line = Line(None, [], set())
        for kind in [self._format, *self._formats] if self._format else self._formats:
            matches = self._matches(kind, text)
            is_mark = kind is self._format and kind.round and kind.round.search(text)
            if matches or (is_mark and not self._is_foreign(text)):
                # A device may print a late copy of its ranges too. The more frequent one counts.
                self._foreign = 0 if self._format in (None, kind) else self._foreign + 1
                if 0 < self._foreign < HANDOVER:
                    self._context.journal.drops["duplicate"] += len(matches)
                    break
                self._format = kind
                rounds = [mark.start() for mark in kind.round.finditer(text)] if kind.round else []
                time = ""  # a line may give it once, for all of its ranges
                for match in matches:
                    groups = match.groupdict()
                    time = groups["time"] = groups.get("time") or time
                    while rounds and rounds[0] <= match.start():
                        line.starts.add(len(line.ranges))
                        rounds.pop(0)
                    try:
                        line.ranges.extend(self._ranges(groups, kind))
                    except (ValueError, OverflowError) as cause:
                        self._context.journal.drop("unreadable", f"{self._label}: {cause}")
                line.starts.update([len(line.ranges)] if rounds else [])
                if matches:
                    break
        return line

    def _matches(self, kind: Format, text: str) -> list[re.Match[str]]:
        """Return the records that end in this line."""
        if kind.lines == 1:
            return list(kind.pattern.finditer(text))
        before = "".join(line + "\n" for line in [*self._earlier][1 - kind.lines :])
        return [
            found for found in kind.pattern.finditer(before + text) if found.end() > len(before)
        ]

    def _is_foreign(self, text: str) -> bool:
        return any(kind.pattern.search(text) for kind in self._formats)

    def _ranges(self, groups: dict[str, str], kind: Format) -> list[Range]:
        context, settings = self._context, self._context.settings
        anchor, heard_tag = (groups.get("id") or "").strip(), self._owner.tag or groups.get("tag")
        anchor = context.from_hexadecimal(anchor) if kind.hex_ids else anchor
        if anchor and self._owner.anchor and not context.knows(anchor):  # an anchor names the tag
            anchor, heard_tag = self._owner.anchor, groups["id"].strip()
        tag = context.tags.name((heard_tag,) if heard_tag else ())
        if isinstance(tag, bool):
            return []
        unit = kind.unit if settings.range_scale == 1.0 else settings.range_scale
        stamp = None
        if cell := groups.get("time"):
            stamp = parse_time(cell, settings.time_format or kind.time_format)
            scale = kind.time_unit if settings.time_scale == 1.0 else settings.time_scale
            stamp = float(cell) * scale if stamp is None else stamp
        if "id" not in groups:
            values = ((k, context.in_metres(value, unit, tag)) for k, value in self._listed(groups))
            return [Range(stamp, k, value, tag=tag) for k, value in values if value is not None]
        moved = (
            self._moved((groups["id"] or "").strip(), groups)
            if {"x", "y"} <= groups.keys()
            else None
        )
        if isinstance(moved, bool):
            return []
        is_hex = bool(groups.get("hex_range"))
        given = _number(groups["hex_range"] if is_hex else groups.get("range") or "", is_hex)
        if (value := context.in_metres(given, unit, tag)) is None:
            return []
        heard: HeardId | Pair = anchor
        if reference := groups.get(settings.reference_field or "reference"):
            heard = Pair(anchor, reference.strip())
        return [Range(stamp, heard, value, None, tag, moved)]

    def _moved(self, anchor: str, groups: dict[str, str]) -> Position | None | bool:
        """As `Context.carried`. The kits that we know print the positions that they were told."""
        x, y, z = (parse_number(groups.get(axis) or "", ".") for axis in "xyz")
        position = (x, y) if math.isnan(z) else (x, y, z)
        if self._context.settings.line_pattern:
            return self._context.carried(anchor, position)
        self._context.printed.note(anchor, position)
        return None

    def _listed(self, groups: dict[str, str]) -> list[tuple[HeardId, Any]]:
        """An arrival time may be zero or negative. A range that is, or is masked, is missing."""
        context, is_hex = self._context, "hex_ranges" in groups
        cells = _cells(groups.get("ranges") or groups.get("hex_ranges") or "")
        mask, least = (
            int(groups.get("mask") or "-1", 16),
            -math.inf if context.settings.free_offset else 0.0,
        )
        values = [_number(c, is_hex) if mask >> k & 1 else math.nan for k, c in enumerate(cells)]
        anchors: Sequence[HeardId | None] = _cells(groups.get("ids") or "")
        if not anchors:
            anchors = self._slots.anchors([float(value) for value in values])
        pairs = [(k, v) for k, v in zip(anchors, values, strict=False) if k not in (None, "", "-1")]
        for anchor, value in pairs:
            if not value > least and context.knows(anchor):  # type: ignore[arg-type]
                context.journal.drop("missing")
        return [(anchor, value) for anchor, value in pairs if anchor is not None and value > least]


def _cells(text: str) -> list[str]:
    """An empty one between two separators keeps its slot."""
    cells = [cell for part in re.split("[,;|\t]", text) for cell in part.split() or [""]]
    return cells if text.strip() else []


def _number(cell: str, is_hex: bool) -> Any:
    """NaN for a mark of a missing one, such as nothing, a dash, or a word with all its bits set."""
    if is_hex:
        return math.nan if re.fullmatch("(?i)(0x)?(ffff)*", cell) else int(cell, 16)
    try:
        return exact(cell, float(cell))
    except ValueError:
        return parse_number(cell, None)
