"""Converters of the UWB and Wi-Fi recordings. Each takes its files in the catalog's order."""

import csv
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from rosbags.highlevel import AnyReader
from scipy.io import loadmat
from scipy.spatial.transform import Rotation

from bench.recordings.recording import Files, Recording, Row, on_the_floor
from srcloc_ros.io.messages.filling import stamp_seconds
from srcloc_ros.jit import Array


def bielefeld_trek1000(files: Files) -> Recording:
    """The Vicon's frame and clock, and the anchors' height, were fitted to this run's ranges."""
    angle, origin, clock_lead, height = -3.0956, [2.464, 2.8296], 1543503907.005 - 57914.0, 2.4
    log, vicon = np.loadtxt(files[0], dtype=int), loadmat(files[1])["posedata_uwb"][::4]
    digits = (f"{stamp:09}" for stamp in log[:, 0])  # HHMMSSmmm
    times = [_time_of_day(f"{text[:2]}:{text[2:4]}:{text[4:6]}.{text[6:]}") for text in digits]
    corners = [(0.0, 0.0), (5.77, 0.0), (5.55, 5.69), (0.0, 5.65)]
    path = Rotation.from_euler("z", angle).apply(vicon[:, 3:6])[:, :2] + origin
    return Recording(
        {name: (*corner, height) for name, corner in enumerate(corners)},
        _rounds(times, log[:, 2:] / 1000.0),
        on_the_floor(np.column_stack([vicon[:, 1] - clock_lead + vicon[:, 2] * 1e-9, path])),
    )


def chemnitz_labyrinth(files: Files) -> Recording:
    """Against the readme, the first speed is the left wheel's and 0.0785 m is half the track."""
    lines = defaultdict(list)
    for kind, *numbers in map(str.split, files[0].read_text().splitlines()):
        lines[kind].append([*map(float, numbers)])
    times, left, right, _, half_track = np.array(lines["odom2diff"]).T[:5]
    # A speed holds until the next one.
    left, right = (np.append(0.0, speeds[:-1] * np.diff(times)) for speeds in (left, right))
    return Recording(
        {int(name): (x, y, 0.0) for *_, x, y, name in lines["range2"]},
        [(time, int(name), distance) for time, distance, *_, name in lines["range2"]],
        on_the_floor(np.array(lines["gt2"])),
        _driven(times, (left + right) / 2, (right - left) / (2 * half_track)),
    )


def hanyang_outdoor(files: Files) -> Recording:
    """The antenna is 1 m above the published path, as in the authors' own evaluation."""
    *logs, path = (np.loadtxt(file, delimiter=",", skiprows=1) for file in files)
    return Recording(
        {int(log[0, 2]): log[0, 3:6] for log in logs},
        [(row[1] * 1e-9, int(row[2]), row[6]) for log in logs for row in log],
        path[:, :4] * [1e-9, 1, 1, 1] + [0, 0, 0, 1],
    )


def intel_ftm_office5(files: Files) -> Recording:
    log, responders = (np.loadtxt(file, delimiter=",") for file in files)
    return Recording(
        {int(name): place for name, *place in responders},
        [(row[0], int(row[8]), row[4]) for row in log],
        log[:, :4],
    )


def isas_walk2(files: Files) -> Recording:
    """The tracker's frame and the lever arm were fitted to the ranges of the authors' Walk1."""
    turn, origin = Rotation.from_rotvec([-0.2087, 0.194, 0.1921]), [1.512, 1.0204, 1.6904]
    lever_arm = [-0.0568, -0.076, 0.0497]
    topics, truth = _messages(files[0]), []
    for _, message in topics["/vive/transform/tracker_1_ref"]:
        pose = message.transform
        attitude = Rotation.from_quat([*_xyz(pose.rotation), pose.rotation.w])
        antenna = turn.apply(_xyz(pose.translation) + attitude.apply(lever_arm)) + origin
        truth.append([stamp_seconds(message.header.stamp), *antenna])
    links = [
        (stamp_seconds(message.header.stamp), link)
        for _, message in topics["/rtls_flares"]
        for link in message.ranges
        if link.ra  # the radio flags the others as stale
    ]
    return Recording(
        dict(sorted({link.id: _xyz(link.pos) for _, link in links}.items())),
        [(time, link.id, link.range) for time, link in links],
        np.array(truth),
    )


def leiria_blocked(files: Files) -> Recording:
    """The first three minutes at the authors' second surveyed point."""
    point, duration, columns_per_anchor = (2.091, 0.989, 0.727), 180.0, 14
    log = _cells(files[0])
    times = np.array([_time_of_day(row[0]) for row in log])
    millimetres = np.array([row[4::columns_per_anchor] for row in log], float)
    return Recording(
        dict(enumerate(np.loadtxt(files[1], delimiter=",") / 1000.0)),
        _rounds(times, millimetres / 1000.0),
        np.array([[times[0] + step, *point] for step in np.arange(0.0, duration + 0.1, 0.25)]),
    )


def lias_trolley(files: Files) -> Recording:
    """The first 90 s of tag 0. The body's frame is upside down, so its lever arm is turned over."""
    lever_arm, duration = [-0.0689, 0.1423, -0.0011], 90.0
    log, capture = _cells(files[0]), _cells(files[1])[1::2]
    times, stamps = ([_time_of_day(row[0].split()[1]) for row in part] for part in (log, capture))
    ranges = np.array([[cell or "nan" for cell in row[1::3]] for row in log], float)
    poses = np.array([row[1:] for row in capture], float)
    path = poses[:, :3] + Rotation.from_quat(np.roll(poses[:, 3:], -1, axis=1)).apply(lever_arm)
    table = re.findall(r"Anchor (\d) \|(.*)\|", files[2].read_text())
    return Recording(
        {name: np.array(place.split("|"), float) for name, place in table},
        [row for row in _rounds(times, ranges) if row[0] < times[0] + duration],
        np.column_stack([stamps, path]),
    )


