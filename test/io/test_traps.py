"""Inputs that would mislead in silence, and results that would get lost."""

import os
import pty
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from devices import les, printed
from helpers import (
    ROOM,
    assert_on_circle,
    bursts,
    circling,
    distances,
    errors,
    every_tenth,
    feed,
    poses_of,
    read_poses,
    write_anchors,
    write_table,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.process import BIN, Process
from srcloc_ros import Localizer, Settings, SrclocError
from srcloc_ros.cli.drives import write_anchors as write_anchor_file
from srcloc_ros.evaluation.simulator import Scenario, simulate
from srcloc_ros.io.files.anchors import load_anchors, read_records
from srcloc_ros.io.files.paths import read_truth
from srcloc_ros.io.files.poses import writing_poses
from srcloc_ros.io.files.state import read_state, write_state
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.results import Pose, Track

HALL = ROOM | {"A4": (3, -2), "A5": (-2, 4)}
TIMES = every_tenth(1, 6)


@pytest.fixture
def replay(srcloc, tmp_path):
    def replay(header, rows, *words, anchors=HALL, **settings):
        """With no header, the rows are lines of text."""
        path, out = tmp_path / "log.txt", tmp_path / "p.csv"
        write_table(path, header, rows) if header else path.write_text("\n".join([*rows, ""]))
        words = path, "--anchors", write_anchors(tmp_path, anchors), "--out", out, *words
        outcome = srcloc("replay", *words, **settings)
        return outcome, None if outcome.status else read_poses(out)

    return replay


@pytest.mark.parametrize("in_turn", [False, True])
@pytest.mark.parametrize("factor", [-1, 1 / 299792458, 1 / 0.299792458, -1 / 343, 1000])
def test_the_sign_and_unit_of_differences_are_named_and_mended(factor, in_turn, replay):
    simulation = simulate(Scenario(anchors=7, duration=10, in_turn=in_turn))
    rows = [(*row[:3], factor * row[3]) for row in simulation.differences()]
    given = ["t", "anchor", "reference", "difference"], rows
    anchors = {anchor.id: anchor.position for anchor in simulation.anchors}
    outcome, _ = replay(*given, anchors=anchors)
    assert (outcome.status, "sign" in outcome.err) == (1, factor < 0)
    advised = outcome.err.partition("set range_scale to ")[2].split(",")[0].split(";")[0]
    assert float(advised) == pytest.approx(1 / factor, rel=1e-6)
    outcome, poses = replay(*given, anchors=anchors, range_scale=advised)
    assert (outcome.err, len(poses) > 95) == ("", True)


def test_a_column_of_times_is_refused_and_the_advice_works(replay):
    rows = [(t, name, 1e3 * value / 1500) for t, name, value in bursts(TIMES, HALL)]
    outcome, _ = replay(["t", "anchor", "range (ms)"], rows)
    assert (outcome.status, "1.5 for sound in water" in outcome.err) == (1, True)
    assert_on_circle(replay(["t", "anchor", "range (ms)"], rows, range_scale=1.5)[1], 50)


def test_a_column_for_each_pair(replay):
    ends = [(k - 1) % 6 for k in range(6)]
    rows = [[t, *(own - own[ends]), "ok"] for t in TIMES for own in [distances(HALL, circling(t))]]
    header = ["t", *(f"tdoa2.A{first}-A{k}" for k, first in enumerate(ends)), "note"]
    assert_on_circle(replay(header, rows)[1], 50)


@pytest.mark.parametrize("form", ["table", "json", "line"])
def test_arrival_times_keep_their_digits(form, replay):
    rows = [
        (t, name, f"{1_790_000_000 + int(t)}.{round(t % 1 * 1e12 + value / 299792458e-12):012d}")
        for t, name, value in bursts(TIMES, HALL)
    ]
    header, more = ["t", "anchor", "range"] * (form == "table"), {}
    if form == "json":
        rows = [f'{{"t": {t}, "id": "{name}", "range": {value}}}' for t, name, value in rows]
    if form == "line":
        rows = [" ".join(map(str, row)) for row in rows]
        more = {"line_pattern": r"(?P<time>\S+) (?P<id>\S+) (?P<range>\S+)"}
    assert_on_circle(replay(header, rows, free_offset=True, range_scale=299792458, **more)[1], 50)


def test_arrival_times_that_a_float32_has_rounded_are_told_of(replay):
    rows = [(t, k, float(np.float32(3e8 * t + value))) for t, k, value in bursts(TIMES, HALL)]
    outcome, _ = replay(["t", "anchor", "range"], rows, free_offset=True)
    assert "lost their digits in a float32" in outcome.err


def test_an_empty_field_keeps_its_slot_and_is_counted(replay):
    lines = []
    for k, t in enumerate(TIMES):
        cells = [f"{value:.4f}" for value in distances(HALL, circling(t))]
        cells[k % 6] = ["", "-1", "0", "-"][k % 4]
        lines.append(f"{t} R {','.join(cells)}*")
    outcome, poses = replay([], lines, line_pattern=r"(?P<time>\S+) R (?P<ranges>.*)\*")
    assert_on_circle(poses[-49:], 49)
    assert "ranges dropped: 50 missing" in outcome.out


def test_garbled_rows_are_counted(replay):
    rows = bursts(TIMES, HALL)
    rows[100] = (*rows[100][:2], "4.x2")
    assert "ranges dropped: 1 unreadable" in replay(["t", "anchor", "range"], rows)[0].out


@pytest.mark.parametrize("kind", ["whole seconds", "buffer", "text"])
def test_coarse_stamps_are_spread(kind, replay):
    rows = bursts(np.arange(25, 225) / 25 + 0.02, HALL)
    if kind == "buffer":
        rows = [
            (t // 1 + 1 + 1e-4 * (k % 150 - 149), name, r) for k, (t, name, r) in enumerate(rows)
        ]
    else:
        rows = [(int(t), name, value) for t, name, value in rows]
    if kind == "text":
        lines = [f"00:00:{t:02d} {name}={value}" for t, name, value in rows]
        outcome, poses = replay([], lines, line_pattern=r"(?P<id>A\d)=(?P<range>\S+)")
    else:
        outcome, poses = replay(["t", "anchor", "range"], rows)
    assert "about 25 rounds at a time share a stamp" in outcome.err
    assert_on_circle(poses[-125:], 125, within=0.03)


@pytest.mark.parametrize(("unit", "name"), [(1e-3, "milli"), (1e-6, "micro"), (1e-9, "nano")])
def test_the_unit_of_stamps_is_told(unit, name, replay):
    rows = [(round((2000 + t) / unit), *rest) for t, *rest in bursts(TIMES, HALL)]
    outcome, _ = replay(["t", "anchor", "range"], rows)
    assert f"{name}seconds: set time_scale to {unit:g}" in outcome.err
    assert_on_circle(replay(["t", "anchor", "range"], rows, time_scale=unit)[1], 50, 2000)


@pytest.mark.parametrize("key", [lambda row: row[1], lambda row: -row[0], lambda row: row[2]])
def test_a_table_in_another_order_is_sorted(key, replay):
    outcome, poses = replay(["t", "anchor", "range"], sorted(bursts(TIMES, HALL), key=key))
    assert "so it was sorted" in outcome.err
    assert_on_circle(poses, 50)


@pytest.mark.parametrize("key", [lambda row: row[1], lambda row: row[0] < 3])
def test_odometry_in_another_order_is_sorted(key, replay, tmp_path):
    path = sorted(([t, *circling(t), 0.5 * t] for t in TIMES), key=key)
    words = "--odometry", write_table(tmp_path / "o.csv", [*"txy", "yaw"], path)
    outcome, _ = replay(["t", "anchor", "range"], bursts(TIMES, HALL), *words)
    assert ("so it was sorted" in outcome.err, "end: known" in outcome.out) == (True, True)


def test_frozen_stamps_give_way_to_arrival_times():
    localizer = Localizer(ROOM)
    results = feed(localizer, [(1.0, k, r, None, t) for t, k, r in bursts(every_tenth(1, 9))])
    assert "stamps have stood still" in localizer.journal.latest["frozen stamps"]
    assert errors(poses_of(results)[-50:], circling).max() < 0.05


@pytest.mark.parametrize(
    "given",
    [
        (1.0, "A0", None),
        (1.0, "A0", "3.5"),
        ("now", "A0", 3.5),
        (1.0, ["A0"], 3.5),
        (1.0, "A0", 3.5, "x"),
    ],
)
def test_what_is_no_number_is_refused_by_cause(given):
    with pytest.raises(SrclocError, match="must be"):
        Localizer(ROOM).add(*given)
    with pytest.raises(SrclocError, match="must be"):
        Localizer(ROOM).add_difference(given[0], "A1", *given[1:])


def test_an_anchor_whose_range_is_frozen_is_not_said_to_have_moved():
    simulation = simulate(Scenario(size=30, anchors=5, speed=2))
    simulation.ranges[simulation.index == 1] = 12.34
    localizer = Localizer(simulation.anchors)
    feed(localizer, simulation.rows())
    assert localizer.journal.counts.keys() == {"stale"}


def test_calibrate_takes_a_real_site_whose_anchors_are_nearly_right(srcloc, recording, tmp_path):
    folder = recording("isas_walk2")
    words = folder / "ranges.csv", "--anchors", folder / "anchors.csv", "--out", tmp_path / "a.csv"
    outcome = srcloc("calibrate", *words)
    assert (outcome.status, "seem" in outcome.err) == (0, False)


IDS = st.lists(
    st.sampled_from(["A0", "0x1F", "007", "1e3", "null", "no", "=1+1", "-3", "a,b", "é ü", "1.5"]),
    min_size=3,
    max_size=6,
    unique=True,
)
LENGTH = st.floats(-1e4, 1e4).map(lambda value: round(value, 4))
STD = st.one_of(st.just(np.inf), st.sampled_from([1e-5, 0.25]))


@settings(max_examples=40)
@given(
    IDS, st.sampled_from([".csv", ".yaml", ".json"]), st.sampled_from(["", "z", "depth"]), st.data()
)
def test_every_anchor_file_that_is_written_is_read(tmp_path, ids, suffix, third, data):
    columns = {"x": LENGTH, "y": LENGTH, "offset": LENGTH, "offset_std": STD, "x_std": STD}
    columns |= {third: LENGTH} if third else {}
    records = [{"id": name} | data.draw(st.fixed_dictionaries(columns)) for name in ids]
    write_anchor_file(path := tmp_path / f"anchors{suffix}", records)
    assert read_records(path) == records
    assert load_anchors(Settings(anchors=str(path))).ids == ids


@settings(max_examples=12)
@given(
    st.sampled_from([".csv", ".tum", ".mcap"]),
    st.sampled_from([Pose, Track]),
    st.sampled_from([1.0, 1.7e9]),
    st.booleans(),
)
def test_every_path_and_state_that_is_written_is_read(tmp_path, suffix, kind, start, has_origin):
    localizer = Localizer(ROOM)
    results = feed(localizer, [(start + t, *rest) for t, *rest in bursts(TIMES)])
    items = [result.pose if kind is Pose else result.track for result in results]
    path, origin = tmp_path / f"path{suffix}", (60.0, 10.0, 0.0) if has_origin else None
    with writing_poses(path, kind, Settings(), origin) as write:
        for item in items:
            write(item, None)
    rows = read_truth(path, Settings(), Journal()).rows
    np.testing.assert_allclose(rows, [[item.time, *item.position] for item in items], 0, 2e-6)
    write_state(tmp_path / "state.json", localizer.memory(), localizer.anchors)
    assert (
        read_state(tmp_path / "state.json", localizer.anchors).bias.own
        == localizer.memory().bias.own
    )


CACHED = """
import resource, signal, sys
from srcloc_ros.jit import entry
def double(x):
    return 2 * x
double.__module__ = "srcloc_ros.solvers.example"
sys.modules[double.__module__] = sys.modules["__main__"]
double = entry(double)
if sys.argv[1:]:
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.mark.parametrize("damaged", ["*.nbi", "*.nbc"])
def test_a_cache_that_is_cut_off_or_full_is_no_obstacle(damaged, tmp_path):
    (script := tmp_path / "cached.py").write_text(CACHED)

    def run(*words):
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, script, *words], env=env, text=True)

    assert [run("full"), run(), run()] == ["42 0\n", "42 0\n", "42 1\n"]
    (file,) = tmp_path.rglob(damaged)
    os.truncate(file, file.stat().st_size // 2)
    assert [run(), run()] == ["42 0\n", "42 1\n"]


def test_listen_keeps_its_poses_when_the_terminal_hangs_up(tmp_path):
    ours, theirs = pty.openpty()
    words = [BIN / "srcloc", "listen", "-", "--set=dimension=2", "--out", tmp_path / "p.csv"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=theirs, stderr=theirs) as listener:
        os.close(theirs)
        listener.stdin.write("".join(printed(les, t) for t in TIMES[:20]).encode())
        listener.stdin.flush()
        shown = b""
        while shown.count("±".encode()) < 18:
            shown += os.read(ours, 4096)
        os.close(ours)
        listener.stdin.write("".join(printed(les, t) for t in TIMES[20:]).encode())
        listener.stdin.flush()
        time.sleep(2.0)
        listener.send_signal(signal.SIGHUP)
        assert listener.wait(30) == 0
    assert len(read_poses(tmp_path / "p.csv")) >= 48


def test_listen_goes_on_when_the_disk_under_its_record_is_full(tmp_path):
    words = "listen", "-", "--set=dimension=2", "--out", tmp_path / "p.csv", "--record", "/dev/full"
    text = "".join(printed(les, t) for t in TIMES)
    done = subprocess.run([BIN / "srcloc", *words], input=text, capture_output=True, text=True)
    assert (done.returncode, "cannot write /dev/full: No space" in done.stderr) == (0, True)
    assert len(read_poses(tmp_path / "p.csv")) >= 48


def test_a_publisher_with_an_incompatible_qos_is_told_of(probe):
    code = """
import time, rclpy
from rclpy.qos import QoSProfile
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.ros.inbox import Inbox
rclpy.init()
journal = Journal()
inbox = Inbox(rclpy.create_node("picky"), journal)
inbox.listen("text", "text", lambda _: print, "std_msgs/msg/String", QoSProfile(depth=1))
while not journal.latest:
    inbox.take(0.1)
    inbox.follow_graph()
print(journal.latest)
"""
    from rclpy.qos import qos_profile_sensor_data
    from std_msgs.msg import String

    probe.node.create_publisher(String, "text", qos_profile_sensor_data)
    with Process(sys.executable, "-c", code) as node:
        node.wait_for("/text is published with an incompatible QoS", 30)


@pytest.mark.parametrize("layout", ["merged", "isolated", None])
def test_install_sh_keeps_to_the_workspaces_layout(layout, tmp_path):
    """Its Python only notes what it is asked to do."""
    for name in ("python", "srcloc"):
        (program := tmp_path / ".venv/bin" / name).parent.mkdir(parents=True, exist_ok=True)
        program.write_text('#!/bin/sh\necho "$@" >> calls\n')
        program.chmod(0o755)
    (tmp_path / "install").mkdir()
    (tmp_path / "install/setup.sh").touch()
    if layout:
        (tmp_path / "install/.colcon_install_layout").write_text(layout + "\n")
    env = os.environ | {"PYTHON": ".venv/bin/python"}
    subprocess.run([Path(__file__).parents[2] / "install.sh"], cwd=tmp_path, env=env, check=True)
    assert ("--merge-install" in (tmp_path / "calls").read_text()) == (layout == "merged")
