"""What the filter has learnt never overrules ranges that are right."""

import dataclasses

import numpy as np
import pytest
from helpers import (
    bursts,
    errors,
    every_tenth,
    expect_failure,
    feed,
    misleading,
    poses_of,
    run,
    run_with_odometry,
    tracks_of,
)

from srcloc_ros import Localizer, Settings, solve
from srcloc_ros.evaluation.scoring import rmse
from srcloc_ros.evaluation.simulator import Scenario, simulate
from srcloc_ros.pipeline.models.tuning import TUNING
from srcloc_ros.pipeline.smoothing import Smoother

SEEDS = pytest.mark.parametrize("seed", range(4))
HALL = Scenario(anchors=4, size=15, duration=60, speed=0.7)
# Sites on which an offset looks like a move, or the last set says nothing of the next.
CLEAN = {
    "ceiling": (Scenario(dimension=3, anchors=4, heights=(3, 3), duration=40), {"z_max": 2.9}),
    "cluster": (Scenario(anchors=4, size=1.5, distance=4, path_size=3, duration=40), {}),
    "sparse pings": (Scenario(anchors=5, size=200, rate=1 / 200, duration=4e4, sigma=0.4), {}),
}


def solved(simulation, sigma, z_max=np.inf):
    anchors = np.array([anchor.position for anchor in simulation.anchors])
    bounds = np.full((2, anchors.shape[1]), [[-np.inf], [np.inf]])
    bounds[1, -1] = z_max
    sets = simulation.ranges.reshape(-1, len(anchors))
    return np.array([solve(anchors, row, sigma=sigma, bounds=bounds).position for row in sets])


@SEEDS
@pytest.mark.parametrize("name", CLEAN)
def test_clean_sets_are_published_as_solve_gives_them(name, seed):
    scenario, bounds = CLEAN[name]
    simulation, n = simulate(dataclasses.replace(scenario, seed=seed)), scenario.dimension
    _, results = run(simulation.anchors, simulation.rows(), range_sigma=scenario.sigma, **bounds)
    poses, plain = poses_of(results), solved(simulation, scenario.sigma, **bounds)
    assert len(poses) == len(plain)
    as_measured = np.array([not pose.corrected for pose in poses])
    assert as_measured.mean() > 0.85
    positions = np.array([pose.position[:n] for pose in poses])
    np.testing.assert_allclose(
        positions[as_measured], plain[as_measured], atol=1e-3 * scenario.sigma
    )
    copies = [dataclasses.replace(pose, position=at) for pose, at in zip(poses, plain, strict=True)]
    least = rmse(errors(copies, simulation.truth))
    assert rmse(errors(poses, simulation.truth)) < 1.1 * least
    assert rmse(errors(tracks_of(results), simulation.truth)) < 1.4 * least


@SEEDS
def test_a_bias_that_the_residuals_show_is_taken_off_within_a_few_sets(seed):
    simulation = simulate(dataclasses.replace(HALL, seed=seed, offset=0.25, duration=10))
    poses = poses_of(run(simulation.anchors, simulation.rows(), range_sigma=0.05)[1])
    assert all(pose.corrected for pose in poses[5:])


@SEEDS
def test_an_offset_that_no_residual_shows_is_in_the_covariance(seed):
    simulation = simulate(dataclasses.replace(CLEAN["cluster"][0], seed=seed, offset=0.2))
    results = run(simulation.anchors, simulation.rows(), range_sigma=0.05)[1]
    assert misleading(tracks_of(results), simulation.truth, 2) < 0.05


