"""What `colcon test` runs: the installed programs, from outside, with nothing but pytest."""

import importlib.util
import os
import subprocess
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def programs():
    prefixes = os.environ["AMENT_PREFIX_PATH"].split(os.pathsep)
    return next(at for prefix in prefixes if (at := Path(prefix, "lib/srcloc_ros")).is_dir())


@pytest.fixture(scope="module")
def drive(programs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("drive")
    subprocess.run([programs / "srcloc", "simulate", folder, "--duration", "10"], check=True)
    return folder


def test_a_bag_replays_within_its_limits(programs, drive):
    words = ["replay", "bag", "--anchors", "anchors.csv", "--truth", "truth.csv"]
    limits = ["--at-most", "track_rmse=0.1", "--at-least", "certified=0.99"]
    assert subprocess.run([programs / "srcloc", *words, *limits], cwd=drive).returncode == 0


@pytest.mark.skipif(not importlib.util.find_spec("rclpy"), reason="ROS 2 is not sourced")
def test_the_node_gets_ready(programs, drive):
    words = [programs / "localizer", "--ros-args", "-p", "anchors:=anchors.csv"]
    env = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_LOCALHOST_ONLY": "1"}
    with subprocess.Popen(words, cwd=drive, env=env, stderr=subprocess.PIPE, text=True) as node:
        try:
            assert any("ready: " in line for line in node.stderr)
        finally:
            node.terminate()
