"""`make demo`: a simulated robot through the real node, over DDS."""

import importlib.util
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from harness.process import BIN, Process, keep_to_loopback, localizer
from srcloc_ros.evaluation.plots import Run, plot_path
from srcloc_ros.evaluation.scoring import Scorer, Truth
from srcloc_ros.io.files.anchors import load_anchors
from srcloc_ros.io.files.paths import read_truth
from srcloc_ros.io.messages.filling import xyzw
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.settings import Settings

SCENARIO = [
    "--in-turn",
    "--sigma",
    "0.1",
    "--offset",
    "0.2",
    "--scale",
    "0.02",
    "--blocked",
    "0.05",
    "--loss",
    "0.03",
]
RATE = 5


@dataclass
class Heard:
    time: float
    position: Array
    covariance: Array
    orientation: tuple[float, ...] | None


def main(folder: Path) -> None:
    subprocess.run([BIN / "srcloc", "simulate", folder, *SCENARIO], check=True)
    anchors, truth, picture = (folder / name for name in ("anchors.csv", "truth.csv", "demo.png"))
    if importlib.util.find_spec("rclpy") is None:
        print("ROS 2 is not available here, so the demo replays without it.", flush=True)
        options = [
            "--anchors",
            anchors,
            "--truth",
            truth,
            "--plot",
            picture,
            "--set=odometry_topic=odom",
        ]
        subprocess.run([BIN / "srcloc", "replay", folder / "bag", *options], check=True)
    else:
        _report(
            *_run_live(anchors, folder / "bag"),
            anchors,
            Truth(read_truth(truth, Settings(), Journal()).rows),
            picture,
        )
    print(f"saved {picture}")


def _run_live(anchors: Path, bag: Path) -> tuple[list[Heard], list[Heard]]:
    from harness.probe import ODOMETRY, POSE, Probe, position, seconds

    def heard(message: Any) -> Heard:
        covariance = np.reshape(message.pose.covariance, (6, 6))
        orientation = xyzw(message.pose.pose.orientation) if covariance[5, 5] < 1.0 else None
        return Heard(seconds(message), position(message), covariance[:3, :3], orientation)

    keep_to_loopback()
    print("starting the node (its first start compiles)", flush=True)
    with (
        localizer(anchors=anchors, use_sim_time=True, odometry_topic="odom") as node,
        Probe() as probe,
    ):
        node.wait_for("ready")
        poses, tracks = probe.collect("/pose", POSE), probe.collect("/odometry", ODOMETRY)
        print(
            f"playing biased and partly blocked ranges, with odometry, at {RATE} times real time",
            flush=True,
        )
        with Process(
            BIN / "srcloc", "play", bag, "--set=odometry_topic=odom", "--rate", RATE
        ) as player:
            probe.until(lambda: player.popen.poll() is not None, timeout=300)
            probe.spin(0.5)
            if player.popen.returncode or not poses:
                sys.exit(f"no poses came:\n{player.output}\n{node.output}")
    return [*map(heard, poses)], [*map(heard, tracks)]


def _report(
    poses: list[Heard], tracks: list[Heard], anchors: Path, truth: Truth, picture: Path
) -> None:
    settings = Settings(anchors=str(anchors))
    layout = Layout(load_anchors(settings), settings)
    for topic, items in (("pose", poses), ("odometry", tracks)):
        scorer = Scorer(layout.n)
        for item in items:
            scorer.add(item)
        print(f"/{topic} error: {scorer.describe(truth)}")
    plot_path(picture, layout, Run(poses, tracks, truth=truth))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
