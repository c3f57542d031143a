"""Poses and tracks as CSV, TUM or MCAP, by the file's ending."""

import csv
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from srcloc_ros.errors import InputError
from srcloc_ros.io.atomic import replacing
from srcloc_ros.io.geodesy import Origin, to_geodetic
from srcloc_ros.io.messages.filling import fill_odometry, fill_pose
from srcloc_ros.pipeline.fleet import topic_prefix
from srcloc_ros.pipeline.types.events import Tag
from srcloc_ros.pipeline.types.results import Pose, Track
from srcloc_ros.pipeline.types.rotations import IDENTITY
from srcloc_ros.settings import Settings
from srcloc_ros.tables.cells import as_text_cell

COLUMNS = ["t", "x", "y", "z", "cov_xx", "cov_xy", "cov_xz", "cov_yy", "cov_yz", "cov_zz"]
POSE_COLUMNS = ["tight", "eigenvalue_ratio", "gap", "certified", "ambiguous", "rejected"]
TRACK_COLUMNS = ["vx", "vy", "vz", "yaw", "cov_yaw"]

Write = Callable[[Any, Tag], object]
ResultKind = type[Pose] | type[Track]


@contextmanager
def writing_poses(
    path: Path, kind: ResultKind, settings: Settings, origin: Origin | None
) -> Iterator[Write]:
    suffix = path.suffix.lower()
    if suffix == ".tum" and settings.tags:
        raise InputError(f"{path} cannot tell tags apart: write .csv or .mcap")
    with replacing(path) as draft:
        if suffix == ".mcap":
            with _writing_mcap(draft, kind, settings) as write:
                yield write
            return
        with draft.open("w", encoding="utf-8", newline="") as file:
            yield (
                _tum_writer(file) if suffix == ".tum" else csv_writer(file, kind, settings, origin)
            )


def _tum_writer(file: TextIO) -> Write:
    def write(item: Pose | Track, _: Tag) -> None:
        values = (item.time, *item.position.tolist(), *(item.orientation or IDENTITY))
        file.write(" ".join(f"{value:.6f}" for value in values) + "\n")

    return write


def csv_writer(file: TextIO, kind: ResultKind, settings: Settings, origin: Origin | None) -> Write:
    writer = csv.writer(file, lineterminator="\n")
    extra = ["lat", "lon", "alt"] * bool(origin) + ["tag"] * bool(settings.tags)
    has_yaw = kind is Pose and bool(settings.antennas)
    extra += ["yaw", "cov_yaw"] * has_yaw
    writer.writerow(
        COLUMNS + (POSE_COLUMNS if kind is Pose else TRACK_COLUMNS) + extra + ["status"]
    )

    def write(item: Pose | Track, tag: Tag) -> None:
        x, y, z = item.position.tolist()
        (xx, xy, xz), (_, yy, yz), (_, _, zz) = item.covariance.tolist()
        # The covariance keeps every digit: rounded, it might not be positive definite.
        file.write(f"{item.time:.6f},{x:.6f},{y:.6f},{z:.6f},{xx},{xy},{xz},{yy},{yz},{zz},")
        cells = _track_cells(item) if isinstance(item, Track) else _pose_cells(item)
        if origin:
            latitude, longitude, altitude = to_geodetic(item.position, origin)
            cells += [f"{latitude:.9f}", f"{longitude:.9f}", f"{altitude:.4f}"]
        cells += _heading_cells(item) if has_yaw else []
        cells += [] if tag is None else [as_text_cell(tag)]
        writer.writerow([*cells, item.status])

    return write


def _pose_cells(pose: Pose) -> list[Any]:
    fix, rejected = pose.fix, as_text_cell(" ".join(pose.rejected)) if pose.rejected else ""
    ratio, gap = f"{fix.eigenvalue_ratio:.6g}", f"{fix.gap:.3g}"
    return [int(fix.tight), ratio, gap, int(fix.certified), int(fix.ambiguous), rejected]


def _track_cells(track: Track) -> list[Any]:
    return [*(f"{value:.6f}" for value in track.velocity.tolist()), *_heading_cells(track)]


def _heading_cells(item: Pose | Track) -> list[Any]:
    return ["", ""] if item.yaw is None else [f"{item.yaw:.6f}", item.yaw_variance]


@contextmanager
def _writing_mcap(path: Path, kind: ResultKind, settings: Settings) -> Iterator[Write]:
    from srcloc_ros.io.bags.bag_writer import writing_bag

    folder = path.with_name("bag")
    with writing_bag(folder) as bag:
        if kind is Pose:
            topic, message = "pose", bag.blank("geometry_msgs/msg/PoseWithCovarianceStamped")
        else:
            topic, message = "odometry", bag.blank("nav_msgs/msg/Odometry")
            message.child_frame_id = settings.base_frame_id
        message.header.frame_id = settings.frame_id

        def write(item: Any, tag: Tag) -> None:
            (fill_pose if kind is Pose else fill_odometry)(message, item)
            bag.write(f"/{topic_prefix(tag)}{topic}", item.time, message)

        yield write
    next(folder.glob("*.mcap")).replace(path)
