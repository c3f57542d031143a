"""What more antennas, or an IMU, do for the track of a simulated robot."""

import dataclasses
import tempfile
from pathlib import Path

import numpy as np

from bench.measure import show, write_antennas
from bench.runs import Run
from srcloc_ros import Localizer, Settings
from srcloc_ros.evaluation.scoring import Scorer, Truth, rmse
from srcloc_ros.evaluation.simulator import FLIGHT, Scenario, simulate

SEEDS = range(10)
DRIVE = Scenario(offset=0.1, anchor_offsets=0.03, multipath=0.03, blocked=0.01)
TRACK_RATE, CYCLE, OUTAGE = 20.0, 10.0, 2.0  # Hz; then s without ranges in each cycle


def main() -> None:
    rows = []
    for count in (1, 2, 4):
        position, heading = np.array([_drive(seed, count) for seed in SEEDS]).T
        rows.append([count, rmse(position), float(np.median(heading)) if count > 1 else ""])
    show(["antennas, 0.5 m apart", "RMSE (m)", "the heading's median error (°)"], rows)
    rows = []
    for name, outage in (
        ("a whole flight", 0.0),
        (f"{OUTAGE:g} s in {CYCLE:g} with no ranges", OUTAGE),
    ):
        errors = np.array(
            [[_flight(seed, outage, imu) for imu in ("", "own", "raw")] for seed in SEEDS]
        )
        rows.append([name, *map(rmse, errors.T)])
    show(["RMSE (m)", "no IMU", "an IMU with its orientation", "a raw IMU"], rows)


def _drive(seed: int, count: int) -> tuple[float, float]:
    simulation, scorer = simulate(dataclasses.replace(DRIVE, seed=seed, antennas=count)), Scorer(2)
    with tempfile.TemporaryDirectory() as folder:
        antennas = str(write_antennas(simulation, Path(folder))) if count > 1 else None
        localizer = Localizer(simulation.anchors, Settings(antennas=antennas))
    for time, anchor, value, antenna in simulation.rows_by_antenna():
        for result in localizer.add(time, anchor, value, antenna=antennas and antenna):
            if result.track:
                scorer.add(result.track)
    scores = scorer.scores(Truth(simulation.truth, simulation.yaws))
    return scores["rmse"] or np.nan, scores["heading_median"] or np.nan


def _flight(seed: int, outage: float, imu: str) -> float:
    simulation = simulate(dataclasses.replace(FLIGHT, seed=seed))
    run, localizer = Run.simulated(simulation, {}), Localizer(simulation.anchors)
    calls = [(row, localizer.add) for row in run.rows if row[0] % CYCLE < CYCLE - outage]
    samples = simulation.imu(seed=seed) if imu else []
    calls += [(sample[: 4 if imu == "own" else 3], localizer.add_imu) for sample in samples]
    tracks = []
    ticks = np.arange(run.rows[0][0], run.rows[-1][0], 1.0 / TRACK_RATE).tolist()
    calls += [((time,), lambda time: tracks.append(localizer.track_at(time))) for time in ticks]
    for arguments, take in sorted(calls, key=lambda call: call[0][0]):
        take(*arguments)
    return run.score(tracks).rmse
