"""What must hold whatever the site, and however long the filter runs. Settings are the defaults."""

import dataclasses
import json

import numpy as np
import pytest
from helpers import (
    errors,
    expect_failure,
    misleading,
    poses_of,
    run,
    run_with_odometry,
    tracks_of,
    write_anchors,
    yaw_errors,
)

from harness.hard_cases import HARD_CASES
from srcloc_ros import Localizer, solve, solve_many
from srcloc_ros.evaluation.scoring import Truth, rmse
from srcloc_ros.evaluation.simulator import Scenario, simulate
from srcloc_ros.pipeline.types.rotations import turned

SEEDS = pytest.mark.parametrize("seed", range(3))
ROOM = Scenario(anchors=4, sigma=0.1, rate=2)
PAD = np.array([(-0.4, -0.4, 0), (0.4, -0.4, 0), (0.4, 0.4, 0), (-0.4, 0.4, 0)]) + [3, 3, 0]
BUOYS = np.array([(0, 0, 0), (100, 5, 0), (95, 100, 0), (-5, 90, 0)], float)


def scene(base, seed, positions=None, **changes):
    return simulate(dataclasses.replace(base, seed=seed, **changes), positions)


def between(items, start, end=np.inf):
    return [item for item in items if start <= item.time <= end]


def error_of_solve(simulation, start, end=np.inf, **options):
    """The RMSE of plain fixes of the same bursts."""
    anchors = [anchor.position for anchor in simulation.anchors]
    times = simulation.times[:: len(anchors)]
    chosen = (start <= times) & (times <= end)
    fixes = solve_many(anchors, simulation.ranges.reshape(len(times), -1)[chosen], **options)
    return rmse(Truth(simulation.truth).errors(times[chosen], fixes.position))


@SEEDS
def test_after_an_hour_at_rest_the_poses_are_as_good_as_plain_fixes_parked_and_driven(seed):
    simulation = scene(ROOM, seed, speed=0.5, parked=3600, duration=3720)
    localizer, results = run(simulation.anchors, simulation.rows())
    for start, end in ((3300, 3600), (3600, 3720)):
        poses = between(poses_of(results), start, end)
        assert rmse(errors(poses, simulation.truth)) < 1.15 * error_of_solve(simulation, start, end)
    assert not localizer.journal.latest


@SEEDS
def test_an_hour_of_driving_teaches_no_scale_that_is_not_there(seed):
    simulation = scene(ROOM, seed, speed=0.7, duration=3600, multipath=0.07, offset=0.2)
    localizer, results = run(simulation.anchors, simulation.rows())
    first, last = (between(tracks_of(results), start, start + 600) for start in (0, 3000))
    assert abs(localizer.bias().scale) < 0.03
    assert rmse(errors(last, simulation.truth)) < 1.15 * rmse(errors(first, simulation.truth))


@SEEDS
def test_time_differences_are_as_good_after_half_an_hour_at_rest(seed):
    simulation = scene(ROOM, seed, anchors=5, parked=1800, duration=1800)
    localizer = Localizer(simulation.anchors)
    results = [r for row in simulation.differences() for r in localizer.add_difference(*row)]
    first, last = (between(poses_of(results), start, start + 200) for start in (0, 1600))
    assert rmse(errors(last, simulation.truth)) < 1.15 * rmse(errors(first, simulation.truth))


@SEEDS
def test_a_robot_that_stands_still_by_its_odometry_keeps_its_heading_and_its_place(seed):
    simulation = scene(
        ROOM, seed, rate=0.5, speed=0.3, parked_after=200, parked=7200, duration=7400
    )
    tracks = between(tracks_of(run_with_odometry(simulation)[1]), 7000)
    assert yaw_errors(tracks, simulation).max() < 6
    assert max(track.yaw_variance for track in tracks) < np.radians(10) ** 2
    assert rmse(errors(tracks, simulation.truth)) < 0.1


