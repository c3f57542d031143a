"""Sensors as their drivers really give them."""

import dataclasses
import math
from types import SimpleNamespace as Message

import numpy as np
import pytest
from helpers import (
    ROOM,
    bursts,
    distances,
    every_tenth,
    poses_of,
    read_poses,
    write_anchors,
    write_table,
)

from srcloc_ros import Localizer, Settings, SrclocError
from srcloc_ros.io.context import Context
from srcloc_ros.io.messages import sensors
from srcloc_ros.io.messages.filling import fill_quaternion, fill_xyz
from srcloc_ros.pipeline.types.anchors import Anchor, Anchors
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.rotations import turned, yaw_of

TWO_HEIGHTS = {f"A{k}": (8.0 * (k % 2), 6.0 * (k // 2 % 2), 0.2 + 3.0 * (k // 4)) for k in range(8)}


@pytest.fixture
def imu(ros):
    from sensor_msgs.msg import Imu

    return Imu()


def context_with(frame=None, turn=None, anchors=None, **settings):
    from geometry_msgs.msg import TransformStamped

    context = Context(Settings(**settings), anchors, Journal())
    if frame:
        link = TransformStamped(child_frame_id=frame)
        link.header.frame_id = "base_link"
        fill_quaternion(link.transform.rotation, turn)
        context.frames.hear_static(Message(transforms=[link]))
    return context


def test_an_imu_that_faces_aft_gives_the_bases_heading_and_acceleration(imu):
    context, imu.header.frame_id = context_with("imu", turned(math.pi)), "imu"
    fill_quaternion(imu.orientation, turned(0.5 + math.pi))
    fill_xyz(imu.linear_acceleration, np.array([-1.0, 0.0, 9.8]))
    assert yaw_of(sensors.orientation_reader("t", context)(imu).orientation) == pytest.approx(0.5)
    assert sensors.imu_reader("t", context)(imu).acceleration == pytest.approx([1, 0, 9.8])
    assert context.journal.latest == {}


@pytest.mark.parametrize("is_linked", [False, True])
def test_a_ned_frame_counts_from_the_north_and_one_that_is_not_linked_is_told_of(is_linked, imu):
    context = context_with("imu_ned" * is_linked, (1.0, 0.0, 0.0, 0.0))
    imu.header.frame_id = "imu_ned"
    fill_quaternion(imu.orientation, turned(math.radians(30)))
    found = sensors.orientation_reader("t", context)(imu).orientation
    assert np.abs(found) == pytest.approx(turned(math.radians(60)))
    assert ("but for y and z" in "".join(context.journal.latest.values())) != is_linked


@pytest.mark.parametrize(
    ("value", "cure"),
    [
        (1415.3, {"height_scale": -0.0099485, "height_offset": 10.08}),
        (40207.0, {"height_scale": -9.9485e-05}),
    ],
)
def test_a_pressure_in_another_unit_is_refused_and_the_advice_gives_the_depth(value, cure, ros):
    from sensor_msgs.msg import FluidPressure

    message = FluidPressure(fluid_pressure=value)
    with pytest.raises(SrclocError, match="set height_field to fluid_pressure") as refusal:
        sensors.height_reader("t", context_with())(message)
    assert all(f"{name} to {number}" in str(refusal.value) for name, number in cure.items())
    read = sensors.height_reader("t", context_with(height_field="fluid_pressure"))(message).value
    assert cure["height_scale"] * read + cure.get("height_offset", 0) == pytest.approx(-4, abs=0.01)


@pytest.mark.parametrize(
    ("type_name", "fields", "expected"),
    [
        ("Dvl", {"velocity": (0.0, 0.0, 0.0), "beam_velocities_valid": False}, math.nan),
        ("Dvl", {"velocity": (1.0, 0.0, 0.0), "beam_velocities_valid": False}, 1.0),
        ("Dvl", {"velocity": (0.0, 0.0, 0.0), "beam_velocities_valid": True}, 0.0),
        (
            "BottomTrack",
            {"velocity_x": 1.0, "velocity_y": 0, "velocity_z": 0, "x_velocity_valid": True},
            1.0,
        ),
        (
            "BottomTrack",
            {"velocity_x": 1.0, "velocity_y": 0, "velocity_z": 0, "z_velocity_valid": False},
            math.nan,
        ),
    ],
)
def test_a_velocity_logs_lost_lock(type_name, fields, expected, ros):
    from geometry_msgs.msg import Vector3

    if "velocity" in fields:
        fields = fields | {"velocity": Vector3(x=fields["velocity"][0])}
    message = dataclasses.make_dataclass(type_name, fields)(**fields)
    read = sensors.motion_reader("t", f"some_msgs/msg/{type_name}", context_with())
    assert read(message).linear[0] == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("status", "datum", "expected"), [(-2, 0.0, 2), (0, 45.0, 3), (-1, 0.0, None)]
)
def test_a_boats_fix_and_its_altitude(status, datum, expected, ros):
    from sensor_msgs.msg import NavSatFix

    anchors = Anchors([Anchor("boat", (0, 0, 0), position_topic="t")], origin=(60.0, 5.0, datum))
    message, context = (
        NavSatFix(latitude=60.0, longitude=5.0, altitude=46.0),
        context_with(anchors=anchors),
    )
    message.status.status = status
    event = sensors.anchor_reader("t", context)(message)
    assert (event and len(event.position), "no fix" in context.journal.latest) == (
        expected,
        not expected,
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_ranges_overrule_a_height_only_while_it_is_wrong(seed):
    localizer, results = Localizer(TWO_HEIGHTS, Settings(tag_height=1.5, range_sigma=0.05)), []
    random, tag = np.random.default_rng(seed), [3, 2, 1.5]
    for time in every_tenth(1, 10).tolist():
        localizer.add_height(time, 1.5 - 0.75 * (4 <= time < 7))
        for name, value in zip(
            TWO_HEIGHTS, random.normal(distances(TWO_HEIGHTS, tag), 0.05), strict=True
        ):
            results += localizer.add(time, name, value + 0.1)
    heights = np.array([pose.position[2] for pose in poses_of(results)])
    assert np.quantile(np.abs(heights[30:60] - 1.5), 0.9) < 0.2
    assert [*heights[:30], *heights[62:]] == pytest.approx([1.5] * 58, abs=0.07)
    assert "the track has the antenna at z" in localizer.journal.latest["overruled height"]


def test_sigma_field_weighs_each_range(srcloc, tmp_path):
    rows = [
        (t, k, r + 0.15 * (k == "A1"), 5.0 if k == "A1" else 0.05)
        for t, k, r in bursts([1], ROOM, lambda _: [3, 2])
    ]
    words = (
        write_table(tmp_path / "r.csv", ["t", "anchor", "range", "quality"], rows),
        "--out",
        tmp_path / "p.csv",
    )
    words, misses = ("replay", *words, "--anchors", write_anchors(tmp_path)), []
    for settings in ({}, {"sigma_field": "quality"}):
        srcloc(*words, **settings)
        misses.append(math.dist(read_poses(tmp_path / "p.csv")[0, 1:3], [3, 2]))
    assert (misses[0] > 0.03, misses[1] < 0.001) == (True, True)
    assert "qualty" in srcloc(*words, sigma_field="qualty").err


@pytest.mark.parametrize("child", ["base_link", "base_link_frd"])
def test_odometry_in_a_ned_world_is_turned_into_east_north_up(child, ros):
    from nav_msgs.msg import Odometry

    message, context = Odometry(child_frame_id=child), context_with("base_link_frd", (1.0, 0, 0, 0))
    message.header.frame_id = "world_ned"
    fill_xyz(message.pose.pose.position, np.array([1.0, 2.0, 3.0]))
    fill_quaternion(message.pose.pose.orientation, turned(math.radians(30)))
    odometry = sensors.motion_reader("t", "nav_msgs/msg/Odometry", context)(message)
    assert odometry.position == pytest.approx([2.0, 1.0, -3.0])
    for event in (odometry, sensors.orientation_reader("t", context)(message)):
        assert np.abs(event.orientation) == pytest.approx(turned(math.radians(60)))
