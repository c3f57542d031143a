"""Write a simulated run: anchors.csv, ranges.csv, odometry.csv, truth.csv and a bag."""

import argparse
import csv
import dataclasses
import heapq
import json
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from srcloc_ros.errors import InputError
from srcloc_ros.evaluation.simulator import Scenario, Simulation, simulate
from srcloc_ros.io.atomic import replacing
from srcloc_ros.io.messages.filling import RANGE_TYPE, as_json, fill_placement, fill_range
from srcloc_ros.io.messages.sensors import ODOMETRY_TYPE
from srcloc_ros.io.messages.topics import DEFAULT_TOPIC, TEXT_TYPE
from srcloc_ros.io.played import ODOMETRY_TOPIC
from srcloc_ros.pipeline.rotations import turned
from srcloc_ros.pipeline.stream.differences import Pair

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
    "loss": "share of ranges that never arrive",
}
RECIPE = "scenario.json"  # also marks the folder's files as ours to replace
FILES = ("anchors.csv", "ranges.csv", "differences.csv", "odometry.csv", "truth.csv", "bag")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--dimension", type=int, choices=(2, 3), default=Scenario.dimension)
    parser.add_argument("--in-turn", action="store_true", help="range in turn, not in bursts")
    help_text = "write differences.csv in place of ranges.csv; with --in-turn, one pair at a time"
    parser.add_argument("--differences", action="store_true", help=help_text)
    for name, text in OPTIONS.items():
        flag, default = "--" + name.replace("_", "-"), getattr(Scenario, name)
        help_text = f"{text} (default {default})"
        parser.add_argument(flag, type=type(default), default=default, metavar="N", help=help_text)


def run(arguments: argparse.Namespace) -> None:
    folder = arguments.folder
    scenario = Scenario(
        **{name: getattr(arguments, name) for name in (*OPTIONS, "dimension", "in_turn")}
    )
    foreign = [
        name for name in FILES if (folder / name).exists() and not (folder / RECIPE).exists()
    ]
    if foreign:
        raise InputError(f"{folder / foreign[0]} is not from a simulation: choose another folder")
    simulation, axes = simulate(scenario), "xyz"[: scenario.dimension]
    anchors = ((anchor.id, *anchor.position) for anchor in simulation.anchors)
    with replacing(folder / RECIPE) as draft:
        draft.write_text(json.dumps(dataclasses.asdict(scenario), indent=1) + "\n")
    _write_table(folder / "anchors.csv", ["id", *axes], anchors)
    rows: list[Any] = list(simulation.differences() if arguments.differences else simulation.rows())
    kind, other = ("differences", "ranges") if arguments.differences else ("ranges", "differences")
    columns = ["reference", "difference"] if arguments.differences else ["range"]
    _write_table(folder / f"{kind}.csv", ["t", "anchor", *columns], rows)
    (folder / f"{other}.csv").unlink(missing_ok=True)  # an earlier run's
    _write_table(folder / "odometry.csv", ["t", *"xyz", "yaw"], simulation.odometry.tolist())
    truth = np.column_stack([simulation.truth, simulation.yaws]).tolist()
    _write_table(folder / "truth.csv", ["t", *axes, "yaw"], truth)
    _write_bag(folder / "bag", simulation, rows)
    print(f"wrote {len(rows):,} {kind} to {len(simulation.anchors)} anchors in {folder}")


def _write_table(path: Path, header: list[str], rows: Iterable[Iterable[object]]) -> None:
    with replacing(path) as draft, draft.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows([v if isinstance(v, str) else f"{v:.6f}" for v in row] for row in rows)


def _write_bag(folder: Path, simulation: Simulation, measured: list[Any]) -> None:
    from srcloc_ros.io.bags.bag_writer import writing_bag

    with replacing(folder / "bag.mcap") as storage, replacing(folder / "metadata.yaml") as metadata:
        draft = storage.with_name("bag")
        with writing_bag(draft) as bag:
            message, odometry = bag.blank(RANGE_TYPE), bag.blank(ODOMETRY_TYPE)
            odometry.header.frame_id, odometry.child_frame_id = "odom", "base_link"
            text = bag.blank(TEXT_TYPE)
            rows = heapq.merge(simulation.odometry.tolist(), measured, key=lambda row: row[0])
            for time, *values in rows:
                if len(values) == 2:
                    fill_range(message, time, *values)
                    bag.write("/" + DEFAULT_TOPIC, time, message)
                elif len(values) == 3:
                    text.data = as_json((time, Pair(*values[:2]), values[2], None, None))
                    bag.write("/" + DEFAULT_TOPIC, time, text)
                else:
                    fill_placement(odometry, time, values[:3], turned(values[3]))
                    bag.write("/" + ODOMETRY_TOPIC, time, odometry)
        shutil.move(next(draft.glob("*.mcap")), storage)
        shutil.move(draft / "metadata.yaml", metadata)
