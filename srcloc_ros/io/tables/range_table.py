"""Ranges from a table, long or wide. A field path is a column's name or its 1-based number."""

import dataclasses
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from srcloc_ros.errors import InputError
from srcloc_ros.io.context import Context
from srcloc_ros.io.events import Delivery
from srcloc_ros.io.messages.arrivals import exact
from srcloc_ros.io.messages.extractor import Extractor
from srcloc_ros.io.messages.fields import Getter
from srcloc_ros.io.messages.mapping import Mapping
from srcloc_ros.io.messages.slots import anchors_in_names, pair_in, pairs_in_names
from srcloc_ros.io.messages.topics import anchors_named_in
from srcloc_ros.io.tables.clock import FEWEST, Untimed, check_unit, rises, sample_times
from srcloc_ros.io.tables.order import goes_back, is_in_another_order, sorted_by_time
from srcloc_ros.pipeline.types.journal import listed
from srcloc_ros.settings import Settings
from srcloc_ros.tables.cells import from_text_cell, is_value
from srcloc_ros.tables.columns import ID_NAMES, RANGE_ECHO, RANGE_NAMES, TAG_NAMES, TIME_NAMES
from srcloc_ros.tables.dialect import UNNAMED, column_name, time_unit
from srcloc_ros.tables.table import Row, Table
from srcloc_ros.values import SPEEDS


class TableFields:
    def __init__(self, table: Table, settings: Settings, arrivals: Sequence[str] = ()) -> None:
        """`arrivals` are the paths of arrival times."""
        self._table, self._codes = table, settings.time_format
        self._converts_units = settings.range_scale == 1.0
        self._positions, self._arrivals = settings.position_field or (), arrivals

    def has(self, path: str) -> bool:
        return self._columns(path) is not None

    def column(self, path: str) -> int | None:
        columns = self._columns(path)
        return columns[0] if isinstance(columns, list) else columns

    def text(self, path: str) -> Getter:
        columns = self._required(path)
        if isinstance(columns, list):
            return lambda row: [from_text_cell(row[k]) for k in columns]
        return lambda row: from_text_cell(row[columns])

    def number(self, path: str) -> Getter:
        columns, number = self._required(path), self._table.number
        units = self._table.units if self._converts_units or path in self._positions else {}
        if path in self._arrivals and isinstance(columns, int) and columns not in units:
            return lambda row: exact(row[columns], number(row[columns]))
        if isinstance(columns, list):
            return lambda row: [number(row[k]) * units.get(k, 1.0) for k in columns]
        unit = units.get(columns, 1.0)
        return lambda row: number(row[columns]) * unit

    def time(self, path: str, scale: float) -> Getter:
        columns = self._required(path)
        return self._table.time_reader(
            columns[0] if isinstance(columns, list) else columns, scale, self._codes
        )

    def _required(self, path: str) -> int | list[int]:
        columns = self._columns(path)
        if columns is None:
            raise self._table.lacks(path)
        return columns

    def _columns(self, path: str) -> int | list[int] | None:
        table = self._table
        if "[]" in path:  # rostopic writes nodes[].dis as nodes0.dis, nodes1.dis, ...
            pattern = re.escape(column_name(path)[0]).replace(r"\[\]", r"\[?\d+\]?")
            return [k for k, name in enumerate(table.names) if re.fullmatch(pattern, name)] or None
        return table.column(path)


