import numpy as np
import pytest
from helpers import CEILING, ROOM, distances

from harness.many_start import is_beaten, local_minima, paper_scenes, robust_scenes
from srcloc_ros import SrclocError, solve, solve_many
from srcloc_ros.evaluation.paper.scenes import cramer_rao
from srcloc_ros.solvers import solver

FLAT, SQUARE = np.array(list(CEILING.values())), np.array(list(ROOM.values()))


@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("sigma", [0.01, 0.5, 2.0])
def test_fixes_are_certified_and_no_search_beats_them(n, sigma):
    random = np.random.default_rng([n, int(100 * sigma)])
    for m in range(3, 9):
        anchors, _, ranges = paper_scenes(random, 60, m, n, sigma)
        fixes = solve_many(anchors, ranges, sigma=sigma)
        best = local_minima(random, anchors, ranges, starts=12)[1].min(axis=1) / sigma**2
        assert fixes.certified.all()
        assert not is_beaten(fixes.cost, best).any()
        assert np.all(fixes.lower_bound <= fixes.cost)


@pytest.mark.parametrize("n", [2, 3])
def test_a_rival_that_a_search_finds_is_reported(n):
    random, sigma = np.random.default_rng(n), 0.3
    anchors, _, ranges = paper_scenes(random, 400, n + 1, n, sigma)
    fixes = solve_many(anchors, ranges, sigma=sigma)
    points, costs = local_minima(random, anchors, ranges, steps=150)
    apart = np.linalg.norm(points - fixes.position[:, None], axis=2) > 4.0
    has_rival = np.any(apart & (costs / sigma**2 < fixes.cost[:, None] + 8.0), axis=1)
    assert has_rival.sum() > 15
    assert fixes.ambiguous[has_rival].mean() > 0.95


def test_with_no_budget_the_gap_is_told_and_nothing_is_claimed(monkeypatch):
    anchors, _, ranges = paper_scenes(np.random.default_rng(0), 1500, 4, 2, 2.0)
    proven = solve_many(anchors, ranges, sigma=2.0)
    monkeypatch.setattr(solver, "SEARCH_BUDGET", 1)
    fixes = [solve(a, r, sigma=2.0) for a, r in zip(anchors, ranges, strict=True)]
    unproven = [fix for fix in fixes if not fix.certified]
    assert unproven
    assert all(fix.gap > 0 for fix in unproven)
    assert not is_beaten(np.array([fix.lower_bound for fix in fixes]), proven.cost).any()


@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("outliers", [False, True])
def test_robust_fixes_are_certified_and_no_search_beats_them(n, outliers):
    random = np.random.default_rng([n, outliers])
    for m, sigma in zip(range(n + 1, 9), [0.4, 0.04, 1.0] * 2, strict=False):
        anchors, ranges = robust_scenes(random, 50, m, n, sigma, outliers)
        fixes = solve_many(anchors, ranges, algorithm="sl_l1_ad", sigma=sigma)
        best = local_minima(random, anchors, ranges, 12, 80, power=1)[1].min(axis=1) / sigma
        assert fixes.certified.all()
        assert not is_beaten(fixes.lower_bound, best).any()
        assert np.median(best / fixes.cost) < 1.001  # so the search is a match for it


def test_unrefined_l1_bounds_hold_and_a_loose_one_is_no_proof():
    anchors, _, ranges = paper_scenes(np.random.default_rng(0), 50, 6, 2, 0.5)
    fixes = solve_many(anchors, ranges, algorithm="sl_l1_ad", sigma=0.5, refine=False)
    grid = np.mgrid[-14:14:0.2, -14:14:0.2].reshape(2, -1, 1).transpose(1, 2, 0)
    refined = solve_many(anchors, ranges, algorithm="sl_l1_ad", sigma=0.5)
    for k, (a, r) in enumerate(zip(anchors, ranges, strict=True)):
        least = np.abs(np.linalg.norm(grid - a, axis=2) - r).sum(axis=1).min() / 0.5
        assert fixes.lower_bound[k] <= min(fixes.cost[k], least)
        assert refined.lower_bound[k] <= refined.cost[k] <= least + 0.5
    assert not fixes.certified.any()


def test_covariance_covers_and_the_error_meets_the_bound():
    anchors = np.array([[0, 0, 0], [9, 0, 4], [9, 8, 0], [0, 8, 4], [4, 0, 0], [4, 8, 5]], float)
    source = np.array([3.0, 4.0, 2.0])
    ranges = distances(anchors, source) + np.random.default_rng(0).normal(0, 0.05, (4000, 6))
    fixes = solve_many(anchors, ranges, sigma=0.05)
    misses = fixes.position - source
    squared = np.einsum("ij,ijk,ik->i", misses, np.linalg.inv(fixes.covariance), misses)
    assert 0.93 < np.mean(squared < 7.815) < 0.97
    rmse = np.sqrt(np.mean(np.sum(misses**2, axis=1)))
    assert rmse == pytest.approx(cramer_rao(anchors, source, 0.05**-2), rel=0.05)


