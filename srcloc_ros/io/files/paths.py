"""A path through time, as truth or as odometry: a table, a TUM trajectory, or a bag's poses."""

import itertools
import math
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from srcloc_ros.errors import InputError
from srcloc_ros.io.bags.storage import is_bag
from srcloc_ros.io.context import Context
from srcloc_ros.io.events import Delivery
from srcloc_ros.io.geodesy import Origin, to_map
from srcloc_ros.io.tables.clock import sample_times
from srcloc_ros.io.tables.order import has_parts_out_of_order, sorted_by_time
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.sync.odometry import JUMP_RATE
from srcloc_ros.pipeline.types.anchors import IdMatcher
from srcloc_ros.pipeline.types.events import Imu, Odometry
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.rotations import normalized, rotation_matrix, turned, yaw_of
from srcloc_ros.settings import Settings
from srcloc_ros.tables.cells import from_text_cell
from srcloc_ros.tables.columns import AXIS_FORMS, TAG_NAMES, TIME_NAMES
from srcloc_ros.tables.dialect import column_name
from srcloc_ros.tables.table import Row, Table
from srcloc_ros.values import LATEST_STAMP

_AXES = [[form.format(axis) for form in AXIS_FORMS] for axis in "xyz"]
_GEODETIC = [["lat", "latitude"], ["lon", "lng", "long", "longitude"], ["alt", "altitude", "z"]]
_TURNS: tuple[str, ...] = ("q", "q_", "orientation.", "pose.orientation.", "pose.pose.orientation.")
_TURNS += ("orientation_", "rotation_", "rotation.")
_QUATERNION = [[prefix + part for prefix in _TURNS] for part in "xyzw"]
_IMU_SENSORS = (
    ("a", "acc", "accel", "acceleration", "accelerometer", "linear_acceleration"),
    ("g", "w", "gyr", "gyro", "gyroscope", "angular_velocity", "angular_rate"),
)
_IMU = [
    [form.format(sensor, axis) for sensor in names for form in ("{}{}", "{}_{}", "{}.{}")]
    for names in _IMU_SENSORS
    for axis in "xyz"
]
_KNOWN = {*TIME_NAMES, *_AXES[0], *_AXES[1], *_GEODETIC[0], *_GEODETIC[1]}
SPARSEST_TRUTH = 1000.0  # s between two rows
FEW_SPINS = 5  # rows, as resets explain


Chosen = tuple[str, ...] | None  # the columns of the time and the position, as the user names them


class TruePath(NamedTuple):
    rows: Array  # t, x, y and perhaps z, in time order
    origin: Origin | None  # of the map, if the file has latitude and longitude
    yaws: Array  # for each row; NaN where the file has none


def read_truth(
    path: Path,
    settings: Settings,
    journal: Journal,
    origin: Origin | None = None,
    tag: str | None = None,
) -> TruePath:
    """Rows with no position are gaps, and left out. The default origin is the first position.

    With a `tag`, a table that has a column of tags gives only its rows.
    """
    chosen = settings.truth_field
    if is_bag(path):
        from srcloc_ros.io.bags.pose_bag import true_positions

        values, geodetic = true_positions(path, settings.truth_topic, journal)
    else:
        values, geodetic = _true_rows(_table(path, chosen, journal), tag, chosen)
    kept, width = array("d"), 0
    for row in values:
        if math.isfinite(sum(row[:3] if geodetic else row[:-1])):
            kept.extend(row)
            width = len(row)
    if not kept:
        raise InputError(f"{path} holds no position" + f" of tag {tag}" * bool(tag))
    rows = np.array(kept).reshape(-1, width)
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    rows, yaws, width = rows[:, :-1], rows[:, -1], width - 1
    if not geodetic:
        return TruePath(rows, None, yaws)
    if width > 3 and (known := np.isfinite(rows[:, 3])).any():  # NaN is an unknown altitude
        rows[:, 3] = np.interp(rows[:, 0], rows[known, 0], rows[known, 3])
    else:
        rows, width = rows[:, :3], 3
    if np.abs(rows[:, 1]).max() > 90 or np.abs(rows[:, 2]).max() > 360:
        raise InputError(f"{path}: lat and lon must be decimal degrees")
    origin = origin or settings.origin or (*rows[0, 1:].tolist(), 0.0)[:3]
    local = to_map(rows[:, 1], rows[:, 2], rows[:, 3] if width > 3 else origin[2], origin)
    rows[:, 1:] = local.T[:, : width - 1]
    return TruePath(rows, origin, yaws)


