"""What `track_rate: 50` costs the live node, beside the same node without it."""

import tempfile
import time
from pathlib import Path

import numpy as np

from bench.driver import ANCHORS, SIMULATION
from bench.measure import processor_time, show, write_anchors
from harness.probe import DEEP, ODOMETRY, POSE, Probe, seconds
from harness.process import localizer
from srcloc_ros.io.messages.filling import RANGE_TYPE, fill_range
from srcloc_ros.ros.inbox import message_class

ROUNDS, SETTLING, PERIOD = 200, 50, 0.1


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        anchors = write_anchors(SIMULATION, folder)
        without, rated = _run(anchors), _run(anchors, track_rate=50)
    header = ["tracks per second", "share of a core", "median delay of the pose (ms)", "ratio"]
    rows = {"unset": without, "50": rated}
    show(["track_rate", *header], ([name, *row, row[2] / without[2]] for name, row in rows.items()))


def _run(anchors: Path, **settings: float) -> list[float]:
    with localizer(anchors=anchors, **settings) as node, Probe() as probe:
        node.wait_for("ready")
        publisher, message = probe.advertise("/range", RANGE_TYPE), message_class(RANGE_TYPE)()
        delays, rows = list[float](), SIMULATION.rows()
        probe.node.create_subscription(
            message_class(POSE),
            "/pose",
            lambda pose: delays.append(time.time() - seconds(pose)),
            DEEP,
        )
        tracks, spent, began = probe.collect("/odometry", ODOMETRY), 0.0, 0.0
        for count in range(-SETTLING, ROUNDS):
            if count == 0:
                delays.clear()
                tracks.clear()
                spent, began = processor_time(node.popen.pid), time.monotonic()
            now = time.time()
            for _ in range(ANCHORS):
                fill_range(message, now, *next(rows)[1:])
                publisher.publish(message)
            probe.spin(PERIOD)
        spent, elapsed = processor_time(node.popen.pid) - spent, time.monotonic() - began
        return [len(tracks) / elapsed, spent / elapsed, 1e3 * float(np.median(delays))]
