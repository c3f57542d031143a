import csv
import signal
import time

import numpy as np
import pytest
from helpers import (
    ROOM,
    assert_on_circle,
    bursts,
    every_tenth,
    read_poses,
    write_anchors,
    write_ranges,
)
from rosbags.highlevel import AnyReader

from harness.process import BIN, COMPILE_TIME, Process
from srcloc_ros.evaluation.paper.geometry import ConstraintSet
from srcloc_ros.evaluation.paper.scenes import draw
from srcloc_ros.evaluation.paper.suite import experiments


@pytest.fixture
def circle(tmp_path):
    return [write_ranges(tmp_path, bursts(every_tenth(1, 3))), "--anchors", write_anchors(tmp_path)]


def test_a_simulation_is_seeded_and_its_table_and_bag_agree(srcloc, tmp_path):
    for name, seed in (("a", 1), ("b", 2), ("b", 1), ("c", 2)):
        srcloc(
            "simulate", tmp_path / name, "--seed", seed, "--duration", 5, "--in-turn", "--loss", 0.1
        )
    a, b, c = ((tmp_path / name / "ranges.csv").read_text() for name in "abc")
    assert a == b != c
    files = ["--anchors", tmp_path / "a/anchors.csv", "--truth", tmp_path / "a/truth.csv"]
    for name in ("ranges.csv", "bag"):
        outcome = srcloc("replay", tmp_path / "a" / name, *files, "--out", tmp_path / name)
        assert "fix error: RMSE 0.0" in outcome.out
    assert read_poses(tmp_path / "bag") == pytest.approx(
        read_poses(tmp_path / "ranges.csv"), abs=1e-3
    )


def test_simulate_keeps_files_that_are_not_its_own(srcloc, tmp_path):
    before = write_anchors(tmp_path).read_text()
    assert srcloc("simulate", tmp_path).status == 1
    assert (tmp_path / "anchors.csv").read_text() == before


def test_tum_and_mcap_hold_the_poses(srcloc, circle, tmp_path):
    srcloc("replay", *circle, "--out", tmp_path / "p.tum", "--track-out", tmp_path / "t.mcap")
    assert_on_circle(np.loadtxt(tmp_path / "p.tum"), 20)
    srcloc("replay", *circle, "--out", tmp_path / "p.mcap")
    for name, within in (("p.mcap", 0.01), ("t.mcap", 0.1)):
        with AnyReader([tmp_path / name]) as bag:
            points = [
                (t, bag.deserialize(raw, link.msgtype).pose.pose.position)
                for link, t, raw in bag.messages()
            ]
        assert_on_circle(
            np.array([(1e-9 * t, point.x, point.y) for t, point in points]), 20, within=within
        )


def test_odd_ids_stay_text(srcloc, tmp_path):
    anchors = dict(zip(["=1+1", "$x_", "$\\bad$", "_a"], ROOM.values(), strict=True))
    rows = [(t, name, r * (name != "=1+1")) for t, name, r in bursts([1, 2], anchors)]
    outputs = ["--out", tmp_path / "p.csv", "--plot", tmp_path / "p.svg"]
    srcloc(
        "replay",
        write_ranges(tmp_path, rows),
        "--anchors",
        write_anchors(tmp_path, anchors),
        *outputs,
    )
    assert (
        next(csv.DictReader((tmp_path / "p.csv").read_text().splitlines()))["rejected"] == "'=1+1"
    )
    assert all((tmp_path / "p.svg").read_text().count(f" {name} -->") == 3 for name in anchors)


def test_set_overrides_the_nodes_parameter_file(srcloc, circle, tmp_path):
    config = tmp_path / "robot.yaml"
    config.write_text(
        "/**:\n  ros__parameters:\n    anchors: anchors.csv\n"
        "    tag_height: 0\n    range_scale: 1000\n"
    )
    assert "range_scale" in srcloc("replay", circle[0], "--config", config).err
    assert srcloc("replay", circle[0], "--config", config, range_scale=1).out.startswith("20 poses")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"range_sigm": 1}, "did you mean range_sigma"),
        ({"range_sigma": -1}, "above zero"),
        ({"z_min": 2, "z_max": 1}, "swap them"),
        ({"algorithm": "slcp", "dimension": 3}, "2D only"),
        ({"range_field": "metres"}, "no column metres"),
        ({"id_field": "t"}, "not in the anchor file"),
    ],
)
def test_a_failure_is_one_line_and_keeps_the_earlier_output(
    settings, cause, srcloc, circle, tmp_path
):
    (tmp_path / "p.csv").write_text("earlier")
    outcome = srcloc("replay", *circle, "--out", tmp_path / "p.csv", **settings)
    assert (outcome.status, outcome.err.count("\n")) == (1, 0)
    assert cause in outcome.err
    assert (tmp_path / "p.csv").read_text() == "earlier"


