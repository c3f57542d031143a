"""Time differences: the solver with a free offset, and the same through the pipeline."""

import json
import math

import numpy as np
import pytest
from helpers import (
    distances,
    errors,
    misleading,
    poses_of,
    run,
    tracks_of,
    write_anchors,
)

from harness.many_start import is_beaten, local_minima, paper_scenes
from srcloc_ros import Localizer, Settings, SrclocError, solve, solve_many
from srcloc_ros.evaluation.scoring import rmse
from srcloc_ros.evaluation.simulator import Scenario, simulate

HALL = np.array([[0, 0], [9, 0], [8, 7], [1, 6], [4, -2], [-2, 3.0]])
NAMED = {f"A{k}": tuple(at) for k, at in enumerate(HALL)}


@pytest.mark.parametrize("algorithm", ["slnn", "sl_l1_ad"])
@pytest.mark.parametrize("offset", [0.0, -40.0, 3e6])
def test_exact_arrivals_give_the_position_and_the_offset(algorithm, offset):
    fix = solve(HALL, distances(HALL, [3, 2]) + offset, algorithm=algorithm, free_offset=True)
    assert [*fix.position, fix.offset] == pytest.approx([3, 2, offset], abs=1e-5)
    assert (fix.certified, fix.ambiguous) == (True, False)


def test_the_covariance_is_fishers_with_the_offset_taken_out():
    directions = (np.array([3, 2]) - HALL) / distances(HALL, [3, 2])[:, None]
    centred = directions - directions.mean(axis=0)
    fix = solve(HALL, distances(HALL, [3, 2]), sigma=0.01, free_offset=True)
    assert fix.covariance == pytest.approx(
        1e-4 * np.linalg.inv(centred.T @ centred), rel=0.02, abs=1e-7
    )
    assert solve(HALL, distances(HALL, [3, 2])).offset == 0


@pytest.mark.parametrize(("n", "m"), [(2, 3), (2, 4), (2, 6), (3, 5), (3, 8)])
@pytest.mark.parametrize("sigma", [0.01, 0.3])
def test_nearly_all_fixes_are_certified_and_no_search_beats_one(n, m, sigma):
    random = np.random.default_rng(m)
    anchors, _, ranges = paper_scenes(random, 150, m, n, sigma)
    fixes = solve_many(anchors, ranges + 7.0, sigma=sigma, free_offset=True)
    searched = local_minima(random, anchors, ranges, free_offset=True)[1].min(axis=1) / sigma**2
    assert fixes.certified.mean() >= (0.95 if m > n + 1 else 0.8)
    assert not np.any(fixes.certified & is_beaten(fixes.cost, searched))
    assert not np.any(is_beaten(fixes.lower_bound, searched))


def test_a_ceiling_has_a_mirror_answer_that_a_bound_or_a_height_settles():
    ceiling, tag = np.column_stack([HALL, np.full(6, 3.0)]), [3, 2, 0.5]
    times = distances(ceiling, tag) + 2.0
    fix = solve(ceiling, times, sigma=0.01, free_offset=True)
    assert [*fix.position, *fix.alternative] == pytest.approx([*tag, 3, 2, 5.5], abs=1e-4)
    above = solve(ceiling, times, sigma=0.01, free_offset=True, bounds=[[-9, -9, 3], [9, 9, 9]])
    assert (above.position[2], above.ambiguous) == (pytest.approx(5.5, abs=1e-4), False)
    known = solve_many(ceiling, [times], free_offset=True, tag_height=0.5)
    assert [*known.position[0], known.offset[0]] == pytest.approx([*tag, 2.0], abs=1e-5)


def test_sl_l1_ad_ignores_a_blocked_path():
    times = distances(HALL, [3, 2]) + 1.5 * np.eye(6)[2]
    assert solve(HALL, times, algorithm="sl_l1_ad", free_offset=True).position == pytest.approx(
        [3, 2], abs=0.01
    )


