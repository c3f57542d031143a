"""Anchor files: tables or YAML, in metres or in latitude and longitude."""

import csv
import dataclasses
import difflib
import math
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import yaml

from srcloc_ros.errors import InputError, SettingsError
from srcloc_ros.io.files.yaml_file import read_yaml
from srcloc_ros.io.geodesy import Origin, to_map
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.anchors import MAX_ANCHORS, MAX_SCALE, Anchor, Anchors
from srcloc_ros.settings import Settings
from srcloc_ros.tables.cells import as_text_cell, from_text_cell, parse_number
from srcloc_ros.tables.columns import AXES, LIKE_A_COORDINATE, TOTALS
from srcloc_ros.tables.dialect import UNNAMED, column_name
from srcloc_ros.tables.table import Table
from srcloc_ros.tables.text import read_blocks
from srcloc_ros.values import LARGEST

Record = dict[str, Any]  # one anchor as its file has it, with numbers read

_ALIASES = {
    "id": ("id", "anchor", "anchor_id", "name", "beacon", "beacon_id"),
    "lat": ("lat", "latitude"),
    "lon": ("lon", "lng", "long", "longitude"),
    "alt": ("alt", "altitude"),
    **dict(zip("xyz", AXES, strict=True)),
}
_DEPTH = "-z"  # what a depth is called until its sign is turned
_DEVIATIONS = ("x_std", "y_std", "z_std")
_OPTIONAL = ("sigma", "offset", "scale", "offset_std", "scale_std", *_DEVIATIONS)
_NUMBERS = ("x", "y", "z", "lat", "lon", "alt", _DEPTH, *_OPTIONAL)
_KNOWN = {
    *_NUMBERS,
    "depth",
    "topic",
    "port",
    "position_topic",
    *(alias for aliases in _ALIASES.values() for alias in aliases),
}
_LISTING = re.compile(rb"id=\w{12}(\w{4}) .*?pos=(-?\d+\.\d+):(-?\d+\.\d+):(-?\d+\.\d\d)")
_NO_COORDINATE = re.compile(r"std|sigma|err|var|cov|rot|ori|quat")


def load_anchors(settings: Settings) -> Anchors:
    path = anchor_path(settings)
    located = list(_located_records(path, partial=bool(settings.position_field)))
    origin = settings.origin
    anchors = []
    for where, record in located:
        try:
            if "lat" in record or "lon" in record:
                origin = origin or _first_origin(record)
            anchors.append(_anchor(record, origin, _may_move(record, settings)))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    anchors = _in_one_dimension(anchors)
    try:
        used = _DEVIATIONS[: 2 if settings.dimension == 2 and not settings.knows_height else 3]
        vague = [r["id"] for _, r in located if math.inf in map(r.get, used)]
        return Anchors(anchors, origin, vague, _ignored_coordinates(path, [r for _, r in located]))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _may_move(record: Record, settings: Settings) -> bool:
    return bool(record.get("position_topic") or settings.position_field)


def _in_one_dimension(anchors: list[Anchor]) -> list[Anchor]:
    """One that has no position yet has a z if the others do."""
    if all(len(anchor.position) == 3 for anchor in anchors if anchor.is_placed):
        return anchors
    return [
        a if a.is_placed or a.keeps_z else dataclasses.replace(a, position=a.position[:2])
        for a in anchors
    ]


def _ignored_coordinates(path: Path, records: Sequence[Record]) -> str | None:
    """A warning of the columns that are not used, and whose names could be a coordinate's."""
    unused = {name for record in records for name in record} - {*_NUMBERS}
    names = sorted(
        n for n in unused if LIKE_A_COORDINATE.search(n) and not _NO_COORDINATE.search(n)
    )
    remedy = "if it is a coordinate, name it x, y, z, depth, lat, lon or alt"
    return f"{path}: the column {', '.join(names)} is ignored: {remedy}" if names else None


def anchor_path(settings: Settings) -> Path:
    if settings.anchors is None:
        raise SettingsError("anchors is not set: give the path of the anchor file")
    return Path(os.path.expanduser(settings.anchors))


def read_records(path: Path, partial: bool = False) -> list[Record]:
    """A `partial` file need not give positions, and has any depth as z. Others keep their depth."""
    records = [record for _, record in _located_records(path, partial)]
    for record in (record for record in records if _DEPTH in record):
        del record[_DEPTH]
        if not partial:
            record["depth"] = -record.pop("z")
    return records


