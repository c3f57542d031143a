"""Poses and tracks as CSV, TUM or MCAP, by the file's ending."""

import csv
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from srcloc_ros.io.atomic import replacing
from srcloc_ros.io.cells import as_text_cell
from srcloc_ros.io.messages import IDENTITY, fill_odometry, fill_pose, fill_quaternion
from srcloc_ros.pipeline.results import Pose, Track
from srcloc_ros.settings import Settings

COLUMNS = ["t", "x", "y", "z", "cov_xx", "cov_xy", "cov_xz", "cov_yy", "cov_yz", "cov_zz"]
POSE_COLUMNS = ["tight", "eigenvalue_ratio", "gap", "certified", "ambiguous", "rejected"]
TRACK_COLUMNS = ["vx", "vy", "vz"]

Write = Callable[[Any], object]


@contextmanager
def writing_poses(
    path: Path, kind: type[Pose] | type[Track], settings: Settings
) -> Iterator[Write]:
    with replacing(path) as draft:
        if path.suffix.lower() == ".mcap":
            with _writing_mcap(draft, kind, settings) as write:
                yield write
            return
        with draft.open("w", encoding="utf-8", newline="") as file:
            yield _tum_writer(file) if path.suffix.lower() == ".tum" else _csv_writer(file, kind)


def _tum_writer(file: TextIO) -> Write:
    def write(item: Pose | Track) -> None:
        orientation = getattr(item, "orientation", None) or IDENTITY
        values = (item.time, *item.position.tolist(), *orientation)
        file.write(" ".join(f"{value:.6f}" for value in values) + "\n")

    return write


def _csv_writer(file: TextIO, kind: type[Pose] | type[Track]) -> Write:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(COLUMNS + (POSE_COLUMNS if kind is Pose else TRACK_COLUMNS))

    def write(item: Pose | Track) -> None:
        x, y, z = item.position.tolist()
        (xx, xy, xz), (_, yy, yz), (_, _, zz) = item.covariance.tolist()
        # The covariance keeps every digit: rounded, it might not be positive definite.
        file.write(f"{item.time:.6f},{x:.6f},{y:.6f},{z:.6f},{xx},{xy},{xz},{yy},{yz},{zz},")
        if isinstance(item, Track):
            writer.writerow(f"{value:.6f}" for value in item.velocity.tolist())
            return
        fix = item.fix
        ratio, gap = fix.eigenvalue_ratio, fix.gap
        file.write(f"{fix.tight:d},{ratio:.6g},{gap:.3g},{fix.certified:d},{fix.ambiguous:d},")
        if item.rejected:
            writer.writerow([as_text_cell(" ".join(item.rejected))])
        else:
            file.write("\n")

    return write


@contextmanager
def _writing_mcap(
    path: Path, kind: type[Pose] | type[Track], settings: Settings
) -> Iterator[Write]:
    from srcloc_ros.io.bag_writer import writing_bag

    folder = path.with_name("bag")
    with writing_bag(folder) as bag:
        if kind is Pose:
            topic, message = "/pose", bag.blank("geometry_msgs/msg/PoseWithCovarianceStamped")
            fill_quaternion(message.pose.pose.orientation, IDENTITY)
        else:
            topic, message = "/odometry", bag.blank("nav_msgs/msg/Odometry")
            message.child_frame_id = settings.base_frame_id
        message.header.frame_id = settings.frame_id

        def write(item: Any) -> None:
            (fill_pose if kind is Pose else fill_odometry)(message, item)
            bag.write(topic, item.time, message)

        yield write
    next(folder.glob("*.mcap")).replace(path)
