"""A robot that is told where it is, restarts where it stopped, and has a position at any moment."""

import cmath
import dataclasses
import json

import numpy as np
import pytest
from helpers import (
    ROOM,
    bursts,
    errors,
    every_tenth,
    feed,
    misleading,
    poses_of,
    read_poses,
    run,
    run_with_odometry,
    tracks_of,
    write_anchors,
    write_ranges,
    yaw_errors,
)
from warehouse import AISLE, ANCHORS, HEIGHT, LEVER_ARM, Robot

from srcloc_ros import Localizer, Settings, SrclocError
from srcloc_ros.evaluation.simulator import Scenario, simulate
from srcloc_ros.io.files.state import read_state, write_state
from srcloc_ros.pipeline.integrity.status import horizontal_variance
from srcloc_ros.pipeline.types.anchors import Anchors

SEEDS = pytest.mark.parametrize("seed", range(3))
MOUNTED = Settings(tag_height=HEIGHT, antenna_offset=(LEVER_ARM, 0, HEIGHT))
ALIVE = 0.85  # the max_position_std of config/nav2.yaml
DRIVE = simulate(Scenario(speed=0.6, duration=40, sigma=0.1, offset=0.3, odometry_drift=0.002))


def drive(localizer, robot, start, seconds, speed=1.0, anchors=ANCHORS):
    """Rows of each track's error, standard deviation and heading error; NaN where there is none."""
    rows = []
    for time in every_tenth(start, start + seconds).tolist():
        robot.drive(0.1 * speed)
        localizer.add_odometry(
            time, (robot.odometry.real, robot.odometry.imag), robot.yaw - robot.turn
        )
        for name, distance in robot.ranges(anchors).items():
            localizer.add(time, name, distance)
        track = localizer.track_at(time)
        turn = (
            np.nan
            if track is None or track.yaw is None
            else cmath.phase(cmath.rect(1, track.yaw - robot.yaw))
        )
        miss = track and abs(complex(*track.position[:2]) - robot.place)
        rows.append([miss, track and horizontal_variance(track.covariance) ** 0.5, abs(turn)])
    return np.array(rows, float)


@SEEDS
def test_a_hint_starts_a_track_on_one_anchor_that_is_certain_enough_to_drive_on(seed):
    localizer, robot = Localizer(ANCHORS, MOUNTED), Robot(44.0, seed)
    assert np.isnan(drive(localizer, robot, 1, 2, 0.0)).all()
    assert localizer.summary().heading == "unknown: there is no track"
    localizer.hint_pose((44.1, -0.1), robot.yaw + 0.03)
    miss, std, turn = np.vstack(
        [drive(localizer, robot, 3, 3, 0.0), drive(localizer, robot, 6, 55)]
    )[1:].T
    assert (miss.max() < 0.5, std.max() < ALIVE, turn.max() < 0.15) == (True, True, True)


@SEEDS
def test_from_the_dock_the_track_stays_certain_down_the_aisle(seed):
    localizer, robot = Localizer(ANCHORS, MOUNTED), Robot(-8.0, seed)
    miss, std, _ = drive(localizer, robot, 1, 110)[50:].T
    assert (miss.max() < 0.5, std.max() < ALIVE) == (True, True)


@SEEDS
@pytest.mark.parametrize("off_by", [1.5, 6.0])
def test_the_ranges_overrule_a_wrong_hint(off_by, seed):
    simulation = simulate(Scenario(seed=seed, duration=5, sigma=0.1, anchors=4))
    hint = simulation.truth[0, 1:] + [off_by, 0]
    localizer, results = run(
        simulation.anchors, simulation.rows(), initial_position=hint, initial_position_std=0.2
    )
    assert errors(tracks_of(results), simulation.truth).max() < 0.4
    assert "do not fit the hinted position" in localizer.journal.latest["hint"]


def test_a_hint_chooses_the_side_of_two_anchors():
    pair = {"a": (0, 0), "b": (8, 0)}
    for side in (1, -1):
        rows = bursts(every_tenth(1, 5), pair, lambda _: [3, 2])
        track = tracks_of(run(pair, rows, initial_position=(3.2, 2.2 * side))[1])[-1]
        assert track.position[:2] == pytest.approx([3, 2 * side], abs=0.1)
        assert horizontal_variance(track.covariance) < 0.5**2


def test_on_one_anchor_with_no_odometry_the_bearing_is_never_claimed():
    beacon, times = {"A0": (0, 0)}, every_tenth(1, 60)
    results = run(beacon, bursts(times, beacon, lambda _: [3, 4]), initial_position=(3.1, 4.1))[1]
    assert misleading(tracks_of(results), np.array([[0, 3, 4], [60, 3, 4]]), 2) == 0