def given_positions(
    records: Sequence[Record], origin: Origin | None
) -> tuple[list[str], Array, Origin | None]:
    """Of a partial file: ids, and x, y, z with NaN for what is not given."""
    ids, rows = [str(record.get("id", "")) for record in records], []
    for record in records:
        row = [record.get(axis, math.nan) for axis in "xyz"]
        if "lat" in record and "x" not in record:
            origin = origin or _geodetic(record)
            row = [*_anchor(record, origin).position, math.nan][:3]
        rows.append(row)
    if records:  # with the checks of a whole file
        Anchors(
            Anchor(name, tuple(np.nan_to_num(row))) for name, row in zip(ids, rows, strict=True)
        )
    return ids, np.array(rows, float).reshape(-1, 3), origin


def write_records(file: TextIO, records: Sequence[Record], suffix: str) -> None:
    if _is_yaml(suffix):
        yaml.safe_dump({"anchors": list(records)}, file, sort_keys=False, allow_unicode=True)
        return
    names = list(dict.fromkeys(name for record in records for name in record))
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(as_text_cell, names))
    for record in records:
        cells = (record.get(name, "") for name in names)
        writer.writerow(as_text_cell(cell) if isinstance(cell, str) else cell for cell in cells)


def _is_yaml(suffix: str) -> bool:
    return suffix.lower() in (".yaml", ".yml", ".json")


def _located_records(path: Path, partial: bool = False) -> Iterator[tuple[str, Record]]:
    is_yaml = _is_yaml(path.suffix)
    records = (
        _yaml_records(path) if is_yaml else _listed_records(path) or _table_records(path, partial)
    )
    for count, (where, record) in enumerate(records, 1):
        if count > MAX_ANCHORS:
            raise InputError(f"{path} has too many anchors: the limit is {MAX_ANCHORS}")
        if _DEPTH in record:
            record["z"] = -record[_DEPTH]
        yield where, record


def _listed_records(path: Path) -> list[tuple[str, Record]]:
    """Return the anchors of a DWM1001's `la`, if the file is that. A later listing counts."""
    start = next(read_blocks(path), b"") if path.is_file() else b""  # a look would empty a pipe
    found = {
        name.decode().upper(): dict(zip("xyz", map(float, position), strict=True))
        for name, *position in _LISTING.findall(start.replace(b"\0", b""))
    }
    return [(f"{path}, anchor {name}", {"id": name} | place) for name, place in found.items()]


def _canonical(names: list[str], where: object) -> list[str]:
    names = list(names)
    for canonical, aliases in _ALIASES.items():
        found = next((alias for alias in aliases if alias in names), None)
        if found is not None:
            names[names.index(found)] = canonical
    if "alt" in names and not {"z", "lat"} & {*names}:
        names[names.index("alt")] = "z"
    if "depth" in names and not {"z", "alt"} & {*names}:  # beside a z it may mean anything
        names[names.index("depth")] = _DEPTH
    for name in names:
        if name in _KNOWN and names.count(name) > 1:
            raise InputError(f"{where}: {name} is given twice")
        guesses = difflib.get_close_matches(name, ("sigma", "offset", "scale", "topic"), 1, 0.8)
        if difflib.get_close_matches(name, ["position_topic"], 1, 0.85):
            guesses = ["position_topic"]
        if guesses and guesses[0] not in (*names, *re.split("[_.]", name)):
            raise InputError(f"{where}: {name} is not a known column: did you mean {guesses[0]}?")
    return names


def _table_records(path: Path, partial: bool) -> Iterator[tuple[str, Record]]:
    table = Table(path, _KNOWN)
    names = _canonical(table.names, path) if table.header else ["id", "x", "y", "z"][: table.width]
    if "id" not in names and names[0] in UNNAMED:
        names[0] = "id"
    has_position = (
        partial
        or "position_topic" in names
        or {"x", "y"} <= set(names)
        or {"lat", "lon"} <= set(names)
    )
    if "id" not in names or not has_position or len(names) != table.width:
        raise InputError(
            f"{path} needs the columns id,x,y[,z] or id,lat,lon[,alt], "
            f"but {table.describe_columns()}"
        )
    for row in table.read(list):
        record: Record = {}
        for k, (name, cell) in enumerate(zip(names, row, strict=True)):
            value = (
                table.number(cell) * table.units.get(k, 1.0)
                if name in _NUMBERS
                else from_text_cell(cell)
            )
            optional = name in (_NUMBERS if partial else _OPTIONAL)
            if cell and name and not (optional and math.isnan(float(value))):
                record[name] = value
        if not table.header and re.fullmatch(r"-?\d*[.,]\d+", row[0]):
            raise table.error(f"{row[0]} looks like a coordinate, not an id: add a header, id,x,y")
        if str(record.get("id")).lower() in TOTALS:
            raise table.error("this row looks like a spreadsheet's total: remove it")
        yield f"{path}, line {table.line}", record


