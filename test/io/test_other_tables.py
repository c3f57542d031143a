"""The antenna, IMU and truth files are read as any table is."""

import json
import math

import numpy as np
import pytest
from helpers import ROOM, bursts, every_tenth, write_anchors, write_ranges, write_table

from srcloc_ros import Settings
from srcloc_ros.antennas import read_antennas
from srcloc_ros.io.context import Context
from srcloc_ros.io.files.paths import ImuFile
from srcloc_ros.pipeline.types.journal import Journal


@pytest.mark.parametrize(
    "text",
    [
        "id,x (m),y (m),z (m)\nT0,0.25,0,0.8\n",
        "id,x,y,height\nT0,0.25,0,0.8\n",
        "Antenna;X [cm];Y [cm];Z [cm]\nT0;25;0;80\n",
        "Robot 2\n\nid;x;y;z\nT0;0,25;0;0,8\n",
    ],
)
def test_an_antennas_place(text, tmp_path):
    (tmp_path / "antennas.csv").write_text(text, "utf-16")
    (antenna,) = read_antennas(tmp_path / "antennas.csv")
    assert (antenna.id, antenna.place) == ("T0", pytest.approx((0.25, 0.0, 0.8)))


@pytest.mark.parametrize(
    ("force", "rate", "factors"),
    [
        ("a{} (m/s2)", "g{} (rad/s)", (1.0, 1.0)),
        ("Accelerometer {} (g)", "Gyroscope {} (deg/s)", (1 / 9.80665, 180 / math.pi)),
        ("linear_acceleration_{}", "angular_velocity_{}", (1.0, 1.0)),
    ],
)
def test_an_imus_columns(force, rate, factors, tmp_path):
    header = ["Time (s)", *map(force.format, "xyz"), *map(rate.format, "xyz")]
    values = np.array([[1.0, 2.0, 9.0], [0.1, 0.2, 0.3]])
    cells = (values * np.reshape(factors, (2, 1))).ravel()
    path = write_table(tmp_path / "imu.csv", header, [[t, *cells] for t in every_tenth(0, 2)])
    delivery = next(ImuFile(path, Context(Settings(), None, Journal())).deliveries())
    assert np.allclose([delivery.sensed.acceleration, delivery.sensed.angular_velocity], values)


def test_an_imu_on_another_clock_is_named(srcloc, tmp_path):
    rows = [[1000 + t, 0, 0, 9.8, 0, 0, 0] for t in every_tenth(0, 2)]
    imu = write_table(tmp_path / "imu.csv", ["t", "ax", "ay", "az", "gx", "gy", "gz"], rows)
    files = write_ranges(tmp_path, bursts(every_tenth(0, 2))), "--anchors", write_anchors(tmp_path)
    assert "put both on one clock" in srcloc("replay", *files, "--imu", imu).err
    assert "one clock" not in srcloc("replay", *files, "--imu", imu, time_offset=1000).err


@pytest.mark.parametrize(("name", "factor"), [("yaw (rad)", 1.0), ("Yaw [deg]", 180 / math.pi)])
def test_a_truths_yaw_with_a_unit_is_scored(name, factor, srcloc, tmp_path):
    srcloc("simulate", tmp_path, "--antennas", 2, "--duration", 5)
    truth = np.genfromtxt(tmp_path / "truth.csv", delimiter=",", names=True)
    rows = zip(truth["t"], truth["x"], truth["y"], factor * truth["yaw"], strict=True)
    files = tmp_path / "ranges.csv", "--anchors", tmp_path / "anchors.csv"
    files += "--truth", write_table(tmp_path / "units.csv", ["t", "x", "y", name], rows)
    srcloc("replay", *files, "--report", tmp_path / "r.json", antennas=tmp_path / "antennas.csv")
    assert json.loads((tmp_path / "r.json").read_text())["track_heading_median"] < 15.0


def test_two_hundred_rows_to_a_stamp_keep_their_times(srcloc, tmp_path):
    anchors = ROOM | {f"B{k}": (x + 1.0, y - 1.0) for k, (x, y) in enumerate(ROOM.values())}
    rounds = [bursts([0.5 * k], anchors) for k in range(1, 9)]
    rows = [(t, tag, *rest) for own in rounds for tag in range(25) for t, *rest in own]
    table = write_table(tmp_path / "r.csv", ["t", "tag", "anchor", "range"], rows)
    files = table, "--anchors", write_anchors(tmp_path, anchors), "--out", tmp_path / "p.csv"
    assert srcloc("replay", *files, tag_id=24).err == ""
    times = np.loadtxt(tmp_path / "p.csv", delimiter=",", skiprows=1, usecols=0)
    assert times == pytest.approx(0.5 * np.arange(1, 9))


def test_ids_in_other_scripts_print_no_warning_from_the_plot(srcloc, tmp_path, recwarn):
    anchors = dict(zip(["東門", "西門", "문", "ประตู"], ROOM.values(), strict=True))
    ranges = write_ranges(tmp_path, bursts(every_tenth(0, 2), anchors))
    files = ranges, "--anchors", write_anchors(tmp_path, anchors), "--plot", tmp_path / "run.png"
    assert (srcloc("replay", *files).err, [*map(str, recwarn)]) == ("", [])


@pytest.mark.parametrize(
    ("row", "encoding"),
    [
        ("A,−1,2", "utf-8"),
        ("A°,-1,2", "cp1252"),
        ("Tür,-1,2", "utf-16-be"),
        ("門,-1,2", "utf-16-le"),
    ],
)
def test_a_file_of_one_row_is_read_in_its_own_encoding(row, encoding, tmp_path):
    (tmp_path / "antennas.csv").write_text(f"id,x,y\n{row}\n", encoding)
    (antenna,) = read_antennas(tmp_path / "antennas.csv")
    assert (antenna.id, antenna.place) == (row.partition(",")[0], (-1.0, 2.0, 0.0))
