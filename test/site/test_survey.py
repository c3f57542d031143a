import dataclasses
import itertools

import numpy as np
import pymap3d
import pytest
from helpers import bursts, write_anchors, write_ranges, write_table
from scipy.spatial.distance import pdist, squareform

from bench.recordings.catalog import OF_RANGES, SOURCES
from harness.surveys import shape_error, table_of
from srcloc_ros.evaluation.simulator import Scenario, simulate
from srcloc_ros.site.from_distances import survey_distances

HALL = np.array([[0, 0], [9, 0], [8, 7], [1, 6], [4, 3.5], [5, -2]])


@pytest.fixture
def survey(srcloc, tmp_path):
    def run(*words, axes="xy", **settings):
        out = tmp_path / "new.csv"
        outcome = srcloc("survey", *words, "--out", out, **settings)
        assert outcome.status == 0, outcome.err
        return table_of(out, axes), table_of(out, axes, "_std"), outcome.out

    return run


def measured(folder, points, pairs=None, errors=0.0):
    pairs = pairs or list(itertools.combinations(range(len(points)), 2))
    lengths = np.array([np.linalg.norm(points[a] - points[b]) for a, b in pairs]) + errors
    rows = [(f"A{a}", f"A{b}", r) for (a, b), r in zip(pairs, lengths, strict=True)]
    return "--distances", write_table(folder / "d.csv", ["from", "to", "range"], rows)


def given(folder, header, rows):
    return "--anchors", write_table(folder / "given.csv", header, rows)


@pytest.mark.parametrize("seed", range(5))
def test_nine_anchors_with_pairs_missing_and_one_wrong(seed, survey, tmp_path):
    random = np.random.default_rng(seed)
    points = random.uniform(0, [20, 12, 3], (9, 3)).round(3)
    pairs = random.permutation(list(itertools.combinations(range(9), 2)))[:30].tolist()
    errors = random.normal(0, 0.03, 30) + 2.5 * np.eye(30)[0]
    heights = given(tmp_path, ["id", "z"], [(f"A{k}", z) for k, z in enumerate(points[:, 2])])
    found, deviations, report = survey(
        *measured(tmp_path, points, pairs, errors), *heights, axes="xyz"
    )
    assert shape_error(found[:, :2], points[:, :2]) < 0.06
    assert (found[:, 2].tolist(), deviations[:, 2].max()) == (points[:, 2].tolist(), 0)
    assert "again: A{}–A{} (+2.".format(*pairs[0]) in report


@pytest.mark.parametrize("first", ["", "A"])
def test_a_square_table_and_the_stated_convention(first, survey, tmp_path):
    names = [f"{first}{k}" for k in range(6)]
    rows = [(name, *row) for name, row in zip(names, np.triu(squareform(pdist(HALL))), strict=True)]
    table = write_table(tmp_path / "d.csv", ["", *names], rows)
    found, _, report = survey("--distances", table, "--plot", tmp_path / "s.png")
    assert found == pytest.approx(HALL, abs=0.005)
    assert f"{first}2 lies towards +y" in report


def test_known_anchors_are_kept_and_fix_the_frame(survey, tmp_path):
    moved = HALL @ np.array([[0.6, 0.8], [-0.8, 0.6]]) + [100, 200]
    known = given(tmp_path, ["id", "x", "y"], [("A0", *moved[0]), ("A1", *moved[1])])
    found, deviations, _ = survey(*measured(tmp_path, HALL), *known)
    assert found == pytest.approx(moved, abs=0.005)
    assert deviations[:2].max() == 0 < deviations[2:].min()


def test_heights_and_an_offset_are_found_where_the_distances_demand_them(survey, tmp_path):
    points = np.random.default_rng(0).uniform(0, 10, (10, 3))
    found, _, report = survey(*measured(tmp_path, points, errors=0.5), axes="xyz", range_sigma=0.02)
    assert shape_error(found, points) < 0.02
    assert "every distance reads +0.50" in report or "every distance reads +0.49" in report