@pytest.mark.parametrize(
    "words", ["", "replay", "solve --ranges=1,x", "replay a --set b", "play", "paper --runs 0"]
)
def test_wrong_usage_exits_2(words, srcloc):
    assert srcloc(*words.split()).status == 2


@pytest.mark.parametrize("command", ["replay", "calibrate"])
def test_an_input_is_never_overwritten(command, srcloc, circle, tmp_path):
    (tmp_path / "link.csv").symlink_to(circle[2])
    for target in (circle[0], circle[2], tmp_path / "link.csv"):
        assert "also an input" in srcloc(command, *circle, "--out", target).err


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_replay_leaves_the_earlier_output_whole(stop, tmp_path):
    files = [
        write_ranges(tmp_path, bursts(every_tenth(1, 3000))),
        "--anchors",
        write_anchors(tmp_path),
    ]
    (tmp_path / "p.csv").write_text("earlier")
    with Process(BIN / "srcloc", "replay", *files, "--out", tmp_path / "p.csv") as replay:
        deadline = time.monotonic() + COMPILE_TIME
        while not any(path.stat().st_size for path in tmp_path.glob(".srcloc-*/p.csv")):
            assert time.monotonic() < deadline
            time.sleep(0.01)
        replay.popen.send_signal(stop)
        assert replay.popen.wait(30) == 130
    assert (tmp_path / "p.csv").read_text() == "earlier"
    assert not list(tmp_path.glob(".srcloc-*"))


def test_the_papers_experiments_run_and_repeat(srcloc, tmp_path):
    assert srcloc("paper", "--runs", 3, "--out", tmp_path).status == 0
    results = (tmp_path / "results.md").read_text()
    assert {path.stem for path in tmp_path.glob("*.png")} == set(experiments())
    assert "/ *0.0032*" in results
    assert "failed" not in results
    again = srcloc(
        "paper", "--runs", 3, "--experiment", "selective_2d", "--out", tmp_path / "again"
    )
    assert again.out.partition("\n\nwrote")[0] in results


@pytest.mark.parametrize("m", [3, 5])
def test_a_supporting_hyperplane_has_the_constraint_set_on_one_side(m):
    random = np.random.default_rng(m)
    shape = ConstraintSet(draw(random, m, 2, 0.01))
    points = shape.sample(random, 200_000)
    for angle in (0.1, 0.8, 1.5):
        normal = [np.cos(angle), np.sin(angle)]
        assert -1e-6 < shape.support_point(angle) @ normal - (points @ normal).max() < 0.01


REAL_FILES = {
    "trek1000_sporthall_wide/op*.txt": (
        "anchors.csv",
        "dimension=2 time_field=1 time_format=%H%M%S%f range_field=3,4,5,6 range_scale=0.001",
        1100,
    ),
    "hanyang_rostopic_csv/A*.csv": (
        "../../recordings/hanyang_outdoor/anchors.csv",
        "id_field=id range_field=distanceFromTag",
        1300,
    ),
    "lias_wide_csv/UWB*.csv": (
        "anchors.csv",
        "dimension=2 range_field=2,5,8,11,14,17,20,23",
        13_000,
    ),
}


@pytest.mark.parametrize("pattern", REAL_FILES)
def test_real_logs_replay_with_settings_alone(pattern, shared, srcloc, tmp_path):
    anchors, settings, fewest = REAL_FILES[pattern]
    files = sorted((shared / "files").glob(pattern))
    options = [f"--set={item}" for item in settings.split()]
    outcome = srcloc(
        "replay",
        *files,
        "--anchors",
        files[0].parent / anchors,
        *options,
        "--out",
        tmp_path / "p.csv",
    )
    assert outcome.status == 0, outcome.err
    times = read_poses(tmp_path / "p.csv")[:, 0]
    assert len(times) > fewest
    # The times of day, read as plain numbers, would give each minute a gap of 40 s.
    assert np.sum(np.diff(times) > 30) == pattern.startswith("trek1000")  # between its two logs


def test_real_ros_1_and_ros_2_bags_give_the_same_poses(shared, srcloc, tmp_path):
    folder, poses = shared / "files/tiers_range_ros1_ros2", []
    for bag in folder.glob("over_*"):
        files = ["--anchors", folder / "anchors.csv", "--out", tmp_path / "p.csv"]
        srcloc("replay", bag, *files, topics="/uwb/tof/{id}/n_6/distance", tag_height=1.15)
        poses.append(read_poses(tmp_path / "p.csv"))
    assert len(poses[0]) > 1200
    np.testing.assert_array_equal(*poses)


def test_a_real_bag_with_no_anchors_gets_its_topics_listed(shared, srcloc):
    outcome = srcloc("replay", shared / "files/tiers_multirobot_ros2/shortbag")
    assert (outcome.status, outcome.err.count("/distance")) == (1, 28)
