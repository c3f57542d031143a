"""Several antennas on one body, through the pipeline and the commands."""

import dataclasses
import json
import re

import numpy as np
import pytest
from helpers import errors, misleading, poses_of, tracks_of, write_table, yaw_errors

from srcloc_ros import Localizer, Settings, SrclocError, solve_pose
from srcloc_ros.antennas import read_antennas
from srcloc_ros.evaluation.scoring import Truth
from srcloc_ros.evaluation.simulator import Scenario, simulate

SEEDS = pytest.mark.parametrize("seed", range(3))
BODY = Scenario(antennas=2, anchors=4, duration=30, speed=0.6)


def simulated(seed=0, **changes):
    return simulate(dataclasses.replace(BODY, seed=seed, **changes))


@pytest.fixture
def run(tmp_path):
    def run(simulation, odometry=False, places=None, **settings):
        places = places or [antenna.place for antenna in simulation.antennas]
        rows = [(a.id, *place) for a, place in zip(simulation.antennas, places, strict=True)]
        path = write_table(tmp_path / "antennas.csv", ["id", *"xyz"], rows)
        given = Settings(antennas=str(path), range_sigma=0.05, **settings)
        localizer, results = Localizer(simulation.anchors, given), []
        waiting = simulation.odometry[::-1].tolist() * odometry
        for time, anchor, value, antenna in simulation.rows_by_antenna():
            while waiting and waiting[-1][0] <= time:
                stamp, *place, yaw = waiting.pop()
                localizer.add_odometry(stamp, place, yaw)
            if not np.isnan(value):
                results += localizer.add(time, anchor, value, antenna=antenna)
        return localizer, results + localizer.flush()

    return run


@SEEDS
@pytest.mark.parametrize("odometry", [False, True])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"antennas": 3, "in_turn": True, "lever_arm": 0.3},
        {"dimension": 3, "anchors": 6, "blocked": 0.05},
    ],
)
def test_the_pose_and_the_track_are_the_bases_with_its_heading(changes, odometry, seed, run):
    simulation = simulated(seed, offset=0.15, anchor_offsets=0.02, **changes)
    localizer, results = run(simulation, odometry)
    poses, tracks = poses_of(results), tracks_of(results)
    assert (len(poses) > 290, np.mean([pose.fix.certified for pose in poses]) > 0.98) == (
        True,
        True,
    )
    for items in (poses[10:], tracks[10:]):
        assert np.median(errors(items, simulation.truth)) < 0.1
        assert misleading(items, simulation.truth, 2) < 0.02
        turns = yaw_errors([item for item in items if item.orientation], simulation)
        stds = np.degrees([item.yaw_variance**0.5 for item in items if item.orientation])
        assert (len(turns) > 270, np.median(turns) < 8, np.mean(turns > 5 * stds) < 0.02) == (
            True,
        ) * 3
    assert {*localizer.journal.latest} <= {"heading", "ambiguous"}


@SEEDS
def test_each_antennas_offset_is_learnt(seed, run):
    simulation = simulated(seed, anchors=6, offset=0.2)
    simulation.ranges[:] += np.array([0.06, -0.06])[simulation.antenna]
    first, second = run(simulation)[0].summary().bias.antennas
    assert 0.06 < first - second < 0.14


@pytest.mark.parametrize("odometry", [False, True])
def test_it_goes_on_when_an_antenna_dies(odometry, run):
    simulation = simulated()
    simulation.ranges[(simulation.antenna == 1) & (simulation.times > 11)] = np.nan
    results = run(simulation, odometry)[1][-150:]
    for items in (poses_of(results), tracks_of(results)):
        assert (len(items), misleading(items, simulation.truth, 2) < 0.02) == (150, True)
        assert np.median(errors(items, simulation.truth)) < (0.1 if odometry else 0.35)
    assert np.isnan(results[-1].pose.fix.yaw)


