"""Anchors that move, by each of the ways in."""

import json
import time

import numpy as np
import pytest
from drivers import HEADER, START, Driver, write_bag
from helpers import (
    ROOM,
    assert_on_circle,
    bursts,
    circling,
    errors,
    every_tenth,
    poses_of,
    read_poses,
    write_anchors,
    write_ranges,
    write_table,
)

from srcloc_ros import Localizer, SrclocError
from srcloc_ros.io.geodesy import to_geodetic

ORIGIN = (60.0, 10.0, 0.0)
TIMES = every_tenth(1, 5)


def drifted(name, time):
    return np.add(ROOM[name], np.multiply([0.5, -0.3], time * (1 + int(name[1])) / 4))


def drifting(times=TIMES):
    """Rows of time, anchor, range, and the anchor's x and y."""
    return [
        (float(t), name, float(np.linalg.norm(circling(t) - at)), *at.tolist())
        for t in times
        for name in ROOM
        for at in [drifted(name, t)]
    ]


@pytest.fixture
def replay(srcloc, tmp_path):
    def replay(*words, **settings):
        outcome = srcloc("replay", *words, "--out", tmp_path / "p.csv", **settings)
        assert outcome.status == 0, outcome.err
        return read_poses(tmp_path / "p.csv"), outcome

    return replay


def test_positions_are_interpolated_to_each_range_and_the_proof_holds():
    localizer, results = Localizer(ROOM), []
    for second in range(7):
        for name in ROOM:
            localizer.move_anchor(second, name, drifted(name, second))
    for row in drifting():
        results += localizer.add(*row[:3])
    poses = poses_of(results)
    assert (len(poses), all(pose.fix.certified for pose in poses)) == (40, True)
    assert errors(poses, circling).max() < 0.01


def test_an_old_position_drops_the_range_with_the_reason():
    localizer = Localizer(ROOM)
    localizer.move_anchor(1.0, "A0", ROOM["A0"])
    results = [r for row in bursts(every_tenth(1, 6)) for r in localizer.add(*row)]
    assert localizer.journal.drops == {"no anchor position": 29}
    assert "anchor A0 is 5 s old" in localizer.journal.latest["no anchor position"]
    assert errors(poses_of(results), circling).max() < 0.02


@pytest.mark.parametrize("given", [("B9", (0, 0)), (None, (0, 0)), ("A0", (0,)), ("A0", "here")])
def test_a_bad_move_is_refused(given):
    with pytest.raises(SrclocError):
        Localizer(ROOM).move_anchor(1.0, *given)


def test_a_wrong_position_is_never_said_to_have_been_moved():
    localizer = Localizer(ROOM | {"A4": (4, -2)})
    for t in every_tenth(1, 40):
        localizer.move_anchor(t, "A0", (1.5, 1.0))
        for row in bursts([t], ROOM | {"A4": (4, -2)}):
            localizer.add(*row)
    assert "ranges of A0 do not fit" in localizer.journal.latest["misfit"]


@pytest.mark.parametrize("listed", [None, ROOM, "ids"])
def test_columns_of_a_table(listed, replay, tmp_path):
    rows = [list(row) for row in drifting()]
    rows[50][3:] = "", ""
    words = [write_table(tmp_path / "r.csv", ["t", "anchor", "range", "bx", "by"], rows)]
    if listed == "ids":
        words += [
            "--anchors",
            write_table(tmp_path / "a.csv", ["id", "sigma"], [(k, 0.1) for k in ROOM]),
        ]
    elif listed:
        words += ["--anchors", write_anchors(tmp_path)]
    poses, outcome = replay(*words, position_field="bx,by", dimension=2)
    assert_on_circle(poses[-35:], 35)
    assert "1 no anchor position" in outcome.out


def test_groups_of_a_line_and_json(replay, tmp_path):
    log = tmp_path / "log.txt"
    log.write_text("".join("{} {} is {} from {} {}\n".format(*row) for row in drifting()))
    pattern = r"(?P<time>\S+) (?P<id>A\d) is (?P<range>\S+) from (?P<x>\S+) (?P<y>\S+)"
    assert_on_circle(replay(log, line_pattern=pattern)[0][-35:], 35)
    records = (
        {"t": t, "id": k, "range": r, "at": {"x": x, "y": y}} for t, k, r, x, y in drifting()
    )
    log.write_text("\n".join(map(json.dumps, records)))
    assert_on_circle(replay(log, position_field="at")[0][-35:], 35)


