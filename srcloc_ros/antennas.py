"""The antennas on one body, from the file `antennas` or from `antenna_frame`."""

import csv
import io
import itertools
import math
import os
import re
from typing import NamedTuple

from srcloc_ros.errors import InputError
from srcloc_ros.settings import Settings

MOST_ANTENNAS, LONGEST_ARM = 8, 100.0  # m
LONGEST_FILE = 100_000  # bytes
_HEADER = re.compile(r"""(?i)(^|[,;\t])[ "]*id[ "]*([,;\t]|$)""")  # any lines above it are a title
_FORM = "give it the columns id,x,y,z, in metres from the base"


class Antenna(NamedTuple):
    id: str
    place: tuple[float, ...] | None  # x, y, z in the base frame; None until /tf_static gives it
    topic: str | None = None
    frame: str | None = None


def antennas_of(settings: Settings) -> tuple[Antenna, ...]:
    if settings.antennas is not None:
        return read_antennas(os.path.expanduser(settings.antennas))
    frame = settings.antenna_frame
    return (Antenna("", None, frame=frame.lstrip("/")),) if frame else ()


def read_antennas(path: str) -> tuple[Antenna, ...]:
    header, *rows = _rows(path) or [[]]
    names = [name.lower() for name in header]
    if "id" not in names or not ({"x", "y"} <= {*names} or "frame" in names):
        raise InputError(f"{path} is no antenna file: {_FORM}")
    if len({*filter(None, names)}) < len([*filter(None, names)]):
        raise InputError(f"{path} has a column twice: keep one")
    if not 0 < len(rows) <= MOST_ANTENNAS:
        raise InputError(f"{path} must list 1 to {MOST_ANTENNAS} antennas, not {len(rows)}")
    antennas = tuple(_antenna(path, names, row) for row in rows)
    if len({antenna.id.lower() for antenna in antennas}) < len(antennas):
        raise InputError(f"{path} has an id twice: give each antenna its own")
    return antennas


def _rows(path: str) -> list[list[str]]:
    try:
        with open(path, "rb") as file:  # noqa: PTH123
            data = file.read(LONGEST_FILE + 1)
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        lines = [line for line in text.splitlines() if not line.lstrip().startswith(("#", "```"))]
        lines = [*itertools.dropwhile(lambda line: not _HEADER.search(line), lines)]
        mark = max(",;\t", key="".join(lines[:1]).count)
        table = [*csv.reader(io.StringIO("\n".join(lines)), delimiter=mark, skipinitialspace=True)]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}: check antennas") from None
    except (ValueError, csv.Error):
        raise InputError(f"{path} is not a table in UTF-8: {_FORM}") from None
    if len(data) > LONGEST_FILE:
        raise InputError(f"{path} is too long for an antenna file: {_FORM}")
    return [[cell.strip() for cell in row] for row in table if "".join(row).strip()]


def _antenna(path: str, names: list[str], row: list[str]) -> Antenna:
    cells = dict(zip(names, row, strict=False))
    name, frame = cells.get("id", ""), cells.get("frame", "").lstrip("/") or None
    if not name or any(row[len(names) :]):
        raise InputError(f"{path}: a row has no id, or more cells than the header: {_FORM}")
    place = None
    if not frame or any(cells.get(axis) for axis in "xyz"):
        given = [
            cells.get("x", ""),
            cells.get("y", ""),
            cells.get("z", "" if "z" in names else "0"),
        ]
        try:
            place = tuple(float(text.replace(",", ".").replace("−", "-")) for text in given)
        except ValueError:
            place = (math.nan,)
        if not all(abs(value) <= LONGEST_ARM for value in place):
            cause = f"antenna {name:.40} needs x, y and z within {LONGEST_ARM:g} m, or only a frame"
            raise InputError(f"{path}: {cause}, and has {given!r:.80}")
    return Antenna(name, place, cells.get("topic") or None, frame)
