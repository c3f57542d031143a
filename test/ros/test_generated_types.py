"""A driver's own type and /tf, live."""

import functools
import importlib.util
import json
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import warehouse
from generated import build_package, environment_with
from helpers import CEILING, ROOM, write_anchors, write_table
from live import change

from harness.process import COMPILE_TIME, Process, localizer

SUPPORT = Path(__file__).parents[1] / "support"


@pytest.fixture(scope="module")
def env(ros, tmp_path_factory):
    folder = tmp_path_factory.mktemp("workspace")
    if importlib.util.find_spec("tf2_msgs") is None:
        build_package(
            folder, "tf2_msgs", {"TFMessage": ["geometry_msgs/TransformStamped[] transforms"]}
        )
    messages = {
        "LinktrackNode2": ["uint8 role", "uint8 id", "float32 dis"],
        "LinktrackNodeframe2": ["uint8 id", "LinktrackNode2[] nodes"],
    }
    build_package(folder, "nlink_parser", messages)
    return environment_with(folder / "install")


@pytest.fixture
def settings(tmp_path):
    return {"anchors": write_anchors(tmp_path, dict(enumerate(ROOM.values()))), "topics": "[uwb]"}


def robot(env, *words):
    return Process(sys.executable, SUPPORT / "fake_robot.py", *words, env=env)


def test_a_driver_that_starts_later_is_found_and_tf_follows(env, settings):
    with localizer(env=env, publish_tf=True, **settings) as node:
        node.wait_for("nothing heard on /uwb")
        with robot(env) as driver:
            driver.wait_for('["map", "base_link", 3.0, 2.0]', 60)


def test_with_odometry_the_map_is_odoms_parent(env, settings):
    settings = settings | {"publish_tf": True, "initial_yaw": 0.0}
    with robot(env, "--odometry") as driver, localizer(env=env, **settings):
        driver.wait_for('["map", "odom", 2.0, 1.5]', 60)
        assert '["map", "base' not in driver.output


def test_no_transform_rests_on_a_guessed_heading_unless_that_is_asked_for(env, settings):
    with robot(env, "--odometry") as driver:
        with localizer(env=env, publish_tf=True, **settings) as node:
            node.wait_for("the heading is unknown. Give the pose on initialpose")
            time.sleep(1.5)
        assert '["map"' not in driver.output
        with localizer(env=env, publish_tf=True, max_heading_std=4.0, **settings):
            driver.wait_for('["map", "odom", 2.0, 1.5]', 60)


def test_a_hint_in_another_frame_goes_through_tf_static(env, settings):
    with robot(env, "--hint"), localizer(env=env, **settings) as node:
        node.wait_for("do not fit the hinted position (4.00, 2.00)", 60)


def test_nav2_can_drive_on_it(env, tmp_path):
    settings = {"anchors": write_anchors(tmp_path), "antenna_offset": "[0.3,0.0,0.0]"}
    with localizer("-r", "/tf:=/robot1/tf", env=env, publish_tf=True, **settings) as node:
        node.wait_for("ready")
        with Process(sys.executable, SUPPORT / "driving_robot.py", env=env) as run:
            assert run.popen.wait(90) == 0, run.output + node.output
            figures = json.loads(run.output.splitlines()[-1])
    print(figures)
    assert figures["metres"] < 0.08
    assert figures["degrees"] < 5
    assert figures["age"] < 0


def test_a_rear_camera_a_height_and_ranges_that_die_and_return(env, tmp_path):
    settings = {"anchors": write_anchors(tmp_path, CEILING), "tag_height": 0.4, "publish_tf": True}
    settings |= {
        "antenna_offset": "[0.0,0.0,0.4]",
        "odometry_topic": "odom",
        "max_position_std": 0.1,
        "range_sigma": 0.03,
    }
    with localizer(env=env, **settings) as node:
        node.wait_for("ready")
        script = SUPPORT / "mounted_robot.py"
        with Process(sys.executable, script, 8, 16, env=env) as run:
            assert run.popen.wait(60) == 0, run.output + node.output
            times, x, z, yaw = np.array(json.loads(run.output.splitlines()[-1])).T
        assert "over max_position_std" in node.output
        assert "no static transform" not in node.output
    assert (times.min() < 6, np.abs(z).max()) == (True, pytest.approx(0, abs=1e-6))
    learnt = (times > 6) & (times < 9)
    assert [np.abs(x[learnt] - 1).max(), np.abs(yaw[learnt]).max()] == pytest.approx(
        [0, 0], abs=0.1
    )
    assert [np.any((times > a) & (times < b)) for a, b in ((8.5, 9), (15, 16), (17, 18))] == [
        True,
        False,
        True,
    ]


