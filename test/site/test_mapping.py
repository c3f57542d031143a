"""Surveys from a drive alone, and a site's health, in a small simulated warehouse."""

import dataclasses
import json

import numpy as np
import pytest
from helpers import write_anchors, write_ranges, write_table

from harness.surveys import rows_by_id, shape_error, table_of
from srcloc_ros import Localizer, Settings
from srcloc_ros.evaluation.simulator import WAREHOUSE, Scenario, simulate
from srcloc_ros.io.files.anchors import load_anchors
from srcloc_ros.io.files.state import read_state, write_state
from srcloc_ros.pipeline.integrity.reach import Reach
from srcloc_ros.pipeline.types.anchors import Anchors
from srcloc_ros.pipeline.types.hint import Hint, Memory
from srcloc_ros.pipeline.types.results import Bias

SMALL = dataclasses.replace(WAREHOUSE, size=50.0, anchors=16, duration=150.0, reach=22.0)
HEIGHT = {"tag_height": SMALL.tag_height}


def true_places(simulation):
    return {anchor.id: np.array(anchor.position) for anchor in simulation.anchors}


def in_id_order(places):
    return np.array([places[name] for name in sorted(places)])


def recording(folder, simulation, rows=None):
    odometry = write_table(folder / "odometry.csv", [*"txyz", "yaw"], simulation.odometry)
    return write_ranges(folder, rows or simulation.rows()), "--odometry", odometry


def with_moved(simulation, name, shift):
    """Return the ranges as they read once an anchor has been moved."""
    tags = np.column_stack(
        [np.interp(simulation.times, simulation.truth[:, 0], a) for a in simulation.truth.T[1:]]
    )
    place = true_places(simulation)[name]
    more = np.linalg.norm(tags - place - shift, axis=1) - np.linalg.norm(tags - place, axis=1)
    pairs = zip(simulation.rows(), more.tolist(), strict=True)
    return [(t, k, r + change * (k == name)) for (t, k, r), change in pairs]


@pytest.fixture
def survey(srcloc, tmp_path):
    def run(*words, out="new.csv", **settings):
        outcome = srcloc("survey", *words, "--out", tmp_path / out, **settings)
        assert outcome.status == 0, outcome.err
        return table_of(tmp_path / out, "xy"), table_of(tmp_path / out, "xy", "_std"), outcome.out

    return run


@pytest.mark.parametrize("seed", range(2))
def test_a_bag_alone_gives_the_anchors_in_the_first_poses_frame(seed, survey, srcloc, tmp_path):
    words = "--size", 50, "--anchors", 16, "--duration", 150, "--seed", seed
    assert srcloc("simulate", tmp_path / "run", "--warehouse", *words).status == 0
    bag, true = tmp_path / "run/bag", table_of(tmp_path / "run/anchors.csv", "xyz")
    found, deviations, report = survey(bag, "--odometry", bag, **HEIGHT)
    assert shape_error(found, true[:, :2]) < min(0.3, 2 * np.hypot(*deviations.T).mean())
    _, x, y, _, yaw = np.loadtxt(tmp_path / "run/truth.csv", delimiter=",", skiprows=1)[0]
    ahead = (true[:, 0] - x + 1j * (true[:, 1] - y)) * np.exp(-1j * yaw)
    assert np.abs(found @ [1, 1j] - ahead).max() < 1.5
    assert table_of(tmp_path / "new.csv", "z")[:, 0] == pytest.approx(true[:, 2], abs=0.7)
    assert table_of(tmp_path / "new.csv", "z", "_std").min() > 0.03
    assert "the frame is the first pose's" in report


