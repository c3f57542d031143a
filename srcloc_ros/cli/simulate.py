"""Write a simulated run: anchors.csv, ranges.csv, odometry.csv, truth.csv and a bag."""

import argparse
import csv
import dataclasses
import heapq
import json
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from srcloc_ros.errors import InputError
from srcloc_ros.evaluation.dive import BOAT_TOPIC, Dive, SimulatedDive
from srcloc_ros.evaluation.simulator import FLIGHT, WAREHOUSE, Scenario, Simulation, simulate
from srcloc_ros.io.atomic import replacing
from srcloc_ros.io.messages.filling import (
    RANGE_TYPE,
    fill_event,
)
from srcloc_ros.io.messages.sensors import (
    IMU_TYPE,
    ODOMETRY_TYPE,
)
from srcloc_ros.io.messages.topics import DEFAULT_TOPIC, TEXT_TYPE
from srcloc_ros.io.played import ODOMETRY_TOPIC
from srcloc_ros.pipeline.types.events import (
    AnchorPosition,
    Attitude,
    Height,
    Imu,
    Odometry,
    Pair,
    Range,
    Twist,
)
from srcloc_ros.pipeline.types.journal import counted
from srcloc_ros.pipeline.types.rotations import turned

OPTIONS = {
    "seed": "of every random choice",
    "anchors": "how many",
    "size": "side of the area, m",
    "speed": "of the tag, m/s",
    "duration": "s",
    "parked": "s of that for which the tag stands still",
    "parked_after": "s of driving before it does",
    "rate": "ranging rounds per second",
    "sigma": "range noise, m",
    "offset": "added to every range, m",
    "scale": "0.02 makes every range 2 %% long",
    "anchor_offsets": "standard deviation of each anchor's own offset, m",
    "blocked": "share of paths that read long",
    "blocked_length": "by at most this, m",
    "lever_arm": "by which the antenna is ahead of the base, m",
    "antennas": "on the robot; several are written to antennas.csv",
    "baseline": "from each of them to the next, m",
    "loss": "share of ranges that never arrive",
}
DIVE_TOPICS = {
    Range: (DEFAULT_TOPIC, RANGE_TYPE),
    Twist: ("dvl", "geometry_msgs/msg/TwistStamped"),
    Attitude: ("imu", "sensor_msgs/msg/Imu"),
    Height: ("depth", "sensor_msgs/msg/FluidPressure"),
    AnchorPosition: (BOAT_TOPIC, "geometry_msgs/msg/PointStamped"),
}
FLIGHT_IMU_TOPIC = "mavros/imu/data"
RECIPE = "scenario.json"  # also marks the folder's files as ours to replace
FILES = (
    "anchors.csv",
    "antennas.csv",
    "imu.csv",
    "ranges.csv",
    "differences.csv",
    "odometry.csv",
    "truth.csv",
    "bag",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--dimension", type=int, choices=(2, 3))
    parser.add_argument("--in-turn", action="store_true", help="range in turn, not in bursts")
    help_text = "write differences.csv in place of ranges.csv; with --in-turn, one pair at a time"
    parser.add_argument("--differences", action="store_true", help=help_text)
    for name, text in OPTIONS.items():
        flag, default = "--" + name.replace("_", "-"), getattr(Scenario, name)
        help_text = f"{text} (default {default})"
        parser.add_argument(flag, type=type(default), metavar="N", help=help_text)
    help_text = "an underwater vehicle, for config/acoustic.yaml; it has defaults of its own"
    parser.add_argument("--dive", action="store_true", help=help_text)
    help_text = "a fast drone with an IMU, for config/mavros.yaml; it has defaults of its own"
    parser.add_argument("--flight", action="store_true", help=help_text)
    help_text = "a large site with racks, and a tag at z = 0.4; it has defaults of its own"
    parser.add_argument("--warehouse", action="store_true", help=help_text)


def run(arguments: argparse.Namespace) -> None:
    folder, options = arguments.folder, vars(arguments)
    given = {name: options[name] for name in (*OPTIONS, "dimension") if options[name] is not None}
    if arguments.dive:
        flags = {
            *given,
            *(name for name in ("in_turn", "differences", "flight", "warehouse") if options[name]),
        }
        for name in flags - {field.name for field in dataclasses.fields(Dive)}:
            arguments.usage_error(f"--{name.replace('_', '-')} does not go with --dive")
    if arguments.flight and arguments.warehouse:
        arguments.usage_error("give --flight or --warehouse, not both")
    if arguments.differences and given.get("antennas", 1) > 1:
        arguments.usage_error("--differences takes one antenna")
    scenario = Dive(**given) if arguments.dive else Scenario(**given, in_turn=arguments.in_turn)
    scenario = dataclasses.replace(FLIGHT, **given) if arguments.flight else scenario
    scenario = dataclasses.replace(WAREHOUSE, **given) if arguments.warehouse else scenario
    foreign = [
        name for name in FILES if (folder / name).exists() and not (folder / RECIPE).exists()
    ]
    if foreign:
        raise InputError(f"{folder / foreign[0]} is not from a simulation: choose another folder")
    with replacing(folder / RECIPE) as draft:
        draft.write_text(json.dumps(dataclasses.asdict(scenario), indent=1) + "\n")
    if isinstance(scenario, Dive):
        _write_dive(folder, SimulatedDive(scenario))
    else:
        _write_run(folder, scenario, arguments.differences, arguments.flight)


def _write_run(folder: Path, scenario: Scenario, differences: bool, is_flight: bool) -> None:
    simulation, axes = simulate(scenario), "xyz"[: scenario.dimension]
    anchors = ((anchor.id, *anchor.position) for anchor in simulation.anchors)
    _write_table(folder / "anchors.csv", ["id", *axes], anchors)
    rows: list[Any] = list(simulation.differences() if differences else simulation.rows())
    kind, other = ("differences", "ranges") if differences else ("ranges", "differences")
    columns = ["reference", "difference"] if differences else ["range"]
    (folder / "antennas.csv").unlink(missing_ok=True)  # an earlier run's
    if scenario.antennas > 1:
        rows, columns = list(simulation.rows_by_antenna()), ["range", "tag"]
        antennas = ((antenna.id, *(antenna.place or ())) for antenna in simulation.antennas)
        _write_table(folder / "antennas.csv", ["id", *"xyz"], antennas)
    _write_table(folder / f"{kind}.csv", ["t", "anchor", *columns], rows)
    (folder / f"{other}.csv").unlink(missing_ok=True)  # an earlier run's
    _write_table(folder / "odometry.csv", ["t", *"xyz", "yaw"], simulation.odometry.tolist())
    truth = np.column_stack([simulation.truth, simulation.yaws]).tolist()
    _write_table(folder / "truth.csv", ["t", *axes, "yaw"], truth)
    samples = simulation.imu(seed=scenario.seed) if is_flight else []
    (folder / "imu.csv").unlink(missing_ok=True)
    if samples:
        table = ([imu.time, *imu.acceleration, *imu.angular_velocity] for imu in samples)
        _write_table(folder / "imu.csv", ["t", "ax", "ay", "az", "gx", "gy", "gz"], table)
    with _new_bag(folder / "bag") as bag:
        _record_run(bag, simulation, rows, samples)
    print(f"wrote {len(rows):,} {kind} to {len(simulation.anchors)} anchors in {folder}")


def _write_dive(folder: Path, dive: SimulatedDive) -> None:
    """Only a bag can hold its sensors."""
    anchors = [
        (
            a.id,
            *(a.position[:2] if a.is_placed else ("", "")),
            -a.position[2],
            a.position_topic or "",
        )
        for a in dive.anchors
    ]
    _write_table(folder / "anchors.csv", ["id", "x", "y", "depth", "position_topic"], anchors)
    _write_table(folder / "truth.csv", ["t", *"xyz", "yaw"], dive.truth.tolist())
    for name in ("ranges", "differences", "odometry", "antennas", "imu"):  # an earlier run's
        (folder / f"{name}.csv").unlink(missing_ok=True)
    with _new_bag(folder / "bag") as bag:
        _record(bag, dive.samples(), DIVE_TOPICS)
    print(f"wrote a dive among {counted(len(dive.anchors), 'beacon')} in {folder}")


def _write_table(path: Path, header: list[str], rows: Iterable[Iterable[object]]) -> None:
    with replacing(path) as draft, draft.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows([v if isinstance(v, str) else f"{v:.6f}" for v in row] for row in rows)


@contextmanager
def _new_bag(folder: Path) -> Iterator[Any]:
    from srcloc_ros.io.bags.bag_writer import writing_bag

    with replacing(folder / "bag.mcap") as storage, replacing(folder / "metadata.yaml") as metadata:
        draft = storage.with_name("bag")
        with writing_bag(draft) as bag:
            yield bag
        shutil.move(next(draft.glob("*.mcap")), storage)
        shutil.move(draft / "metadata.yaml", metadata)


def _record_run(bag: Any, simulation: Simulation, measured: list[Any], samples: list[Imu]) -> None:
    is_plain = all(len(row) == 3 for row in measured[:1])
    if len(simulation.antennas) > 1:
        ranges = (Range(time, anchor, value, tag=tag) for time, anchor, value, tag in measured)
    else:
        ranges = (
            Range(t, ids[0] if is_plain else Pair(*ids), value) for t, *ids, value in measured
        )
    odometry = [Odometry(t, place, turned(yaw)) for t, *place, yaw in simulation.odometry.tolist()]
    topics = {
        Range: (DEFAULT_TOPIC, RANGE_TYPE if is_plain else TEXT_TYPE),
        Odometry: (ODOMETRY_TOPIC, ODOMETRY_TYPE),
        Imu: (FLIGHT_IMU_TOPIC, IMU_TYPE),
    }
    _record(bag, heapq.merge(samples or odometry, ranges, key=lambda event: event[0]), topics)


def _record(bag: Any, events: Iterable[Any], topics: Mapping[Any, tuple[str, str]]) -> None:
    """Write each event on the topic, and as the type, that `topics` has for its class."""
    messages = {kind: bag.blank(type_name) for kind, (_, type_name) in topics.items()}
    if odometry := messages.get(Odometry):
        odometry.header.frame_id, odometry.child_frame_id = "odom", "base_link"
    for event in events:
        message = messages[type(event)]
        fill_event(message, event)
        bag.write("/" + topics[type(event)][0], event.time, message)
