import dataclasses
import itertools

import numpy as np
import pytest
from helpers import (
    CEILING,
    ROOM,
    bursts,
    circling,
    errors,
    every_tenth,
    expect_failure,
    misleading,
    poses_of,
    run,
    tracks_of,
)

from harness.hard_cases import HARD_CASES
from srcloc_ros import solve
from srcloc_ros.evaluation.paper.scenes import cramer_rao
from srcloc_ros.evaluation.scoring import Truth, rmse
from srcloc_ros.evaluation.simulator import Scenario, simulate


def run_scenario(scenario, **settings):
    simulation = simulate(scenario)
    return simulation, *run(
        simulation.anchors, simulation.rows(), **{"range_sigma": scenario.sigma, **settings}
    )


@pytest.mark.parametrize(("n", "limit"), [(2, 5.991), (3, 7.815)])
def test_under_gaussian_noise_the_fix_is_efficient_and_its_covariance_right(n, limit):
    simulation, _, results = run_scenario(
        Scenario(dimension=n, anchors=8, heights=(0, 5), duration=300)
    )
    poses, anchors = poses_of(results), np.array([anchor.position for anchor in simulation.anchors])
    truth = Truth(simulation.truth).at(np.array([pose.time for pose in poses]))
    misses = np.array([pose.position[:n] for pose in poses]) - truth
    information = np.linalg.inv([pose.covariance[:n, :n] for pose in poses])
    squares = np.einsum("ij,ijk,ik->i", misses, information, misses)
    assert np.mean(squares <= limit) >= 0.95
    bound = rmse(np.array([cramer_rao(anchors, point, 0.05**-2) for point in truth]))
    assert rmse(np.linalg.norm(misses, axis=1)) <= 1.05 * bound
    assert 0.5 * n < squares.mean() < 1.1 * n
    for items in (poses, tracks_of(results)):
        stated = np.mean([item.covariance[:n, :n].trace() for item in items[100:]]) ** 0.5
        assert 0.9 < stated / rmse(errors(items[100:], simulation.truth)) < 1.6


BLOCKED_AT_REST = "still tag, 20 anchors, most paths blocked", 1
LOOKS_BIASED = pytest.mark.xfail(reason="at rest, paths that stay blocked show as a bias would")


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        pytest.param(*case, marks=[LOOKS_BIASED] * (case == BLOCKED_AT_REST))
        for case in itertools.product(HARD_CASES, [0, 1])
    ],
)
def test_self_calibration_costs_little_where_there_is_no_bias(name, seed):
    scenario, sigma = HARD_CASES[name]
    scores = []
    for learns in (True, False):
        simulation, _, results = run_scenario(
            dataclasses.replace(scenario, seed=seed), range_sigma=sigma, auto_calibrate=learns
        )
        scores.append(rmse(errors(poses_of(results), simulation.truth)))
        assert (
            not learns or misleading(poses_of(results), simulation.truth, scenario.dimension) < 0.02
        )
    assert scores[0] <= 1.15 * scores[1] + 0.5 * sigma


def test_offset_and_scale_are_learnt():
    simulation, localizer, results = run_scenario(Scenario(offset=0.4, scale=0.05))
    calibration = localizer.bias()
    assert calibration.mean_offset == pytest.approx(0.4, abs=0.06)
    assert calibration.scale == pytest.approx(0.05, abs=0.01)
    assert rmse(errors(poses_of(results)[100:], simulation.truth)) < 0.06


@pytest.mark.parametrize("seed", range(5))
def test_a_height_that_a_faint_bias_leaves_open_has_a_covariance_to_match(seed, request):
    """Small own offsets that happen to grow with distance, under a still tag's flat ceiling."""
    expect_failure(request, seed == 1, "the covariance is honest, but the error is 0.34 m")
    simulation = simulate(
        Scenario(dimension=3, heights=(2.2, 2.6), stops=1, duration=40, seed=seed)
    )
    means = np.bincount(simulation.index, simulation.ranges) / np.bincount(simulation.index)
    own = 0.03 * (means - means.mean() + np.random.default_rng(seed).standard_normal(len(means)))
    simulation.ranges[:] += own[simulation.index]
    poses = poses_of(run(simulation.anchors, simulation.rows(), range_sigma=0.05)[1])
    assert misleading(poses, simulation.truth, 3) < 0.02
    assert np.median(errors(poses, simulation.truth[:, :3])) < 0.3


def test_a_pose_depends_on_no_later_range():
    simulation = simulate(Scenario(offset=0.3, blocked=0.1, in_turn=True, duration=20))
    rows = list(simulation.rows())
    whole, half = (poses_of(run(simulation.anchors, part)[1]) for part in (rows, rows[:600]))
    np.testing.assert_array_equal(
        [p.position for p in half], [p.position for p in whole[: len(half)]]
    )