@pytest.mark.parametrize(("links", "cause"), [([0], "can flex"), ([0, 1], "two shapes fit")])
def test_what_distances_leave_open_is_named_with_its_cure(links, cause, survey, srcloc, tmp_path):
    pairs = [*itertools.combinations(range(5), 2), *((k, 5) for k in links)]
    _, deviations, report = survey(*measured(tmp_path, HALL, pairs))
    assert np.isinf(deviations).any(axis=1).tolist() == [False] * 5 + [True]
    assert all(text in report for text in (cause, "Measure A", "–A5"))
    ranges = write_ranges(tmp_path, bursts([1, 2], {f"A{k}": at for k, at in enumerate(HALL)}))
    assert "A5 undetermined" in srcloc("replay", ranges, "--anchors", tmp_path / "new.csv").err


def drive(folder, scenario):
    simulation = simulate(scenario)
    truth = write_table(folder / "truth.csv", "txyz"[: 1 + scenario.dimension], simulation.truth)
    points = np.array([anchor.position for anchor in simulation.anchors])
    return simulation, points, write_ranges(folder, simulation.rows()), truth


@pytest.mark.parametrize(("scale", "most"), [(0.0, 0.1), (0.02, 0.25), (0.06, 0.25)])
def test_a_known_path_places_the_anchors_in_its_frame(scale, most, survey, tmp_path):
    scenario = Scenario(duration=40, offset=0.3, scale=scale, blocked=0.1, multipath=0.03)
    _, points, ranges, truth = drive(tmp_path, scenario)
    found, deviations, _ = survey(ranges, "--truth", truth, "--plot", tmp_path / "s.png")
    assert np.abs(found - points).max() < most
    assert np.mean(np.abs(found - points) < 4 * deviations) > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_a_survey_among_blocked_paths_settles(seed, survey, tmp_path):
    """Heights over a level path made whole steps overshoot, so rounding decided the result."""
    scenario = Scenario(seed=seed, size=30, width=3, sigma=1, blocked=0.4, blocked_length=15)
    _, _, ranges, truth = drive(tmp_path, dataclasses.replace(scenario, blocked_by_place=True))
    found = [
        survey(ranges, "--truth", truth, range_sigma=s, tag_height=0)[0] for s in (1, 1 + 1e-7)
    ]
    assert found[0] == pytest.approx(found[1], abs=0.02)


def test_a_boat_circles_one_transponder(survey, tmp_path):
    times = np.arange(300.0)
    east, north = (60 + 0.2 * times) * np.cos(times / 20), (60 + 0.2 * times) * np.sin(times / 20)
    noise = np.random.default_rng(0).normal(0, 0.3, len(times))
    slant = np.sqrt((east - 20) ** 2 + (north + 10) ** 2 + 80**2) + noise
    lat, lon, _ = pymap3d.enu2geodetic(east, north, 0, 60, 10, 0)
    truth = write_table(
        tmp_path / "gnss.csv", ["t", "lat", "lon"], zip(times, lat, lon, strict=True)
    )
    words = write_ranges(tmp_path, zip(times, ["T"] * 300, slant, strict=True)), "--truth", truth
    found, deviations, report = survey(*words, axes="xyz", origin="60,10,0", range_sigma=0.3)
    assert found[0] == pytest.approx([20, -10, -80], abs=3)
    assert (deviations[0, 2], "mirror image" in report) == (np.inf, True)
    assert table_of(tmp_path / "new.csv", ["lat"])[0] == pytest.approx(60 - 10 / 111_412, abs=1e-5)
    depth = given(tmp_path, ["id", "z"], [("T", -80)])
    found, deviations, _ = survey(*words, *depth, axes="xyz", origin="60,10,0", range_sigma=0.3)
    assert (found[0], deviations[0, 2]) == (pytest.approx([20, -10, -80], abs=0.3), 0)


def test_a_still_tag_determines_nothing(survey, tmp_path):
    _, _, ranges, truth = drive(tmp_path, Scenario(speed=0, duration=5))
    assert np.isinf(survey(ranges, "--truth", truth)[1]).all()


@pytest.mark.parametrize(("scale", "with_odometry"), [(0.0, False), (0.05, True)])
def test_a_drive_improves_a_sketch(scale, with_odometry, survey, tmp_path):
    simulation, points, ranges, _ = drive(tmp_path, Scenario(anchors=8, duration=30, scale=scale))
    sketch = points + np.random.default_rng(0).normal(0, 0.4, points.shape)
    words = [
        ranges,
        "--anchors",
        write_anchors(tmp_path, {f"A{k}": at for k, at in enumerate(sketch)}),
    ]
    odometry = write_table(tmp_path / "odometry.csv", [*"txyz", "yaw"], simulation.odometry)
    found, deviations, report = survey(*words, *["--odometry", odometry] * with_odometry)
    # Nothing shows which of two rulers is wrong, so the deviations have to span that.
    assert shape_error(found, points) < (2.5 * np.hypot(*deviations.T).mean() if scale else 0.1)
    assert ("taken as the ruler" in report) == with_odometry
    assert ("undetermined: the scale" in report) != with_odometry


