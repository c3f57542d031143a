"""One message or row in, its ranges out: the same code for the node, bags and tables."""

import math
import re
from collections.abc import Sequence
from typing import Any

from srcloc_ros.errors import InputError
from srcloc_ros.io.context import Context
from srcloc_ros.io.messages.fields import Fields, Getter
from srcloc_ros.io.messages.mapping import Mapping
from srcloc_ros.io.messages.positions import PositionFields
from srcloc_ros.io.messages.slots import Slots, anchors_in_names, pairs_in_names
from srcloc_ros.pipeline.types.anchors import HeardId
from srcloc_ros.pipeline.types.events import Pair, Range


class Extractor:
    """`own_id` is the anchor that the topic or file belongs to, if it belongs to one.

    `slots` are the ids of ranges that come with none; by default, see `Slots`.
    `plain_text` promises that ids are text, to be taken as they are.
    """

    def __init__(
        self,
        fields: Fields,
        mapping: Mapping,
        context: Context,
        label: str,
        own_id: str | None = None,
        slots: Sequence[Any] | None = None,
        plain_text: bool = False,
        own_tag: str | None = None,
    ) -> None:
        self._mapping, self._context, self._label, self._own_id = mapping, context, label, own_id
        self._own_tag = (own_tag,) if own_tag else ()
        self._columns: Sequence[Any] | None = (
            slots
            or pairs_in_names(mapping.range, context)
            or anchors_in_names(mapping.range, context)
        )
        self._slots = Slots(context, label, mapping.slots_are_ids)
        ranges = [fields.number(path) for path in mapping.range]
        self._ranges = ranges[0] if len(ranges) == 1 else _joined(ranges)
        # Forks and older definitions lack some of a built-in type's fields.
        given = (
            context.settings.time_field,
            context.settings.valid_field,
            context.settings.tag_field,
            context.settings.sigma_field,
        )
        time, valid = (
            path if path and (path in given or fields.has(re.split("!?=", path)[0])) else None
            for path in (mapping.time, mapping.valid)
        )
        tag = [path for path in mapping.tag if path in given or fields.has(path)]
        if (
            not (tag or own_tag)
            and context.settings.antennas
            and any(a.frame for a in context.antennas)
        ):
            is_free = mapping.id != "header.frame_id" and fields.has("header.frame_id")
            tag = ["header.frame_id"] * is_free
        time = time or ("header.stamp" if fields.has("header.stamp") else None)
        self._positions = PositionFields(fields, mapping, context)
        # The order is that of _take's arguments.
        getters = [
            time and fields.time(time, context.settings.time_scale),
            mapping.id and fields.text(mapping.id),
            valid and _validity(fields, valid),
            *(
                path and (path in given or fields.has(path)) and fields.number(path)
                for path in (mapping.variance, mapping.sigma, mapping.minimum, mapping.maximum)
            ),
            mapping.reference and fields.text(mapping.reference),
            *self._positions.getters,
            *map(fields.text, tag),
        ]
        self._getters = [(k, getter) for k, getter in enumerate(getters) if callable(getter)]
        self._valid: Any = getters[2]
        self._blank: list[Any] = [None] * len(getters)
        # A plain t,anchor,range table has nothing to pair or to check, and may be very long.
        only_time_and_id = [k for k, _ in self._getters] == [0, 1]
        paths = "".join([*mapping.range, mapping.id or ""])
        self._is_plain = plain_text and only_time_and_id and len(ranges) == 1 and "[" not in paths
        self._is_plain &= not (context.settings.tags or context.settings.free_offset or own_tag)

    def __call__(self, record: Any) -> list[Range]:
        if self._is_plain:
            (_, time), (_, anchor) = self._getters
            return [Range(time(record), anchor(record), self._ranges(record) * self._mapping.unit)]
        found: list[Range] = []
        try:
            if self._valid and self._valid(record) is False:  # it may lack all its other fields
                self._context.journal.drop("flagged invalid")
                return found
            values = self._blank.copy()
            for k, getter in self._getters:
                values[k] = getter(record)
            self._walk(found, self._ranges(record), None, values)
        except (AttributeError, TypeError, ValueError, IndexError, OverflowError) as error:
            raise InputError(
                f"{self._label} does not have the fields that range_field, id_field and the "
                f"others describe: {error}"
            ) from None
        return found

    def _walk(
        self, found: list[Range], ranges: Any, slot: HeardId | None, values: list[Any]
    ) -> None:
        """Pair each range with its own entry of every array beside it, and with every scalar."""
        if not isinstance(ranges, list):
            self._take(found, ranges, slot, *values)
            return
        if len(ranges) == 1 and self._own_id is not None and self._mapping.generic:
            self._walk(found, ranges[0], None, values)  # one topic per anchor, in an array type
            return
        nested = any(isinstance(value, list) for value in values)
        bare = self._mapping.id is None and bool(ranges) and not isinstance(ranges[0], list)
        slots = self._slots_of(ranges, values[2]) if bare else None
        for k, item in enumerate(ranges):
            if slots is None or slots[k] is not None:
                own = [v[k] if isinstance(v, list) else v for v in values] if nested else values
                self._walk(found, item, slots[k] if slots else None, own)

    def _slots_of(self, ranges: list[Any], valid: Any) -> Sequence[HeardId | None]:
        if self._columns and len(self._columns) == len(ranges):
            return self._columns
        if self._context.anchors is None and not self._mapping.slots_are_ids:
            raise InputError(f"{self._label} has ranges in the anchors' order: give --anchors")
        flags = valid if isinstance(valid, list) else [True] * len(ranges)
        return self._slots.anchors([float(r) * ok for r, ok in zip(ranges, flags, strict=True)])

    def _take(
        self,
        found: list[Range],
        given: Any,
        slot: HeardId | None,
        stamp: float | None,
        heard: Any,
        valid: bool | None,
        variance: Any,
        sigma: Any,
        minimum: Any,
        maximum: Any,
        reference: Any,
        x: Any,
        y: Any,
        z: Any,
        *tag: Any,
    ) -> None:
        mapping, journal, value = self._mapping, self._context.journal, float(given)
        anchor: Any = self._anchor(heard) if slot is None else slot
        if reference not in (None, ""):
            anchor = Pair(anchor, self._named(_as_id(reference)))
        if valid is False or value in mapping.failures:
            journal.drop("flagged invalid")
            return
        name = self._context.tags.name(tuple(map(_as_id, tag)) if tag else self._own_tag)
        if isinstance(name, bool):
            return
        if 0.0 < value < math.inf and (maximum and value > maximum or minimum and value < minimum):
            journal.drop("outside limits")
            return
        if variance is not None and variance > 0.0:
            sigma = math.sqrt(variance)
        sigma, moved = sigma and float(sigma) * abs(mapping.unit), None
        if self._positions.getters[0]:
            moved = self._context.carried(anchor, self._positions.position(x, y, z))
        metres = self._context.in_metres(given, mapping.unit, name)
        if metres is not None and not isinstance(moved, bool):
            found.append(Range(stamp, anchor, metres, sigma, name, moved))

    def _anchor(self, heard: Any) -> HeardId:
        if heard is not None:
            return self._named(_as_id(heard))
        if self._own_id is None:
            raise InputError(
                f"nothing says which anchor {self._label} ranges to: set id_field, or give "
                "each anchor its topic in the anchor file"
            )
        return self._own_id

    def _named(self, heard: HeardId) -> HeardId:
        if self._mapping.hex_ids and isinstance(heard, str) and not heard.lower().startswith("0x"):
            return self._context.from_hexadecimal(heard)
        if self._mapping.id_is_frame and self._own_id is not None:
            if not self._context.knows(heard) or heard == self._own_id:
                return self._own_id
            self._own_id = None  # the topic turns out to be shared
        return heard


def _as_id(value: Any) -> HeardId:
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return value[0]
    return int(value) if isinstance(value, int) or float(value).is_integer() else str(value)


def _joined(getters: list[Getter]) -> Getter:
    def read(record: Any) -> list[Any]:
        values = (getter(record) for getter in getters)
        return [
            item for value in values for item in (value if isinstance(value, list) else [value])
        ]

    return read


def _validity(fields: Fields, test: str) -> Getter:
    path, *comparison = (part.strip() for part in re.split("(==|!=|=)", test, maxsplit=1))
    getter = fields.text(path)
    operator, wanted = comparison or ("!=", "0")

    def passes(value: Any) -> Any:
        if isinstance(value, list):
            return [passes(item) for item in value]
        return (_plain(value) == _plain(wanted)) == (operator != "!=")

    return lambda record: passes(getter(record))


def _plain(value: Any) -> float | str:
    """So that 0, 0.0, False, "false" and an empty cell all compare equal."""
    text = str(value[0] if isinstance(value, bytes) else value).strip().lower()
    try:
        return float({"true": 1, "yes": 1, "false": 0, "no": 0, "": 0}.get(text, text))
    except ValueError:
        return text
