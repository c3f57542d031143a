"""The real node's parameters, its other ways in, and many tags."""

import json
import math
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from devices import BY_NUMBER, les, mauwb, printed
from helpers import CEILING, ROOM, assert_on_circle, bursts, circling, every_tenth, write_anchors

from harness.process import Process
from srcloc_ros.io.messages.filling import RANGE_TYPE, fill_stamp

try:
    from live import as_rows, change, dump, running, send, wait_for_status

    from harness.probe import DIAGNOSTICS, ODOMETRY, POSE
    from srcloc_ros.ros.inbox import message_class
except ImportError:
    pass  # the `ros` fixture then skips or fails each test

pytestmark = pytest.mark.usefixtures("ros")
TEXT, IMU = "std_msgs/msg/String", "sensor_msgs/msg/Imu"


def test_a_dump_loads_again_as_a_file_and_while_running(probe, tmp_path):
    with running(anchors=write_anchors(tmp_path), antenna_offset="[0.3,0.0,0.0]", z_max=2):
        values = json.loads(json.dumps(dump(probe), default=list))
        refused = [result.reason for result in change(probe, **values) if not result.successful]
        assert all("read-only" in reason for reason in refused)  # ROS's own
    (tmp_path / "dump.yaml").write_text(yaml.safe_dump({"/localizer": {"ros__parameters": values}}))
    with running("--params-file", tmp_path / "dump.yaml"):
        assert json.loads(json.dumps(dump(probe), default=list)) == values


def test_other_nodes_parameters_are_ignored_and_a_near_miss_is_told(tmp_path):
    (tmp_path / "all.yaml").write_text("/**: {ros__parameters: {wheel_base: 0.4, range_sigm: 1}}")
    with running("--params-file", tmp_path / "all.yaml", anchors=write_anchors(tmp_path)) as node:
        assert "did you mean range_sigma" in node.output
        assert "wheel_base" not in node.output


def test_an_algorithm_that_cannot_work_is_refused(probe, tmp_path):
    with running(anchors=write_anchors(tmp_path)):
        assert "cannot work with these anchors" in change(probe, algorithm="slcp_search")[0].reason
        assert dump(probe)["algorithm"] == "slnn"


def test_new_anchors_are_loaded_and_bad_ones_leave_the_old(probe, tmp_path):
    anchors = write_anchors(tmp_path)
    with running(anchors=anchors, origin="[60.0,10.0,12.0]"):
        poses, ranges = probe.collect("/pose", POSE), probe.advertise("/range", RANGE_TYPE)
        fixes, start = probe.collect("/fix", "sensor_msgs/msg/NavSatFix"), time.time()
        anchors.write_text("id,x,y\nA0,0,\n")
        assert "line 2" in change(probe, anchors=str(anchors))[0].reason
        send(probe, ranges, bursts(every_tenth(0, 1)), start)
        probe.until(lambda: len(poses) == len(fixes) == 10)
        write_anchors(tmp_path, {name: (x + 100, y) for name, (x, y) in ROOM.items()})
        assert change(probe, anchors=str(anchors))[0].successful
        probe.spin(0.5)
        send(probe, ranges, bursts(every_tenth(1, 2)), start)
        probe.until(lambda: len(poses) == 20)
    assert_on_circle(as_rows(poses) - np.repeat([[0, 0, 0, 0], [0, 100, 0, 0]], 10, 0), 20, start)
    assert (fixes[0].latitude - 60) * 111_412 == pytest.approx(circling(0)[1], abs=0.01)
    assert (fixes[0].altitude, fixes[0].position_covariance[8]) == (12.0, 1e6)


def test_a_port_that_is_missing_then_pulled_and_then_back(probe, cable):
    with running(port=cable.link, dimension=2) as node:
        poses = probe.collect("/pose", POSE)
        node.wait_for("no such device", 10)
        for count in (5, 10):
            cable.plug()
            timer = probe.node.create_timer(0.1, lambda: cable.write(printed(les, 0.0)))
            probe.until(lambda: len(poses) >= count, 20)  # noqa: B023
            probe.node.destroy_timer(timer)
            cable.pull()
            node.wait_for("is disconnected", 10)
            probe.spin(0.3)
            poses[count:] = []
    assert as_rows(poses)[:, 1:3] == pytest.approx(np.tile(circling(0), (10, 1)), abs=0.02)