@SEEDS
def test_every_covariance_stays_positive_definite(seed):
    faults = {"multipath": 0.07, "blocked": 0.05, "loss": 0.1, "offset": 0.3, "in_turn": True}
    simulation = scene(
        ROOM, seed, dimension=3, anchors=6, parked_after=600, parked=600, duration=1800, **faults
    )
    for localizer, results in (
        run(simulation.anchors, simulation.rows()),
        run_with_odometry(simulation),
    ):
        tracks = tracks_of(results)
        covariances = [item.covariance for item in (*poses_of(results), *tracks)]
        covariances += [track.velocity_covariance for track in tracks]
        assert np.linalg.eigvalsh(covariances).min() > 0
        for covariance in state_covariances(localizer):
            used = covariance.diagonal() > 0
            deviations = np.sqrt(covariance.diagonal()[used])
            correlations = covariance[np.ix_(used, used)] / np.outer(deviations, deviations)
            np.testing.assert_allclose(correlations, correlations.T, atol=1e-9)
            assert np.linalg.eigvalsh(correlations).min() > 0
            assert covariance.diagonal().min() >= 0


def state_covariances(localizer):
    return [hypothesis.covariance for hypothesis in localizer.belief.hypotheses]


@SEEDS
def test_ranges_that_fit_get_no_bias_around_a_small_cluster(seed):
    flight = Scenario(dimension=3, anchors=4, size=6, tag_height=3, speed=0.5, sigma=0.1)
    simulation = scene(flight, seed, PAD, duration=120)
    poses = between(poses_of(run(simulation.anchors, simulation.rows(), z_min=0)[1]), 60)
    plain = error_of_solve(simulation, 60, bounds=[[-99, -99, 0], [99, 99, 99]])
    assert rmse(errors(poses, simulation.truth)) < 1.15 * plain


@pytest.mark.parametrize("seed", range(4))
def test_waiting_over_a_small_cluster_is_no_evidence_of_a_bias(seed):
    hover = Scenario(
        dimension=3, anchors=4, size=6, tag_height=4, sigma=0.1, parked=400, duration=400
    )
    simulation = scene(hover, seed, (PAD - [3, 3, 0]) * 2.5 + [3, 3, 0])
    poses = between(poses_of(run(simulation.anchors, simulation.rows(), z_min=0)[1]), 350)
    plain = error_of_solve(simulation, 350, bounds=[[-99, -99, 0], [99, 99, 99]])
    assert rmse(errors(poses, simulation.truth)) < 1.15 * plain


@pytest.mark.parametrize("excess", [0.15, 0.4, -0.3])
def test_one_set_shows_no_bias(excess, srcloc, tmp_path):
    anchors = {"a": (0, 0), "b": (8, 0), "c": (4, 7)}
    ranges = np.linalg.norm(np.array([*anchors.values()]) - [4, 3], axis=1) + excess
    plain = solve([*anchors.values()], ranges)
    words = "--ranges=" + ",".join(map(str, ranges)), "--anchors", write_anchors(tmp_path, anchors)
    printed = json.loads(srcloc("solve", *words).out)
    (pose,) = poses_of(run(anchors, zip([1.0] * 3, anchors, ranges, strict=True))[1])
    assert list(pose.ranges.values()) == pytest.approx(ranges)
    for position, tight in (
        (printed["position"], printed["tight"]),
        (pose.fix.position, pose.fix.tight),
    ):
        assert (position, tight) == (pytest.approx(plain.position, abs=1e-3), plain.tight)


@SEEDS
def test_no_single_set_moves_the_track_far(seed):
    """Now and then, most of a set's ranges agree on a place that is far away."""
    simulation = scene(ROOM, seed, size=40, duration=200)
    anchors, random = (
        np.array([a.position for a in simulation.anchors]),
        np.random.default_rng(seed),
    )
    sets = simulation.ranges.reshape(-1, 4)
    for wild in sets[30::13]:
        wild[:3] = np.linalg.norm(anchors - random.uniform(-20, 60, 2), axis=1)[:3]
        while solve(anchors, wild).cost < 50:  # to a set that fits as a whole, the track yields
            wild[:3] = np.linalg.norm(anchors - random.uniform(-20, 60, 2), axis=1)[:3]
    tracks = tracks_of(run(simulation.anchors, simulation.rows())[1])
    assert errors(tracks, simulation.truth).max() < 1.5