def test_with_every_stage_off_it_is_the_papers_estimator():
    simulation, _, results = run_scenario(
        Scenario(offset=0.3, blocked=0.2, duration=3),
        refine=False,
        reject_outliers=False,
        auto_calibrate=False,
    )
    anchors = [anchor.position for anchor in simulation.anchors]
    expected = [
        solve(anchors, ranges, refine=False).position for ranges in simulation.ranges.reshape(-1, 6)
    ]
    np.testing.assert_allclose(
        [pose.position[:2] for pose in poses_of(results)], expected, atol=1e-6
    )


def test_several_blocked_paths_in_one_set_are_named():
    simulation = simulate(Scenario(anchors=10, duration=0.1))
    simulation.ranges[[1, 4, 5]] += [1.0, 2.5, 0.8]
    (pose,) = poses_of(run(simulation.anchors, simulation.rows(), range_sigma=0.05)[1])
    assert list(pose.rejected) == ["A1", "A4", "A5"]
    assert pose.fix.certified
    assert errors([pose], simulation.truth)[0] < 0.1


def test_a_stale_range_is_caught_while_the_tag_moves():
    rows = bursts(every_tenth(1, 9))
    rows = [(t, name, rows[121][2] if name == "A1" and t > 4 else r) for t, name, r in rows]
    localizer, results = run(ROOM, rows)
    assert poses_of(results)[-1].rejected == {"A1": "stale"}
    misses = errors(poses_of(results), circling)
    assert misses.max() < 0.5  # before the tag has clearly moved
    assert misses[-15:].max() < 0.01
    assert "A1 repeats" in localizer.journal.latest["stale"]


def test_a_still_tag_with_quantized_ranges_is_not_stale():
    random, rows = np.random.default_rng(0), bursts(every_tenth(1, 31), path=lambda _: [3, 2])
    localizer, results = run(
        ROOM, [(t, name, round(r + random.normal(0, 0.02), 1)) for t, name, r in rows]
    )
    assert len(poses_of(results)) == 300
    assert not localizer.journal.drops


@pytest.mark.parametrize(("size", "speed"), [(8, 0.1), (10, 1.0), (80, 5.0)])
def test_the_track_beats_the_fixes_at_any_speed(size, speed):
    simulation, _, results = run_scenario(Scenario(size=size, speed=speed, sigma=0.1))
    tracks, truth = tracks_of(results), Truth(simulation.truth)
    assert rmse(errors(tracks, simulation.truth)) < 0.9 * rmse(
        errors(poses_of(results), simulation.truth)
    )
    times = np.array([track.time for track in tracks[20:]])
    velocity = (truth.at(times + 0.05) - truth.at(times - 0.05)) / 0.1
    misses = np.linalg.norm([track.velocity[:2] for track in tracks[20:]] - velocity, axis=1)
    assert np.median(misses) < 0.25 * speed


def test_the_track_lives_on_ranges_too_few_for_a_fix():
    rows = [
        row for k, row in enumerate(bursts(every_tenth(1, 8))) if row[0] < 4 or k % 4 == k // 4 % 4
    ]
    _, results = run(ROOM, rows)
    late = [track for track in tracks_of(results) if track.time > 4]
    assert late[-1].time > 7.4
    assert errors(late, circling).max() < 0.2


def test_continuity_keeps_the_side_when_the_telling_anchor_goes():
    anchors = CEILING | {"low": (4, 0, 0.2)}
    rows = bursts(every_tenth(1, 8), anchors, lambda t: [*circling(t), 4.5])
    _, results = run(anchors, [row for row in rows if row[1] != "low" or row[0] < 3])
    assert [pose.position[2] for pose in poses_of(results)] == pytest.approx([4.5] * 70, abs=0.02)


def test_the_track_restarts_when_the_tag_is_carried_off():
    def path(time):
        return [1, 1] if time < 4 else [6, 5]

    _, results = run(ROOM, bursts(every_tenth(1, 6), path=path))
    assert errors([track for track in tracks_of(results) if track.time > 4.5], path).max() < 0.02


@pytest.mark.parametrize(("offset", "scale"), [(3000.0, 0.0), (300.0, 0.1), (40.0, 0.1)])
def test_an_offset_of_any_size_is_learnt(offset, scale):
    simulation = simulate(Scenario(duration=30, offset=offset, scale=scale))
    localizer, results = run(simulation.anchors, simulation.rows(), range_sigma=0.05)
    poses = poses_of(results)
    assert (len(poses), localizer.journal.latest) == (300, {})
    assert rmse(errors(poses[150:], simulation.truth)) < 0.07


def test_no_checked_fix_is_given_up_to_wait_for_a_lost_range():
    simulation = simulate(Scenario(anchors=4, in_turn=True, loss=0.1, duration=60))
    poses = poses_of(run(simulation.anchors, simulation.rows())[1])
    assert len(poses) > 0.92 * 600  # three ranges or more arrive in 95 % of the rounds
