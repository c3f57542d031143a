"""A velocity log and a compass, ranges that are stamped late, and a turn-around delay."""

import dataclasses
import math

import numpy as np
import pytest
from drivers import START, write_bag
from helpers import (
    ROOM,
    bursts,
    circling,
    errors,
    every_tenth,
    feed,
    misleading,
    poses_of,
    run_with_odometry,
    tracks_of,
    write_anchors,
)

from bench import dives
from srcloc_ros import Localizer, Settings, SrclocError
from srcloc_ros.evaluation.dive import CRUISE, Dive, SimulatedDive
from srcloc_ros.evaluation.simulator import Scenario, simulate
from srcloc_ros.pipeline.types.events import Twist


def dived(dive, change=lambda sample: sample):
    simulated = SimulatedDive(dive)
    localizer = Localizer(simulated.anchors, Settings(tag_height=CRUISE, range_sigma=dive.sigma))
    samples = filter(None, map(change, simulated.samples()))
    results = [result for sample in samples for result in dives.feed(localizer, sample)]
    return localizer, tracks_of(results), simulated.truth


@pytest.mark.parametrize("degrees", [-8, 4])
def test_a_compass_that_is_off_is_learnt(degrees):
    _, tracks, truth = dived(Dive(compass_error=math.radians(degrees)))
    true = np.interp(tracks[-1].time, truth[:, 0], truth[:, 4])
    assert abs(math.remainder(tracks[-1].yaw - true, math.tau)) < math.radians(1.5)
    assert errors(tracks[-30:], truth[:, :3]).mean() < 0.5


def test_a_compass_that_is_a_quarter_turn_off_is_named_and_gives_no_heading():
    localizer, tracks, truth = dived(Dive(compass_error=0.5 * math.pi))
    assert {track.yaw for track in tracks[-30:]} == {None}
    assert misleading(tracks, truth[:, :3], 2) < 0.05
    assert "check the orientation's axes" in localizer.journal.latest["velocity"]


@pytest.mark.parametrize("sign", [math.nan, 0.0, -32.768, None])
def test_a_lost_bottom_lock_is_an_outage_and_not_a_stop(sign):
    def change(sample):
        if type(sample) is Twist and math.isnan(sample.linear[0]):
            return None if sign is None else sample._replace(linear=[sign] * 3)
        return sample

    localizer, tracks, truth = dived(Dive(outage=60), change)
    assert errors(tracks[5:], truth[:, :3]).max() < 2.0
    assert misleading(tracks, truth[:, :3], 2) == 0
    assert localizer.journal.latest.keys() - {"heading"} == {"bottom lock"}


def test_the_twists_own_rates_do_for_a_compass():
    localizer = Localizer(ROOM)
    for time in every_tenth(1, 14):
        localizer.add_twist(time, (1, 0, 0), (0, 0, 0.5))
        for row in bursts([time]) * bool(time < 10):
            localizer.add(*row)
    track = localizer.track_at(13.9)
    assert track.position[:2] == pytest.approx(circling(13.9), abs=0.1)
    assert math.remainder(track.yaw - 0.5 * 13.9 - math.pi / 2, math.tau) == pytest.approx(
        0, abs=0.05
    )
    with pytest.raises(SrclocError, match="a linear and an angular"):
        localizer.add_twist(14.0, (1, 0), None)


def test_a_log_that_faces_down_is_turned_by_its_static_transform(srcloc, tmp_path):
    mount = {"header": {"frame_id": "base_link"}, "child_frame_id": "dvl"}
    mount["transform"] = {"rotation": {"x": 1.0}}
    twist = {"header": {"frame_id": "dvl"}}
    twist["twist"] = {"twist": {"linear": {"x": 1.0}, "angular": {"z": -0.5}}}
    times = every_tenth(1, 12)
    events = [(0.5, "/tf_static", {"transforms": [mount]}), *((t, "/dvl", twist) for t in times)]
    events += [(t, "/range", {"header": {"frame_id": k}, "range": r}) for t, k, r in bursts(times)]
    names = "tf2_msgs/TFMessage", "geometry_msgs/TwistWithCovarianceStamped", "sensor_msgs/Range"
    types = {
        topic: (name, None)
        for topic, name in zip(("/tf_static", "/dvl", "/range"), names, strict=True)
    }
    words = write_bag(tmp_path / "bag", types, events), "--anchors", write_anchors(tmp_path)
    srcloc("replay", *words, "--track-out", tmp_path / "t.csv", odometry_topic="dvl")
    last = np.genfromtxt(tmp_path / "t.csv", delimiter=",", names=True)[-1]
    true = 0.5 * (last["t"] - START) + math.pi / 2
    assert math.remainder(last["yaw"] - true, math.tau) == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize("delay", [0.0, 0.15, -0.1])
def test_with_odometry_a_delay_is_learnt(delay):
    simulation = simulate(Scenario(anchors=4, odometry_drift=0.0))
    late = [(time + delay, name, value) for time, name, value in simulation.rows()]
    localizer, results = run_with_odometry(simulation, late)
    assert localizer.bias().delay == pytest.approx(delay, abs=0.02)
    assert np.nanmean(errors(poses_of(results)[300:], simulation.truth)) < 0.06
    assert np.nanmean(errors(tracks_of(results)[300:], simulation.truth)) < 0.03


@pytest.mark.parametrize("offset", [3, 10, 37, 190])
@pytest.mark.parametrize("seed", [0, 1])
def test_a_turn_around_delay_that_all_share_is_blamed_on_none(offset, seed):
    sea = Scenario(
        anchors=4, size=400, speed=1.5, rate=0.25, in_turn=True, duration=1200, sigma=0.5
    )
    simulation = simulate(dataclasses.replace(sea, seed=seed, offset=offset))
    localizer = Localizer(simulation.anchors, Settings(range_sigma=0.5))
    poses = poses_of(feed(localizer, simulation.rows()))
    assert not {"misfit", "height", "unit"} & localizer.journal.counts.keys()
    assert np.median(errors(poses[150:], simulation.truth)) < 0.8
