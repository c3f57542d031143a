"""With default settings, a pose is right, or its covariance and its status say that it is not."""

import numpy as np
import pytest
from helpers import ROOM, bursts, every_tenth, poses_of, run, tracks_of

from harness import troubles
from harness.troubles import END, START, TROUBLES, WRONG_SETS, Drive

SEEDS = range(3)


def track_near(results, time):
    return min(tracks_of(results), key=lambda track: abs(track.time - time))


def error(drive, track):
    return np.linalg.norm(drive.misses([track.time], [track.position]))


def std(track):
    return np.sqrt(np.trace(track.covariance[:2, :2]))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("trouble", TROUBLES, ids=lambda trouble: trouble.__name__)
def test_a_trouble_never_leaves_it_wrong_and_sure_and_it_recovers(trouble, seed):
    drive = trouble(seed)
    results = drive.results()
    assert drive.count_wrong(poses_of(results)) < WRONG_SETS
    assert drive.count_wrong(tracks := tracks_of(results)) < WRONG_SETS
    assert tracks[-1].time > END + 5
    assert error(drive, tracks[-1]) < (3.0 if trouble is troubles.partial_sets_far_away else 0.4)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_blocked_path_does_not_overrule_the_height_sensor(seed):
    drive = troubles.height_and_a_blocked_path(seed)
    tracks = tracks_of(drive.results())
    misses = drive.misses([t.time for t in tracks], [t.position for t in tracks])
    assert np.abs(misses[:, 2]).max() < 0.15


@pytest.mark.parametrize("seed", SEEDS)
def test_the_heading_is_forgotten_once_the_imu_stops(seed):
    results = troubles.imu_stops(seed).results()
    assert track_near(results, START - 1).yaw_variance < 0.1
    assert track_near(results, END).yaw_variance > 1.0


@pytest.mark.parametrize("seed", SEEDS)
def test_repeated_ranges_add_no_information(seed):
    results = troubles.repeated_ranges(seed).results()
    assert std(track_near(results, START + 3)) > 5 * std(track_near(results, START - 1))
    assert [pose for pose in poses_of(results) if START + 2 < pose.time < END] == []
    drive = troubles.repeated_ranges(seed).with_odometry()
    track = track_near(drive.results(), START + 5)
    assert (track.time, error(drive, track) < 3 * std(track) < 3) == (START + 5, True)


def test_a_still_tag_that_never_had_noise_stays_localized():
    _, results = run(ROOM, bursts(every_tenth(1, 20), path=lambda _: np.array([3.0, 2.0])))
    assert {result.status for result in results[5:]} == {"localized"}


@pytest.mark.parametrize("seed", SEEDS)
def test_two_anchors_in_3d_are_never_localized(seed):
    results = troubles.two_anchors_in_3d(seed).results()
    assert track_near(results, START - 1).status == "localized"
    assert "localized" not in {t.status for t in tracks_of(results) if START + 3 < t.time < END}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("sigma", [0.02, 0.3, 2.0])
def test_the_noise_is_learnt(sigma, seed):
    simulation = troubles.simulate(
        troubles.Scenario(seed=seed, sigma=sigma, size=max(10.0, 50 * sigma), duration=30.0)
    )
    localizer, results = run(simulation.anchors, simulation.rows())
    poses = poses_of(results)
    misses = Drive(simulation, []).misses([p.time for p in poses], [p.position for p in poses])
    actual = np.sqrt(np.mean(np.sum(misses[100:] ** 2, axis=1)))
    assert len(poses) > 280
    assert 0.8 < np.median([std(pose) for pose in poses[100:]]) / actual < 3.0
