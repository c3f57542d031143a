"""JSON objects among other text, whether they span lines or share one, and their ranges."""

import dataclasses
import json
from types import SimpleNamespace
from typing import Any

from srcloc_ros.errors import InputError
from srcloc_ros.io.context import Context
from srcloc_ros.io.lines.splitter import LONGEST_LINE
from srcloc_ros.io.messages.arrivals import exact
from srcloc_ros.io.messages.extractor import Extractor
from srcloc_ros.io.messages.fields import MessageFields, suggest_settings
from srcloc_ros.io.messages.filling import POSITION_KEY
from srcloc_ros.io.messages.mapping import Mapping
from srcloc_ros.pipeline.types.events import Range
from srcloc_ros.tables.columns import ID_NAMES, RANGE_NAMES, TAG_NAMES, TIME_NAMES

_DECODER = json.JSONDecoder(object_hook=lambda fields: SimpleNamespace(**fields))
_EXACT_DECODER = json.JSONDecoder(
    object_hook=_DECODER.object_hook, parse_float=lambda text: exact(text, float(text))
)
MOST_TRIES = 50  # for one line, so that a line of braces costs little


class JsonRecords:
    def __init__(self, context: Context, label: str, tag: str | None) -> None:
        self._context, self._label, self._tag = context, label, tag
        usual = Mapping(
            range=["|".join(RANGE_NAMES)],
            id="|".join(ID_NAMES),
            time="|".join(TIME_NAMES),
            tag=["|".join(TAG_NAMES)],
            sigma="sigma",
            position=[POSITION_KEY],
            position_is_stored=False,
        )
        self._mapping = usual.overridden(context.settings)
        self._extract: Extractor | None = None
        self._decoder = _EXACT_DECODER if context.settings.free_offset else _DECODER
        self._unfinished = ""
        self.complaint = ""  # why the last record gave nothing

    def read(self, line: str) -> list[list[Range]]:
        """The ranges of each record that the line ends."""
        return [ranges for record in self._records(line) if (ranges := self._ranges(record))]

    def _records(self, line: str) -> list[Any]:
        text, self._unfinished = self._unfinished + line, ""
        records, start, failures = [], 0, 0
        while (start := text.find("{", start)) >= 0 and failures < MOST_TRIES:
            try:
                record, start = self._decoder.raw_decode(text, start)
                records.append(record)
            except (ValueError, RecursionError) as error:
                if getattr(error, "pos", 0) >= len(text.rstrip()) and len(text) < LONGEST_LINE:
                    self._unfinished = text[start:] + "\n"
                    break
                start, failures = start + 1, failures + 1
        return records

    def _ranges(self, record: Any) -> list[Range]:
        try:
            extract = self._extract or self._extractor_for(record)
            ranges = extract(record)
        except (InputError, RecursionError) as error:
            self.complaint = str(error)
            if self._extract is not None:
                self._context.journal.drop("unreadable")
            return []
        self._extract = extract if ranges else self._extract
        return ranges

    def _extractor_for(self, record: Any) -> Extractor:
        fields, mapping = MessageFields(record, self._label), self._mapping
        if not all(map(fields.has, mapping.range)):
            raise InputError(
                f"its JSON is of no known kind: {fields.describe()}. {suggest_settings(record)}"
            )
        if not self._context.settings.id_field and (
            "[" in mapping.range[0] or not fields.has(mapping.id or "")
        ):
            mapping = dataclasses.replace(mapping, id=None)
        if not mapping.reference and fields.has("difference") and fields.has("reference"):
            mapping = dataclasses.replace(mapping, reference="reference")
        return Extractor(fields, mapping, self._context, self._label, own_tag=self._tag)
