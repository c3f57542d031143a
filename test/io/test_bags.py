import sqlite3
from contextlib import closing

import numpy as np
import pytest
from drivers import DRIVERS, HEADER, START, Driver, anchors_for, each, rounds, write_bag
from helpers import (
    CEILING,
    ROOM,
    assert_on_circle,
    bursts,
    circling,
    every_tenth,
    read_poses,
    write_anchors,
)
from rosbags.typesys import Stores

from srcloc_ros.io.messages.mapping import built_in, built_in_mappings

RANGE = "sensor_msgs/Range"
PLAIN = DRIVERS[RANGE]
NUMBERED = anchors_for(PLAIN)
OWN_TOPIC_TYPES = {
    "pozyx_ros_examples/DeviceRange": (
        Driver("uint32 distance", None),
        lambda r: {"distance": round(1000 * r)},
    ),
    "std_msgs/Float64": (None, lambda r: {"data": r}),
    RANGE: (None, lambda r: {"range": r}),
}


@pytest.fixture
def replay(srcloc, tmp_path):
    def run(bag, anchors=NUMBERED, **settings):
        out = tmp_path / "poses.csv"
        outcome = srcloc(
            "replay", bag, "--anchors", write_anchors(tmp_path, anchors), "--out", out, **settings
        )
        return outcome, read_poses(out) if outcome.status == 0 else outcome.err

    return run


def plain_bag(path, events=None, storage="mcap", **options):
    return write_bag(path, {"/uwb": (RANGE, PLAIN)}, events or rounds(PLAIN), storage, **options)


@pytest.mark.parametrize("storage", ["mcap", "ros1"])
@pytest.mark.parametrize("name", DRIVERS)
def test_a_built_in_type_needs_only_anchors(name, storage, replay, tmp_path):
    driver = DRIVERS[name]
    bag = write_bag(tmp_path / "run.bag", {"/uwb": (name, driver)}, rounds(driver), storage)
    assert_on_circle(
        replay(bag, anchors_for(driver))[1], 20, START, 0.1 if "seatrac" in name else 0.01
    )


@pytest.mark.parametrize("name", OWN_TOPIC_TYPES)
def test_a_topic_per_anchor_is_known_by_its_name(name, replay, tmp_path):
    driver, fill = OWN_TOPIC_TYPES[name]
    types = {f"/uwb/anchor_{k}/range": (name, driver) for k in NUMBERED}
    events = [
        (t, f"/uwb/anchor_{k}/range", fill(r)) for t, k, r in bursts(every_tenth(1, 3), NUMBERED)
    ]
    assert_on_circle(replay(write_bag(tmp_path / "bag", types, events, "sqlite3"))[1], 20, START)


def test_every_built_in_mapping_is_tried():
    tried = [built_in(name) for name in (*DRIVERS, *OWN_TOPIC_TYPES)]
    assert all(mapping in tried for mapping in built_in_mappings().values())


def test_an_unknown_type_lists_its_fields_and_the_settings_that_read_it(replay, tmp_path):
    def round_of(ranges):
        return [{"beacons": each(lambda k, r: {"address": k, "distance_cm": 100 * r})(ranges)}]

    driver = Driver(HEADER + "Part[] beacons", round_of, "uint8 address; float32 distance_cm")
    bag = write_bag(tmp_path / "bag", {"/uwb": ("acme/Scan", driver)}, rounds(driver))
    assert "range_field=beacons[].distance_cm id_field=beacons[].address" in replay(bag)[1]
    fields = {"range_field": "beacons[].distance_cm", "id_field": "beacons[].address"}
    assert_on_circle(replay(bag, range_scale=0.01, **fields)[1], 20, START)


def test_ids_and_ranges_may_alternate_in_one_array(replay, tmp_path):
    driver = Driver("", lambda rs: [{"data": [v for pair in enumerate(rs, 1) for v in pair]}])
    bag = write_bag(
        tmp_path / "bag", {"/uwb": ("std_msgs/Float32MultiArray", driver)}, rounds(driver)
    )
    assert_on_circle(replay(bag, id_field="data[0::2]", range_field="data[1::2]")[1], 20, START)


def test_two_tags_are_never_mixed(replay, tmp_path):
    name = "marvelmind_ros2_msgs/BeaconDistance"
    still = [
        (t + 0.05, "/uwb", {"address_hedge": 7, "address_beacon": int(k), "distance_m": r})
        for t, k, r in bursts(every_tenth(1, 3), NUMBERED, lambda _: [1, 1])
    ]
    bag = write_bag(
        tmp_path / "bag", {"/uwb": (name, DRIVERS[name])}, [*rounds(DRIVERS[name]), *still]
    )
    outcome, error = replay(bag)
    assert (outcome.status, "7" in error, "set tag_id" in error) == (1, True, True)
    np.testing.assert_allclose(replay(bag, tag_id=7)[1][:, 1:3], np.ones((20, 2)), atol=1e-3)
    assert "nothing from tag 8" in replay(bag, tag_id=8)[1]


def test_a_ranges_variance_and_limits_are_used(replay, tmp_path):
    def covariance(name, **fields):
        outcome, _ = replay(
            plain_bag(tmp_path / name, [(t, topic, v | fields) for t, topic, v in rounds(PLAIN)])
        )
        return outcome.out, np.loadtxt(tmp_path / "poses.csv", delimiter=",", skiprows=1, usecols=4)

    ratios = covariance("noisy", variance=0.04)[1] / covariance("plain")[1]
    assert ratios[0] == pytest.approx(4, rel=0.1)  # later, the learnt bias adds its own part
    assert "outside limits" in covariance("limited", min_range=0.1, max_range=6.9)[0]


