import dataclasses
import re

import numpy as np
import pytest
from helpers import errors, expect_failure, poses_of, run, write_anchors, write_ranges, write_table

from srcloc_ros import Settings
from srcloc_ros.evaluation.simulator import Scenario, simulate
from srcloc_ros.io.files.anchors import load_anchors


def calibrate(srcloc, folder, scenario, offsets, with_truth, name="new.csv"):
    simulation = simulate(scenario)
    simulation = dataclasses.replace(
        simulation, ranges=simulation.ranges + np.array(offsets)[simulation.index]
    )
    rows = [(a.id, *a.position, f"/uwb/{a.id}") for a in simulation.anchors]
    files = [
        write_ranges(folder, simulation.rows()),
        "--anchors",
        write_table(folder / "a.csv", ["id", "x", "y", "topic"], rows),
    ]
    truth = ["--truth", write_table(folder / "truth.csv", "txy", simulation.truth)] * with_truth
    outcome = srcloc("calibrate", *files, *truth, "--out", folder / name)
    return outcome.out, load_anchors(Settings(anchors=str(folder / name)))


@pytest.mark.parametrize(("with_truth", "name"), [(True, "new.csv"), (False, "new.yaml")])
def test_calibrate_finds_each_offset_and_the_scale_among_outliers(
    with_truth, name, srcloc, tmp_path
):
    offsets = [0.1, -0.2, 0.9, 0.0, 0.3, 0.2]
    scenario = Scenario(scale=0.03, blocked=0.05, duration=30)
    report, anchors = calibrate(srcloc, tmp_path, scenario, offsets, with_truth, name)
    assert [a.offset for a in anchors] == pytest.approx(offsets, abs=0.05)
    assert [a.scale for a in anchors] == pytest.approx([0.03] * 6, abs=0.007)
    assert anchors.items[0].topic == "/uwb/A0"
    assert report.count("±") == 8
    assert "cannot determine" not in report


@pytest.mark.parametrize(("with_truth", "offset"), [(True, 0.2), (False, 0.0)])
def test_a_still_tag_shows_the_offset_only_at_a_surveyed_spot(with_truth, offset, srcloc, tmp_path):
    report, anchors = calibrate(
        srcloc, tmp_path, Scenario(speed=0, duration=10), [0.2] * 6, with_truth
    )
    assert ("cannot determine" in report) != with_truth
    assert [value for a in anchors for value in (a.offset, a.scale)] == pytest.approx(
        [offset, 0] * 6, abs=0.02
    )


def test_calibrate_takes_no_offset_from_a_range_or_two(srcloc, tmp_path):
    report, anchors = calibrate(srcloc, tmp_path, Scenario(duration=0.2), [2, 0, 0, 0, 0, 0], True)
    assert "cannot determine" in report
    assert anchors.items[0].offset == 0


def test_calibrate_has_no_bound_that_a_real_offset_reaches(srcloc, tmp_path):
    offsets = [30.0, 30.3, 29.8, 30.1, 30.5, 30.0]
    _, anchors = calibrate(srcloc, tmp_path, Scenario(duration=30), offsets, False)
    assert [a.offset for a in anchors] == pytest.approx(offsets, abs=0.15)


@pytest.mark.parametrize("with_truth", [False, True])
@pytest.mark.parametrize(
    ("fault", "finding"),
    [("moved", "A1 seems to have been moved by 1.0"), ("swapped", "A1 and A4 seem"), ("none", "")],
)
def test_calibrate_finds_a_moved_anchor_and_swapped_ids(
    fault, finding, with_truth, srcloc, tmp_path
):
    simulation = simulate(Scenario(duration=30, offset=0.2, blocked=0.05, multipath=0.03))
    anchors = {anchor.id: np.array(anchor.position) for anchor in simulation.anchors}
    if fault == "moved":
        anchors["A1"] += [0.85, -0.6]
    elif fault == "swapped":
        anchors["A1"], anchors["A4"] = anchors["A4"], anchors["A1"]
    files = [
        write_ranges(tmp_path, simulation.rows()),
        "--anchors",
        write_anchors(tmp_path, anchors),
    ]
    files += ["--truth", write_table(tmp_path / "truth.csv", "txy", simulation.truth)] * with_truth
    warnings = srcloc("calibrate", *files, "--out", tmp_path / "new.csv").err
    assert finding in warnings
    assert ("seem" in warnings) == bool(finding)


