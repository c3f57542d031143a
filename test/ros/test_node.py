"""The real node in its own process, over DDS."""

import contextlib
import os
import shutil
import time

import numpy as np
import pytest
from drivers import DRIVERS, anchors_for, rounds, write_bag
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

from harness.process import BIN, COMPILE_TIME, Process, localizer
from srcloc_ros.io.messages.filling import RANGE_TYPE

try:
    from live import as_rows, change, running, send, values, wait_for_status
    from rclpy.qos import qos_profile_sensor_data

    from harness.probe import DIAGNOSTICS, ODOMETRY, POSE, seconds
    from srcloc_ros.ros.inbox import message_class
except ImportError:
    pass  # the `ros` fixture then skips or fails each test

pytestmark = pytest.mark.usefixtures("ros")


@pytest.fixture
def anchors(tmp_path):
    return write_anchors(tmp_path)


def test_ranges_in_and_every_topic_out(probe, anchors):
    logs_imports = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    with running(anchors=anchors, range_sigma=1, frame_id="hall", env=logs_imports) as node:
        poses, tracks = probe.collect("/pose", POSE), probe.collect("/odometry", ODOMETRY)
        tightness = probe.collect("/tightness", DIAGNOSTICS)
        markers = probe.collect("/markers", "visualization_msgs/msg/MarkerArray")
        rows = [(t, k, -1.0 if k == "A2" and t > 2 else r) for t, k, r in bursts(every_tenth(1, 3))]
        start = time.time()
        send(probe, probe.advertise("/range", RANGE_TYPE, qos_profile_sensor_data), rows, start)
        probe.until(lambda: len(tracks) == len(tightness) == 20)
        probe.until(lambda: any(m.ns == "rejected" and m.points for m in markers[-1].markers))
        assert_on_circle(as_rows(poses), 20, start)
        pose, status = poses[-1], values(tightness[-1].status[0])
        covariance = pose.pose.covariance.reshape(6, 6)
        assert (pose.header.frame_id, pose.pose.pose.orientation.w) == ("hall", 1.0)
        assert np.linalg.eigvalsh(covariance).min() > 0
        assert covariance.diagonal()[2:].tolist() == [1e6] * 4
        assert [item.header.stamp for item in tightness] == [item.header.stamp for item in poses]
        assert {"tight", "eigenvalue_ratio", "gap", "solve_time"} <= status.keys()
        assert (status["certified"], status["ambiguous"], status["rejected"]) == (
            "True",
            "False",
            "A2",
        )
        assert (tracks[-1].child_frame_id, tracks[-1].twist.twist.linear.x < -0.5) == (
            "base_link",
            True,
        )
        imported = {line.rpartition("|")[2].strip() for line in node.output.splitlines()}
        assert imported & {"numba", "cvxpy", "matplotlib"} == {"numba"}


def test_a_topic_per_anchor_in_a_namespace_with_a_parameter_file(probe, anchors, tmp_path):
    file = tmp_path / "robot.yaml"
    file.write_text(
        '/**:\n  ros__parameters:\n    anchors: anchors.csv\n    topics: ["uwb/{id}"]\n'
    )
    with running("--params-file", file, "-r", "__ns:=/robot"):
        poses = probe.collect("/robot/pose", POSE)
        publishers = {name: probe.advertise(f"/robot/uwb/{name}", RANGE_TYPE) for name in ROOM}
        start = time.time()
        send(probe, publishers, bursts(every_tenth(1, 3))[:-1], start)  # the last set times out
        probe.until(lambda: len(poses) == 20)
        assert_on_circle(as_rows(poses), 20, start)


def test_it_says_why_it_is_quiet_and_recovers(probe, anchors):
    with running(anchors=anchors) as node:
        reports, poses = probe.collect("/diagnostics", DIAGNOSTICS), probe.collect("/pose", POSE)
        node.wait_for("nothing heard on /range", 20)
        publisher = probe.advertise("/range", RANGE_TYPE)

        def keep_sending(names, name, condition, zero_stamps=False):
            def round_now():
                now = time.time()
                for _, k, r in bursts([0], dict(zip(names, ROOM.values(), strict=False))):
                    send(probe, publisher, [(0 if zero_stamps else now, k, r)], pause=0)

            timer = probe.node.create_timer(0.1, round_now)
            status = wait_for_status(probe, reports, name, condition)
            probe.node.destroy_timer(timer)
            return status

        keep_sending(["B7"], "health", lambda s: "not in the anchor file: 'B7'" in s.message)
        keep_sending(["A0", "A1"], "health", lambda s: "only 2 anchors" in s.message)
        assert not poses
        keep_sending(list(ROOM), "health", lambda s: int(values(s)["poses"]) > 5)
        keep_sending(list(ROOM)[:3], "anchor A3", lambda s: "silent for" in s.message)
        probe.node.destroy_publisher(publisher)  # the driver restarts, and has lost its clock
        publisher, before = probe.advertise("/range", RANGE_TYPE), len(poses)
        status = keep_sending(
            list(ROOM),
            "health",
            lambda s: "heard again" in s.message and len(poses) > before + 5,
            True,
        )
        assert "warning: device clock" in values(status)
        assert seconds(poses[-1]) == pytest.approx(time.time(), abs=10)
        assert np.all(np.diff(as_rows(poses)[:, 0]) > 0)
        assert node.output.count("not in the anchor file") <= 4


