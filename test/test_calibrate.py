import dataclasses

import numpy as np
import pytest
from helpers import write_anchors, write_ranges, write_table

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


@pytest.mark.parametrize(
    ("with_truth", "offset", "unknown"),
    [(True, 0.2, "the scale"), (False, 0.0, "the offset of A0")],
)
def test_calibrate_says_what_a_still_tag_cannot_show(with_truth, offset, unknown, srcloc, tmp_path):
    report, anchors = calibrate(
        srcloc, tmp_path, Scenario(speed=0, duration=10), [0.2] * 6, with_truth
    )
    assert f"cannot determine {unknown}" in report
    assert [value for a in anchors for value in (a.offset, a.scale)] == pytest.approx(
        [offset, 0] * 6, abs=0.02
    )


def test_calibrate_takes_no_offset_from_a_range_or_two(srcloc, tmp_path):
    report, anchors = calibrate(srcloc, tmp_path, Scenario(duration=0.2), [2, 0, 0, 0, 0, 0], True)
    assert "cannot determine the offset of A0" in report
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