def four_anchors(folder, seed, **wrong):
    """A drive whose file lists A1 off by the given metres, and the files of the true site."""
    simulation = simulate(Scenario(anchors=4, offset=0.15, multipath=0.02, seed=seed))
    true = {anchor.id: np.array(anchor.position) for anchor in simulation.anchors}
    listed = true | {"A1": true["A1"] + [wrong.get("x", 0), wrong.get("y", 0)]}
    files = write_ranges(folder, simulation.rows()), "--anchors", write_anchors(folder, listed)
    return simulation, true, files


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("wrong", [{"y": 73.8}, {"x": 0.7, "y": -0.7}, {"x": -0.35, "y": 0.35}])
def test_no_bias_is_written_that_rests_on_a_wrong_anchor(wrong, seed, srcloc, tmp_path):
    _, true, files = four_anchors(tmp_path, seed, **wrong)
    outcome = srcloc("calibrate", *files, "--out", tmp_path / "new.csv", range_sigma=0.05)
    assert (outcome.status, (tmp_path / "new.csv").exists()) == (1, False)
    named = re.search(r"A1 seems to have been moved .* to \((.*), (.*?)\)", outcome.err)
    assert [*map(float, named.groups())] == pytest.approx(true["A1"], abs=0.2)


def test_with_a_true_path_the_other_anchors_stand_by_themselves(srcloc, tmp_path):
    simulation, _, files = four_anchors(tmp_path, 0, x=1.0)
    truth = write_table(tmp_path / "truth.csv", "txy", simulation.truth)
    outcome = srcloc("calibrate", *files, "--truth", truth, "--out", tmp_path / "new.csv")
    assert (outcome.status, "A1 seems" in outcome.err) == (0, True)
    anchors = load_anchors(Settings(anchors=str(tmp_path / "new.csv")))
    assert [(a.offset, a.scale) for a in anchors] == [
        pytest.approx((0.15 * (a.id != "A1"), 0), abs=0.02) for a in anchors
    ]


def test_blocked_paths_do_not_turn_into_scale(srcloc, tmp_path):
    scenario = Scenario(blocked=0.3, blocked_by_place=True, offset=0.2)
    _, anchors = calibrate(srcloc, tmp_path, scenario, [0] * 6, True)
    assert [(a.offset, a.scale) for a in anchors] == [pytest.approx((0.2, 0), abs=0.03)] * 6


def test_a_scale_beyond_any_clock_or_sound_speed_is_not_written(srcloc, tmp_path):
    _, anchors = calibrate(srcloc, tmp_path, Scenario(scale=0.25), [0] * 6, True)
    assert [a.scale for a in anchors] == [0] * 6


@pytest.mark.parametrize("stated", [{}, {"offset_std": 0.02, "scale_std": 0.002}])
@pytest.mark.parametrize(("offsets", "scale"), [([-57, -3, -55, 8], 0.0), ([-0.5] * 4, 0.1)])
def test_a_wrong_calibration_is_overruled_or_else_gives_no_pose(offsets, scale, stated, request):
    expect_failure(request, scale > 0, "a scale that is 10 % off takes 25 s to learn")
    simulation = simulate(Scenario(anchors=4, duration=30))
    pairs = zip(simulation.anchors, offsets, strict=True)
    anchors = [dataclasses.replace(a, offset=b, scale=scale, **stated) for a, b in pairs]
    results = run(anchors, simulation.rows(), range_sigma=0.05)[1][150:]
    if scale:
        assert np.median(errors(poses_of(results), simulation.truth)) < 0.07
    else:
        assert (poses_of(results), "fit no position" in results[0].reason) == ([], True)