def test_the_real_sites(recording, survey):
    within, level = [], []
    for name in OF_RANGES:
        folder, settings = recording(name), SOURCES[name].settings
        axes = "xyz"[: settings["dimension"]]
        words = folder / "ranges.csv", "--truth", folder / "truth.csv"
        found, deviations, _ = survey(*words, axes=axes, **settings)
        misses = found - table_of(folder / "anchors.csv", axes)
        within += (np.abs(misses) <= 4 * deviations)[np.isfinite(deviations)].tolist()
        level += np.isfinite(deviations[:, :2]).ravel().tolist()
        assert name != "plaza2" or np.linalg.norm(misses) / len(misses) ** 0.5 < 0.15
    assert np.mean(within) >= 0.95
    assert np.mean(level) >= 0.7


@pytest.mark.parametrize(
    "words", ["", "r.csv", "r.csv --distances d.csv", "--distances d --truth t"]
)
def test_a_survey_of_no_kind_is_wrong_usage(words, srcloc):
    assert srcloc("survey", *words.split(), "--out", "new.csv").status == 2


@pytest.mark.parametrize("shrunk", [0.9, 1.1])
def test_a_sketch_of_the_wrong_size_is_not_taken_for_a_ruler(shrunk, survey, tmp_path):
    _, points, ranges, _ = drive(tmp_path, Scenario(anchors=8, duration=30))
    sketch = shrunk * points + np.random.default_rng(0).normal(0, 0.4, points.shape)
    rough = write_anchors(tmp_path, {f"A{k}": at for k, at in enumerate(sketch)})
    found, _, report = survey(ranges, "--anchors", rough)
    assert shape_error(found, points) < 0.1
    assert "undetermined: the scale" in report


FOUR = np.array([[0, 0], [8, 0], [8.5, 6], [0.5, 5]])


def test_four_sides_and_a_diagonal_keep_to_the_convention(survey, tmp_path):
    pairs = [(0, 1), (1, 2), (2, 3), (0, 3), (0, 2)]
    assert survey(*measured(tmp_path, FOUR, pairs))[0] == pytest.approx(FOUR, abs=0.005)


def test_staggered_anchors_with_no_heights_are_told_of(survey, tmp_path):
    points = np.column_stack([HALL, [0.3, 2.8, 0.3, 2.8, 2.8, 0.3]])
    report = survey(*measured(tmp_path, points), range_sigma=0.02)[2]
    assert "the frame may be tilted: give their heights" in report
    heights = given(tmp_path, ["id", "z"], [(f"A{k}", z) for k, z in enumerate(points[:, 2])])
    found, _, report = survey(*measured(tmp_path, points), *heights, axes="xyz", range_sigma=0.02)
    assert (found, "tilted" in report) == (pytest.approx(points, abs=0.01), False)


@pytest.mark.parametrize(("heights", "errors"), [([0, 2.5, 0, 2.5], 0), ([0] * 4, np.eye(6)[1])])
def test_four_anchors_that_do_not_fit_blame_no_one_distance(heights, errors, survey, tmp_path):
    points = np.column_stack([FOUR, heights])
    _, deviations, report = survey(*measured(tmp_path, points, errors=errors), range_sigma=0.02)
    assert "too few to show why. If the anchors are not level" in report
    assert not any(text in report for text in ("count for little", "measure more pairs"))
    assert deviations[2].min() > 0.1


def test_a_distance_that_may_be_the_wrong_one_is_not_drawn_as_good():
    pairs = list(itertools.combinations(range(4), 2))
    rows = [
        (a, b, length) for (a, b), length in zip(pairs, pdist(FOUR) + np.eye(6)[1], strict=True)
    ]
    assert survey_distances([*"abcd"], np.full((4, 3), np.nan), rows, 0.02, None).residuals.suspect[
        1
    ]


def test_with_every_pair_measured_no_more_are_asked_for(survey, tmp_path):
    assert "measure those twice" in survey(*measured(tmp_path, FOUR[:3]))[2]
