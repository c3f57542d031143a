"""Several antennas on one body, in one set."""

import math

import numpy as np
import pytest

from harness import body_scenes
from srcloc_ros import SrclocError, solve, solve_pose

ROOM = np.array([[0, 0, 3], [9, 0, 0.5], [9, 7, 3], [0, 7, 0.5]])
ARMS = np.array([[0.5, 0.2, 0.4], [0.1, -0.2, 0.3], [0.0, 0.3, 0.4]])
POSE = np.array([3.0, 2.0, 1.0, 2.5])


def exact(anchors, antennas, pose):
    return np.linalg.norm(body_scenes.gaps(*map(np.array, (anchors, antennas, pose)))[0], axis=2)


@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("sigma", [0.01, 0.1, 1.0])
def test_the_pose_is_certified_and_no_start_beats_it(n, sigma):
    random = np.random.default_rng(n)
    for count in range(24):
        scene = body_scenes.draw(random, n, 5, 2 + count % 3, sigma)
        fix = solve_pose(*scene[:3], sigma=sigma)
        least = body_scenes.best_of_starts(scene, random, 4) / sigma**2
        assert (fix.certified, fix.lower_bound <= least + 1e-6) == (True, True)
        assert fix.cost <= least + 1e-4 * (1 + least)


@pytest.mark.parametrize("options", [{}, {"tag_height": 1.0}, {"algorithm": "sl_l1_ad"}])
def test_exact_ranges_give_the_base_and_its_yaw(options):
    ranges = exact(ROOM, ARMS, POSE)
    ranges[0, 1] = math.nan
    fix = solve_pose(ROOM, ARMS, ranges, sigma=0.01, **options)
    assert [*fix.position, fix.yaw] == pytest.approx(POSE, abs=1e-4)
    assert (fix.certified, fix.ambiguous) == ("algorithm" not in options, False)


def test_the_covariance_is_that_of_the_errors():
    random, ranges = np.random.default_rng(0), exact(ROOM, ARMS, POSE)
    fixes = [solve_pose(ROOM, ARMS, random.normal(ranges, 0.03), sigma=0.03) for _ in range(600)]
    seen = np.var([[*fix.position, fix.yaw] for fix in fixes], axis=0)
    stated = np.median([[*fix.covariance.diagonal(), fix.yaw_variance] for fix in fixes], axis=0)
    assert stated == pytest.approx(seen, rel=0.2)


@pytest.mark.parametrize("antennas", [ARMS[:1], [[0.5, 0.2, 0.1], [0.5, 0.2, 0.6]]])
def test_antennas_above_each_other_show_no_yaw(antennas):
    fix = solve_pose(ROOM, antennas, exact(ROOM, antennas, POSE), sigma=0.01)
    miss = fix.position - POSE[:3]
    assert (math.isnan(fix.yaw), fix.yaw_variance, miss[2]) == (True, math.inf, pytest.approx(0))
    assert miss @ np.linalg.solve(fix.covariance, miss) == pytest.approx(2, rel=0.05)


def test_one_antenna_at_the_base_is_solve():
    ranges = exact(ROOM, [[0.0, 0, 0]], POSE) + 0.05
    assert solve_pose(ROOM, [[0, 0, 0]], ranges).position == pytest.approx(
        solve(ROOM, ranges[0]).position
    )


def test_anchors_on_a_line_leave_another_heading_until_a_bound_rules_it_out():
    line, antennas = [[0, 0], [4, 0], [9, 0]], [[0.3, 0.0], [-0.3, 0.0]]
    ranges = exact(line, antennas, [3, 2, 1.0])
    fix = solve_pose(line, antennas, ranges, sigma=0.01)
    assert (fix.ambiguous, fix.yaw_variance > 1) == (True, True)
    assert sorted([fix.yaw, fix.alternative_yaw]) == pytest.approx([-1, 1], abs=1e-4)
    for side in (1, -1):
        bounds = np.sort([[-np.inf, 0], [np.inf, side * np.inf]], axis=0)
        fix = solve_pose(line, antennas, ranges, sigma=0.01, bounds=bounds)
        assert [*fix.position, fix.yaw, fix.ambiguous] == pytest.approx(
            [3, 2 * side, side, 0], abs=1e-4
        )


def test_a_flat_ceiling_leaves_the_other_side_until_a_bound_rules_it_out():
    ceiling, level = ROOM * [1, 1, 0] + [0, 0, 3], ARMS * [1, 1, 0]
    ranges = exact(ceiling, level, POSE)
    fix = solve_pose(ceiling, level, ranges, sigma=0.01)
    assert sorted([fix.position[2], fix.alternative[2]]) == pytest.approx([1, 5], abs=1e-4)
    fix = solve_pose(ceiling, level, ranges, sigma=0.01, bounds=[[-99, -99, 3], [99] * 3])
    assert (fix.position[2], fix.ambiguous, fix.certified) == (pytest.approx(5), False, True)


@pytest.mark.parametrize(
    ("antennas", "ranges", "sigma", "words"),
    [
        (ARMS[:, :2], np.ones((3, 4)), 0.1, "expected anchors"),
        (ARMS, np.ones((4, 3)), 0.1, "expected anchors"),
        (ARMS * np.nan, np.ones((3, 4)), 0.1, "antennas' coordinates"),
        (ARMS, -np.ones((3, 4)), 0.1, "not negative"),
        (ARMS, np.ones((3, 4)), [1, 2], "sigma must be one value"),
        (ARMS, np.ones((3, 4)), 0.0, "sigma must be positive"),
        (ARMS, np.where(np.eye(3, 4), 5, np.nan), 0.1, "needs 4 ranges, and this set has 3"),
    ],
)
def test_bad_input_is_refused_by_its_cause(antennas, ranges, sigma, words):
    with pytest.raises(SrclocError, match=words):
        solve_pose(ROOM, antennas, ranges, sigma=sigma)
