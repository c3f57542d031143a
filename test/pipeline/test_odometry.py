import csv
import heapq

import numpy as np
import pytest
from helpers import errors, expect_failure, misleading, poses_of, tracks_of

from srcloc_ros import Localizer, Settings, SrclocError
from srcloc_ros.evaluation.scoring import rmse
from srcloc_ros.evaluation.simulator import Scenario, simulate
from srcloc_ros.pipeline.types.rotations import turned

DRIVE = simulate(Scenario(speed=0.6, duration=40))


def drive(odometry, rows=None, simulation=DRIVE, sensor=None, **settings):
    localizer, results = Localizer(simulation.anchors, Settings(range_sigma=0.05, **settings)), []
    for time, *rest in heapq.merge(
        odometry.tolist(), rows or simulation.rows(), key=lambda r: r[0]
    ):
        if len(rest) == 2:
            results += localizer.add(time, *rest)
        elif sensor is None:
            localizer.add_odometry(time, rest[:3], rest[3])
        else:
            localizer.add_orientation(time, turned(rest[3]))
    return localizer, results


def yaw_errors(tracks, simulation=DRIVE):
    true = np.interp([t.time for t in tracks], simulation.truth[:, 0], np.unwrap(simulation.yaws))
    return np.degrees(np.abs(np.angle(np.exp(1j * ([t.yaw for t in tracks] - true)))))


@pytest.mark.parametrize("turn", [0.0, 2.0, -3.1])
def test_the_heading_is_learnt_and_removes_the_lever_arm(turn):
    simulation = simulate(Scenario(speed=0.6, duration=40, odometry_turn=turn, lever_arm=0.3))
    localizer, results = drive(simulation.odometry, None, simulation, antenna_offset=(0.3, 0, 0))
    assert not [kind for kind in localizer.journal.latest if "odometry" in kind]
    tracks = tracks_of(results)
    assert tracks[0].yaw is None
    late, misses = tracks[100:], yaw_errors(tracks[100:], simulation)
    assert rmse(errors(late, simulation.truth)) < 0.03
    assert rmse(misses) < 2
    assert np.mean(np.radians(misses) ** 2 < 9 * np.array([t.yaw_variance for t in late])) > 0.95
    assert poses_of(results)[-1].orientation == tracks[-1].orientation


def test_the_pose_is_never_averaged_with_odometry():
    off = {"reject_outliers": False, "auto_calibrate": False}
    alone, helped = (
        poses_of(drive(rows, **off)[1]) for rows in (DRIVE.odometry[:0], DRIVE.odometry)
    )
    np.testing.assert_allclose([p.position for p in helped], [p.position for p in alone], atol=1e-5)


def faulty(kind):
    rows = DRIVE.odometry.copy()
    late, steps = rows[:, 0] > 20, np.diff(rows[:, 1:3], axis=0, prepend=rows[:1, 1:3])
    if kind == "slips":
        rows[:, 1:3] = np.cumsum(steps * np.where(late & (rows[:, 0] < 25), 3, 1)[:, None], axis=0)
    elif kind == "resets":
        start = rows[late][0]
        level = (rows[late, 1:3] - start[1:3]) @ [1, 1j] * np.exp(-1j * start[4])
        rows[late, 1], rows[late, 2], rows[late, 4] = (
            level.real,
            level.imag,
            rows[late, 4] - start[4],
        )
    elif kind == "sticks":
        rows[late, 1:] = rows[late][0, 1:]
    elif kind == "lags":
        rows[:, 0] += 3.0
    elif kind == "has the wrong scale":
        rows[:, 1:3] *= 1.5
    elif kind == "is not finite":
        rows[late, 1] = np.nan
    return rows[~late] if kind == "stops" else rows


@pytest.mark.parametrize(
    ("kind", "warning"),
    [
        ("slips", "odometry misfit"),
        ("resets", "odometry jump"),
        ("sticks", "odometry misfit"),
        ("lags", "odometry misfit"),
        ("stops", "odometry stopped"),
        ("has the wrong scale", "odometry scale"),
        ("is not finite", "bad odometry"),
    ],
)
def test_bad_odometry_is_noticed_and_little_worse_than_none(kind, warning, request):
    localizer, results = drive(faulty(kind))
    assert misleading(tracks_of(results), DRIVE.truth, 2) < 0.01
    assert warning in localizer.journal.latest
    expect_failure(request, "scale" in kind, "its error is 1.6 times that with no odometry")
    without = rmse(errors(tracks_of(drive(DRIVE.odometry[:0])[1]), DRIVE.truth))
    assert rmse(errors(tracks_of(results), DRIVE.truth)) < 1.2 * without


@pytest.mark.parametrize(("left", "most"), [({"A0"}, 0.3), ({"A0", "A2"}, 0.06)])
def test_with_odometry_one_or_two_anchors_keep_the_track(left, most):
    _, results = drive(
        DRIVE.odometry, [row for row in DRIVE.rows() if row[0] < 15 or row[1] in left]
    )
    late = [track for track in tracks_of(results) if track.time > 15]
    assert late[-1].time > 40
    assert rmse(errors(late, DRIVE.truth)) < most


@pytest.mark.parametrize("wrong_by", [0.0, 3.0])
def test_a_hint_gives_a_heading_at_once_and_the_ranges_overrule_it(wrong_by):
    tracks = tracks_of(drive(DRIVE.odometry, initial_yaw=DRIVE.yaws[0] + wrong_by)[1])
    assert wrong_by or yaw_errors(tracks[3:4])[0] < 10
    assert yaw_errors(tracks[200:]).max() < 5


def test_an_orientation_that_is_not_in_the_maps_axes_is_told_of():
    localizer, _ = drive(DRIVE.odometry, sensor=True, orientation_topic="imu")
    assert any("axes" in text for text in localizer.journal.latest.values())


def test_odometry_of_the_wrong_shape_is_refused():
    with pytest.raises(SrclocError, match="odometry needs"):
        Localizer(DRIVE.anchors).add_odometry(1.0, [1], (0, 0, 1))


def test_a_file_and_a_bag_give_the_same_heading_and_an_origin_gives_degrees(srcloc, tmp_path):
    srcloc("simulate", tmp_path, "--duration", 10)
    options, last = ["--anchors", tmp_path / "anchors.csv", "--track-out", tmp_path / "t.csv"], []
    for words in (
        [tmp_path / "ranges.csv", "--odometry", tmp_path / "odometry.csv"],
        [tmp_path / "bag", "--set=odometry_topic=odom"],
    ):
        srcloc("replay", *words, *options, origin="60,10,0")
        rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
        assert rows[0]["yaw"] == rows[0]["cov_yaw"] == ""
        last.append({name: float(cell) for name, cell in rows[-1].items() if name != "status"})
    assert last[0] == pytest.approx(last[1], abs=5e-3)
    assert list(last[0])[-5:] == ["yaw", "cov_yaw", "lat", "lon", "alt"]
    assert (last[0]["lat"] - 60) * 111_412 == pytest.approx(last[0]["y"], abs=0.01)
