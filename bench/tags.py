"""One live node and many tags, each at 10 Hz on an array message, in 3D with 8 anchors."""

import tempfile
import time
from pathlib import Path

from bench.measure import megabytes, processor_time, show, write_anchors
from harness.probe import DEEP, POSE, Probe
from harness.process import localizer
from srcloc_ros.evaluation.simulator import Scenario, simulate
from srcloc_ros.ros.inbox import message_class

COUNTS, RATE = (10, 50, 100), 10
SETTLING, SECONDS = 20, 15  # s; a new tag takes more work
ARRAY = "std_msgs/msg/Float32MultiArray"
SIMULATION = simulate(Scenario(dimension=3, anchors=8, rate=RATE, duration=300, offset=0.1))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        anchors = write_anchors(SIMULATION, folder)
        runs = {count: _run(count, anchors) for count in COUNTS}
    rows = [[n, f"{posed:.1%}", f"{core:.0%}", *rest] for n, (posed, core, *rest) in runs.items()]
    show(["tags", "rounds with a pose", "share of a core", "ms per round", "memory (MB)"], rows)


def _run(count: int, anchors: Path) -> list[float]:
    settings = {"topics": "[uwb]", "tags": "['*']", "tag_field": "layout.data_offset"}
    rounds, poses = SIMULATION.ranges.reshape(-1, 8).tolist(), []
    with localizer(anchors=anchors, **settings) as node, Probe() as probe:
        node.wait_for("ready")
        publisher, message = probe.advertise("/uwb", ARRAY), message_class(ARRAY)()
        # One subscription that only counts, so that this process leaves the node its core.
        last = f"/tag_{count - 1}/pose"
        probe.node.create_subscription(message_class(POSE), last, poses.append, DEEP)
        due, spent, heard = time.monotonic(), 0.0, 0
        for step in range(-SETTLING * RATE, SECONDS * RATE):
            if step == 0:
                probe.spin(1.0)  # so that no pose of an earlier round is counted
                due, spent, heard = time.monotonic(), -processor_time(node.popen.pid), len(poses)
            for tag in range(count):
                message.layout.data_offset, message.data = (
                    tag,
                    rounds[SETTLING * RATE + step + 20 * tag],
                )
                publisher.publish(message)
            due += 1.0 / RATE
            probe.spin(due - time.monotonic())
        spent += processor_time(node.popen.pid)
        share, each = (len(poses) - heard) / (SECONDS * RATE), spent / (SECONDS * RATE * count)
        return [share, spent / SECONDS, 1e3 * each, megabytes(node.popen.pid)]
