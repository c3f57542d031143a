"""The manual's example of a new measurement, applied to a copy of the package and run."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from copies import share_cache_with
from helpers import write_anchors, write_table

from srcloc_ros.io.bags.bag_writer import writing_bag
from srcloc_ros.io.messages.filling import RANGE_TYPE, fill_range, fill_stamp

ROOT = Path(__file__).parents[2]
# So flat a layout shows little of the height.
ANCHORS = {"a": (0, 0, 3), "b": (12, 0, 3.4), "c": (12, 9, 3), "d": (0, 9, 3.4), "e": (6, 0, 3.2)}
TIMES = np.arange(100.0, 160.0, 0.05)
ANGLES = 0.2 * TIMES
PATH = np.column_stack([6 + 3 * np.cos(ANGLES), 4.5 + 3 * np.sin(ANGLES), 1 + 0.5 * np.sin(TIMES)])


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    folder = tmp_path_factory.mktemp("extended")
    shutil.copytree(ROOT / "srcloc_ros", folder / "srcloc_ros")
    (example,) = re.findall(r"(?s)```diff\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text())
    changes = [part.splitlines() for part in example.split("--- ")[1:]]
    assert len(changes) <= 4
    for name, *lines in changes:
        old, new = ("".join(f"{x[1:]}\n" for x in lines if x[0] != other) for other in "+-")
        text = (path := folder / "srcloc_ros" / name).read_text()
        assert text.count(old) == 1, name
        path.write_text(text.replace(old, new))
    share_cache_with(folder / "srcloc_ros")
    record(folder)
    return folder


def record(folder):
    """The vertical speed reads 0.2 m/s high, and is wild now and then."""
    random = np.random.default_rng(0)
    with writing_bag(folder / "bag") as bag:
        ranging, climb = bag.blank(RANGE_TYPE), bag.blank("geometry_msgs/msg/Vector3Stamped")
        for k, time in enumerate(TIMES.tolist()):
            fill_stamp(climb.header.stamp, time)
            climb.vector.z = 0.5 * np.cos(time) + random.normal(0.2, 0.02) + 9.0 * (k % 97 == 50)
            bag.write("/climb", time, climb)
            for name, place in ANCHORS.items() if k % 4 == 0 else ():
                distance = np.linalg.norm(PATH[k] - place) + random.normal(0, 0.05)
                fill_range(ranging, time, name, distance)
                bag.write("/range", time, ranging)
    write_anchors(folder, ANCHORS)
    write_table(folder / "truth.csv", "txyz", np.column_stack([TIMES, PATH]))
    level = np.column_stack([TIMES, PATH[:, :2], ANGLES + np.pi / 2])
    write_table(folder / "odometry.csv", [*"txy", "yaw"], level)


def errors_of(folder, *words):
    code = "import sys; from srcloc_ros.cli.main import main; sys.exit(main())"
    command = "replay bag --anchors anchors.csv --truth truth.csv --set z_max=3"
    command += " --set range_sigma=0.05 --smooth-out s.csv --report report.json"
    done = subprocess.run(
        [sys.executable, "-c", code, *command.split(), *words],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    report = json.loads((folder / "report.json").read_text())
    assert (report["track_misleading"], report["smooth_misleading"]) == (0, 0)
    return np.array([report["track_rmse"], report["smooth_rmse"]])


@pytest.mark.parametrize("odometry", [[], ["--odometry", "odometry.csv"]])
def test_a_new_measurement_improves_the_track_and_the_smoothed_track(odometry, extended):
    without = errors_of(extended, *odometry)
    aided = errors_of(extended, *odometry, "--set", "climb_topic=climb")
    assert np.all(aided < 0.85 * without), (aided, without)