def lund_crazyflie(files: Files) -> Recording:
    """The file has no times, so ten rounds a second are assumed."""
    flight = loadmat(files[0], simplify_cells=True)["data"]
    times = np.arange(flight["d"].shape[1]) / 10.0
    return Recording(
        dict(enumerate(flight["Gtr"].T)),
        _rounds(times, flight["d"].T),
        np.column_stack([times, flight["GTs_resamp"].T]),
    )


def miluv_drone(files: Files) -> Recording:
    """Tag 10 of drone ifo001. Of the published layouts, "0" was chosen by the residuals."""
    layouts, arms = (yaml.safe_load(file.read_text()) for file in files[1:])
    anchors = {name: json.loads(place) for name, place in layouts["0"].items()}
    lever_arm, rows, truth = json.loads(arms["ifo001"]["10"]), [], []
    for row in csv.DictReader(files[0].read_text().splitlines()):
        if row["from_id"] in arms["ifo001"] and row["to_id"] in anchors:
            time = float(row["timestamp"])
            body, attitude = (
                np.array(row[column].strip("[]").split(), float)
                for column in ("r_iw_a_ifo001", "q_ai_ifo001")
            )
            truth.append([time, *body + Rotation.from_quat(attitude).apply(lever_arm)])
            rows.append((time, row["from_id"], row["to_id"], float(row["range_raw"])))
    own = [(time, *rest) for time, tag, *rest in rows if tag == "10"]
    return Recording(anchors, own, np.array(truth), tagged=rows)


def plaza2(files: Files) -> Recording:
    run = loadmat(files[0])
    steps = np.vstack([[run["GT"][0, 0], 0.0, 0.0], run["DR"]])
    return Recording(
        {int(name): (x, y, 0.0) for name, x, y in sorted(run["TL"].tolist())},
        [(time, int(name), distance) for time, _, name, distance in run["TD"]],
        on_the_floor(run["GT"][:, :3]),
        _driven(*steps.T),
    )


def snu_multipath(files: Files) -> Recording:
    """The IMU's path, moved to the antenna by the authors' extrinsics."""
    anchors, log, poses = map(np.loadtxt, files[:3])
    frames = yaml.safe_load(files[3].read_text())["extrinsics"]
    imu = np.array(frames["T_mocap_cam"]) @ frames["T_cam_imu"]
    lever_arm, poses = np.linalg.solve(imu, frames["T_mocap_tag"])[:3, 3], poses[::2]
    path = poses[:, 1:4] + Rotation.from_quat(poses[:, 4:]).apply(lever_arm)
    return Recording(
        {int(row[0]): row[1:4] for row in anchors},
        [(time, int(name), distance) for _, time, name, distance in log],
        np.column_stack([poses[:, 0], path]),
    )


def turku_pad(files: Files) -> Recording:
    """On the bag's clock. Radio n_5 is taken to be body uwb_01, and n_k to be platform_0k."""
    topics, names = _messages(files[0]), range(1, 5)
    path = topics["/vrpn_client_node/uwb_01/pose"]
    return Recording(
        {name: _xyz(topics[f"/platform_0{name}"][0][1].pose.position) for name in names},
        [
            (time, name, message.range)
            for name in names
            for time, message in topics[f"/uwb/tof/n_5/n_{name}/distance"]
        ],
        np.array([[time, *_xyz(message.pose.position)] for time, message in path]),
    )


def wifi_rtt(files: Files) -> Recording:
    """A range of zero means that the access point was not heard."""
    anchors = {name: (float(x), float(y), 0.0) for name, x, y in _cells(files[1])[1:]}
    rows, truth = [], []
    for row in csv.DictReader(files[0].read_text().splitlines()):
        time = float(row["M1 Time Stamp (ms)"]) / 1000.0
        ranges = ((name, float(row[f"{name} RTT Distance (m)"])) for name in anchors)
        rows += [(time, name, distance) for name, distance in ranges if distance]
        truth.append([time, *json.loads(row["M1 Ground Truth"]), 0.0])
    return Recording(anchors, rows, np.array(truth))


def _cells(file: Path) -> list[list[str]]:
    return list(csv.reader(file.read_text(encoding="utf-8-sig").splitlines()))


def _time_of_day(text: str) -> float:
    hours, minutes, seconds = map(float, text.split(":"))
    return 3600.0 * hours + 60.0 * minutes + seconds


def _rounds(times: Iterable[float], ranges: Array) -> Iterator[Row]:
    """From a table with a column for each anchor."""
    for time, row in zip(times, ranges, strict=True):
        yield from ((time, name, value) for name, value in enumerate(row) if np.isfinite(value))


def _driven(times: Array, distances: Array, turns: Array) -> Array:
    """Each step goes along the heading of its middle."""
    yaws = np.cumsum(turns)
    path = np.cumsum(distances * np.exp(1j * (yaws - turns / 2)))
    return np.column_stack([times, path.real, path.imag, yaws])


def _messages(bag: Path) -> dict[str, list[tuple[float, Any]]]:
    topics = defaultdict(list)
    with AnyReader([bag]) as reader:
        for link, nanoseconds, data in reader.messages():
            topics[link.topic].append((nanoseconds * 1e-9, reader.deserialize(data, link.msgtype)))
    return topics


def _xyz(point: Any) -> Array:
    return np.array([point.x, point.y, point.z])