@SEEDS
def test_a_tag_that_is_carried_among_many_blocked_paths_is_found_again_soon(seed):
    scenario, sigma = HARD_CASES["still tag, 20 anchors, most paths blocked"]
    simulation = scene(scenario, seed, duration=120)
    poses = poses_of(run(simulation.anchors, simulation.rows(), range_sigma=sigma)[1])
    assert np.mean(errors(poses, simulation.truth) > 2.0) < 0.08


@SEEDS
def test_good_odometry_is_trusted_under_slow_ranging(seed):
    sea = Scenario(anchors=4, size=800, speed=1.5, rate=1 / 16, in_turn=True, sigma=1.0)
    simulation = scene(sea, seed, duration=3000, odometry_drift=0)
    rows = [row for row in simulation.rows() if row[0] < 2400 or row[1] == "A0"]
    localizer, results = run_with_odometry(simulation, rows, range_sigma=1.0)
    tracks = tracks_of(results)
    assert "odometry misfit" not in localizer.journal.counts
    assert tracks[-1].time > 2950
    assert tracks[-1].covariance[:2, :2].trace() ** 0.5 < 25  # after 900 m on one anchor
    assert misleading(tracks, simulation.truth, 2) == 0


def dive(seed):
    water = Scenario(dimension=3, anchors=4, size=95, tag_height=-20, sigma=0.1, rate=1)
    return scene(water, seed, BUOYS, duration=1800)


@SEEDS
def test_the_guessed_floor_does_not_settle_which_side_of_the_buoys_a_diver_is_on(seed):
    simulation = dive(seed)
    localizer, results = run(simulation.anchors, simulation.rows())
    assert np.mean([pose.fix.ambiguous for pose in poses_of(results)]) > 0.98
    for items in (poses_of(results), tracks_of(results)):
        assert misleading(items, simulation.truth, 3) < 0.02
    assert "z_max" in localizer.journal.latest["ambiguous"]


@SEEDS
def test_a_stated_bound_overrides_the_guessed_floor(seed):
    simulation = dive(seed)
    poses = poses_of(run(simulation.anchors, simulation.rows(), z_max=0)[1])
    assert not any(pose.fix.ambiguous for pose in poses)
    assert errors(poses, simulation.truth).max() < 2


def parked_under_a_ceiling(seed):
    """The anchors, the tag's place, and 35 minutes of rows with short bursts of blocked paths."""
    random = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, 6, endpoint=False) + random.normal(0, 0.3, 6)
    sites = np.c_[4 * np.cos(angles), 4 * np.sin(angles), random.normal(2.5, 0.15, 6)]
    place = np.r_[random.uniform(-2, 2, 2), random.uniform(0.5, 1.8)]
    ranges = np.linalg.norm(sites - place, axis=1) + random.normal(0.1, 0.07, (3000, 6))
    chance = np.where(np.arange(3000) % 200 < 3, 0.5, 0.02)[:, None]
    ranges += (random.random(ranges.shape) < chance) * random.uniform(0.7, 1.5, ranges.shape)
    rows = [(0.7 * i + 0.01 * k, f"A{k}", value) for (i, k), value in np.ndenumerate(ranges)]
    return {f"A{k}": site for k, site in enumerate(sites)}, place, rows


