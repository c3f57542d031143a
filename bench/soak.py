"""The node's memory over five minutes at 1,000 ranges a second."""

import tempfile
import time

from bench.driver import ANCHORS, RATE, SIMULATION, Driver
from bench.measure import megabytes, show, write_anchors
from harness.probe import POSE, Probe
from harness.process import localizer

MINUTES = 5


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        localizer(anchors=write_anchors(SIMULATION, folder)) as node,
        Probe() as probe,
    ):
        node.wait_for("ready")
        poses, driver, rows = probe.collect("/pose", POSE), Driver(probe), []
        due = time.monotonic()
        for minute in range(1, MINUTES + 1):
            for _ in range(round(60 * RATE)):
                driver.send(ANCHORS)
                due += 1.0 / RATE
                probe.spin(due - time.monotonic())
            rows.append([minute, driver.sent, len(poses), f"{megabytes(node.popen.pid):.1f}"])
            poses.clear()
    show(["minute", "ranges so far", "poses in that minute", "memory (MB)"], rows)
