import itertools

import numpy as np
import pytest
from helpers import CEILING, distances
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares
from scipy.stats import special_ortho_group

from srcloc_ros import SrclocError, solve
from srcloc_ros.evaluation.paper.scenes import draw
from srcloc_ros.solvers.methods import METHODS
from srcloc_ros.solvers.scene import Scene
from srcloc_ros.solvers.sdp import program, slnn

CASES = [(name, n) for name, method in METHODS.items() for n in ([2] if method.planar else [2, 3])]
seeds = st.integers(0, 10**6)


def scene_for(name, n, seed, sigma):
    random = np.random.default_rng(seed)
    return random, draw(random, 3 if name == "slcp_search" else n + 3, n, sigma)


@pytest.mark.parametrize(("name", "n"), CASES)
@settings(max_examples=8)
@given(seeds)
def test_a_noise_free_source_is_recovered(name, n, seed):
    _, scene = scene_for(name, n, seed, 1e-12)
    # In a layout thinner than this, a conic solver cannot tell the source from its mirror image.
    assume(np.linalg.svd(scene.anchors - scene.anchors.mean(axis=0))[1][-1] > 0.1)
    fix = solve(scene.anchors, scene.ranges, algorithm=name, refine=False)
    assert fix.position == pytest.approx(scene.source, abs=5e-3)


@pytest.mark.parametrize(("name", "n"), CASES)
@settings(max_examples=6)
@given(seeds, st.sampled_from([1e-2, 1.0, 300.0]))
def test_the_answer_moves_with_the_anchors(name, n, seed, scale):
    random, scene = scene_for(name, n, seed, 0.1)
    # MD has one epigraph variable per axis, so it depends on the axes.
    turn = np.eye(n) if name == "sl_l1_md" else special_ortho_group.rvs(n, random_state=random)
    shift = random.uniform(-1e5, 1e5, n)
    fix = solve(scene.anchors, scene.ranges, algorithm=name, refine=False)
    moved = solve(
        scale * scene.anchors @ turn + shift,
        scale * scene.ranges,
        algorithm=name,
        sigma=0.1 * scale,
        refine=False,
    )
    assert turn @ (moved.position - shift) / scale == pytest.approx(fix.position, abs=5e-3)


@pytest.mark.parametrize("name", METHODS)
def test_a_known_height_works_under_ceiling_anchors(name):
    anchors = list(CEILING.values())[: 3 if name == "slcp_search" else 4]
    fix = solve(
        anchors, distances(anchors, [2, 3, 0.4]), algorithm=name, refine=False, tag_height=0.4
    )
    assert fix.position == pytest.approx([2, 3, 0.4], abs=5e-3)


def test_the_fast_form_is_the_papers_program():
    random, misses = np.random.default_rng(0), []
    for n, trial in itertools.product((2, 3, 4), range(200)):
        scene = draw(random, n + 1 + trial % 5, n, [0.01, 0.1, 1.0][trial % 3])
        anchors, ranges = scene.anchors, scene.ranges
        sigma = random.uniform(0.05, 0.3, len(ranges)) if trial % 2 else np.full(len(ranges), 0.1)
        flat = trial % 4 == 3
        if flat:
            anchors[:, -1] = 0.0
            ranges = np.abs(distances(anchors, scene.source) + random.normal(0, 0.1, len(ranges)))
        try:
            fast = solve(anchors, ranges, sigma=sigma, refine=False)
        except SrclocError:  # anchors on one line, to within the noise
            misses.append(np.inf)
            continue
        normalized = Scene.normalize(anchors, ranges, sigma)
        estimate, value = slnn.relax(normalized, normalized.weights, "clarabel")
        pair = np.array([fast.position, normalized.to_world(estimate.position)])
        pair[:, -1] = np.abs(pair[:, -1]) if flat else pair[:, -1]
        misses.append(np.linalg.norm(pair[0] - pair[1]))
        unit = normalized.scale**2 * np.sum(sigma**-2.0)
        # The ℓ1 bound is the root of the relaxation's value; SLNN's own is sharpened by the proof.
        fast_value = (
            solve(anchors, ranges, algorithm="sl_l1_ad", sigma=sigma, refine=False).lower_bound ** 2
        )
        assert fast_value / unit == pytest.approx(value, rel=1e-4, abs=1e-7)
    assert np.mean(np.array(misses) < 1e-3) >= 0.98


@pytest.mark.parametrize("backend", ["scs", "clarabel"])
@pytest.mark.parametrize("name", ["slnn", "slcp", "sl_l1_ad"])
def test_each_backend_agrees_with_the_compiled_form(name, backend):
    for seed in range(5):
        _, scene = scene_for(name, 2, seed, 0.2)
        fast, slow = (
            solve(scene.anchors, scene.ranges, algorithm=name, backend=b, refine=False)
            for b in ("auto", backend)
        )
        assert slow.position == pytest.approx(fast.position, abs=0.01)
        assert name == "sl_l1_ad" or slow.tight == fast.tight


def test_the_l1_methods_resist_one_long_range():
    names = ["slnn", "sl_l1_ad", "sl_l1_md", "sl_l1_sd", "sl_l1_complex"]
    random, misses = np.random.default_rng(0), []
    for _ in range(60):
        scene = draw(random, 6, 2, 0.04)
        scene.ranges[0] += 1.5
        fixes = [
            solve(scene.anchors, scene.ranges, algorithm=name, sigma=0.04, refine=False)
            for name in names
        ]
        misses.append([np.linalg.norm(fix.position - scene.source) for fix in fixes])
    least_squares_median, ad, *others = np.median(misses, axis=0)
    assert ad < 0.4 * least_squares_median
    assert max(others) < least_squares_median


@pytest.mark.parametrize("name", ["sl_l1_ad", "sl_l1_sd"])
def test_refining_an_l1_method_lowers_the_l1_cost(name):
    gains = []
    for seed in range(6):
        _, scene = scene_for(name, 3, seed, 0.3)
        rough, refined = (
            solve(scene.anchors, scene.ranges, algorithm=name, refine=r) for r in (False, True)
        )
        residuals = distances(scene.anchors, refined.position) - scene.ranges
        assert refined.cost == pytest.approx(np.abs(residuals).sum() / 0.1)
        gains.append(rough.cost - refined.cost)
    assert min(gains) >= 0
    assert max(gains) > 0.1


@pytest.mark.parametrize("hard", [False, True])
def test_sr_ls_is_the_global_minimum_of_its_cost(hard):
    random, scene = scene_for("sr_ls", 2, 0, 2.0)
    cross = np.array([[1.0, 0], [-1, 0], [0, 1], [0, -1]])
    anchors, ranges = (cross, np.full(4, 5.0)) if hard else (scene.anchors, scene.ranges)

    def residuals(point):
        return distances(anchors, point) ** 2 - ranges**2

    searched = min(least_squares(residuals, random.uniform(-15, 15, 2)).cost for _ in range(20))
    found = solve(anchors, ranges, algorithm="sr_ls", refine=False).position
    assert 0.5 * np.sum(residuals(found) ** 2) == pytest.approx(searched, rel=1e-6)


def test_a_solver_that_stops_early_gives_no_pose(monkeypatch):
    monkeypatch.setitem(program.ATTEMPTS, "scs", [{"eps": 1e-9, "max_iters": 3}])
    _, scene = scene_for("slnn", 2, 0, 0.1)
    with pytest.raises(SrclocError, match="scs gave no accurate solution"):
        solve(scene.anchors, scene.ranges, backend="scs")
