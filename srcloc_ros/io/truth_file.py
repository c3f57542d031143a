"""Ground truth: t,x,y[,z], a TUM trajectory, or a rostopic dump of poses."""

import math
from array import array
from collections.abc import Callable
from pathlib import Path

import numpy as np

from srcloc_ros.errors import InputError
from srcloc_ros.io.range_table import TIME_NAMES
from srcloc_ros.io.table import Table
from srcloc_ros.jit import Array

_PREFIXES = ("", "t", "p", "pos_", "position.", "point.", "pose.position.", "pose.pose.position.")
_AXES = [[prefix + axis for prefix in _PREFIXES] for axis in "xyz"]


def read_truth(path: Path, on_cut: Callable[[str], None]) -> Array:
    """Rows of t, x, y and perhaps z, in time order. Rows with no position are gaps, left out."""
    table = Table(path, {*TIME_NAMES, *_AXES[0], *_AXES[1]}, on_cut)
    time, axes = table.find(*TIME_NAMES), [table.find(*names) for names in _AXES]
    if not table.header and table.width in (3, 4, 8):
        time, axes = 0, [1, 2, 3 if table.width > 3 else None]
    if time is None or None in axes[:2]:
        raise InputError(f"{path} needs the columns t,x,y[,z], but {table.describe_columns()}")
    read_time, columns = table.time_reader(time), [k for k in axes if k is not None]
    values = array("d")
    for row in table.rows():
        position = [table.number(row[k]) * table.units.get(k, 1.0) for k in columns]
        if math.isfinite(sum(position)):
            values.extend([read_time(row), *position])
    if not values:
        raise InputError(f"{path} holds no position")
    truth = np.array(values).reshape(-1, 1 + len(columns))
    return truth[np.argsort(truth[:, 0], kind="stable")]