@pytest.mark.parametrize(
    ("options", "times", "cause"),
    [
        ({"algorithm": "sr_ls"}, distances(HALL, [3, 2]), "sr_ls cannot solve time differences"),
        ({"backend": "scs"}, distances(HALL, [3, 2]), "with backend scs cannot"),
        ({}, [1, 2, *[np.nan] * 4], "needs 3 anchors"),
        ({"sigma": 0.01}, HALL[:, 0] - 0.001 * HALL[:, 1] ** 2, "only its bearing"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_cause(options, times, cause):
    with pytest.raises(SrclocError, match=cause):
        solve(HALL, times, free_offset=True, **options)


def follow(simulation, rows=None, **settings):
    localizer = Localizer(simulation.anchors, Settings(range_sigma=0.05, **settings))
    results = [
        r for row in rows or simulation.differences() for r in localizer.add_difference(*row)
    ]
    return localizer, results + localizer.flush()


@pytest.mark.parametrize("algorithm", ["slnn", "sl_l1_ad"])
@pytest.mark.parametrize("in_turn", [False, True])
def test_differences_with_losses_and_blocked_paths_are_followed(in_turn, algorithm):
    simulation = simulate(Scenario(anchors=8, duration=30, in_turn=in_turn, loss=0.1, blocked=0.03))
    rows = [row for k, row in enumerate(simulation.differences()) if k % 17]
    localizer, results = follow(simulation, rows, algorithm=algorithm)
    assert len(poses_of(results)) > 270
    for items in (poses_of(results), tracks_of(results)):
        assert np.median(errors(items, simulation.truth)) < 0.07
        assert misleading(items, simulation.truth, 2) < 0.01
    assert not localizer.journal.latest


def test_arrival_times_are_told_from_ranges_and_the_advice_works():
    simulation = simulate(Scenario(duration=20))
    simulation.ranges[:] += np.repeat(np.random.default_rng(0).uniform(0, 50, 200), 6)
    localizer, _ = run(simulation.anchors, simulation.rows(), range_sigma=0.05)
    assert "set free_offset to true" in next(iter(localizer.journal.latest.values()))
    localizer, results = run(
        simulation.anchors, simulation.rows(), range_sigma=0.05, free_offset=True
    )
    assert (len(poses_of(results)), localizer.journal.latest) == (200, {})
    assert rmse(errors(poses_of(results), simulation.truth)) < 0.07


@pytest.mark.parametrize("distance", [15, 40, 300])
def test_a_tag_far_outside_is_never_confidently_wrong(distance):
    simulation = simulate(Scenario(distance=distance, duration=20))
    _, results = follow(simulation)
    for items in filter(None, (poses_of(results), tracks_of(results))):
        assert misleading(items, simulation.truth, 2) < 0.02
    assert all(result.pose or result.reason for result in results)


def test_bad_differences_are_dropped_or_refused_by_cause():
    localizer = Localizer(NAMED)
    localizer.add_difference(1.0, "A1", "A0", 12.0)
    assert localizer.journal.drops == {"over the baseline": 1}
    with pytest.raises(SrclocError, match="its own reference"):
        localizer.add_difference(1.0, "A1", "A1", 0.3)
    with pytest.raises(SrclocError, match="ranges and differences are mixed"):
        localizer.add(1.0, "A2", 3.0)
    with pytest.raises(SrclocError, match="from time differences needs at least 3 anchors"):
        Localizer({"a": (0, 0), "b": (5, 0)}, Settings(free_offset=True))


@pytest.mark.parametrize("words", [[], ["--in-turn", "--dimension", 3, "--anchors", 8]])
def test_simulate_replay_and_plan(words, srcloc, tmp_path):
    srcloc("simulate", tmp_path, "--differences", "--duration", 15, *words)
    given, reports = ["--anchors", tmp_path / "anchors.csv"], []
    for source in ("differences.csv", "bag"):
        odometry = "--odometry", tmp_path / "odometry.csv", "--plot", tmp_path / "p.png"
        outcome = srcloc(
            "replay", tmp_path / source, *given, *odometry, "--truth", tmp_path / "truth.csv"
        )
        assert float(outcome.out.partition("track error: RMSE ")[2].split()[0]) < 0.15
        assert "heading at the end: known" in outcome.out
        reports.append(outcome.out.splitlines()[0])
    assert reports[0] == reports[1]
    for command in ("calibrate", "survey"):
        outcome = srcloc(command, tmp_path / "differences.csv", *given, "--out", tmp_path / "n.csv")
        assert (outcome.status, "cannot work from time differences" in outcome.err) == (1, True)
    plans = (srcloc("plan", *given, free_offset=free).out for free in (False, True))
    with_clock, without = (
        float(plan.partition("95th percentile ")[2].split()[0]) for plan in plans
    )
    assert without > 1.05 * with_clock


def test_many_tags_and_text_with_named_fields(srcloc, tmp_path):
    spots, lines = {"cart": [3, 2], "dog": [6, 4]}, []
    for time in np.arange(10) / 10:
        for tag, spot in spots.items():
            ranges = distances(HALL, spot)
            links = [{"to": f"A{k}", "m": ranges[k] - ranges[0]} for k in range(1, 6)]
            lines.append(json.dumps({"t": time, "tag": tag, "ref": "A0", "links": links}) + "\n")
    (tmp_path / "log.txt").write_text("".join(lines))
    fields = {"id_field": "links[].to", "range_field": "links[].m", "reference_field": "ref"}
    fields |= {"tag_field": "tag", "time_field": "t"}
    words = (
        tmp_path / "log.txt",
        "--anchors",
        write_anchors(tmp_path, NAMED),
        "--out",
        tmp_path / "p.csv",
    )
    assert srcloc("replay", *words, tags="*", **fields).status == 0
    rows = np.genfromtxt(
        tmp_path / "p.csv", delimiter=",", names=True, dtype=None, encoding="utf-8"
    )
    assert len(rows) == 20
    assert [[r["x"], r["y"]] for r in rows] == [
        pytest.approx(spots[r["tag"]], abs=0.01) for r in rows
    ]


def test_a_fix_that_is_far_from_the_track_is_not_localized():
    statuses = set()
    for seed in range(3):
        outside = Scenario(seed, anchors=4, sigma=0.1, distance=11.0, path_size=4.0, duration=30)
        simulation = simulate(outside)
        localizer = Localizer(simulation.anchors, Settings(range_sigma=0.1))
        results = [r for row in simulation.differences() for r in localizer.add_difference(*row)]
        far = (r for r in results if r.pose and math.dist(r.pose.position, r.track.position) > 3.0)
        statuses |= {result.status for result in far}
    assert statuses == {"degraded"}
