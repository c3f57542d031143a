"""The antennas on one body, from the file `antennas` or from `antenna_frame`."""

import os
from pathlib import Path
from typing import NamedTuple

from srcloc_ros.errors import InputError
from srcloc_ros.settings import Settings
from srcloc_ros.tables.cells import from_text_cell
from srcloc_ros.tables.columns import AXES, LIKE_A_COORDINATE, TAG_NAMES, TOTALS
from srcloc_ros.tables.table import Row, Table

MOST_ANTENNAS, LONGEST_ARM = 8, 100.0  # m
_ID_NAMES = ("id", "antenna", "antenna_id", *TAG_NAMES, "name")
_TEXTS = (("topic",), ("frame", "frame_id"), ("port",))
_FORM = "give it the columns id,x,y,z, in metres from the base"


class Antenna(NamedTuple):
    id: str
    place: tuple[float, ...] | None  # x, y, z in the base frame; None until /tf_static gives it
    topic: str | None = None
    frame: str | None = None
    port: str | None = None


def antennas_of(settings: Settings) -> tuple[Antenna, ...]:
    if settings.antennas is not None:
        return read_antennas(Path(os.path.expanduser(settings.antennas)))
    frame = settings.antenna_frame
    return (Antenna("", None, frame=frame.lstrip("/")),) if frame else ()


def read_antennas(path: Path) -> tuple[Antenna, ...]:
    table = Table(path, {name for names in (_ID_NAMES, *AXES, *_TEXTS) for name in names})
    name, axes = table.find(*_ID_NAMES), [table.find(*names) for names in AXES]
    texts = [table.find(*names) for names in _TEXTS]
    if name is None or (None in axes[:2] and texts[1] is None):
        raise InputError(f"{path} is no antenna file, as {table.describe_columns()}: {_FORM}")
    others = [own for k, own in enumerate(table.names) if k not in (name, *axes, *texts)]
    if axes[2] is None and (odd := next(filter(LIKE_A_COORDINATE.search, others), None)):
        raise InputError(f"{path}: if the column {odd} is the height over the base, name it z")

    def read(row: Row) -> Antenna:
        topic, frame, port = (None if k is None else from_text_cell(row[k]) or None for k in texts)
        own = from_text_cell(row[name])
        if not own or own.lower() in TOTALS:
            raise table.error("this row has no id, or is a spreadsheet's total: remove it")
        if frame and not any(row[k] for k in axes if k is not None):
            return Antenna(own, None, topic, frame.lstrip("/"), port)
        place = tuple(0.0 if k is None else table.numbers(row, [k])[0] for k in axes)
        if not all(abs(value) <= LONGEST_ARM for value in place):
            cause = f"antenna {own:.40} needs x, y and z within {LONGEST_ARM:g} m, or only a frame"
            raise table.error(cause)
        return Antenna(own, place, topic, frame and frame.lstrip("/"), port)

    antennas = tuple(table.read(read))
    if len(antennas) > MOST_ANTENNAS:
        raise InputError(f"{path} must list 1 to {MOST_ANTENNAS} antennas, not {len(antennas)}")
    if len({antenna.id.lower() for antenna in antennas}) < len(antennas):
        raise InputError(f"{path} has an id twice: give each antenna its own")
    return antennas
