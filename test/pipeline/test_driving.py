"""What a robot that steers by the heading relies on: hints, a turn by hand, and outages."""

import heapq

import numpy as np
import pytest
from helpers import expect_failure

from srcloc_ros import Localizer
from srcloc_ros.evaluation.scoring import Truth
from srcloc_ros.evaluation.simulator import Scenario, simulate
from srcloc_ros.pipeline.integrity.status import horizontal_variance

DRIVE = simulate(Scenario(speed=0.5, duration=30, sigma=0.1, anchors=4))


def guesses(hints=(), odometry=DRIVE.odometry):
    """For each track: its time, and the errors in degrees of the guessed yaw and of its own."""
    localizer, found, hints = Localizer(DRIVE.anchors), [], list(hints)
    for time, *rest in heapq.merge(odometry.tolist(), DRIVE.rows(), key=lambda row: row[0]):
        true = np.interp(time, DRIVE.truth[:, 0], np.unwrap(DRIVE.yaws))
        if len(rest) > 2:
            localizer.add_odometry(time, rest[:3], rest[3])
            continue
        if hints and time >= hints[0][0]:
            place = Truth(DRIVE.truth).at(np.array([time]))[0]
            localizer.hint_pose(place, true + np.radians(hints.pop(0)[1]))
        for track in (result.track for result in localizer.add(time, *rest) if result.track):
            yaws = np.array([localizer.latest.estimate.yaw, track.yaw], float)
            found.append([time, *np.abs(np.degrees(np.angle(np.exp(1j * (yaws - true)))))])
    return np.array(found)


def found_at(rows):
    return rows[~(rows[:, 1] < 20), 0].max()


@pytest.mark.parametrize("wrong_by", [90, 180])
@pytest.mark.parametrize("time", [1.3, 15.0])
def test_a_wrong_hint_is_withdrawn_within_a_metre_and_the_right_heading_learnt(time, wrong_by):
    rows = guesses([(time, wrong_by)])
    assert not np.any(rows[rows[:, 0] > time + 1.0 / 0.5, 2] > 45)
    assert rows[-1, 2] < 5


@pytest.mark.xfail(reason="it costs 0.6 to 0.8 m more")
@pytest.mark.parametrize("wrong_by", [90, 180])
def test_a_wrong_hint_costs_hardly_more_way_than_none(wrong_by):
    assert 0.5 * (found_at(guesses([(1.3, wrong_by)])) - found_at(guesses())) < 0.5


def test_a_learnt_heading_returns_soon_after_a_wrong_hint():
    assert found_at(guesses([(15.0, 180)])) < 15 + 1.0 / 0.5


def test_after_a_turn_by_hand_the_old_heading_is_withdrawn_and_the_new_one_learnt(request):
    odometry, late = DRIVE.odometry.copy(), DRIVE.odometry[:, 0] > 15
    level = odometry[:, 1] + 1j * odometry[:, 2]
    level[late] = level[late][0] + (level[late] - level[late][0]) * np.exp(2.0j)
    odometry[:, 1], odometry[:, 2] = level.real, level.imag
    odometry[:, 4] += 2.0 * np.clip(odometry[:, 0] - 14.5, 0, 1)
    rows = guesses(odometry=odometry)
    assert found_at(rows) < 15 + 3.0 / 0.5
    assert not np.any(rows[rows[:, 0] > 17.5, 2] > 45)
    expect_failure(request, True, "the new heading takes over 2 m of driving")
    assert found_at(rows) < 15 + 2.0 / 0.5


def test_on_odometry_alone_the_uncertainty_grows_with_the_way(request):
    localizer = Localizer(DRIVE.anchors)
    for time, *rest in heapq.merge(DRIVE.odometry.tolist(), DRIVE.rows(), key=lambda row: row[0]):
        if len(rest) > 2:
            localizer.add_odometry(time, rest[:3], rest[3])
        elif time < 12 and (results := localizer.add(time, *rest)):
            track = results[-1].track
    tracks = [localizer.track_at(time) for time in (track.time, 14.0, 30.0)]
    now, soon, late = (horizontal_variance(each.covariance) ** 0.5 for each in tracks)
    assert now < soon < 0.25 < late
    assert Truth(DRIVE.truth).errors(np.array([30.0]), tracks[-1].position[None]) < 2.0 * late
    expect_failure(request, True, "it grows to 0.29 m, which is little for wheels that drift so")
    assert late > 0.35


@pytest.mark.parametrize("seed", range(8))
def test_the_track_returns_after_a_long_way_on_odometry_alone(seed, request):
    expect_failure(request, seed == 4, "the first sets misfit, and the heading is withdrawn")
    drive = simulate(Scenario(speed=0.8, duration=30, sigma=0.1, anchors=4, seed=seed))
    localizer, rows = Localizer(drive.anchors), [r for r in drive.rows() if not 10 < r[0] < 28]
    for time, *rest in heapq.merge(drive.odometry.tolist(), rows, key=lambda row: row[0]):
        if len(rest) > 2:
            localizer.add_odometry(time, rest[:3], rest[3])
        elif results := localizer.add(time, *rest):
            track = results[-1].track
            assert time < 28.2 or track.yaw is not None
    assert track.position[:2] == pytest.approx(drive.truth[-1, 1:], abs=0.25)


def test_a_simulators_perfect_data_keeps_its_heading():
    localizer, yaws = Localizer({"a": (0, 0), "b": (14, 0), "c": (14, 9), "d": (0, 9)}), []
    for time in np.arange(1.0, 25.0, 0.1):
        localizer.add_odometry(time, (0.5 * time, 0.0), 0.0)
        place = 1 + 2j + 0.5 * time * np.exp(0.4j)
        for anchor in localizer.anchors:
            results = localizer.add(time, anchor.id, abs(place - complex(*anchor.position)))
            yaws += [result.track.yaw for result in results]
    assert yaws[30:] == pytest.approx([0.4] * 210, abs=0.02)
    assert not [kind for kind in localizer.journal.latest if "odometry" in kind]