def _yaml_records(path: Path) -> Iterator[tuple[str, Record]]:
    document = read_yaml(path)
    if isinstance(document, dict):
        document = next((v for k, v in document.items() if str(k).lower() == "anchors"), document)
    if isinstance(document, dict):
        document = [
            {"id": name, **(entry if isinstance(entry, dict) else {"position": entry})}
            for name, entry in document.items()
        ]
    if not isinstance(document, list) or not all(isinstance(entry, dict) for entry in document):
        raise InputError(f"{path} must list anchors, such as `- {{id: A0, x: 0, y: 0}}`")
    for number, entry in enumerate(document, 1):
        where = f"{path}, anchor {number}"
        try:
            yield where, _yaml_record(entry, where)
        except ValueError as cause:
            raise InputError(f"{where}: {cause}") from None


def _yaml_record(entry: dict[Any, Any], where: str) -> Record:
    described = [column_name(str(key)) for key in entry]
    names = _canonical([name for name, _ in described], where)
    record = {
        name: value for name, value in zip(names, entry.values(), strict=True) if value is not None
    }
    units = {name: unit or 1.0 for name, (_, unit) in zip(names, described, strict=True)}
    position = record.pop("position", None)
    if isinstance(position, list) and len(position) in (2, 3):
        record |= dict(zip("xyz", position, strict=False))
    elif isinstance(position, dict):
        record |= position
    elif position is not None:
        raise ValueError("a position must be [x, y] or [x, y, z]")
    for name in _KNOWN & record.keys():
        if not isinstance(record[name], str):
            raise ValueError(f"{name} must be a single value")
        if name in _NUMBERS:
            record[name] = parse_number(
                re.sub(r"(?i)\.(inf|nan)$", r"\1", record[name]), "."
            ) * units.get(name, units.get("position", 1.0))
    return record


def _first_origin(record: Record) -> tuple[float, ...]:
    """An anchor's place. Depths count from the surface, as a vehicle's own does."""
    latitude, longitude, altitude = _geodetic(record)
    return latitude, longitude, 0.0 if _DEPTH in record else altitude


def _geodetic(record: Record) -> tuple[float, ...]:
    latitude, longitude = record.get("lat", math.nan), record.get("lon", math.nan)
    if not (abs(latitude) <= 90 and abs(longitude) <= 360 and abs(record.get("alt", 0.0)) < 1e7):
        raise InputError("lat and lon must be decimal degrees, within ±90 and ±180, and alt metres")
    return latitude, longitude, record["alt"] if "alt" in record else record.get("z", 0.0)


def _anchor(record: Record, origin: Sequence[float] | None, may_move: bool = False) -> Anchor:
    is_placed = not may_move or bool({"x", "y", "lat", "lon"} & record.keys())
    if not is_placed:
        position: tuple[float, ...] = (0.0, 0.0, record.get("z", 0.0))
    elif "x" in record and "y" in record:
        position = tuple(record[axis] for axis in "xyz" if axis in record)
    elif "lat" in record and origin is not None:
        has_altitude = "alt" in record or "z" in record
        latitude, longitude, altitude = _geodetic(record)
        local = to_map(latitude, longitude, altitude if has_altitude else origin[2], origin)
        position = tuple(float(value) for value in local[: 2 + has_altitude])
    else:
        raise InputError("an anchor needs x and y, or lat and lon")
    scale = record.get("scale", 0.0)
    if abs(scale - 1.0) < MAX_SCALE:
        scale -= 1.0  # 1.02 can only mean what 0.02 does
    name, offset = record.get("id", ""), record.get("offset", 0.0)
    return Anchor(
        name,
        position,
        record.get("topic"),
        record.get("sigma"),
        offset,
        scale,
        offset_std=abs(record.get("offset_std", math.inf)),
        scale_std=abs(record.get("scale_std", math.inf)),
        position_topic=record.get("position_topic") or None,
        is_placed=is_placed,
        keeps_z=not is_placed and "z" in record,
        port=record.get("port") or None,
        position_std=_position_std(record),
    )


def _position_std(record: Record) -> float:
    """Most ranges are nearly horizontal, so z counts less. What is undetermined is warned of."""
    stds = (record.get(name, 0.0) for name in _DEVIATIONS)
    x, y, z = (std if abs(std) < LARGEST else 0.0 for std in stds)
    return math.sqrt(0.45 * (x**2 + y**2) + 0.1 * z**2)
