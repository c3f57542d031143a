"""A simulated flight through the live node with mavros.yaml: a 200 Hz IMU, and a 50 Hz track."""

import dataclasses
import heapq
import tempfile
import time
from pathlib import Path

import numpy as np

from bench.measure import processor_time, show, write_anchors
from harness.probe import ODOMETRY, Probe, position, seconds
from harness.process import localizer
from srcloc_ros.evaluation.scoring import Truth, rmse
from srcloc_ros.evaluation.simulator import FLIGHT, simulate
from srcloc_ros.io.messages.filling import RANGE_TYPE, fill_imu, fill_range, fill_stamp
from srcloc_ros.pipeline.types.events import Imu
from srcloc_ros.ros.inbox import message_class

CONFIG = Path(__file__).parents[1] / "config/mavros.yaml"
IMU_TYPE = "sensor_msgs/msg/Imu"
ANTENNA = [0.0, 0.0, 0.1]  # as that file has it; the truth is the antenna's
SETTLING, MEASURED = 8.0, 20.0  # s
SIMULATION = simulate(dataclasses.replace(FLIGHT, duration=SETTLING + MEASURED))


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        localizer(
            "--params-file", CONFIG, anchors=write_anchors(SIMULATION, folder), track_rate=50
        ) as node,
        Probe() as probe,
    ):
        node.wait_for("ready")
        tracks = probe.collect("/odometry", ODOMETRY)
        start, spent = _fly(probe, node.popen.pid)
        probe.spin(1.0)
    settled = start + SIMULATION.times[0] + SETTLING
    tracks = [track for track in tracks if 0.0 < seconds(track) - settled <= MEASURED]
    times, places = np.array([*map(seconds, tracks)]), np.array([*map(position, tracks)])
    error = rmse(Truth(SIMULATION.truth).errors(times - start, places + ANTENNA))
    row = [len(tracks) / MEASURED, spent / MEASURED, error]
    show(["tracks per second", "share of a core", "RMSE (m)"], [row])


def _fly(probe: Probe, pid: int) -> tuple[float, float]:
    """On the system's clock. Returns the flight's zero, and the node's work once it settled."""
    ranges, samples = (
        probe.advertise("/range", RANGE_TYPE),
        probe.advertise("/mavros/imu/data", IMU_TYPE),
    )
    ranging, sample = message_class(RANGE_TYPE)(), message_class(IMU_TYPE)()
    events = list(heapq.merge(SIMULATION.rows(), SIMULATION.imu(), key=lambda event: event[0]))
    start, before = time.time() - events[0][0], None
    for event in events:
        time.sleep(max(start + event[0] - time.time(), 0.0))
        if before is None and event[0] >= events[0][0] + SETTLING:
            before = processor_time(pid)
        if isinstance(event, Imu):
            fill_stamp(sample.header.stamp, start + event.time)
            fill_imu(sample, event)
            samples.publish(sample)
        else:
            fill_range(ranging, start + event[0], *event[1:])
            ranges.publish(ranging)
    return start, processor_time(pid) - (before or 0.0)