def test_a_humble_bag_with_no_definitions(replay, tmp_path):
    bag = plain_bag(tmp_path / "bag", storage="sqlite3", store_name=Stores.ROS2_HUMBLE)
    with closing(sqlite3.connect(bag / "bag.db3")) as database, database:
        database.execute("DROP TABLE message_definitions")
        database.execute("UPDATE schema SET schema_version = 3")
    assert_on_circle(replay(bag)[1], 20, START)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3", "ros1"])
def test_a_bag_cut_off_gives_the_poses_up_to_the_cut(storage, replay, tmp_path):
    bag = plain_bag(tmp_path / "run.bag", rounds(PLAIN, count=600), storage)
    if bag.is_dir():
        (bag / "metadata.yaml").unlink()
    file = next(bag.iterdir()) if bag.is_dir() else bag
    file.write_bytes(file.read_bytes()[: int(0.55 * file.stat().st_size)])
    outcome, poses = replay(bag)
    assert "cut off" in outcome.err
    assert 200 < len(poses) < 600
    assert_on_circle(poses, len(poses), START)


def test_depth_and_the_lever_arm_come_from_their_topics(replay, tmp_path):
    def antenna(time):  # of a robot that faces +y and sinks
        return [*circling(time) + [0.0, 0.5], -0.1 * time]

    types = {
        "/uwb": (RANGE, PLAIN),
        "/auv/depth": ("std_msgs/Float64", None),
        "/imu": ("sensor_msgs/Imu", None),
    }
    times, half = every_tenth(1, 3), np.sqrt(0.5)
    events = [(t, "/auv/depth", {"data": 0.1 * t}) for t in times]
    events += [(t, "/imu", {"orientation": {"z": half, "w": half}}) for t in times]
    events += [
        (t, "/uwb", {"header": {"frame_id": k}, "range": r})
        for t, k, r in bursts(times, CEILING, antenna)
    ]
    bag = write_bag(tmp_path / "bag", types, events)
    settings = {"height_topic": "depth", "height_scale": -1, "antenna_offset": "0.5,0,0.2"}
    _, poses = replay(bag, CEILING, orientation_topic="imu", **settings)
    assert_on_circle(poses, 20, START)
    assert poses[:, 3] == pytest.approx(-0.1 * times - 0.2, abs=0.03)
    assert "the pose is the antenna's" in replay(bag, CEILING, **settings)[0].err
    assert "no recent height on sonar" in replay(bag, CEILING, height_topic="sonar")[1]


def test_a_slot_that_is_an_id_ignores_the_anchor_files_order(replay, tmp_path):
    name, backwards = "nlink_parser/LinktrackTagframe0", dict(reversed([*enumerate(ROOM.values())]))
    bag = write_bag(tmp_path / "a", {"/uwb": (name, DRIVERS[name])}, rounds(DRIVERS[name]))
    assert_on_circle(replay(bag, backwards)[1], 20, START)
    name = "std_msgs/Float32MultiArray"
    bag = write_bag(tmp_path / "b", {"/uwb": (name, DRIVERS[name])}, rounds(DRIVERS[name]))
    assert "check the order of the anchor file" in replay(bag, backwards)[0].err


def test_an_older_definition_needs_only_its_id_and_range(replay, tmp_path):
    fill = each(lambda k, r: {"responder_id": k, "distance": r})
    old = Driver("uint8 responder_id; float64 distance", fill)
    bag = write_bag(tmp_path / "a.bag", {"/uwb": ("uwb_driver/UwbRange", old)}, rounds(old), "ros1")
    assert_on_circle(replay(bag)[1], 20, START)


def test_two_topics_with_the_same_ranges_count_once(replay, tmp_path):
    kinds = {"/a": "ros_acomms_msgs/PingReply", "/b": RANGE}
    types = {topic: (name, DRIVERS[name]) for topic, name in kinds.items()}
    events = [event for topic, (_, driver) in types.items() for event in rounds(driver, topic)]
    outcome, poses = replay(write_bag(tmp_path / "bag", types, events), topics="/a,/b")
    assert_on_circle(poses, 20, START)
    assert "from 80 ranges" in outcome.out


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
@pytest.mark.parametrize("mode", ["FILE", "MESSAGE"])
def test_a_compressed_bag_that_lost_its_metadata(mode, storage, replay, tmp_path):
    bag = plain_bag(tmp_path / "bag", storage=storage, compression=mode)
    (bag / "metadata.yaml").unlink()
    for path in (bag, next(bag.iterdir())):
        assert_on_circle(replay(path)[1], 20, START)


def test_metadata_that_disagrees_on_qos_is_no_obstacle(replay, tmp_path):
    metadata = plain_bag(tmp_path / "bag", storage="sqlite3") / "metadata.yaml"
    text = metadata.read_text()
    metadata.write_text(
        text.replace("offered_qos_profiles: ''", "offered_qos_profiles: '- depth: 3'")
    )
    assert metadata.read_text() != text
    assert_on_circle(replay(tmp_path / "bag")[1], 20, START)


def test_our_own_bag_serves_as_the_truth(srcloc, tmp_path):
    files = [plain_bag(tmp_path / "bag"), "--anchors", write_anchors(tmp_path, NUMBERED)]
    srcloc("replay", *files, "--out", tmp_path / "p.mcap")
    assert "fix error: RMSE 0.000" in srcloc("replay", *files, "--truth", tmp_path / "p.mcap").out