@pytest.mark.parametrize("bump", [0.0, 1e-9, 1e-4, 0.02])
def test_a_flat_layout_gives_both_answers_and_a_bound_chooses(bump):
    anchors = FLAT + np.outer([1, 0, 0, 0], [0, 0, bump])
    ranges = distances(anchors, [2, 3, 0.4])
    fix = solve(anchors, ranges, sigma=0.05)
    assert fix.ambiguous
    assert sorted([fix.position[2], fix.alternative[2]]) == pytest.approx([0.4, 4.8], abs=0.05)
    assert fix.covariance[2, 2] > 4.0
    above = solve(anchors, ranges, sigma=0.05, bounds=[[-np.inf, -np.inf, 2.6], [np.inf] * 3])
    assert not above.ambiguous
    assert above.position == pytest.approx([2, 3, 4.8], abs=0.05)


def test_n_ranges_show_both_answers_even_when_settled():
    fix = solve(SQUARE[:2], distances(SQUARE[:2], [3, 2]), bounds=[[0, 0], [8, 6]])
    assert (*fix.position, *fix.alternative) == pytest.approx([3, 2, 3, -2])
    assert not fix.ambiguous


def test_in_the_anchors_plane_the_covariance_stays_bounded():
    fix = solve(FLAT, distances(FLAT, [2, 3, 2.6]), sigma=0.05)
    assert 0.1 < np.sqrt(fix.covariance[2, 2]) < 1.5


@pytest.mark.parametrize("algorithm", ["slnn", "sl_l1_ad", "sr_ls"])
def test_solve_many_gives_what_solve_gives(algorithm):
    random = np.random.default_rng(1)
    anchors, _, ranges = paper_scenes(random, 80, 5, 3, 0.3)
    ranges[random.random(ranges.shape) < 0.25] = np.nan
    fixes = solve_many(anchors, ranges, algorithm=algorithm)
    solvable = np.sum(~np.isnan(ranges), axis=1) >= 3
    assert not solvable.all()
    assert np.isnan(fixes.position[~solvable]).all()
    for i in np.flatnonzero(solvable):
        fix = solve(anchors[i], ranges[i], algorithm=algorithm)
        for name in (
            "position",
            "covariance",
            "cost",
            "lower_bound",
            "certified",
            "ambiguous",
            "tight",
        ):
            np.testing.assert_allclose(getattr(fixes, name)[i], getattr(fix, name), 1e-6, 1e-9)


def test_threads_change_nothing():
    ranges = distances(SQUARE, [3, 2]) + np.random.default_rng(0).normal(0, 0.1, (7000, 4))
    one, two = (solve_many(SQUARE, ranges, threads=count).position for count in (1, 2))
    np.testing.assert_array_equal(one, two)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"ranges": [1, 2, 3]}, "expected anchors"),
        ({"ranges": [1, -2, 3, 4]}, "not negative"),
        ({"ranges": [1, np.nan, np.nan, np.nan]}, "at least 2 ranges"),
        ({"ranges": "abcd"}, "numbers"),
        ({"anchors": SQUARE * np.nan}, "finite"),
        ({"anchors": [[x, 0, 0] for x in range(4)]}, "line"),
        ({"anchors": FLAT, "algorithm": "slcp"}, "slcp works in 2D only"),
        ({"anchors": FLAT, "algorithm": "sl_l1_complex"}, "sl_l1_complex works in 2D only"),
        ({"algorithm": "slcp_search"}, "three ranges"),
        ({"algorithm": "best"}, "choose from slnn"),
        ({"backend": "osqp"}, "choose from auto"),
        ({"sigma": 0}, "sigma"),
        ({"sigma": [1, 2]}, "sigma"),
        ({"tag_height": 1.0}, "x, y and z"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, cause):
    with pytest.raises(SrclocError, match=cause):
        solve(**{"anchors": SQUARE, "ranges": [3.6, 5.4, 6.4, 5.0], **change})


@pytest.mark.parametrize(("n", "m", "sigma"), [(3, 8, 0.1), (2, 5, 0.5), (3, 40, 0.01)])
@pytest.mark.parametrize("known", [{}, {"tag_height": 1.0}, {"bounds": True}])
def test_sets_in_vector_lanes_get_the_answers_of_single_ones(n, m, sigma, known):
    random = np.random.default_rng(0)
    anchors, _, ranges = paper_scenes(
        random, 1003, m, n + ("tag_height" in known and n == 2), sigma
    )
    ranges[random.random(ranges.shape) < 0.1] = np.nan
    anchors[::50, :, -1] = 0.0
    options = {"bounds": [[-5] * n, [np.inf] * n]} if "bounds" in known else known
    together = solve_many(anchors, ranges, sigma=sigma, **options)
    parts = zip(np.array_split(anchors, 5), np.array_split(ranges, 5), strict=True)
    alone = [solve_many(*part, sigma=sigma, **options) for part in parts]
    for name in ("position", "covariance", "cost", "certified", "ambiguous", "eigenvalue_ratio"):
        expected = np.concatenate([getattr(part, name) for part in alone])
        np.testing.assert_allclose(getattr(together, name), expected, rtol=1e-3, atol=1e-7)