def with_lever_arm(rows: Array, path: Path, context: Context) -> Array:
    """The antenna's path from the base's, by the orientations in the same file."""
    try:
        file = OdometryFile(path, context, context.settings.truth_field)
        events: Any = (item.sensed for item in file.deliveries())
        turns = [(event.time, normalized(event.orientation)) for event in events]
    except InputError as error:
        raise InputError(f"antenna_offset needs the path's orientation: {error}") from None
    offset = np.array(context.settings.antenna_offset)
    arms = np.array(sorted([time, *rotation_matrix(turn) @ offset] for time, turn in turns if turn))
    if not len(arms):
        raise InputError(f"antenna_offset needs the path's orientation, and {path} has none")
    moved = rows.copy()
    for k in range(1, rows.shape[1]):
        moved[:, k] += np.interp(rows[:, 0], arms[:, 0], arms[:, k])
    return moved


def _table(path: Path, chosen: Chosen, journal: Journal) -> Table:
    return Table(path, _KNOWN | {column_name(name)[0] for name in chosen or ()}, journal)


def _time_and_axes(table: Table, chosen: Chosen) -> tuple[int | None, list[int | None]]:
    if not chosen:
        return table.find(*TIME_NAMES), [table.find(*names) for names in _AXES]
    time, *axes = columns = [table.column(name) for name in chosen]
    if None in columns:
        raise table.lacks(chosen[columns.index(None)])
    return time, [*axes, None][:3]


def _true_rows(table: Table, tag: str | None, chosen: Chosen) -> tuple[Iterator[list[float]], bool]:
    """Each row ends in its yaw."""
    time, axes = _time_and_axes(table, chosen)
    if not chosen and not table.header and table.width in (3, 4, 8):
        time, axes = 0, [1, 2, 3 if table.width > 3 else None]
    if None in axes[:2]:
        axes = [table.find(*names) for names in _GEODETIC]
    if time is None or None in axes[:2]:
        cause = f"{table.path} needs the columns t,x,y[,z] or t,lat,lon[,alt]"
        raise InputError(f"{cause}, but {table.describe_columns()}. Choose them with truth_field")
    geodetic = any(
        table.names[k] in _GEODETIC[0] for k in axes[:1] if k is not None and table.names
    )
    read_time, columns = table.time_reader(time), [k for k in axes if k is not None]
    _refuse_finer_unit(table, time, sample_times(table, read_time))
    turn, in_degrees = _turn_columns(table, [time, *axes])
    tags, matcher = table.find(*TAG_NAMES), IdMatcher([tag] if tag else [])

    def read(row: Row) -> list[float]:
        is_other = tag and tags is not None and matcher.find(from_text_cell(row[tags])) is None
        values = [] if None in turn else table.numbers(row, turn)  # type: ignore[arg-type]
        yaw = yaw_of(tuple(values)) if len(values) == 4 else (*values, math.nan)[0]
        yaw = math.radians(yaw) if in_degrees else yaw
        return [math.nan if is_other else read_time(row), *table.numbers(row, columns), yaw]

    return table.read(read), geodetic


def _refuse_finer_unit(table: Table, column: int, times: list[float]) -> None:
    """Times since 1970 show their unit by their size. Those since a start do not."""
    steps = np.diff(np.unique(times))
    if column in table.units or not len(steps) or np.any(np.mod(times, 1.0)):
        return
    if (step := float(np.median(steps))) >= SPARSEST_TRUTH or max(times) >= LATEST_STAMP:
        cause = f"{table.path} has {step:g} between its times, so they are hardly seconds"
        raise InputError(f"{cause}: name that column t_ns, t_us, t_ms or t_s")


