"""An IMU's accelerations: what a good one gains, and what a wrong one costs."""

import dataclasses
import functools
import heapq
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import errors, expect_failure, misleading, tracks_of, write_table, yaw_errors

from srcloc_ros import Localizer, Settings, SrclocError
from srcloc_ros.evaluation.scoring import rmse
from srcloc_ros.evaluation.simulator import FLIGHT, simulate
from srcloc_ros.pipeline.types.events import Imu
from srcloc_ros.pipeline.types.rotations import inverse, rotated

SEEDS = pytest.mark.parametrize("seed", range(3))
MAVROS = Path(__file__).parents[2] / "config/mavros.yaml"


@functools.cache
def flight(seed, **changes):
    simulation = simulate(dataclasses.replace(FLIGHT, seed=seed, duration=30, **changes))
    return simulation, [sample._replace(orientation=None) for sample in simulation.imu(100, seed)]


def flown(simulation, samples, outages=False, **settings):
    """In `outages` the ranges pause for 1 s in every 5, and the tracks are those at their ends."""
    localizer, tracks = Localizer(simulation.anchors, Settings(**settings)), []
    rows = (row for row in simulation.rows_by_antenna() if not (outages and row[0] % 5 > 4))
    for event in heapq.merge(samples, rows, key=lambda event: event[0]):
        if type(event) is Imu:
            localizer.add_imu(*event)
            continue
        if outages and event[0] % 5 < 0.01 and event[0] > 6:
            tracks.append(localizer.track_at(event[0] - 0.01))
        results = localizer.add(*event[:3], antenna=event[3] if settings else None)
        tracks += [] if outages else tracks_of(results)
    return localizer, tracks if outages else tracks[20:]


def error_of(simulation, samples, outages=False):
    localizer, tracks = flown(simulation, samples, outages)
    assert misleading(tracks, simulation.truth, 3) < 0.02
    return rmse(errors(tracks, simulation.truth)), localizer.journal.latest.get("imu")


@SEEDS
@pytest.mark.parametrize(("outages", "share"), [(False, 1.0), (True, 0.5)])
def test_it_helps_in_flight_and_most_in_an_outage(outages, share, seed):
    simulation = flight(seed)[0]
    error, warning = error_of(simulation, simulation.imu(100, seed), outages)
    assert (error < share * error_of(simulation, [], outages)[0], warning) == (True, None)


@SEEDS
@pytest.mark.parametrize(("outages", "share"), [(False, 1.1), (True, 0.8)])
def test_a_raw_one_that_starts_in_mid_flight_helps_in_an_outage(outages, share, seed):
    """It never sees gravity alone, so its tilt stays poor."""
    simulation, raw = flight(seed)
    assert error_of(simulation, raw, outages)[0] < share * error_of(simulation, [], outages)[0]


@SEEDS
def test_it_gives_the_heading_with_no_compass(seed):
    tracks = flown(flight(seed)[0], flight(seed)[0].imu(100, seed))[1][100:]
    headed = [track for track in tracks if track.orientation]
    assert (
        len(headed) > 0.9 * len(tracks),
        np.median(yaw_errors(headed, flight(seed)[0])) < 3,
    ) == (True, True)


def scaled(field, factors):
    return lambda imu: imu._replace(**{field: np.multiply(getattr(imu, field), factors).tolist()})


FAULTS = {
    "in cm/s²": (scaled("acceleration", 100.0), "in m/s²"),
    "in degrees": (scaled("angular_velocity", 180 / np.pi), "IMU"),
    "a gyro's axis reversed": (scaled("angular_velocity", [1, -1, 1]), "right-handed"),
    "a second late": (lambda imu: imu._replace(time=imu.time + 1.0), "its clock"),
    "another clock": (lambda imu: imu._replace(time=imu.time - 1000.0), "its clock"),
}


