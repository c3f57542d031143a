"""What a vehicle at sea has: depths, a pressure sensor, and a known delay."""

import numpy as np
import pytest
from helpers import (
    CEILING,
    ROOM,
    bursts,
    circling,
    errors,
    every_tenth,
    feed,
    poses_of,
    run,
    write_ranges,
)

from srcloc_ros import Localizer, Settings, SrclocError
from srcloc_ros.io.context import Context
from srcloc_ros.io.files.anchors import load_anchors
from srcloc_ros.io.messages.sensors import height_reader
from srcloc_ros.pipeline.types.journal import Journal


def anchors_in(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    return load_anchors(Settings(anchors=str(tmp_path / name)))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "id,x,y,depth\nT0,1,2,40\n"),
        ("a.csv", "ID;X;Y;Depth (cm)\nT0;1;2;4000\n"),
        ("a.yaml", "anchors:\n- {id: T0, x: 1, y: 2, depth: 40}\n"),
    ],
)
def test_a_depth_is_a_negative_z(name, text, tmp_path):
    anchors = anchors_in(tmp_path, name, text)
    assert (anchors.positions.tolist(), anchors.warning) == ([[1, 2, -40]], None)


def test_a_depth_beside_latitude_and_longitude_is_below_the_surface(tmp_path):
    anchors = anchors_in(tmp_path, "a.csv", "id,lat,lon,depth\nT0,60,10,40\nT1,60.001,10,55\n")
    assert anchors.positions[:, 2] == pytest.approx([-40, -55], abs=0.01)


@pytest.mark.parametrize(
    ("column", "warned"),
    [
        ("water_depth", True),
        ("Z_m2", True),
        ("northing", True),
        ("notes", False),
        ("x_error", False),
    ],
)
def test_an_ignored_column_that_could_be_a_coordinate_is_told_of(column, warned, srcloc, tmp_path):
    rows = "".join(f"{name},{x},{y},7\n" for name, (x, y) in ROOM.items())
    (tmp_path / "a.csv").write_text(f"id,x,y,{column}\n{rows}")
    outcome = srcloc(
        "replay", write_ranges(tmp_path, bursts([1, 2])), "--anchors", tmp_path / "a.csv"
    )
    assert (outcome.status, "is ignored: if it is a coordinate" in outcome.err) == (0, warned)


def test_a_file_with_both_z_and_depth_keeps_its_z(tmp_path):
    anchors = anchors_in(tmp_path, "a.csv", "id,x,y,z,depth\nT0,1,2,3,shallow\n")
    assert anchors.positions.tolist() == [[1, 2, 3]]
    assert "depth is ignored" in anchors.warning


@pytest.mark.parametrize("scale", [1.0, -1.0])
def test_a_pressure_is_a_height_under_the_surface(scale, ros):
    from sensor_msgs.msg import FluidPressure

    settings = Settings(height_topic="depth", height_scale=scale)
    value = height_reader("depth", Context(settings, None, Journal()))(
        FluidPressure(fluid_pressure=302_361.0)
    ).value
    assert scale * value == pytest.approx(-20.0, abs=0.001)


def test_time_offset_puts_late_ranges_back():
    late = [(time + 0.5, name, value) for time, name, value in bursts(every_tenth(1, 5))]
    assert errors(poses_of(run(ROOM, late)[1]), circling).min() > 0.4
    assert errors(poses_of(run(ROOM, late, time_offset=-0.5)[1]), circling).max() < 0.01


def test_heights_and_orientations_from_python():
    localizer = Localizer(CEILING, Settings(tag_height=0.0, antenna_offset=(0.5, 0, 0)))
    localizer.add_height(1.0, 1.5)
    localizer.add_orientation(1.0, np.pi / 2)
    (pose,) = poses_of(feed(localizer, bursts([1.0], CEILING, lambda _: [3, 2, 1.5])))
    assert pose.position == pytest.approx([3, 1.5, 1.5], abs=1e-3)
    with pytest.raises(SrclocError, match="set tag_height"):
        Localizer(CEILING).add_height(1.0, 1.5)
    with pytest.raises(SrclocError, match="a yaw, or"):
        localizer.add_orientation(1.0, (0, 1))


def test_calibrate_keeps_a_depth(srcloc, tmp_path):
    srcloc("simulate", tmp_path, "--dimension", 3, "--offset", 0.3, "--duration", 20)
    listed = load_anchors(Settings(anchors=str(tmp_path / "anchors.csv")))
    rows = "".join("{},{},{},{}\n".format(a.id, *a.position[:2], -a.position[2]) for a in listed)
    (tmp_path / "deep.csv").write_text("id,x,y,depth\n" + rows)
    words = "--anchors", tmp_path / "deep.csv", "--out", tmp_path / "new.csv"
    assert srcloc("calibrate", tmp_path / "ranges.csv", *words).status == 0
    calibrated = load_anchors(Settings(anchors=str(tmp_path / "new.csv")))
    assert (calibrated.positions.tolist(), calibrated.warning) == (listed.positions.tolist(), None)