@pytest.mark.parametrize("seed", range(6))
def test_a_bound_under_the_ceiling_does_not_let_a_parked_tag_sink_through_the_floor(seed, request):
    expect_failure(request, seed == 2, "the height drifts up to the bound, behind an offset")
    anchors, place, rows = parked_under_a_ceiling(seed)
    tracks = tracks_of(run(anchors, rows, dimension=3, range_sigma=0.1, z_max=2.3)[1])
    assert rmse(errors(tracks[len(tracks) // 2 :], lambda _: place)) < 1.0


@SEEDS
@pytest.mark.parametrize("pair", [("A0", "A1"), ("A0", "A2")], ids=["a wall", "a diagonal"])
@pytest.mark.parametrize("checked_until", [0, 60])
def test_half_an_hour_on_two_anchors_settles_no_side(seed, pair, checked_until):
    simulation = scene(ROOM, seed, speed=0.3, duration=1800)
    rows = [row for row in simulation.rows() if row[0] < checked_until or row[1] in pair]
    results = run(simulation.anchors, rows)[1]
    assert misleading(tracks_of(results), simulation.truth, 2) < 0.02


@SEEDS
def test_the_odometrys_height_does_not_enter_a_level_track(seed):
    simulation = scene(Scenario(duration=20), seed)
    sinking = simulation.odometry - np.outer(simulation.odometry[:, 0], [0, 0, 0, 0.1, 0])
    level, sunk = (
        [track.position for track in tracks_of(run_with_odometry(simulation, None, rows)[1])]
        for rows in (simulation.odometry, sinking)
    )
    np.testing.assert_array_equal(level, sunk)


def velocity_errors(tracks, simulation):
    times, truth = np.array([track.time for track in tracks]), Truth(simulation.truth)
    true = (truth.at(times + 0.02) - truth.at(times - 0.02)) / 0.04
    return np.array([track.velocity[: true.shape[1]] for track in tracks]) - true, true


@SEEDS
def test_odometry_leaves_the_vertical_speed_in_the_track(seed):
    simulation = scene(Scenario(dimension=3, speed=2, duration=40), seed)
    tracks = between(tracks_of(run_with_odometry(simulation)[1]), 15, 40)
    misses, true = velocity_errors(tracks, simulation)
    assert rmse(misses[:, 2]) < 0.3 * rmse(true[:, 2])


@SEEDS
@pytest.mark.parametrize("heading", ["odometry", "sensor"])
def test_the_velocity_is_the_bases_and_not_the_antennas(seed, heading):
    simulation = scene(Scenario(speed=0.6, duration=40, lever_arm=1.0, rate=20, sigma=0.02), seed)
    settings = {"antenna_offset": (1, 0, 0), "range_sigma": 0.02}
    if heading == "odometry":
        results = run_with_odometry(simulation, **settings)[1]
    else:
        localizer = run(simulation.anchors, [], **settings)[0]
        for time, yaw in zip(simulation.truth[:, 0], simulation.yaws, strict=True):
            localizer.add_orientation(time, turned(yaw))
        results = [result for row in simulation.rows() for result in localizer.add(*row)]
    misses, _ = velocity_errors(between(tracks_of(results), 15, 40), simulation)
    swing = np.abs(np.diff(np.unwrap(simulation.yaws)) / np.diff(simulation.truth[:, 0]))
    assert np.median(np.linalg.norm(misses, axis=1)) < 0.7 * np.median(swing[1200:])


@SEEDS
def test_a_wrong_initial_yaw_is_withdrawn_at_once_and_the_right_one_learnt(seed):
    simulation = scene(Scenario(speed=0.6, duration=15), seed)
    tracks = tracks_of(run_with_odometry(simulation, initial_yaw=simulation.yaws[0] + 3.0)[1])
    stated = [track for track in tracks[5:] if track.yaw is not None]
    assert yaw_errors(stated, simulation).max() < 30
    assert 0.6 * (stated[0].time - tracks[0].time) < 4.0


@SEEDS
def test_ranges_that_a_logger_holds_are_left_out(seed):
    simulation = scene(Scenario(dimension=3, duration=30, sigma=0.1), seed)
    sets = simulation.ranges.reshape(-1, 6)
    for start in range(30, len(sets), 30):
        sets[start : start + 25, start // 30 % 6] = sets[start, start // 30 % 6]
    localizer, results = run(simulation.anchors, simulation.rows())
    assert localizer.journal.drops["stale"] > 0.8 * 9 * 24
    assert rmse(errors(poses_of(results), simulation.truth)) < 0.45