class RangeTable:
    def __init__(self, path: Path, context: Context) -> None:
        settings = context.settings
        given = (settings.time_field, settings.id_field, *(settings.range_field or ()))
        known = {
            *TIME_NAMES,
            *ID_NAMES,
            *RANGE_NAMES,
            *(column_name(name)[0] for name in given if name and not name.isdigit()),
        }
        self._context = context
        self._table = table = Table(path, known, context.journal)
        if is_range_echo(table) and not any(given):
            table.name_columns(RANGE_ECHO)
        mapping, slots = self._infer()
        fields = TableFields(table, settings, mapping.range if settings.free_offset else ())
        self._refuse_times(mapping, fields)
        self._is_unsorted = False
        mapping = self._with_clock(mapping, fields)
        self._untimed = None if mapping.time else Untimed(table, context)
        own_id = next(reversed(anchors_named_in(path.stem, context)), None)
        self._extract = Extractor(
            fields, mapping, context, str(path), own_id, slots, not mapping.id_is_frame
        )
        received = table.find("time") if table.is_ros_dump else None
        self._arrival = None if received is None else table.time_reader(received)
        self._is_wide = mapping.id is None or "[]" in mapping.id
        self._per_row = len(mapping.range)

    def deliveries(self) -> Iterator[Delivery]:
        rows: Iterable[Delivery] = filter(None, self._table.read(self._delivery))
        if self._is_unsorted:
            rows = sorted_by_time(rows, self._table, self._context.journal)
        yield from rows
        if self._table.left_out:
            self._context.journal.drops["unreadable"] += self._table.left_out * self._per_row

    def _refuse_times(self, mapping: Mapping, fields: TableFields) -> None:
        for column in filter(None, map(fields.column, mapping.range)):
            unit = time_unit(self._table.header[column]) if self._table.header else None
            if unit and self._context.settings.range_scale == 1.0:
                speeds = (f"{speed * unit:.9g} for {name}" for name, speed in SPEEDS.items())
                cause = f"{self._table.path}: {self._table.header[column]} holds times, not metres"
                raise InputError(f"{cause}: set range_scale to {', '.join(speeds)}")

    def _delivery(self, row: Row) -> Delivery | None:
        ranges = self._extract(row)
        if self._is_wide:  # there an empty cell is no failure, only an anchor not ranged
            ranges = [item for item in ranges if not math.isnan(item.value)]
        elif self._table.was_short and ranges and math.isnan(ranges[0].value):
            raise self._table.error("the row ends before its range")
        if not ranges:
            return None
        ranges = self._untimed.stamped(ranges) if self._untimed else ranges
        arrival = None if self._arrival is None else self._arrival(row)
        return Delivery(arrival or ranges[0].time or 0.0, arrival, ranges)

    def progress(self) -> float:
        return self._table.progress()

    def _with_clock(self, mapping: Mapping, fields: TableFields) -> Mapping:
        """A column that we only guessed to be the time must be no other field, and must rise."""
        table, settings = self._table, self._context.settings
        if mapping.time is None:
            return mapping
        column, others = fields.column(mapping.time), [mapping.id, *mapping.range, *mapping.tag]
        read = fields.time(mapping.time, settings.time_scale)
        times = sample_times(table, read)
        ids = fields.column(mapping.id) if mapping.id else None
        senders = [k for k in (ids, *map(fields.column, mapping.tag)) if k is not None]
        per_round = len({tuple(row[k] for k in senders if k < len(row)) for row in table.sample})
        rounds = len(times) / max(per_round, 1)
        names = [] if ids is None else [row[ids] for row in table.sample if ids < len(row)]
        is_stated = bool(settings.time_field) or table.is_ros_dump
        self._is_unsorted = is_in_another_order(times, names, is_stated) and goes_back(table, read)
        if not is_stated:
            is_taken = column in [fields.column(path) for path in others if path]
            if is_taken or not (self._is_unsorted or rises(times, rounds)):
                self._is_unsorted = False
                return dataclasses.replace(mapping, time=None)
        if settings.time_scale == 1.0 and column not in table.units and not settings.time_format:
            check_unit(
                times if all(":" not in "".join(row[column:][:1]) for row in table.sample) else [],
                rounds,
                table,
                self._context,
            )
        return mapping

    def _infer(self) -> tuple[Mapping, list[Any] | None]:
        """The settings' fields, with the rest filled in from the header or the table's shape."""
        table, given = self._table, Mapping().overridden(self._context.settings)
        found, slots = self._from_header(given) if table.header else (self._from_shape(given), None)
        mapping = dataclasses.replace(
            found,
            time=given.time or found.time,
            id=given.id or (None if len(given.range) > 1 else found.id),
            reference=given.reference or found.reference,
            range=given.range or found.range,
            tag=given.tag or found.tag,
            valid=given.valid,
            sigma=given.sigma or found.sigma,
            variance=None if given.sigma else found.variance,
            position=given.position,
            unit=given.unit,
        )
        if not mapping.range:
            raise table.error(
                f"cannot tell which column has the ranges: {table.describe_columns()}. "
                "Name them t,anchor,range, or t and the anchors' ids; "
                "or set time_field, id_field and range_field"
            )
        return mapping, slots

    def _from_header(self, given: Mapping) -> tuple[Mapping, list[Any] | None]:
        table = self._table

        knows, header = self._context.knows, table.header
        # A wide table may have an anchor called R or T, whose column is then the anchor's.
        taken = {k for k, cell in enumerate(header) if k and knows(self._anchor_of(cell))}
        if len(taken) < 2 or given.range:
            taken = set()

        def column(*names: str) -> str | None:
            k = table.find(*names, among=set(range(table.width)) - taken)
            return None if k is None else f"#{k + 1}"

        def unnamed_ids() -> str | None:
            for k in (k for k, name in enumerate(table.names) if name in UNNAMED):
                cells = [row[k] for row in table.sample if k < len(row)]
                if 2 * sum(map(knows, cells)) > len(cells) > len(set(cells)):
                    return f"#{k + 1}"
            return None

        time, distance, tag = column(*TIME_NAMES), column(*RANGE_NAMES), column(*TAG_NAMES)
        base = Mapping(time=time, tag=[tag] if tag else ())
        if given.range or distance:
            fields = TableFields(table, self._context.settings)
            columns = [fields.column(path) for path in given.range]
            names = [table.names[k] for k in columns if k is not None]
            named: list[Any] | None = None
            if len(names) == len(columns):
                named = pairs_in_names(names, self._context) or anchors_in_names(
                    names, self._context
                )
            return dataclasses.replace(
                base,
                range=[distance] if distance else (),
                id=column(*ID_NAMES) or unnamed_ids(),
                reference="reference" if distance and distance == column("difference") else None,
                id_is_frame=table.is_ros_dump and table.find(*ID_NAMES[:-2]) is None,
                variance="variance",
                sigma="sigma",
                minimum="min_range",
                maximum="max_range",
            ), named
        slots = {f"#{k + 1}": self._anchor_of(cell) for k, cell in enumerate(table.header) if cell}
        slots = {path: name for path, name in slots.items() if path not in (time, tag)}
        paired = {path: name for path, name in slots.items() if pair_in(name, self._context)}
        has_ranges = any(map(knows, slots.values()))
        if not has_ranges and (pairs := pairs_in_names([*paired.values()], self._context)):
            return dataclasses.replace(base, range=list(paired)), pairs
        ranges = {
            path: name
            for path, name in slots.items()
            if self._context.anchors is None or self._context.knows(name)
        }
        if ranges and len(ranges) < len(slots):
            unused = listed(name for path, name in slots.items() if path not in ranges)
            self._context.journal.warn(
                "unused column", f"{table.path}: no anchor has the id {unused}"
            )
        return dataclasses.replace(base, range=list(ranges)), list(ranges.values())

    def _anchor_of(self, header_cell: str) -> str:
        """A wide table's column is named for its anchor, perhaps with a unit after it."""
        name = from_text_cell(header_cell)
        bare = re.sub(r"\s*[(\[].*[)\]]$", "", name)
        plain = column_name(name)[0]
        prefixed = re.sub(rf"^({'|'.join(RANGE_NAMES)})_", "", plain)
        return next(filter(self._context.knows, (name, bare, plain, prefixed)), name)

    def _from_shape(self, given: Mapping) -> Mapping:
        table, anchors = self._table, self._context.anchors
        second = [row[1] for row in table.sample if len(row) > 1]
        names_anchors = anchors is None or 2 * sum(map(self._context.knows, second)) > len(second)
        if table.width == 3 and (names_anchors or not any(map(is_value, second))):
            return Mapping(time="1", id="2", range=["3"])
        if anchors is not None and table.width == len(anchors) + 1 and not given.id:
            return Mapping(time="1", range=[str(k + 2) for k in range(len(anchors))])
        if table.width == 2 and not any(row[0].count(".") for row in table.sample):
            return Mapping(id="1", range=["2"])
        if anchors is not None and table.width == len(anchors) and not (given.id or given.range):
            first = sample_times(table, table.time_reader(0))
            if len(first) >= FEWEST and not np.all(np.diff(first) > 0):
                return Mapping(range=[str(k + 1) for k in range(len(anchors))])
        return Mapping(time="1")


def is_range_echo(table: Table) -> bool:
    """As `ros2 topic echo --csv` prints a sensor_msgs/Range: its kind and limits never change."""
    rows = [row for row in table.sample if len(row) >= table.width]
    if table.header or table.width not in (8, 9) or not rows:
        return False
    is_stamped = all(row[0].isdecimal() and row[1].isdecimal() for row in rows)
    return is_stamped and rows[0][3] in ("0", "1") and len({tuple(r[3:7]) for r in rows}) == 1