def test_a_replay_with_a_track_and_no_pose_succeeds(srcloc, tmp_path):
    beacon = {"A0": (0, 0)}
    files = write_ranges(tmp_path, bursts(every_tenth(1, 4), beacon, lambda _: [3, 4]))
    words = (
        "replay",
        files,
        "--anchors",
        write_anchors(tmp_path, beacon),
        "--track-out",
        tmp_path / "t.csv",
    )
    assert "give initial_position" in srcloc(*words).err
    outcome = srcloc(*words, "--plot", tmp_path / "t.png", initial_position="3.1,4.1")
    assert (outcome.status, outcome.out[:7]) == (0, "0 poses")
    track = read_poses(tmp_path / "t.csv")[:, 1:3]
    assert (len(track), track[0]) == (30, pytest.approx([3, 4], abs=0.2))


@pytest.mark.parametrize(
    "arguments", [([1],), ("ab",), (None,), ([1, np.nan],), ([1, 2], "n"), ([1, 2], 0, 0)]
)
def test_a_hint_that_is_none_is_refused(arguments):
    with pytest.raises(SrclocError, match="must be"):
        Localizer(ROOM).hint_pose(*arguments)


def restarted(tmp_path, seed):
    """After a drive into the aisle."""
    first, robot = Localizer(ANCHORS, MOUNTED), Robot(-8.0, seed)
    drive(first, robot, 1, 52)
    write_state(tmp_path / "state.json", first.memory(), first.anchors)
    second = Localizer(ANCHORS, MOUNTED)
    second.push(read_state(tmp_path / "state.json", second.anchors))
    return second, robot


@SEEDS
@pytest.mark.parametrize("meanwhile", ["nothing", "it drove on", "its odometry restarted"])
def test_a_robot_that_was_not_carried_has_its_pose_and_heading_at_once(meanwhile, seed, tmp_path):
    localizer, robot = restarted(tmp_path, seed)
    if meanwhile == "it drove on":
        robot.drive(1.0)
    elif meanwhile == "its odometry restarted":
        robot.odometry, robot.turn = 0j, robot.yaw
    # Where it stopped it hears one anchor, whose first ranges may all be pings of one round.
    waiting = 2 if meanwhile == "it drove on" else 10
    miss, std, turn = drive(localizer, robot, 100, 20)[waiting:].T
    assert (miss.max() < 0.5, std.max() < ALIVE, turn.max() < 0.15) == (True, True, True)


@SEEDS
@pytest.mark.parametrize("carried_to", [-6.0, 70.0 + 1j])
def test_a_robot_that_was_carried_is_not_misled(carried_to, seed, tmp_path):
    localizer, robot = restarted(tmp_path, seed)
    robot.place = complex(carried_to)
    miss, std, _ = drive(localizer, robot, 100, 4, 0.0).T
    assert not np.any(miss > 5 * std)
    assert "do not fit the hinted position" in localizer.journal.latest["hint"]


def test_the_saved_bias_is_used_from_the_first_sets(tmp_path):
    biased = Scenario(offset=0.6, scale=0.03, anchors=4, sigma=0.1)
    simulation = simulate(biased)
    first = run(simulation.anchors, simulation.rows())[0]
    write_state(tmp_path / "state.json", first.memory(), first.anchors)
    localizer = Localizer(simulation.anchors)
    localizer.push(read_state(tmp_path / "state.json", first.anchors))
    heard = {anchor.id for anchor in simulation.anchors[:2]}  # too few to show any bias
    track = tracks_of(feed(localizer, [row for row in simulation.rows() if row[1] in heard][-2:]))[
        0
    ]
    assert localizer.bias().offset == pytest.approx(first.bias().offset, abs=0.05)
    assert errors([track], simulation.truth)[0] < 0.3


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[:90], "is damaged"),
        (lambda text: "", "is damaged"),
        (lambda text: "[]", "is damaged"),
        (
            lambda text: json.dumps(json.loads(text) | {"antenna": [1, float("nan"), 0]}),
            "is damaged",
        ),
        (lambda text: json.dumps(json.loads(text) | {"version": 2}), "has version 2"),
    ],
)
def test_a_state_file_that_cannot_be_used_says_why(change, cause, tmp_path):
    localizer, path = run(ROOM, bursts(every_tenth(1, 2)))[0], tmp_path / "state.json"
    assert read_state(path, localizer.anchors) is None
    write_state(path, localizer.memory(), localizer.anchors)
    path.write_text(change(path.read_text()))
    with pytest.raises(SrclocError, match=cause):
        read_state(path, localizer.anchors)


