"""A recording in the form that every converter gives, and its files."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from srcloc_ros.jit import Array

Row = tuple[Any, ...]
Files = Sequence[Path]


class Recording(NamedTuple):
    anchors: Mapping[Any, Sequence[float] | Array]
    rows: Iterable[Row]  # (t, anchor, range) or (t, anchor, reference, difference)
    truth: Array  # t, x, y, z
    odometry: Array | None = None  # t, x, y, yaw
    tagged: Sequence[Row] = ()  # (t, tag, anchor, range), of a body with more tags
    longest_gap: float = np.inf  # s of missing truth that may be interpolated


def on_the_floor(rows: Array) -> Array:
    return np.column_stack([rows, np.zeros(len(rows))])


def write(recording: Recording, folder: Path) -> None:
    """Values are dropped only where there is no truth, and never for being wrong."""
    _, firsts = np.unique(recording.truth[:, 0], return_index=True)
    truth = recording.truth[firsts]
    start = truth[0, 0]
    rows = sorted(recording.rows, key=lambda row: row[0])
    rows = [row for row in rows if _has_truth(row[0], truth[:, 0], recording.longest_gap)]
    truth = truth[: np.searchsorted(truth[:, 0], rows[-1][0]) + 1]
    name, header = "ranges.csv", "t,anchor,range"
    if len(rows[0]) == 4:
        name, header = "differences.csv", "t,anchor,reference,difference"
    _table(folder / name, header, ((time - start, *rest) for time, *rest in rows))
    _table(folder / "truth.csv", "t,x,y,z", ((time - start, *rest) for time, *rest in truth))
    anchors = ((name, *place) for name, place in recording.anchors.items())
    _table(folder / "anchors.csv", "id,x,y,z", anchors)
    if recording.tagged:
        tagged = ((time - start, *rest) for time, *rest in sorted(recording.tagged))
        _table(folder / "ranges_tags.csv", "t,tag,anchor,range", tagged)
    if recording.odometry is not None:
        poses = (
            (time - start, x, y, 0, 0, 0, f"{np.sin(yaw / 2):.6f}", f"{np.cos(yaw / 2):.6f}")
            for time, x, y, yaw in recording.odometry
        )
        _table(folder / "odometry.csv", "t,x,y,z,qx,qy,qz,qw", poses)


def _has_truth(time: float, times: Array, longest_gap: float) -> bool:
    if not times[0] <= time <= times[-1]:
        return False
    after = np.searchsorted(times, time)
    return times[after] == time or times[after] - times[after - 1] <= longest_gap


def _table(path: Path, header: str, rows: Iterable[Row]) -> None:
    with path.open("w", newline="") as file:
        file.write(header + "\n")
        csv.writer(file, lineterminator="\n").writerows(map(_rounded, rows))


def _rounded(row: Row) -> list[Any]:
    return [round(float(cell), 4) if isinstance(cell, float) else cell for cell in row]