def test_the_algorithm_changes_while_running_and_a_slow_one_skips(probe, anchors):
    with running(anchors=anchors) as node:
        tightness = probe.collect("/tightness", DIAGNOSTICS)
        publisher = probe.advertise("/range", RANGE_TYPE)
        assert "one of slnn" in change(probe, algorithm="best")[0].reason
        assert "restart the node" in change(probe, window=0.5)[0].reason
        assert change(probe, algorithm="sl_l1_md")[0].successful
        start = time.time()
        send(probe, publisher, bursts(np.arange(450) / 100), start, pause=0)
        probe.until(lambda: tightness and seconds(tightness[-1]) > start + 4.485)
        assert values(tightness[-1].status[0])["algorithm"] == "sl_l1_md"
        assert len(tightness) < 400
        node.wait_for("taking the newest", 10)


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"anchors": "missing.csv"}, "cannot read missing.csv"),
        ({"algorithm": "best"}, "one of slnn"),
        ({"range_sigm": 0.1}, "did you mean range_sigma"),
        ({"topics": "/uwb/7/range"}, "cannot be a topic"),
    ],
)
def test_bad_settings_are_refused_in_one_line(parameters, cause, anchors):
    with localizer(**{"anchors": anchors, **parameters}) as node:
        assert node.popen.wait(COMPILE_TIME) == 1
        (line,) = (line for line in node.output.splitlines() if "compiling" not in line)
        assert cause in line


def test_while_it_compiles_it_answers_and_can_be_stopped(probe, anchors, tmp_path):
    with localizer(anchors=anchors, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}) as node:
        reports = probe.collect("/diagnostics", DIAGNOSTICS)
        wait_for_status(probe, reports, "health", lambda status: "compiling" in status.message)
        assert change(probe, algorithm="sr_ls")[0].successful
        assert node.stop() == 0
        assert "Traceback" not in node.output
        assert "ready" not in node.output


def test_height_and_orientation_topics(probe, tmp_path):
    settings = {
        "height_topic": "height",
        "orientation_topic": "imu",
        "antenna_offset": "[0.5,0.0,0.0]",
    }
    with running(anchors=write_anchors(tmp_path, CEILING), **settings):
        poses, ranges = probe.collect("/pose", POSE), probe.advertise("/range", RANGE_TYPE)
        height = message_class("std_msgs/msg/Float32")(data=0.75)
        imu = message_class("sensor_msgs/msg/Imu")()
        imu.orientation.z, imu.orientation.w = 1.0, 0.0
        heights = probe.advertise("/height", "std_msgs/msg/Float32")
        probe.advertise("/imu", "sensor_msgs/msg/Imu").publish(imu)
        heights.publish(height)
        probe.spin(0.1)
        start = time.time()
        send(
            probe,
            ranges,
            bursts(every_tenth(0, 1), CEILING, lambda t: [*circling(t) - [0.5, 0], 0.75]),
            start,
        )
        probe.until(lambda: len(poses) == 10)
        assert_on_circle(as_rows(poses), 10, start)
        assert as_rows(poses)[:, 3] == pytest.approx(0.75, abs=0.01)


def played(probe, node, count, *words):
    poses = probe.collect("/pose", POSE)
    with Process(BIN / "srcloc", "play", *words) as player:
        probe.until(lambda: len(poses) >= count or player.popen.poll() is not None, 200)
        probe.spin(1.0)
        with contextlib.suppress(TimeoutError):  # on a busy machine, the last ones come later
            probe.until(lambda: len(poses) >= count, 20)
    assert "compiling" not in node.output.partition("ready")[2]
    return as_rows(poses)


def test_play_gives_what_replay_gives_and_a_loop_starts_afresh(probe, srcloc, tmp_path):
    srcloc(
        "simulate",
        tmp_path,
        "--duration",
        10,
        "--in-turn",
        "--loss",
        0.1,
        "--blocked",
        0.1,
        "--offset",
        0.3,
    )
    srcloc(
        "replay",
        tmp_path / "bag",
        "--anchors",
        tmp_path / "anchors.csv",
        "--out",
        tmp_path / "p.csv",
    )
    expected = read_poses(tmp_path / "p.csv")
    with running(anchors=tmp_path / "anchors.csv", use_sim_time=True) as node:
        poses = played(probe, node, len(expected) + 30, tmp_path / "bag", "--rate", 4, "--loop")
        assert poses[: len(expected)] == pytest.approx(expected, abs=1e-4)
        assert poses[len(expected), 0] < 2
        assert "time jumped back" in node.output


def test_play_turns_a_drivers_type_into_plain_ranges(probe, tmp_path):
    name = "gtec_msgs/Ranging"
    bag = write_bag(
        tmp_path / "a.bag", {"/uwb": (name, DRIVERS[name])}, rounds(DRIVERS[name]), "ros1"
    )
    with running(anchors=write_anchors(tmp_path, anchors_for(DRIVERS[name]))) as node:
        assert_on_circle(played(probe, node, 20, bag), 20, 1_700_000_000)
        assert "set use_sim_time" in node.output


def test_a_real_recording_played_gives_what_replay_gives(probe, shared, srcloc, tmp_path):
    folder = shared / "files/tiers_range_ros1_ros2"
    anchors, bag = shutil.copy(folder / "anchors.csv", tmp_path), next(folder.glob("*.bag"))
    config = tmp_path / "robot.yaml"
    topics = '["/uwb/tof/{id}/n_6/distance"]'
    config.write_text(
        f"/**: {{ros__parameters: {{anchors: {anchors}, tag_height: 1.15, topics: {topics}}}}}"
    )
    srcloc("replay", bag, "--config", config, "--out", tmp_path / "p.csv")
    expected = read_poses(tmp_path / "p.csv")
    with running("--params-file", config, use_sim_time=True) as node:
        poses = played(probe, node, len(expected), bag, "--config", config, "--rate", 2)
        said = node.output
    assert poses == pytest.approx(expected, abs=1e-4), said
