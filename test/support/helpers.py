import csv
import heapq

import numpy as np
import pytest

from srcloc_ros import Localizer, Settings
from srcloc_ros.evaluation.scoring import Truth

ROOM = {"A0": (0, 0), "A1": (8, 0), "A2": (8, 6), "A3": (0, 6)}
CEILING = {name: (*at, 2.6) for name, at in ROOM.items()}


def distances(anchors, point):
    positions = list(anchors.values()) if isinstance(anchors, dict) else anchors
    return np.linalg.norm(np.array(positions, float) - point, axis=1)


def circling(time):
    return np.array([4 + 2 * np.cos(0.5 * time), 3 + 2 * np.sin(0.5 * time)])


def bursts(times, anchors=ROOM, path=circling):
    """Exact ranges, as rows of time, anchor and range."""
    return [
        (float(time), name, float(distance))
        for time in times
        for name, distance in zip(anchors, distances(anchors, path(time)), strict=True)
    ]


def every_tenth(start, stop):
    return np.arange(round(10 * start), round(10 * stop)) / 10


def _add(localizer, stamp, anchor, distance, sigma=None, arrival=None, antenna=None):
    return localizer.add(stamp, anchor, distance, sigma, arrival=arrival, antenna=antenna)


def feed(localizer, rows):
    return [result for row in rows for result in _add(localizer, *row)] + localizer.flush()


def run(anchors, rows, **settings):
    localizer = Localizer(anchors, Settings(**settings))
    return localizer, feed(localizer, rows)


def run_with_odometry(simulation, rows=None, odometry=None, **settings):
    localizer, results = Localizer(simulation.anchors, Settings(**settings)), []
    odometry = simulation.odometry if odometry is None else odometry
    rows = simulation.rows() if rows is None else rows
    for time, *rest in heapq.merge(odometry.tolist(), rows, key=lambda row: row[0]):
        if len(rest) == 2:
            results += localizer.add(time, *rest)
        else:
            localizer.add_odometry(time, rest[:3], rest[3])
    return localizer, results


def yaw_errors(tracks, simulation):
    """In degrees."""
    true = np.interp([t.time for t in tracks], simulation.truth[:, 0], np.unwrap(simulation.yaws))
    return np.degrees(np.abs(np.angle(np.exp(1j * ([t.yaw for t in tracks] - true)))))


def poses_of(results):
    return [result.pose for result in results if result.pose]


def tracks_of(results):
    return [result.track for result in results if result.track]


def errors(items, truth):
    """`truth` is a simulation's, or a function of time."""
    times, positions = np.array([i.time for i in items]), np.array([i.position for i in items])
    if callable(truth):
        truth = np.array([[time, *truth(time)] for time in sorted(times)])
    return Truth(truth).errors(times, positions)


def misleading(items, truth, n):
    """The share that is more than five of its own standard deviations off."""
    misses = np.array([i.position[:n] for i in items])
    misses -= Truth(truth).at(np.array([i.time for i in items]))[:, :n]
    information = np.linalg.inv([item.covariance[:n, :n] for item in items])
    return np.mean(np.einsum("ij,ijk,ik->i", misses, information, misses) > 25)


def write_table(path, header, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])
    return path


def write_anchors(folder, anchors=ROOM):
    rows = [(name, *at) for name, at in anchors.items()]
    return write_table(folder / "anchors.csv", ["id", *"xyz"[: len(rows[0]) - 1]], rows)


def write_ranges(folder, rows):
    return write_table(folder / "ranges.csv", ["t", "anchor", "range"], rows)


def read_poses(path):
    """Rows of t, x, y, z."""
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(4), ndmin=2)


def assert_on_circle(poses, count, start=0.0, within=0.01):
    assert len(poses) == count
    expected = [circling(time - start) for time in poses[:, 0]]
    np.testing.assert_allclose(poses[:, 1:3], expected, atol=within)


def expect_failure(request, condition, reason):
    """Mark the running test as a known miss. It lies near its limit, so it may also pass."""
    request.applymarker(pytest.mark.xfail(condition, reason=reason, strict=False))