@pytest.mark.parametrize("antennas", [1, 2])
def test_a_room_in_2d_with_one_antenna_or_two(antennas, survey, tmp_path):
    simulation = simulate(Scenario(antennas=antennas, baseline=0.8, offset=0.1, duration=40))
    ranges, *odometry = recording(tmp_path, simulation)
    write_table(ranges, ["t", "anchor", "range", "tag"], simulation.rows_by_antenna())
    places = [(antenna.id, *antenna.place) for antenna in simulation.antennas]
    file = write_table(tmp_path / "antennas.csv", ["id", *"xyz"], places)
    found, _, _ = survey(ranges, *odometry, antennas=file)
    assert shape_error(found, in_id_order(true_places(simulation))[:, :2]) < 0.08
    assert "z" not in rows_by_id(tmp_path / "new.csv")[0]


def test_a_good_file_stays_and_a_rough_one_is_improved_and_completed(survey, tmp_path):
    simulation, random = simulate(SMALL), np.random.default_rng(0)
    true, words = true_places(simulation), recording(tmp_path, simulate(SMALL))
    found, _, _ = survey(*words, "--anchors", write_anchors(tmp_path, true), **HEIGHT)
    assert found == pytest.approx(in_id_order(true)[:, :2], abs=1e-3)
    plan = {k: at + [*random.normal(0, 0.8, 2), 0] for k, at in true.items() if k != "A5"}
    found, deviations, report = survey(*words, "--anchors", write_anchors(tmp_path, plan), **HEIGHT)
    assert shape_error(found, in_id_order(true)[:, :2]) < 0.3
    assert np.all(np.abs(found - in_id_order(true)[:, :2]) < 4 * deviations)
    assert "new: A5" in report
    again = survey(*words, "--anchors", tmp_path / "new.csv", out="again.csv", **HEIGHT)
    assert (again[0].tolist(), again[1].tolist()) == (found.tolist(), deviations.tolist())


def test_next_weeks_drive_finds_the_moved_and_the_new_anchor_and_leaves_the_rest(survey, tmp_path):
    simulation = simulate(SMALL)
    true, rows = true_places(simulation), with_moved(simulation, "A7", [1.5, -1.0, 0.0])
    listed = [(k, *at, 0.15, 0.15, 0.15) for k, at in true.items() if k != "A4"]
    file = write_table(tmp_path / "old.csv", ["id", *"xyz", "x_std", "y_std", "z_std"], listed)
    found, _, report = survey(*recording(tmp_path, simulation, rows), "--anchors", file, **HEIGHT)
    assert ("A7 seems to have been moved" in report, "new: A4" in report) == (True, True)
    assert report.count("as listed") == 14
    true["A7"] += [1.5, -1.0, 0.0]
    assert np.abs(found - in_id_order(true)[:, :2]).max() < 0.5


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"speed": 0.0}, "does not move"), ({"duration": 20.0}, "Drive around a corner")],
)
def test_a_drive_that_shows_nothing_says_what_is_missing(change, cause, srcloc, tmp_path):
    simulation = simulate(dataclasses.replace(SMALL, **change))
    rows = [row for row in simulation.rows() if row[0] > 4.0]  # from past the first corner
    words = *recording(tmp_path, simulation, rows), "--out", tmp_path / "new.csv"
    outcome = srcloc("survey", *words, **HEIGHT)
    assert (outcome.status, cause in outcome.err) == (1, True), outcome.err
    assert not (tmp_path / "new.csv").exists()


def test_calibrate_finds_one_long_anchor_and_one_moved_among_many(srcloc, tmp_path):
    simulation = simulate(SMALL)
    true = true_places(simulation)
    rows = [(t, k, r + 0.9 * (k == "A9")) for t, k, r in with_moved(simulation, "A4", [2, 0, 0])]
    words = *recording(tmp_path, simulation, rows), "--anchors", write_anchors(tmp_path, true)
    report, out = tmp_path / "report.json", tmp_path / "new.csv"
    outcome = srcloc("calibrate", *words, "--out", out, "--report", report, **HEIGHT)
    offsets = {row["id"]: float(row["offset"]) for row in rows_by_id(out)}
    assert offsets["A9"] - offsets["A10"] == pytest.approx(0.9, abs=0.2)
    assert outcome.err.count("seems to have been moved") == 1
    figures = json.loads(report.read_text())
    place = [figures["anchor_A4/x"], figures["anchor_A4/y"]]
    assert place == pytest.approx(true["A4"][:2] + [2, 0], abs=0.4)


