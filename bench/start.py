"""Seconds from the node's start, in 3D, beside release 9ab0ed1 as git has it."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from bench.driver import ANCHORS, SIMULATION
from bench.measure import show, write_anchors
from harness.probe import DIAGNOSTICS, POSE, Probe
from harness.process import COMPILE_TIME, Process
from srcloc_ros.io.messages.filling import RANGE_TYPE, fill_range
from srcloc_ros.ros.inbox import message_class

ROOT, RELEASE = Path(__file__).parents[1], "9ab0ed1"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "srcloc_ros"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        runs = {
            f"release {RELEASE}, empty cache": _start(Path(folder), Path(folder, "theirs")),
            "empty cache": _start(ROOT, Path(folder, "ours")),
            "warm cache": _start(ROOT, Path(folder, "ours")),
        }
    released = next(iter(runs.values()))[1]
    rows = [[name, *times, times[1] / released] for name, times in runs.items()]
    show(["", "first diagnostics", "first pose", "ratio"], rows)


def _start(source: Path, cache: Path) -> list[float]:
    anchors, firsts = write_anchors(SIMULATION, cache.parent), dict[str, float]()
    command = sys.executable, "-m", "srcloc_ros.ros.main", "--ros-args", "-p", f"anchors:={anchors}"
    with Probe() as probe:
        for topic, name in (("/diagnostics", DIAGNOSTICS), ("/pose", POSE)):

            def note(_: object, topic: str = topic) -> None:
                firsts.setdefault(topic, time.perf_counter() - began)

            probe.node.create_subscription(message_class(name), topic, note, 10)
        message, rows = message_class(RANGE_TYPE)(), SIMULATION.rows()
        publisher = probe.node.create_publisher(type(message), "/range", 100)

        def send_a_round() -> None:
            now = time.time()
            for _ in range(ANCHORS):
                fill_range(message, now, *next(rows)[1:])
                publisher.publish(message)

        probe.node.create_timer(0.1, send_a_round)
        began = time.perf_counter()
        with Process(*command, env=os.environ | {"NUMBA_CACHE_DIR": str(cache)}, cwd=source):
            probe.until(lambda: len(firsts) == 2, COMPILE_TIME)
    return [firsts["/diagnostics"], firsts["/pose"]]
