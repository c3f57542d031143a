"""What an operator relies on: the status, the lifecycle, limits, and being told the cause."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOM, bursts, every_tenth, run, tracks_of, write_anchors
from live import as_rows, call, change, running, send, values, wait_for_status

from harness.probe import DIAGNOSTICS, ODOMETRY, POSE
from harness.process import localizer
from srcloc_ros import Settings
from srcloc_ros.io.atomic import replacing
from srcloc_ros.io.files.parameters import read_parameter_file
from srcloc_ros.io.messages.filling import RANGE_TYPE, fill_range, fill_stamp
from srcloc_ros.pipeline.integrity.status import exceeded_limit
from srcloc_ros.ros.inbox import message_class

CONFIG = Path(__file__).parents[2] / "config"


def follow_status(probe):
    """A list of the words so far, from the latched one on."""
    from srcloc_ros.ros.outputs import LATEST

    words, kind = [], message_class("std_msgs/msg/String")
    probe.node.create_subscription(kind, "/status", lambda m: words.append(m.data), LATEST)
    probe.until(lambda: words)
    return words


def keep_ranging(probe, radio, until, anchors=ROOM, timeout=20):
    deadline = time.monotonic() + timeout
    while not until():
        assert time.monotonic() < deadline
        rows = bursts([time.time()], anchors, lambda _: [3, 2])
        noise = np.random.default_rng().normal(0, 0.005, len(rows))
        send(probe, radio, [(t, k, r + e) for (t, k, r), e in zip(rows, noise, strict=True)])
        probe.spin(0.08)


def for_seconds(seconds):
    end = time.monotonic() + seconds
    return lambda: time.monotonic() > end


def test_a_managed_node_goes_through_every_transition(probe, tmp_path):
    from lifecycle_msgs.msg import Transition
    from lifecycle_msgs.srv import ChangeState, GetState

    def go(label):
        done = call(probe, ChangeState, "change_state", transition=Transition(label=label)).success
        return done, call(probe, GetState, "get_state").current_state.label

    state = tmp_path / "state.json"
    with localizer(anchors=tmp_path / "anchors.csv", managed=True, state_file=state) as node:
        node.wait_for("waiting to be configured")
        words, poses = follow_status(probe), probe.collect("/pose", POSE)
        deactivate = Transition(id=Transition.TRANSITION_DEACTIVATE)  # as Nav2's manager begins
        assert not call(probe, ChangeState, "change_state", transition=deactivate).success
        assert go("configure") == (False, "unconfigured")
        assert "cannot configure" in node.output and "anchors.csv" in node.output
        write_anchors(tmp_path)
        for _ in range(2):
            assert go("configure") == (True, "inactive")
            radio = probe.advertise("/range", RANGE_TYPE)
            for _ in range(2):
                poses.clear()
                keep_ranging(probe, radio, for_seconds(0.5))
                assert (poses, words[-1]) == ([], "starting")
                assert go("activate") == (True, "active")
                keep_ranging(probe, radio, lambda: len(poses) > 3 and words[-1] == "localized")
                assert go("deactivate") == (True, "inactive")
                probe.spin(0.3)
            assert go("cleanup") == (True, "unconfigured")
            assert state.is_file()
        assert go("shutdown") == (True, "finalized")
        assert (node.stop(), "Traceback" in node.output, "please report" in node.output) == (
            0,
            False,
            False,
        )


def test_the_status_follows_an_outage_and_the_limits_change_while_it_runs(probe, tmp_path):
    with running(anchors=write_anchors(tmp_path)):
        words, reports = follow_status(probe), probe.collect("/diagnostics", DIAGNOSTICS)
        radio = probe.advertise("/range", RANGE_TYPE)
        keep_ranging(probe, radio, lambda: words[-1] == "localized")
        probe.until(lambda: words[-1] == "lost", 30)
        assert (
            wait_for_status(probe, reports, "health", lambda s: "nothing heard" in s.message).level
            == b"\x02"
        )
        keep_ranging(probe, radio, lambda: words[-1] == "localized")
        assert words == ["starting", "localized", "degraded", "lost", "localized"]
        for name in ("max_position_std", "max_heading_std"):
            for value, word in ((0.001, "lost"), ("", "localized")):
                assert change(probe, **{name: value})[0].successful
                keep_ranging(probe, radio, lambda word=word: words[-1] == word)


def test_a_track_on_one_anchor_is_degraded_and_keeps_its_ellipse(probe, tmp_path):
    hint = {"initial_position": "[3.0,2.0]", "initial_yaw": 0.0, "odometry_topic": "odom"}
    with running(anchors=write_anchors(tmp_path), **hint):
        words, reports = follow_status(probe), probe.collect("/diagnostics", DIAGNOSTICS)
        markers = probe.collect("/markers", "visualization_msgs/msg/MarkerArray")
        wheels, odometry = (
            probe.node.create_publisher(message_class(ODOMETRY), "/odom", 10),
            message_class(ODOMETRY)(),
        )

        def roll():
            fill_stamp(odometry.header.stamp, time.time())
            wheels.publish(odometry)

        probe.node.create_timer(0.05, roll)
        keep_ranging(
            probe, probe.advertise("/range", RANGE_TYPE), for_seconds(5), {"A0": ROOM["A0"]}
        )
        health = reports[-1].status[0]
        assert (words[-1], health.level, values(health)["status"]) == (
            "degraded",
            b"\x01",
            "degraded",
        )
        assert next(m for m in markers[-1].markers if m.ns == "uncertainty").points


def test_an_anchor_that_reads_long_says_so_and_can_be_ignored_while_it_runs(probe, tmp_path):
    with running(anchors=write_anchors(tmp_path), range_sigma=0.05):
        reports, tightness = (
            probe.collect(topic, DIAGNOSTICS) for topic in ("/diagnostics", "/tightness")
        )
        radio, start = probe.advertise("/range", RANGE_TYPE), time.time() - 25
        rows = [(t, k, r + 1.5 * (k == "A2" and t > 10)) for t, k, r in bursts(every_tenth(0, 22))]
        send(probe, radio, rows, start)
        own = wait_for_status(probe, reports, "anchor A2", lambda s: "m long" in s.message)
        assert float(own.message.split()[1]) == pytest.approx(1.5, abs=0.1)
        assert own.level == b"\x01"
        assert [values(tightness[k].status[0])["corrected"] for k in (50, -1)] == ["False", "True"]
        assert "but the anchors are A0" in change(probe, ignored_anchors=["B7"])[0].reason
        assert change(probe, ignored_anchors=["A2"])[0].successful
        wait_for_status(probe, reports, "anchor A2", lambda s: s.message == "ignored")
        send(
            probe,
            radio,
            [(t, k, r + 1.5 * (k == "A2")) for t, k, r in bursts(every_tenth(22, 23))],
            start,
        )
        wait_for_status(
            probe, reports, "health", lambda s: values(s).get("dropped: ignored") == "10"
        )


def test_track_rate_follows_simulated_time(probe, tmp_path):
    with running(
        anchors=write_anchors(tmp_path),
        track_rate=2,
        use_sim_time=True,
        initial_position="[3.0,2.0]",
    ):
        tracks, tick = (
            probe.collect("/odometry", ODOMETRY),
            message_class("rosgraph_msgs/msg/Clock")(),
        )
        clock = probe.advertise("/clock", "rosgraph_msgs/msg/Clock")
        for now in every_tenth(100, 120).tolist():  # about five times as fast as the wall's
            fill_stamp(tick.clock, now)
            clock.publish(tick)
            probe.spin(0.02)
        times = as_rows(tracks)[:, 0]
        assert 36 <= np.sum(times >= 100) <= 40


def test_messages_of_an_older_range_are_named_as_that(probe, tmp_path):
    from rclpy.serialization import serialize_message

    message = message_class(RANGE_TYPE)()
    fill_range(message, time.time(), "A0", 3.0)
    with running(anchors=write_anchors(tmp_path)) as node:
        radio = probe.advertise("/range", RANGE_TYPE)
        probe.node.create_timer(0.1, lambda: radio.publish(serialize_message(message)[:-8]))
        reports = probe.collect("/diagnostics", DIAGNOSTICS)
        status = wait_for_status(
            probe, reports, "health", lambda s: "cannot be decoded" in s.message
        )
        assert "nothing heard" not in status.message
        node.wait_for("cannot be decoded", 10)


def test_parameters_are_described(probe, tmp_path):
    from rcl_interfaces.msg import ParameterType as Type
    from rcl_interfaces.srv import DescribeParameters

    expected = {
        "range_sigma": (Type.PARAMETER_DOUBLE, False),
        "max_heading_std": (Type.PARAMETER_DOUBLE, False),
        "ignored_anchors": (Type.PARAMETER_STRING_ARRAY, False),
        "antenna_offset": (Type.PARAMETER_DOUBLE_ARRAY, True),
        "dimension": (Type.PARAMETER_INTEGER, True),
        "managed": (Type.PARAMETER_BOOL, True),
        "frame_id": (Type.PARAMETER_STRING, True),
    }
    with running(anchors=write_anchors(tmp_path)):
        assert [
            r.successful for r in change(probe, range_sigma=1, frame_id="map", dimension=3)
        ] == [True, True, False]
        found = call(
            probe, DescribeParameters, "describe_parameters", names=[*expected]
        ).descriptors
        assert {each.name: (each.type, each.read_only) for each in found} == expected


def test_a_hint_in_a_frame_that_nothing_links_is_refused_by_that_cause(probe, tmp_path):
    with running(anchors=write_anchors(tmp_path)) as node:
        hint = message_class(POSE)()
        hint.header.frame_id = "odom"
        probe.advertise("/initialpose", POSE).publish(hint)
        node.wait_for("initialpose is in odom, and no static transform links that to map", 10)


def test_the_state_file_may_not_be_the_anchor_file(ros, tmp_path):
    anchors = write_anchors(tmp_path)
    text = anchors.read_text()
    with localizer(anchors=anchors, state_file=tmp_path / "." / anchors.name) as node:
        assert node.popen.wait(60) == 1
        assert "give it a path of its own" in node.output
    assert anchors.read_text() == text


def test_a_folder_that_a_kill_left_behind_is_removed_and_one_in_use_is_not(tmp_path):
    code = "import os, sys, pathlib; from srcloc_ros.io.atomic import replacing\n"
    code += "with replacing(pathlib.Path(sys.argv[1])): os.kill(os.getpid(), 9)"
    subprocess.run([sys.executable, "-c", code, tmp_path / "state.json"])
    with replacing(tmp_path / "slow.csv") as slow:
        slow.write_text("1")
        assert len([os.utime(folder, (0, 0)) for folder in tmp_path.iterdir()]) >= 1
        with replacing(tmp_path / "state.json") as draft:
            draft.write_text("{}")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["slow.csv", "state.json"]


def test_a_zeroed_block_in_the_cache_is_compiled_again(tmp_path):
    (tmp_path / "srcloc_own.py").write_text(
        "from srcloc_ros.jit import entry\n"
        "def twice(x: float) -> float:\n    return 2.0 * x\n"
        "twice.__module__ = 'srcloc_ros.solvers'\n"
        "twice = entry(twice)\nprint(twice(2.0), sum(twice.stats.cache_hits.values()))"
    )

    def start():
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        done = subprocess.run(
            [sys.executable, tmp_path / "srcloc_own.py"], env=env, capture_output=True
        )
        return done.stdout.split()

    assert [start(), start()] == [[b"4.0", b"0"], [b"4.0", b"1"]]
    (file,) = tmp_path.rglob("*.nbc")
    content = bytearray(file.read_bytes())
    at = content.index(b"\x7fELF") + 64
    content[at : at + 512] = bytes(512)
    file.write_bytes(content)
    assert [start(), start()] == [[b"4.0", b"0"], [b"4.0", b"1"]]


def test_the_heading_limit_counts_an_unknown_heading():
    track = tracks_of(run(ROOM, bursts([1, 2]))[1])[-1]
    assert exceeded_limit(track.covariance, track.yaw_variance, None, None) is None
    assert "unknown" in exceeded_limit(track.covariance, track.yaw_variance, None, 0.1)
    assert "over max_heading_std" in exceeded_limit(track.covariance, 0.2**2, None, 0.1)
    assert exceeded_limit(track.covariance, 0.05**2, None, 0.1) is None


@pytest.mark.parametrize("seed", range(6))
def test_with_the_shipped_mavros_file_a_drone_stays_under_the_ceiling(seed):

    from srcloc_ros.evaluation.simulator import Scenario, simulate

    shipped = read_parameter_file(CONFIG / "mavros.yaml").values
    simulation = simulate(
        Scenario(seed=seed, dimension=3, anchors=4, heights=(2.9, 3.1), duration=30, sigma=0.1)
    )
    tracks = tracks_of(run(simulation.anchors, simulation.rows(), **shipped)[1])
    assert np.mean([track.position[2] > 3.2 for track in tracks]) < 0.02


def test_the_other_shipped_files_give_a_steady_track_and_a_heading():

    assert float(read_parameter_file(CONFIG / "acoustic.yaml").values["track_rate"]) >= 5
    fused = Settings.from_mapping(read_parameter_file(CONFIG / "robot_localization.yaml").values)
    assert (fused.orientation_topic, fused.publish_tf) == ("odometry/filtered", False)
