"""Hints, the state file, `track_rate`, `reset` and changes of settings, in the live node."""

import json
import time

import numpy as np
import pytest
from helpers import CEILING, bursts, every_tenth, write_anchors
from live import as_rows, call, change, running, send

from harness.probe import ODOMETRY, POSE
from srcloc_ros.io.messages.filling import IDENTITY, RANGE_TYPE, fill_placement
from srcloc_ros.ros.inbox import message_class


def test_a_track_from_initialpose_goes_out_steadily_until_a_reset(probe, tmp_path):
    from std_srvs.srv import Trigger

    state = tmp_path / "state.json"
    state.write_text("{")
    with running(anchors=write_anchors(tmp_path), track_rate=20, state_file=state) as node:
        node.wait_for("state.json is damaged: starting without it", 10)
        tracks, hint = probe.collect("/odometry", ODOMETRY), message_class(POSE)()
        fill_placement(hint, time.time(), (3.0, 4.0, 0.0), IDENTITY)
        hint.pose.covariance[0] = hint.pose.covariance[7] = 0.04
        probe.advertise("/initialpose", POSE).publish(hint)
        probe.until(lambda: len(tracks) > 20)
        assert tracks[0].pose.covariance[0] == pytest.approx(0.04)
        assert tracks[-1].pose.covariance[0] > 1.0  # no range has come
        radio = probe.advertise("/range", RANGE_TYPE)
        for _ in range(40):
            send(probe, radio, [(time.time(), "A0", 5.0)], pause=0.05)
        rows = as_rows(tracks)
        assert np.linalg.norm(rows[-1, 1:3]) == pytest.approx(5, abs=0.3)
        assert (np.diff(rows[:, 0]).min() > 0, np.median(np.diff(rows[:, 0])) < 0.06) == (
            True,
            True,
        )

        probe.until(lambda: state.stat().st_size > 1)
        assert call(probe, Trigger, "reset").success
        probe.spin(0.5)
        tracks.clear()
        probe.spin(0.5)
        assert not tracks
    assert np.linalg.norm(json.loads(state.read_text())["antenna"]) == pytest.approx(5, abs=0.3)


def test_the_height_and_the_sigma_change_while_it_runs(probe, tmp_path):
    with running(anchors=write_anchors(tmp_path, CEILING), tag_height=0.3):
        poses, radio = probe.collect("/pose", POSE), probe.advertise("/range", RANGE_TYPE)
        start = time.time()
        send(probe, radio, bursts(every_tenth(0, 1), CEILING, lambda _: [3, 2, 0.3]), start)
        probe.until(lambda: len(poses) == 10)
        assert [result.successful for result in change(probe, tag_height=1.8, range_sigma=0.3)] == [
            True,
            True,
        ]
        probe.spin(0.5)
        send(probe, radio, bursts(every_tenth(1, 2), CEILING, lambda _: [3, 2, 1.8]), start)
        probe.until(lambda: len(poses) == 20)
        assert as_rows(poses)[-1, 1:] == pytest.approx([3, 2, 1.8], abs=0.02)
        assert poses[-1].pose.covariance[14] == pytest.approx(0.09)