@SEEDS
@pytest.mark.parametrize("offset", [0.0, 0.2])
@pytest.mark.parametrize("anchors", [4, 6])
def test_the_filter_yields_at_once_to_a_set_that_fits_elsewhere(anchors, offset, seed):
    simulation = simulate(dataclasses.replace(HALL, seed=seed, anchors=anchors, offset=offset))
    places = np.array([anchor.position for anchor in simulation.anchors])
    here = simulation.truth[simulation.truth[:, 0] < simulation.times[0] + 30][-1, 1:3]
    there = here + np.sign(places.mean(axis=0) - here) * [2.1, 3.3]
    late = simulation.times >= simulation.times[0] + 30
    noise = np.random.default_rng(seed).normal(offset, 0.05, late.sum())
    simulation.ranges[late] = np.linalg.norm(places - there, axis=1)[simulation.index[late]] + noise
    results = run(simulation.anchors, simulation.rows(), range_sigma=0.05)[1]
    for result in results[-late.sum() // anchors :][:10]:
        assert result.pose.position[:2] == pytest.approx(there, abs=0.35)
        assert result.track.position[:2] == pytest.approx(there, abs=0.35)


@SEEDS
def test_a_range_that_the_fix_needs_is_not_replaced_by_its_prediction(seed):
    simulation = simulate(dataclasses.replace(HALL, seed=seed, anchors=3, duration=10))
    simulation.ranges[-41::3] += 1.0
    pose = poses_of(run(simulation.anchors, simulation.rows(), range_sigma=0.05)[1])[-1]
    assert pose.rejected == {}
    assert pose.ranges["A1"] == pytest.approx(simulation.ranges[-2], abs=0.1)


def upset(seed, kind, anchors=4, since=30):
    """Which anchor goes wrong, and the run."""
    scenario = dataclasses.replace(HALL, seed=seed, anchors=anchors, offset=0.1 * (seed % 2))
    simulation, bad = simulate(scenario), seed % anchors
    late = (simulation.times > simulation.times[0] + since) & (simulation.index == bad)
    if kind == "blocked":
        simulation.ranges[late] += 1.5
    else:
        path = np.column_stack(
            [np.interp(simulation.times[late], *simulation.truth.T[[0, k]]) for k in (1, 2)]
        )
        listed = np.array(simulation.anchors[bad].position)
        outward = (listed - path.mean(axis=0)) / np.linalg.norm(listed - path.mean(axis=0))
        moved = listed + np.array([[0.6, -0.8], [0.8, 0.6]]) @ outward * 2.0
        simulation.ranges[late] += np.linalg.norm(path - moved, axis=1) - np.linalg.norm(
            path - listed, axis=1
        )
    return bad, simulation


@SEEDS
@pytest.mark.parametrize("odometry", [True, False])
@pytest.mark.parametrize("kind", ["blocked", "moved"])
def test_a_change_at_one_anchor_does_not_move_the_tag(kind, odometry, seed):
    _, simulation = upset(seed, kind)
    results = run_with_odometry(
        simulation, None, None if odometry else np.zeros((0, 5)), range_sigma=0.05
    )[1]
    late = tracks_of(results)[290:]
    assert errors(late, simulation.truth).max() < 0.35
    assert misleading(late, simulation.truth, 2) == 0


@SEEDS
@pytest.mark.parametrize("kind", ["blocked", "moved"])
def test_that_anchor_is_named_within_15_s(kind, seed):
    bad, simulation = upset(seed, kind)
    localizer, start = (
        Localizer(simulation.anchors, Settings(range_sigma=0.05)),
        simulation.times[0],
    )
    feed(localizer, [row for row in simulation.rows() if row[0] < start + 30])
    assert not localizer.journal.latest
    feed(localizer, [row for row in simulation.rows() if start + 30 <= row[0] < start + 45])
    assert list(localizer.summary().faults) == [bad]
    assert f"A{bad}" in " ".join(localizer.journal.latest.values())


@SEEDS
def test_while_any_anchor_may_be_the_wrong_one_the_covariance_spans_the_candidates(seed, request):
    expect_failure(request, seed > 0, "at rest, a bias explains one long range of three better")
    anchors, tag, times = {"a": (0, 0), "b": (12, 0), "c": (5, 10)}, [5.0, 3.0], every_tenth(1, 21)
    noise = iter(np.random.default_rng(seed).normal(0, 0.05, 3 * len(times)))
    rows = bursts(times, anchors, lambda _: tag)
    rows = [(t, k, r + next(noise) + 1.5 * (k == "abc"[seed % 3])) for t, k, r in rows]
    localizer, results = run(anchors, rows, range_sigma=0.05)
    assert misleading(tracks_of(results), np.array([[0, *tag], [30, *tag]]), 2) < 0.05
    assert set(localizer.summary().faults) <= {seed % 3}


@SEEDS
@pytest.mark.parametrize("since", [0, 12])
def test_a_blocked_path_among_differences_is_no_wrong_unit(since, seed):
    simulation = simulate(Scenario(seed=seed, anchors=4, size=5, speed=0.2, rate=5, duration=60))
    seconds = simulation.times - simulation.times[0]
    simulation.ranges[(simulation.index == 2) & (since <= seconds) & (seconds < 30)] += 2.0
    localizer, results = Localizer(simulation.anchors), []
    for row in simulation.differences():
        results += localizer.add_difference(*row)
    assert "unit" not in localizer.journal.counts
    assert all(result.pose for result in results[-140:])


@SEEDS
@pytest.mark.parametrize("differences", [False, True])
def test_no_height_is_advised_where_the_layout_hardly_shows_it(differences, seed):
    """Errors that last, on a site so wide that metres of height change little."""
    simulation = simulate(
        Scenario(seed=seed, size=80, speed=3, sigma=0.1, multipath=0.6, anchors=5)
    )
    anchors = {anchor.id: (*anchor.position, 3.0) for anchor in simulation.anchors}
    localizer = Localizer(anchors, Settings(tag_height=2.0))
    for row in simulation.differences() if differences else simulation.rows():
        (localizer.add_difference if differences else localizer.add)(*row)
    assert "height" not in localizer.journal.counts


def test_a_custom_tuning_reaches_the_first_fit_and_the_smoother():
    simulation = simulate(Scenario(duration=5))
    simulation.ranges[0] += 0.8

    def outputs(**changes):
        localizer = Localizer(simulation.anchors, tuning=dataclasses.replace(TUNING, **changes))
        smoother, results = Smoother(), []
        for row in simulation.rows():
            for result in localizer.add(*row):
                smoother.take(localizer, result)
                results.append(result)
        return results[0].track.covariance[0, 0], [t.covariance[0, 0] for t in smoother.tracks()]

    first, smoothed = outputs()
    assert outputs(excess_range=20.0)[0] != pytest.approx(first, rel=0.01)
    # Were a backward run left with the defaults, it would keep the fused covariance narrow.
    assert np.median(np.divide(outputs(inflation=200.0, white_inflation=150.0)[1], smoothed)) > 50