def test_a_built_in_type_with_positions_needs_no_anchor_file(replay, tmp_path):
    fields = "uint8 beacon_id; float32 range; float64 lat; float64 lon; float32 alt"
    events = []
    for t, name, value, x, y in drifting():
        place = dict(
            zip(("lat", "lon", "alt"), to_geodetic(np.array([x, y, 0]), ORIGIN), strict=True)
        )
        events.append((t, "/uwb", {"beacon_id": int(name[1]), "range": value, **place}))
    types = {"/uwb": ("px4_msgs/RangingBeacon", Driver(fields, None))}
    poses, _ = replay(write_bag(tmp_path / "bag", types, events), dimension=2, origin="60,10,0")
    assert_on_circle(poses[-35:], 35, START)


def test_an_anchor_file_overrules_the_positions_that_a_kit_stores(replay, tmp_path):
    fields = HEADER + "string id; float64 distance; bool status; geometry_msgs/Point position"
    events = [
        (t, "/uwb", {"id": name, "distance": value, "status": True, "position": {"x": t}})
        for t, name, value in bursts(TIMES)
    ]
    bag = write_bag(
        tmp_path / "bag", {"/uwb": ("pozyx_drivers/AnchorInfo", Driver(fields, None))}, events
    )
    assert_on_circle(replay(bag, "--anchors", write_anchors(tmp_path))[0], 40, START)


def test_a_satellite_receiver_gives_x_and_y_and_the_file_the_depth(replay, srcloc, tmp_path):
    events = [(t, "/range", {"header": {"frame_id": k}, "range": r}) for t, k, r, *_ in drifting()]
    for t, name, _, x, y in drifting(every_tenth(0, 6) + 0.05):
        latitude, longitude, _ = to_geodetic(np.array([x, y, 0]), ORIGIN)
        events.append(
            (t, f"/{name}/fix", {"latitude": latitude, "longitude": longitude, "altitude": 9.0})
        )
    types = {f"/{name}/fix": ("sensor_msgs/NavSatFix", None) for name in ROOM}
    bag = write_bag(tmp_path / "bag", types | {"/range": ("sensor_msgs/Range", None)}, events)
    rows = [(name, 2, f"/{name}/fix") for name in ROOM]
    words = (
        bag,
        "--anchors",
        write_table(tmp_path / "a.csv", ["id", "depth", "position_topic"], rows),
    )
    assert_on_circle(replay(*words, origin="60,10,0", tag_height=-2)[0], 40, START)
    assert "set origin" in srcloc("replay", *words, tag_height=-2).err


@pytest.mark.parametrize(
    "words",
    [
        ["solve", "--ranges=1,2,3,4"],
        ["plan"],
        ["listen", "-"],
        ["calibrate", "ranges.csv", "--out", "new.csv"],
        ["survey", "ranges.csv", "--out", "new.csv"],
    ],
)
def test_a_command_that_needs_fixed_anchors_says_so(words, srcloc, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_ranges(tmp_path, bursts(TIMES))
    rows = [(name, *at, "boat" * (name == "A2")) for name, at in ROOM.items()]
    write_table(tmp_path / "a.csv", ["id", "x", "y", "position_topic"], rows)
    outcome = srcloc(*words, "--anchors", "a.csv")
    assert outcome.status == 1
    assert "anchors that move, as A2" in outcome.err or "position_topic boat" in outcome.err


def test_calibrate_refuses_positions_that_come_with_the_ranges(srcloc, tmp_path):
    table = write_table(tmp_path / "r.csv", ["t", "anchor", "range", "bx", "by"], drifting())
    outcome = srcloc("calibrate", table, "--out", tmp_path / "new.csv", position_field="bx,by")
    assert (outcome.status, "anchors that move" in outcome.err) == (1, True)


def test_played_positions_reach_a_node_with_no_anchor_file(probe, tmp_path):
    from live import as_rows, running

    from harness.probe import POSE
    from harness.process import BIN, Process

    table = write_table(tmp_path / "r.csv", ["t", "anchor", "range", "bx", "by"], drifting())
    with running(position_field="[bx, by]", played=True, use_sim_time=True, dimension=2):
        poses = probe.collect("/pose", POSE)
        time.sleep(0.5)
        with Process(BIN / "srcloc", "play", table, "--set", "position_field=bx,by"):
            probe.until(lambda: len(poses) >= 20, 60)
    assert_on_circle(as_rows(poses)[10:20], 10)