def _turn_columns(table: Table, place: list[int | None]) -> tuple[list[int | None], bool]:
    """Those of a quaternion, or else that of a yaw; and whether that is in degrees."""
    parts, yaw = [table.find(*names) for names in _QUATERNION], table.find("yaw", "theta")
    if not table.header and table.width == 8 and place == [0, 1, 2, 3]:  # TUM
        parts = [4, 5, 6, 7]
    return ([yaw], yaw is not None and yaw in table.units) if None in parts else (parts, False)


class OdometryFile:
    def __init__(self, path: Path, context: Context, chosen: Chosen = None) -> None:
        self.kind: type = Odometry
        self._progress = lambda: 1.0
        if is_bag(path):
            from srcloc_ros.io.bags.pose_bag import odometry_events

            self.kind, self._events = odometry_events(path, context)
        else:
            table = _table(path, chosen, context.journal)
            self._events = _odometry_rows(table, chosen, context.journal)
            self._progress = table.progress

    def deliveries(self) -> Iterator[Delivery]:
        return self._events

    def progress(self) -> float:
        return self._progress()


def _odometry_rows(table: Table, chosen: Chosen, journal: Journal) -> Iterator[Delivery]:
    time, axes = _time_and_axes(table, chosen)
    if not chosen and not table.header and table.width == 8:
        time, axes = 0, [1, 2, 3]
    turn, degrees = _turn_columns(table, [time, *axes])
    if time is None or None in axes[:2] + turn:
        wanted = "t,x,y[,z] and yaw or qx,qy,qz,qw"
        raise InputError(f"{table.path} needs the columns {wanted}, but {table.describe_columns()}")
    read_time = table.time_reader(time)
    places, turns = ([k for k in columns if k is not None] for columns in (axes, turn))

    before, spins = (math.nan, math.nan), 0

    def refuse_degrees(at: float, angle: float) -> None:
        """Radians pass a full turn only by adding up, at a pace that a vehicle can keep."""
        nonlocal before, spins
        pace = abs(math.remainder(angle - before[1], math.tau)) / max(abs(at - before[0]), 1e-3)
        is_odd = abs(angle) > math.tau + 1e-3 and pace > JUMP_RATE
        before, spins = (at, angle), spins + is_odd
        if spins > FEW_SPINS and abs(angle) <= 360.0:
            raise InputError(f"{table.path}: the yaw looks like degrees: name its column yaw_deg")

    def read(row: Row) -> Delivery:
        at, values = read_time(row), tuple(table.numbers(row, turns))
        if len(values) == 1 and math.isfinite(values[0]):
            if not degrees:
                refuse_degrees(at, values[0])
            values = turned(math.radians(values[0]) if degrees else values[0])
        return Delivery(at, None, [], Odometry(at, [*table.numbers(row, places), 0.0][:3], values))

    if has_parts_out_of_order(table, read_time):
        return iter(sorted_by_time(table.read(read), table, journal))
    return table.read(read)


class ImuFile:
    def __init__(self, path: Path, context: Context) -> None:
        self._progress = lambda: 1.0
        if is_bag(path):
            from srcloc_ros.io.bags.pose_bag import imu_events

            self._events = imu_events(path, context)
        else:
            table = Table(path, {*TIME_NAMES, *itertools.chain(*_IMU)}, context.journal)
            self._events, self._progress = _imu_rows(table, context.journal), table.progress

    def deliveries(self) -> Iterator[Delivery]:
        return self._events

    def progress(self) -> float:
        return self._progress()


def _imu_rows(table: Table, journal: Journal) -> Iterator[Delivery]:
    time, columns = table.find(*TIME_NAMES), [table.find(*names) for names in _IMU + _QUATERNION]
    if time is None or None in columns[:6] or 0 < columns[6:].count(None) < 4:
        wanted = "t,ax,ay,az,gx,gy,gz, and perhaps qx,qy,qz,qw"
        raise InputError(f"{table.path} needs the columns {wanted}, but {table.describe_columns()}")
    read_time, found = table.time_reader(time), [k for k in columns if k is not None]

    def read(row: Row) -> Delivery:
        at, values = read_time(row), tuple(table.numbers(row, found))
        return Delivery(at, None, [], Imu(at, values[:3], values[3:6], values[6:] or None))

    if has_parts_out_of_order(table, read_time):
        return iter(sorted_by_time(table.read(read), table, journal))
    return table.read(read)