def test_tags_on_a_text_topic_each_get_their_own_topics(probe, tmp_path):
    with running(anchors=write_anchors(tmp_path, BY_NUMBER), topics="[text]", tags="['*']"):
        publisher, reports = (
            probe.advertise("/text", TEXT),
            probe.collect("/diagnostics", DIAGNOSTICS),
        )

        def print_rounds():
            for tag in (1, 2):
                line = printed(mauwb, tag).replace("tid:1", f"tid:{tag}")
                publisher.publish(message_class(TEXT)(data=line))

        probe.node.create_timer(0.1, print_rounds)
        poses = {tag: probe.collect(f"/tag_{tag}/pose", POSE) for tag in (1, 2)}
        markers = probe.collect("/tag_2/markers", "visualization_msgs/msg/MarkerArray")
        wait_for_status(probe, reports, "tag_2/health", lambda status: status.message == "OK")
        probe.until(lambda: markers and all(poses.values()))
    for tag, messages in poses.items():
        assert as_rows(messages)[-1, 1:3] == pytest.approx(circling(tag), abs=0.02)


def test_odometry_of_a_frame_that_nothing_links_to_the_base_is_told_of(probe, tmp_path):
    with running(anchors=write_anchors(tmp_path), odometry_topic="odom") as node:
        publisher, message = probe.advertise("/odom", ODOMETRY), message_class(ODOMETRY)()
        message.child_frame_id = "camera"
        probe.node.create_timer(0.1, lambda: publisher.publish(message))
        probe.until(lambda: "is of camera, and no static transform" in node.output, 20)


def test_a_height_outside_its_own_limits_is_a_dropout(probe, tmp_path):
    with running(anchors=write_anchors(tmp_path, CEILING), height_topic="sonar"):
        poses, ranges = probe.collect("/pose", POSE), probe.advertise("/range", RANGE_TYPE)
        sonar, start = probe.advertise("/sonar", RANGE_TYPE), time.time()
        for k, value in enumerate([0.75, 0.0, 9.0, -math.inf, 0.0]):
            message = message_class(RANGE_TYPE)(range=value, min_range=0.1, max_range=4.0)
            fill_stamp(message.header.stamp, start + 0.2 * k)
            sonar.publish(message)
        probe.spin(0.2)
        send(
            probe, ranges, bursts(every_tenth(0, 1), CEILING, lambda t: [*circling(t), 0.75]), start
        )
        probe.until(lambda: len(poses) == 10)
    assert as_rows(poses)[:, 3] == pytest.approx(0.75, abs=0.01)


# Anchors in one plane cannot tell a height of 2 m from an offset, so the variance has to span it.
@pytest.mark.parametrize(("learns_offset", "most"), [(True, 2.0**2), (False, 0.3)])
def test_the_mavros_recipe_suits_px4_and_ardupilot_even_with_anchors_that_have_no_z(
    learns_offset, most, probe, tmp_path
):
    recipe = Path(__file__).parents[2] / "config/mavros.yaml"
    anchors = write_anchors(tmp_path)
    with running("--params-file", recipe, anchors=anchors, auto_calibrate=learns_offset):
        poses, ranges = probe.collect("/pose", POSE), probe.advertise("/range", RANGE_TYPE)
        imu = message_class(IMU)(orientation_covariance=np.eye(3).ravel())
        probe.advertise("/mavros/imu/data", IMU).publish(imu)
        probe.spin(0.1)
        floor = {name: (*at, 0.0) for name, at in ROOM.items()}
        send(
            probe,
            ranges,
            bursts(every_tenth(0, 1.5), floor, lambda t: [*circling(t), 2.0]),
            time.time(),
        )
        probe.until(lambda: len(poses) == 15)
    variances = poses[-1].pose.covariance[::7]
    assert as_rows(poses)[-1, 3] == pytest.approx(1.9, abs=0.05)
    assert max(variances[2:5]) < most  # PX4's variance of the height
    assert sum(variances[:3]) < most  # ArduPilot's of the position


def test_without_the_private_wait_set_the_executor_serves(probe, tmp_path):
    code = "import sys, rclpy.executors, rclpy.impl.implementation_singleton as private; "
    code += "from srcloc_ros.ros import main, node; real = private.rclpy_implementation; "
    code += "rest = {name: item for name, item in vars(real).items() if name != 'WaitSet'}; "
    code += "private.rclpy_implementation = type(real)('rest'); "
    code += "vars(private.rclpy_implementation).update(rest); "
    code += "sys.exit(main.main())"
    with Process(
        sys.executable, "-c", code, "--ros-args", "-p", f"anchors:={write_anchors(tmp_path)}"
    ) as node:
        node.wait_for("ready")
        poses, start = probe.collect("/pose", POSE), time.time()
        send(probe, probe.advertise("/range", RANGE_TYPE), bursts(every_tenth(0, 1)), start)
        probe.until(lambda: len(poses) == 10)
        assert (node.stop(), "using its executor" in node.output) == (0, True)
    assert_on_circle(as_rows(poses), 10, start)
