"""Antennas and anchors that each have a port or a log of their own."""

import math
import re
import time

import numpy as np
import pytest
from devices import ANCHORS, IDS, Cable, les
from helpers import (
    ROOM,
    assert_on_circle,
    bursts,
    distances,
    every_tenth,
    read_poses,
    write_anchors,
    write_table,
)

from harness.process import BIN, Process

ARMS, BASE, YAW = {"left": 0.4j, "right": -0.4j}, 3.0 + 2.0j, 0.7


def heard_by(antenna, random):
    place = BASE + ARMS[antenna] * np.exp(1j * YAW)
    ranges = random.normal(distances(ROOM, [place.real, place.imag]), 0.01)
    return les(dict(zip(IDS, ranges, strict=True)))


def write_antennas(folder, cables=None):
    rows = [(k, a.real, a.imag, 0, cables[k].link if cables else "") for k, a in ARMS.items()]
    return write_table(folder / "antennas.csv", ["id", *"xyz", "port"], rows)


def last_pose(path):
    pose = np.genfromtxt(path, delimiter=",", names=True)[-1]
    return [pose["x"], pose["y"], pose["yaw"]]


@pytest.fixture
def cables(tmp_path):
    cables = {name: Cable(tmp_path / f"tty_{name}") for name in ARMS}
    for cable in cables.values():
        cable.plug()
    yield cables
    for cable in cables.values():
        cable.pull()


def print_rounds(cables, count, wait=time.sleep):
    random = np.random.default_rng(len(cables))
    for _ in range(count):
        for name, cable in cables.items():
            cable.write(heard_by(name, random))
        wait(0.1)


def test_a_log_for_each_antenna_gives_the_heading(srcloc, tmp_path):
    random, logs = np.random.default_rng(0), [tmp_path / f"run_{name}.log" for name in ARMS]
    for name, log in zip(ARMS, logs, strict=True):
        log.write_text("".join(f"[{t:.3f}] {heard_by(name, random)}" for t in every_tenth(1, 4)))
    files = "--anchors", write_anchors(tmp_path, ANCHORS), "--out", tmp_path / "p.csv"
    assert srcloc("replay", *logs, *files, antennas=write_antennas(tmp_path)).status == 0
    assert last_pose(tmp_path / "p.csv") == pytest.approx([3.0, 2.0, YAW], abs=0.05)


def test_a_log_for_each_anchor_names_the_tag_in_its_lines(srcloc, tmp_path):
    for name in ANCHORS:
        rows = [row for row in bursts(every_tenth(0, 3), ANCHORS) if row[1] == name]
        lines = (f"{1.7e9 + t:.3f} from: 7D48\t Range: {r:.3f} m\n" for t, _, r in rows)
        (tmp_path / f"{name}.log").write_text("".join(lines))
    files = "--anchors", write_anchors(tmp_path, ANCHORS), "--out", tmp_path / "p.csv"
    assert srcloc("replay", *tmp_path.glob("*.log"), *files).status == 0
    assert_on_circle(read_poses(tmp_path / "p.csv"), 30, 1.7e9)


def test_listen_on_two_ports_outlives_one_cable_and_records_each(cables, srcloc, tmp_path):
    setup = [
        f"--anchors={write_anchors(tmp_path, ANCHORS)}",
        f"--set=antennas={write_antennas(tmp_path, cables)}",
    ]
    outputs = "--out", tmp_path / "live.csv", "--record", tmp_path / "run.log"
    with Process(BIN / "srcloc", "listen", *setup, *outputs) as listener:
        listener.wait_for("listening on")
        print_rounds(cables, 10)
        cables["left"].pull()
        listener.wait_for("tty_left is disconnected", 10)
        before = listener.output.count("±")
        print_rounds({"right": cables["right"]}, 15)
        assert listener.output.count("±") > before + 5
        cables["left"].plug()
        time.sleep(1.0)
        print_rounds(cables, 10)
        assert listener.stop() == 0
    srcloc("replay", *tmp_path.glob("run_*.log"), *setup, "--out", tmp_path / "again.csv")
    for name in ("live.csv", "again.csv"):
        assert last_pose(tmp_path / name) == pytest.approx([3.0, 2.0, YAW], abs=0.05)


def test_the_node_on_two_ports_has_the_heading_and_outlives_one_cable(cables, probe, tmp_path):
    from live import running

    from harness.probe import POSE, position

    files = {
        "anchors": write_anchors(tmp_path, ANCHORS),
        "antennas": write_antennas(tmp_path, cables),
    }
    with running(**files) as node:
        poses = probe.collect("/pose", POSE)
        print_rounds(cables, 15, probe.spin)
        probe.until(lambda: poses)
        turn = poses[-1].pose.pose.orientation
        assert 2.0 * math.atan2(turn.z, turn.w) == pytest.approx(YAW, abs=0.1)
        cables["left"].pull()
        node.wait_for("tty_left is disconnected", 10)
        poses.clear()
        print_rounds({"right": cables["right"]}, 15, probe.spin)
        assert len(poses) > 5
        assert position(poses[-1])[:2] == pytest.approx([3.0, 2.0], abs=0.45)


def test_an_ryuw122_is_polled_for_each_anchor_and_a_dead_one_holds_nothing_up(cable, tmp_path):
    anchors = {f"POST{k}": place for k, place in enumerate(ROOM.values())}
    ranges = dict(zip(anchors, distances(anchors, [3.0, 4.0]), strict=True))
    cable.plug()
    words = cable.link, "--anchors", write_anchors(tmp_path, anchors), "--set=device=ryuw122"
    with Process(BIN / "srcloc", "listen", *words) as listener:
        listener.wait_for("listening on")
        called, deadline = set(), time.monotonic() + 30
        while not re.search(r"x +(3\.00|2\.99)\d +y +(4\.00|3\.99)", listener.output):
            assert time.monotonic() < deadline, listener.output
            time.sleep(0.02)
            for name in re.findall(r"AT\+ANCHOR_SEND=(\w+),1,R\r\n", cable.read()):
                called.add(name)
                answer = f"+ANCHOR_RCV={name},2,OK,{100 * ranges[name]:.0f} cm\r\n"
                cable.write("+OK\r\n" + answer * (name != "POST2"))
    assert called == set(anchors)