@SEEDS
@pytest.mark.parametrize("name", FAULTS)
def test_a_wrong_one_is_named_and_costs_little(name, seed, request):
    is_missed = name == "in degrees" or (seed == 1 and name.startswith(("a gyro", "a second")))
    expect_failure(request, is_missed, "a wrong gyro costs up to 40 %, or is not named")
    (simulation, samples), (fault, words) = flight(seed), FAULTS[name]
    error, warning = error_of(simulation, [*map(fault, samples)])
    assert error < 1.1 * error_of(simulation, [])[0]
    assert words in (warning or "")


def test_the_gyro_steadies_the_heading_of_several_antennas(tmp_path):
    simulation, samples = flight(0, antennas=2)
    rows = [(antenna.id, *antenna.place) for antenna in simulation.antennas]
    path = str(write_table(tmp_path / "antennas.csv", ["id", *"xyz"], rows))
    runs = (flown(simulation, given, antennas=path)[1] for given in ([], samples))
    alone, aided = (
        np.median(yaw_errors([t for t in run if t.orientation], simulation)) for run in runs
    )
    assert aided < 0.7 * alone


@pytest.mark.parametrize(
    "words",
    [
        ["ranges.csv", "--imu", "bag"],
        ["bag", "--config", MAVROS],
    ],
)
def test_a_simulated_flight_is_replayed_and_smoothed(words, srcloc, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    srcloc("simulate", ".", "--flight", "--duration", 20)
    reports, common = (
        [],
        "--anchors anchors.csv --truth truth.csv --smooth-out s.csv --report r.json",
    )
    for own in (["ranges.csv"], words):
        outcome = srcloc("replay", *own, *common.split(), antenna_offset="")
        assert (outcome.status, "IMU" in outcome.err) == (0, False), outcome.err
        reports.append(json.loads(Path("r.json").read_text()))
    assert [reports[1][key] < reports[0][key] for key in ("track_rmse", "smooth_rmse")] == [
        True
    ] * 2


def test_a_table_of_samples_is_read(srcloc, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulation = flight(0)[0]
    rows = [[time, *force, *rates, *turn] for time, force, rates, turn in simulation.imu(100)]
    srcloc("simulate", ".", "--flight", "--duration", 30)
    write_table(
        tmp_path / "own.csv",
        ["t", "ax", "ay", "az", "gx", "gy", "gz", "qx", "qy", "qz", "qw"],
        rows,
    )
    words = "replay", "ranges.csv", "--anchors", "anchors.csv", "--truth", "truth.csv", "--imu"
    assert "heading at the end: known to" in srcloc(*words, "own.csv").out
    assert srcloc(*words, "imu.csv").status == 0
    assert "needs the columns t,ax,ay,az,gx,gy,gz" in srcloc(*words, "truth.csv").err


def test_a_sample_of_another_shape_is_refused():
    with pytest.raises(SrclocError, match="x, y, z twice"):
        Localizer(flight(0)[0].anchors).add_imu(1.0, (0, 9.8), (0, 0, 0))


def without_gravity(sample):
    up = rotated(inverse(sample.orientation), (0.0, 0.0, 9.80665))
    return sample._replace(acceleration=np.subtract(sample.acceleration, up).tolist())


@pytest.mark.parametrize("change", [scaled("acceleration", 1 / 9.80665), without_gravity])
def test_one_in_g_or_without_gravity_is_used(change):
    simulation = flight(0)[0]
    samples = simulation.imu(100, 0)
    plain, _ = error_of(simulation, samples, True)
    assert error_of(simulation, [*map(change, samples)], True)[0] == pytest.approx(plain, rel=0.1)


@SEEDS
def test_a_gap_among_the_first_raw_samples_spoils_nothing(seed):
    simulation, raw = flight(seed)
    whole, with_gap = (error_of(simulation, own, True) for own in (raw, raw[:4] + raw[40:]))
    assert with_gap == (pytest.approx(whole[0], rel=0.1), whole[1])
