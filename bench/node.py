"""The node beside a bare rclpy node that only republishes. The best of three turns each."""

import dataclasses
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from bench.driver import ANCHORS, SIMULATION, Driver
from bench.measure import megabytes, misplaced, show, write_anchors
from harness.probe import DEEP, DIAGNOSTICS, POSE, Probe, seconds
from harness.process import Process, localizer
from srcloc_ros.io.messages.filling import RANGE_TYPE
from srcloc_ros.ros.inbox import message_class

SETS, MANY_SETS, FLOOD = 300, 3000, 5.0
PATIENCE = 0.1  # s for a late reply


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        turns = np.array([(_ours(write_anchors(SIMULATION, folder)), _bare()) for _ in range(3)])
    (ours, bare), (most, bare_most) = turns.min(axis=0), turns.max(axis=0)
    rows = [
        ["median delay, last range sent alone (ms)", ours[0], bare[0], ours[0] / bare[0]],
        ["median delay, ranges in a burst (ms)", ours[1], bare[1], ours[1] / bare[1]],
        ["ranges taken in per second, in a flood", most[2], bare_most[2], most[2] / bare_most[2]],
        ["ready after (s)", ours[3], "", ""],
        ["peak memory (MB)", most[4], "", ""],
    ]
    show(["", "localizer", "bare node", "ratio"], rows)
    show(["an anchor misplaced", "median delay (ms)", "99.9 %", "ratio"], [_rare_delays()])


def _rare_delays() -> list[Any]:
    """A set does much the same work in each turn, so its least delay is the node's own."""
    turns = []
    with tempfile.TemporaryDirectory() as folder:
        wrong = dataclasses.replace(SIMULATION, anchors=misplaced(SIMULATION.anchors))
        for _ in range(2):
            with localizer(anchors=write_anchors(wrong, folder)) as node, Probe() as probe:
                node.wait_for("ready")
                turns.append(_delays(probe, Driver(probe), "/pose", POSE, 1, [0.003], MANY_SETS)[0])
                node.wait_for("A0", 1.0)  # the diagnosis has run
    median, rare = np.quantile(np.min(turns, axis=0), [0.5, 0.999], method="higher")
    return [f"{MANY_SETS:,} sets", median, rare, rare / median]


def _ours(anchors: Path) -> list[float]:
    began = time.perf_counter()
    with localizer(anchors=anchors) as node:
        node.wait_for("ready")
        ready = time.perf_counter() - began
        with Probe() as probe:
            driver, reports = Driver(probe), probe.collect("/diagnostics", DIAGNOSTICS)
            delays, (start, end) = _medians(probe, driver, "/pose", POSE, 1), _flood(driver)
            probe.spin(1.0)
        counts = [
            (seconds(r), int(pair.value))
            for r in reports
            for pair in r.status[0].values
            if pair.key == "ranges"
        ]
        return [*delays, _rate(counts, start, end), ready, megabytes(node.popen.pid, "VmHWM")]


def _bare() -> list[float]:
    with (
        Process(sys.executable, Path(__file__).with_name("bare_node.py")) as node,
        Probe() as probe,
    ):
        node.wait_for("ready")
        driver = Driver(probe)
        delays, (start, end) = _medians(probe, driver, "/echo", RANGE_TYPE, ANCHORS), _flood(driver)
        lines = (line.split() for line in node.output.splitlines() if line.startswith("ready"))
        return [
            *delays,
            _rate([(float(at), int(count)) for _, at, count in lines], start, end),
            0,
            0,
        ]


def _medians(*arguments: Any) -> list[float]:
    return np.median(_delays(*arguments, [0.003, 0.0], SETS), axis=1).tolist()


def _delays(
    probe: Probe,
    driver: Driver,
    topic: str,
    type_name: str,
    replies: int,
    pauses: list[float],
    sets: int,
) -> list[list[float]]:
    """Milliseconds from publishing a set's last range until the middleware here has the reply to
    it, for each pause before that range."""
    arrivals: list[float] = []

    def note(_: Any, info: Any) -> None:
        arrivals.append(1e-9 * info["received_timestamp"])

    subscription = probe.node.create_subscription(message_class(type_name), topic, note, DEEP)
    probe.spin(1.0)
    series: list[list[float]] = [[] for _ in pauses]
    for pause, delays in zip(pauses, series, strict=True):
        for _ in range(sets):
            arrivals.clear()
            driver.send(ANCHORS - 1)
            if pause:
                probe.spin(pause)
            sent = driver.send(1)
            time.sleep(0.004)
            probe.spin(0.008)
            if len(arrivals) < replies:
                probe.spin(PATIENCE)
            delays.append(1e3 * (arrivals[-1] - sent) if len(arrivals) == replies else np.inf)
    probe.node.destroy_subscription(subscription)
    return series


def _flood(driver: Driver) -> tuple[float, float]:
    start = time.time()
    while (now := driver.send(ANCHORS)) < start + FLOOD:
        pass
    return start, now


def _rate(counts: list[tuple[float, int]], start: float, end: float) -> float:
    during = [(at, count) for at, count in counts if start < at < end]
    return (during[-1][1] - during[0][1]) / (during[-1][0] - during[0][0])
