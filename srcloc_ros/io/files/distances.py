"""Distances between anchors: rows of from,to,range, or a square table."""

import math
from collections.abc import Iterator
from pathlib import Path

from srcloc_ros.errors import InputError
from srcloc_ros.pipeline.types.anchors import MAX_ID_LENGTH
from srcloc_ros.tables.cells import from_text_cell
from srcloc_ros.tables.columns import RANGE_NAMES
from srcloc_ros.tables.table import Row, Table
from srcloc_ros.values import LARGEST

Distance = tuple[str, str, float]

FROM = ("from", "from_id", "anchor_a", "anchor1", "source", "a")
TO = ("to", "to_id", "anchor_b", "anchor2", "target", "b")


def read_distances(path: Path, scale: float = 1.0) -> list[Distance]:
    """In metres. An empty cell or a zero is a pair that was not measured."""
    table = Table(path, {*FROM[:-1], *TO[:-1], *RANGE_NAMES})
    columns = [table.find(*names) for names in (FROM, TO, RANGE_NAMES)] if table.header else []
    if len(columns) == 3 and None not in columns:
        cells = _long(table, [k for k in columns if k is not None])
    elif _is_square(table):
        cells = _square(table)
    elif not table.header and table.width == 3:
        cells = _long(table, [0, 1, 2])
    else:
        wanted = "the columns from,to,range, or a square table with ids along its top and side"
        raise InputError(f"{path} needs {wanted}, but {table.describe_columns()}")
    distances, spelling = [], dict[str, str]()
    for first, second, value in cells:
        if math.isnan(value) or value == 0.0:
            continue
        if not all(0 < len(name) <= MAX_ID_LENGTH for name in (first, second)):
            raise table.error(f"an anchor needs an id of 1 to {MAX_ID_LENGTH} characters")
        if {first.lower(), second.lower()} & {"total", "sum"}:
            raise table.error("this looks like a spreadsheet's total: remove it")
        if first.lower() == second.lower():
            raise table.error(f"{first} cannot be {value:g} m from itself: correct an id")
        if not 1e-6 < value * scale < LARGEST:
            raise table.error(f"{value:g} is no distance: correct it, or leave the cell empty")
        first, second = (spelling.setdefault(name.lower(), name) for name in (first, second))
        distances.append((from_text_cell(first), from_text_cell(second), value * scale))
    if not distances:
        raise InputError(f"{path} holds no distance")
    return distances


def _long(table: Table, columns: list[int]) -> Iterator[Distance]:
    for row in table.read(list):
        yield row[columns[0]], row[columns[1]], table.numbers(row, columns[2:])[0]


def _top(table: Table) -> Row:
    """Ids that are numbers do not look like a header."""
    return table.header or table.sample[0]


def _is_square(table: Table) -> bool:
    side = {row[0].lower() for row in table.sample[not table.header :]}
    return bool(side) and 2 * len(side & {name.lower() for name in _top(table)[1:]}) >= max(
        len(side), table.width - 1
    )


def _square(table: Table) -> Iterator[Distance]:
    top = _top(table)
    for row in table.read(list):
        if row[: len(top)] != top[: len(row)]:
            values = table.numbers(row, list(range(1, table.width)))
            yield from ((row[0], name, value) for name, value in zip(top[1:], values, strict=False))