def test_replay_lists_a_dead_and_a_moved_anchor_first_and_blames_no_odometry(srcloc, tmp_path):
    simulation, report = simulate(SMALL), tmp_path / "report.json"
    true = true_places(simulation)
    rows = [row for row in with_moved(simulation, "A4", [4, 0, 0]) if row[1] != "A10"]
    words = *recording(tmp_path, simulation, rows), "--anchors", write_anchors(tmp_path, true)
    outcome = srcloc("replay", *words, "--report", report, "--plot", tmp_path / "r.png", **HEIGHT)
    lines = outcome.out.partition("likely position\n")[2].splitlines()
    assert {line.split()[0] for line in lines[:2]} == {"A4", "A10"}, outcome.out
    figures = json.loads(report.read_text())
    assert (figures["anchor_A10/heard"], figures["anchor_A10/expected"] > 100) == (0, True)
    assert figures["anchor_A4/x"] == pytest.approx(true["A4"][0] + 4, abs=0.5)
    assert "odometry" not in outcome.err


def test_a_healthy_warehouse_warns_of_no_anchor(srcloc, tmp_path):
    simulation = simulate(SMALL)
    anchors = write_anchors(tmp_path, true_places(simulation))
    outcome = srcloc("replay", *recording(tmp_path, simulation), "--anchors", anchors, **HEIGHT)
    assert [word for word in ("anchor A", "odometry", "heading") if word in outcome.err] == []


def test_only_an_anchor_that_should_be_heard_from_here_is_due():
    simulation, reach = simulate(WAREHOUSE), Reach()
    sites, false_alarms, chances, found = (
        in_id_order(dict(enumerate(true_places(simulation).values()))),
        0,
        0,
        0,
    )
    for time, *position in simulation.truth[::40, :4]:
        is_heard = np.isin(range(36), simulation.index[np.abs(simulation.times - time) < 0.5])
        false_alarms += np.sum(reach.due(sites, np.array(position), is_heard) & ~is_heard)
        nearest = np.linalg.norm(sites - position, axis=1).argmin()
        is_heard[nearest] = False
        chances, found = (
            chances + 1,
            found + reach.due(sites, np.array(position), is_heard)[nearest],
        )
    assert (false_alarms, found > 0.7 * chances) == (0, True)


def test_the_node_counts_an_anchors_stated_deviation(tmp_path):
    simulation, stds = simulate(Scenario(duration=10)), []
    for std in (0.0, 0.5):
        rows = [(a.id, *a.position, std, std) for a in simulation.anchors]
        file = write_table(tmp_path / "a.csv", ["id", "x", "y", "x_std", "y_std"], rows)
        localizer = Localizer(load_anchors(Settings(anchors=str(file))))
        last = [result for row in simulation.rows() for result in localizer.add(*row)][-1]
        stds.append(last.track.covariance[0, 0] ** 0.5)
    assert stds[1] > max(0.15, 2 * stds[0])


def test_a_state_file_survives_a_changed_anchor_file(tmp_path):
    old, new = (
        Anchors({"a": (0, 0), "b": (8, y), name: (0, 6)}) for y, name in ((0, "c"), (1, "d"))
    )
    saved = Memory(
        Hint(np.array([3.0, 2.0, 0.0]), 0.1, 1.0), Bias(1.0, 0.2, 0.0, {0: 0.05, 1: 0.07})
    )
    write_state(tmp_path / "state.json", saved, old)
    hint, bias = read_state(tmp_path / "state.json", new)
    assert (hint.position.tolist(), hint.yaw, bias.offset, bias.own) == (
        [3, 2, 0],
        1,
        0.2,
        {0: 0.05},
    )
