"""Seconds from the node's start, in 3D."""

import os
import tempfile
import time
from pathlib import Path

from bench.driver import ANCHORS, SIMULATION
from bench.measure import show, write_anchors
from harness.probe import DIAGNOSTICS, POSE, Probe
from harness.process import COMPILE_TIME, localizer
from srcloc_ros.io.messages.filling import RANGE_TYPE, fill_range
from srcloc_ros.ros.inbox import message_class


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [[name, *_start(Path(folder, "cache"))] for name in ("empty", "warm")]
    show(["cache", "first diagnostics", "first pose"], rows)


def _start(cache: Path) -> list[float]:
    anchors, firsts = write_anchors(SIMULATION, cache.parent), dict[str, float]()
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
        with localizer(env=os.environ | {"NUMBA_CACHE_DIR": str(cache)}, anchors=anchors):
            probe.until(lambda: len(firsts) == 2, COMPILE_TIME)
    return [firsts["/diagnostics"], firsts["/pose"]]