def test_down_an_aisle_and_back_with_two_restarts_and_a_new_anchor(env, probe, tmp_path):
    anchors, state = write_anchors(tmp_path, warehouse.LIVE), tmp_path / "state.json"
    config = Path(__file__).parents[2] / "config/nav2.yaml"
    settings = {"anchors": anchors, "state_file": state, "initial_yaw": 0.0}
    start = functools.partial(localizer, "--params-file", config, env=env, **settings)
    with Process(sys.executable, SUPPORT / "aisle_robot.py", env=env) as run:
        with start() as node:
            run.wait_for("half way out")
            assert node.stop() == 0
        with start() as node:
            run.wait_for("A1 is replaced", 90)
            write_anchors(tmp_path, warehouse.REPLACED)
            assert change(probe, anchors=str(anchors))[0].successful
            run.wait_for("half way back", 60)
            node.popen.kill()
        with start() as node:
            assert run.popen.wait(60) == 0, run.output + node.output
        figures = json.loads(run.output.splitlines()[-1])
    assert figures["worst"] < 0.5, figures
    assert figures["stops"] == pytest.approx([58, 158], abs=3)  # only while no node runs


def test_a_parked_robot_with_two_antennas_has_its_heading_and_again_when_carried(env, tmp_path):
    rows = [(name, name, f"{name}/range") for name in ("front", "rear")]
    settings = {"anchors": write_anchors(tmp_path, CEILING), "tag_height": 0.0}
    settings["antennas"] = write_table(tmp_path / "antennas.csv", ["id", "frame", "topic"], rows)
    config = Path(__file__).parents[2] / "config/nav2.yaml"
    with localizer("--params-file", config, env=env, **settings) as node:
        node.wait_for("ready", COMPILE_TIME)
        with Process(sys.executable, SUPPORT / "body_robot.py", 5, env=env) as run:
            assert run.popen.wait(60) == 0, run.output + node.output
            times, x, y, yaw = np.array(json.loads(run.output.splitlines()[-1])).T
    for start, place, true in ((0, 3 + 2j, 2.0), (5, 5 + 4j, -1.0)):
        due = (times > start + 3) & (times < start + 5)
        assert (due.sum() > 10, np.abs(x + 1j * y - place)[due].max() < 0.15) == (True, True)
        assert np.cos(yaw[due] - true).min() > np.cos(np.radians(10))


def test_a_frame_gets_no_second_parent(env, settings):
    with (
        robot(env, "--odometry", "--rival") as driver,
        localizer(env=env, publish_tf=True, initial_yaw=0.0, **settings) as node,
    ):
        node.wait_for("another node already links map and base_link")
        assert {line for line in driver.output.splitlines() if line.startswith('["map"')} == {
            '["map", "odom", 9.0, 9.0]'
        }


def test_a_type_that_cannot_be_loaded_is_named(env, settings):
    with robot(env), localizer(**settings) as node:
        node.wait_for("cannot load nlink_parser/msg/LinktrackNodeframe2")
        assert node.stop() == 0


def test_without_tf2_msgs_publish_tf_is_refused(ros, settings, tmp_path):
    hidden = "import sys; sys.modules['tf2_msgs'] = None; "
    hidden += "from srcloc_ros.ros.main import main; sys.exit(main())"
    words = ["--ros-args", "-p", f"anchors:={settings['anchors']}", "-p", "publish_tf:=true"]
    with Process(sys.executable, "-c", hidden, *words) as node:
        assert node.popen.wait(COMPILE_TIME) == 1
        assert "publish_tf needs the tf2_msgs package" in node.output
