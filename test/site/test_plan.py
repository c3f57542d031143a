import numpy as np
import pytest
from helpers import CEILING, ROOM, distances, write_anchors

from srcloc_ros import solve_many

BOX = {
    "a": (0, 0, 0.3),
    "b": (8, 0, 3),
    "c": (8, 6, 0.3),
    "d": (0, 6, 3),
    "e": (4, 0, 4),
    "f": (4, 6, 4),
}


@pytest.fixture
def plan(srcloc, tmp_path):
    def run(anchors, *words, **settings):
        files = ["--anchors", write_anchors(tmp_path, anchors), "--out", tmp_path / "plan.csv"]
        outcome = srcloc("plan", *files, *words, **settings)
        return np.genfromtxt(tmp_path / "plan.csv", delimiter=",", names=True), outcome.out

    return run


@pytest.mark.parametrize(("anchors", "height"), [(ROOM, None), (BOX, None), (CEILING, 1.2)])
def test_the_figures_are_those_of_simulated_fixes(anchors, height, plan, tmp_path):
    known = {"tag_height": height} if height else {}
    table, _ = plan(anchors, "--plot", tmp_path / "map.png", range_sigma=0.02, **known)
    random, n = np.random.default_rng(0), len(anchors[next(iter(anchors))])
    for row in random.choice(table, 12):
        point = np.array([row["x"], row["y"], row["z"]])[:n]
        ranges = distances(anchors, point) + random.normal(0, 0.02, (2000, len(anchors)))
        misses = solve_many(list(anchors.values()), ranges, **known).position - point
        squares = np.nanmean(misses**2, axis=0)
        assert squares[:2].sum() ** 0.5 == pytest.approx(row["horizontal"], rel=0.1)
        assert anchors is not BOX or squares[2] ** 0.5 == pytest.approx(row["vertical"], rel=0.1)


def test_a_flat_ceiling_is_mirrored_until_bounded_and_wants_a_low_anchor(plan):
    table, report = plan(CEILING)
    assert table["mirrored"].all() and table["fragile"].all()
    assert ", 0.30)" in report
    assert not plan(CEILING, z_max=2.6)[0]["mirrored"].any()


def test_beyond_the_radios_reach_there_is_no_fix(plan):
    table, _ = plan(ROOM, "--reach", 7)
    heard = np.array([np.sum(distances(ROOM, (row["x"], row["y"])) <= 7) for row in table])
    assert np.array_equal(np.isnan(table["horizontal"]), heard < 3)
    assert np.array_equal(table["fragile"] > 0, heard == 3)


def test_a_reach_that_is_too_short_is_named_and_its_spacing_works(srcloc, tmp_path):
    hall = {"a": (0, 0), "b": (30, 0), "c": (30, 20), "d": (0, 20)}
    report = srcloc("plan", "--anchors", write_anchors(tmp_path, hall), "--reach", 5).out
    assert "5 m is too short" in report and "at most 3 m apart" in report
    assert "would help most" not in report
    grid = {f"{x}_{y}": (x, y) for x in range(0, 31, 3) for y in range(0, 22, 3)}
    words = "--anchors", write_anchors(tmp_path, grid), "--reach", 5
    assert "no fix in 0% of" in srcloc("plan", *words, x_min=0, x_max=30, y_min=0, y_max=21).out