@SEEDS
def test_a_set_that_fits_on_a_clean_site_is_published_as_solve_pose_gives_it(seed, run):
    simulation = simulated(seed)
    poses = poses_of(run(simulation)[1])
    plain = [pose for pose in poses if not pose.corrected]
    assert len(plain) > 0.9 * len(poses)
    anchors = [anchor.position for anchor in simulation.anchors]
    arms = [antenna.place[:2] for antenna in simulation.antennas]
    for pose in plain[::10]:
        fix = solve_pose(
            anchors,
            arms,
            simulation.ranges[simulation.times == pose.time].reshape(2, -1),
            sigma=0.05,
        )
        assert [*pose.position[:2], pose.yaw] == pytest.approx([*fix.position, fix.yaw], abs=1e-5)


@SEEDS
@pytest.mark.parametrize("odometry", [False, True])
def test_the_filter_follows_a_jump_within_three_sets_or_a_second_against_odometry(
    odometry, seed, run
):
    simulation = simulated(seed, parked=100.0)
    here, late = simulation.truth[0, 1:3], simulation.times > 20
    there, yaw = here + np.sign(5 - here) * [2.1, 3.3], simulation.yaws[0] + 2.0
    arms = 0.25 * np.array([[1], [-1]]) * [np.cos(yaw), np.sin(yaw)]
    anchors = np.array([anchor.position for anchor in simulation.anchors])
    gaps = there + arms[simulation.antenna[late]] - anchors[simulation.index[late]]
    simulation.ranges[late] = np.random.default_rng(seed).normal(np.linalg.norm(gaps, axis=1), 0.05)
    for result in run(simulation, odometry)[1][-(late.sum() // 8) :][2 + 10 * odometry : 20]:
        for item in (result.pose, result.track):
            assert item.position[:2] == pytest.approx(there, abs=0.25)
        assert np.cos(result.pose.yaw - yaw) > 0.9


@SEEDS
@pytest.mark.parametrize("odometry", [False, True])
def test_one_anchor_that_goes_wrong_moves_nothing_and_is_named(odometry, seed, run):
    simulation = simulated(seed, duration=45, offset=0.1, anchors=5)
    simulation.ranges[(simulation.index == seed) & (simulation.times > 31)] += 1.5
    localizer, results = run(simulation, odometry)
    assert errors(tracks_of(results)[-150:], simulation.truth).max() < 0.3
    assert list(localizer.summary().faults) == [seed]


@SEEDS
@pytest.mark.parametrize(("count", "odometry"), [(2, True), (3, False), (4, False)])
def test_swapped_antennas_are_named_and_exchanging_them_mends_it(count, odometry, seed, run):
    simulation = simulated(seed, antennas=count)
    places = [antenna.place for antenna in simulation.antennas]
    places[0], places[1] = places[1], places[0]
    advice = run(simulation, odometry, places)[0].journal.latest["antennas"]
    assert "T0 and T1" in advice
    j, k = map(int, re.search(r"T(\d) and T(\d)", advice).groups())
    places[j], places[k] = places[k], places[j]
    assert "antennas" not in run(simulation, False, places)[0].journal.latest


@pytest.mark.parametrize("factor", [0.4, 2.0])
def test_a_lever_arm_that_does_not_fit_is_named(factor, run):
    simulation = simulated()
    places = [np.multiply(antenna.place, factor) for antenna in simulation.antennas]
    advice = run(simulation, places=places)[0].journal.latest["antennas"]
    assert float(re.search(r"T0 and T1 seem to be (\S+) m apart", advice)[1]) == pytest.approx(
        0.5, abs=0.08
    )


@SEEDS
@pytest.mark.parametrize("excess", [0.3, 1.0])
def test_an_antenna_in_the_bodys_shadow_is_not_blamed_on_its_mounting(excess, seed, run):
    simulation = simulated(seed, anchors=6)
    times = simulation.times
    places = np.array([anchor.position for anchor in simulation.anchors])[simulation.index]
    gaps = (places - Truth(simulation.truth).at(times)) @ [1, 1j]
    ahead = np.exp(1j * np.interp(times, simulation.truth[:, 0], np.unwrap(simulation.yaws)))
    is_behind = np.cos(np.angle(gaps / ahead)) < -0.3
    is_front = simulation.antenna == 0
    extra = excess * np.random.default_rng(seed).uniform(0.7, 1.3, len(times))
    ranges = simulation.ranges + extra * (is_behind & is_front)
    localizer, _ = run(dataclasses.replace(simulation, ranges=ranges))
    assert localizer.journal.latest.get("antennas") is None


def test_a_fix_that_cannot_be_proven_says_so(run):
    simulation = simulated(duration=3)
    localizer, results = run(simulation, algorithm="sl_l1_ad")
    assert errors(poses_of(results), simulation.truth).max() < 0.2
    assert (localizer.journal.certified, "uncertified" in localizer.journal.latest) == (0, False)


@pytest.mark.parametrize("source", ["ranges.csv", "bag"])
def test_a_simulated_robot_is_replayed_smoothed_and_planned_for(
    source, srcloc, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    srcloc("simulate", ".", "--antennas", 3, "--duration", 15)
    words = "replay", source, "--anchors", "anchors.csv"
    assert "or antennas, if they are on one body" in srcloc(*words).err
    words += "--truth", "truth.csv", "--smooth-out", "s.csv", "--out", "p.csv", "--plot", "p.png"
    outcome = srcloc(*words, "--report", "r.json", antennas="antennas.csv", range_sigma=0.05)
    report = json.loads((tmp_path / "r.json").read_text())
    assert (outcome.err, report["poses"]) == ("", 150)
    assert report["smooth_rmse"] < report["track_rmse"] < report["pose_rmse"] < 0.04
    poses, truth = (np.genfromtxt(f, delimiter=",", names=True) for f in ("p.csv", "truth.csv"))
    turns = np.angle(np.exp(1j * (poses["yaw"] - truth["yaw"][:-1:4])))
    planned = srcloc("plan", "--anchors", "anchors.csv", antennas="antennas.csv", range_sigma=0.05)
    expected = float(re.search(r"heading of one fix: median (\S+)°", planned.out)[1])
    assert np.degrees(turns.std()) == pytest.approx(expected, rel=0.25)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b\n1,2\n", "no antenna file"),
        ("id,x,y,z\n", "no rows"),
        ("id,x,y,z\na,0,0,0\nTotal,1,0,0\n", "total"),
        ("id,x,y,z over base\na,0,0,1\n", "name it z"),
        ("id,x,y,z\na,0,0,0\nA,1,0,0\n", "id twice"),
        ("id,x,y,z\na,0,nan,0\n", "needs x, y and z"),
        ("id,x,y,z\na,250,0,0\n", "within 100 m"),
        ("id,x,y,z\na,0,25,0,1,0\n", "6 cells where 4"),
    ],
)
def test_a_bad_file_is_refused_by_its_cause(text, words, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(SrclocError, match=words):
        read_antennas(tmp_path / "a.csv")


def test_a_range_of_no_known_antenna_is_dropped_by_that_cause(tmp_path):
    (path := tmp_path / "a.csv").write_text("\ufeffRover\r\nID;x;y\r\n7;0,25;0\r\n8;−0,25;0\r\n")
    localizer = Localizer(simulated().anchors, Settings(antennas=str(path)))
    for antenna, words in ((None, "set tag_field"), (9, "'9' (those are 7, 8)")):
        localizer.add(1.0, "A0", 3.0, antenna=antenna)
        assert words in localizer.journal.latest["unknown antenna"]
    with pytest.raises(SrclocError, match="set antennas"):
        Localizer(simulated().anchors).add(1.0, "A0", 3.0, antenna=7)