def test_a_state_file_of_version_1_opens(tmp_path):
    (tmp_path / "state.json").write_text(
        '{"version": 1, "anchors": {"a": [0, 0, 0, 0], "b": [8, 0, 0, 0]}, "antenna": [3, 2, 0],'
        '"std": 0.1, "yaw": 1.5, "yaw_std": 0.02, "odometry": [4, 5, 0.5], "offset": 0.2,'
        '"scale": 0.01, "anchor_offsets": {"b": 0.03}}'
    )
    hint, bias = read_state(tmp_path / "state.json", Anchors({"a": (0, 0), "b": (8, 0)}))
    assert (hint.position.tolist(), *hint[1:4]) == ([3, 2, 0], 0.1, 1.5, (4 + 5j, 0.5))
    assert bias[1:4] == (0.2, 0.01, {1: 0.03})


@pytest.mark.parametrize("odometry", [False, True])
def test_the_track_is_predicted_through_an_outage_with_an_honest_covariance(odometry):
    rows = [row for row in DRIVE.rows() if row[0] < 25]
    localizer, _ = run_with_odometry(DRIVE, rows, None if odometry else DRIVE.odometry[:0])
    tracks = [localizer.track_at(time) for time in every_tenth(25, 35)]
    assert np.all(np.diff([track.covariance[:2, :2].trace() for track in tracks[::10]]) > 0)
    assert misleading(tracks, DRIVE.truth, 2) == 0
    assert errors(tracks, DRIVE.truth)[-1 if odometry else 5] < 0.4
    assert not odometry or yaw_errors(tracks, DRIVE).max() < 5


def test_asking_for_the_track_changes_no_estimate():
    localizer, asked = Localizer(DRIVE.anchors), []
    assert localizer.track_at(1.0) is None
    for row in DRIVE.rows():
        asked += localizer.add(*row)
        localizer.track_at(row[0] + 3.0)
    plain = poses_of(run(DRIVE.anchors, DRIVE.rows())[1])
    np.testing.assert_array_equal(
        [p.covariance for p in poses_of(asked)], [p.covariance for p in plain]
    )


def test_track_rate_fills_a_replay_of_slow_ranges(srcloc, tmp_path):
    srcloc("simulate", tmp_path, "--rate", 0.5, "--speed", 0.2)
    words = ["--anchors", tmp_path / "anchors.csv", "--odometry", tmp_path / "odometry.csv"]
    words += ["--track-out", tmp_path / "t.csv", "--out", tmp_path / "p.csv"]
    srcloc("replay", tmp_path / "ranges.csv", *words, track_rate=20)
    steps = np.diff(read_poses(tmp_path / "t.csv")[:, 0])
    assert (steps.min() > 0, steps[5:].max() < 0.0501) == (True, True)
    assert len(read_poses(tmp_path / "p.csv")) == 30


@SEEDS
def test_new_anchors_keep_the_track_the_heading_and_the_bias(seed):
    localizer, robot = Localizer(ANCHORS, MOUNTED), Robot(-8.0, seed)
    drive(localizer, robot, 1, 52)
    before = localizer.bias()
    changed = {name: at for name, at in reversed(ANCHORS.items()) if name != "D0"} | {
        "A2": (60, 1.4, 3)
    }
    localizer.reconfigure(Anchors(changed), dataclasses.replace(MOUNTED, range_sigma=0.08))
    after = localizer.bias()
    assert after.offset == before.offset
    assert after.own[list(changed).index("A1")] == before.own[list(ANCHORS).index("A1")]
    miss, std, turn = drive(localizer, robot, 53, 40, anchors=changed).T
    assert (miss.max() < 0.5, std.max() < ALIVE, turn.max() < 0.1) == (True, True, True)


def test_a_site_that_has_changed_as_a_whole_keeps_the_pose_as_a_hint():
    localizer, robot = Localizer(ANCHORS, MOUNTED), Robot(-8.0)
    drive(localizer, robot, 1, 52)
    resurveyed = {name: (x + 0.01, y, z) for name, (x, y, z) in AISLE.items()}
    localizer.reconfigure(Anchors(resurveyed), MOUNTED)
    miss, _, turn = drive(localizer, robot, 53, 10)[3:].T
    assert (miss.max() < 0.5, turn.max() < 0.15) == (True, True)


def test_a_reset_forgets_the_track():
    localizer, robot = Localizer(ANCHORS, MOUNTED), Robot(-8.0)
    drive(localizer, robot, 1, 52)
    localizer.reset()
    assert np.isnan(drive(localizer, robot, 53, 1, 0.0)).all()
    assert localizer.bias().offset == 0


@SEEDS
def test_left_handed_odometry_is_named_and_the_advice_helps(seed):
    simulation = simulate(Scenario(speed=0.6, duration=60, seed=seed))
    mirrored = simulation.odometry * [1, 1, -1, 1, -1]
    latest = run_with_odometry(simulation, None, mirrored)[0].journal.latest
    assert "negate its y and its yaw" in latest["odometry axes"]
    assert "odometry misfit" not in latest
    assert "odometry axes" not in run_with_odometry(simulation)[0].journal.counts
