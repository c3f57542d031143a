"""A simulated flight through the live node with mavros.yaml: a 200 Hz IMU, and a 50 Hz track."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from bench.measure import processor_time, show
from harness.probe import ODOMETRY, Probe, seconds
from harness.process import BIN, Process, localizer
from srcloc_ros.evaluation.scoring import Truth, rmse

CONFIG = Path(__file__).parents[1] / "config/mavros.yaml"
ANTENNA = [0.0, 0.0, 0.1]  # as that file has it; the truth is the antenna's
SETTLING, MEASURED = 8.0, 15.0  # s


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command = [BIN / "srcloc", "simulate", name, "--flight", "--duration", "30"]
        subprocess.run(command, check=True, capture_output=True)
        truth = Truth(np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1)[:, :4])
        show(["tracks per second", "share of a core", "RMSE (m)"], [_run(folder, truth)])


def _run(folder: Path, truth: Truth) -> list[float]:
    settings = {"anchors": folder / "anchors.csv", "track_rate": 50, "use_sim_time": True}
    play = BIN / "srcloc", "play", folder / "bag", "--config", CONFIG
    with localizer("--params-file", CONFIG, **settings) as node, Probe() as probe:
        node.wait_for("ready")
        tracks = probe.collect("/odometry", ODOMETRY)
        with Process(*play):
            probe.spin(SETTLING)
            tracks.clear()
            spent, began = processor_time(node.popen.pid), time.monotonic()
            probe.spin(MEASURED)
            spent, elapsed = processor_time(node.popen.pid) - spent, time.monotonic() - began
    places = np.array([[p.x, p.y, p.z] for p in (track.pose.pose.position for track in tracks)])
    errors = truth.errors(np.array([*map(seconds, tracks)]), places + ANTENNA)
    return [len(tracks) / elapsed, spent / elapsed, rmse(errors)]
