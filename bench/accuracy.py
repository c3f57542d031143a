"""RMSE in metres: the real recordings in ../shared, and then simulated hard cases."""

import dataclasses
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from bench.measure import show
from bench.runs import PAPER, RECORDINGS, Run, geometric_mean, goals, set_options
from harness.process import BIN
from srcloc_ros.evaluation.hard_cases import HARD_CASES
from srcloc_ros.evaluation.scoring import rmse
from srcloc_ros.evaluation.simulator import simulate

SEEDS = 10


def main() -> None:
    if goals():
        _recordings()
    else:
        print(f"\nskipping the recordings: there is no {RECORDINGS}")
    _hard_cases()


def _scores(name: str, *options: object, **changes: object) -> list[dict[str, Any]]:
    """Of the poses and the track, from `srcloc replay` and the recordings' own scorer."""
    recording, settings = RECORDINGS / name, goals()[name]["settings"] | changes
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "poses.csv"), Path(folder, "track.csv")
        words = [BIN / "srcloc", "replay", recording / "ranges.csv", *options]
        words += [
            "--anchors",
            recording / "anchors.csv",
            "--out",
            files[0],
            "--track-out",
            files[1],
        ]
        words += set_options(settings)
        subprocess.run([str(word) for word in words], check=True, capture_output=True)
        scorer = [sys.executable, RECORDINGS.parent / "tools/score.py", recording]
        n = str(settings["dimension"])
        return [json.loads(subprocess.check_output([*scorer, file, n])) for file in files]


def _recordings() -> None:
    rows, driven = [], []
    for name, goal in goals().items():
        (pose, track), peer = _scores(name), min(goal["peers"].values())
        errors = [_scores(name, **PAPER)[0]["rmse"], pose["rmse"], track["rmse"], peer]
        covered = min(pose["covered"], track["covered"])
        misleading = max(pose["misleading"], track["misleading"])
        rows.append([name, *errors, track["rmse"] / peer, f"{covered:.0%}", f"{misleading:.1%}"])
        if "odometry_rmse" in goal:
            helped = _scores(name, "--odometry", RECORDINGS / name / "odometry.csv")[1]
            driven.append([name, track["rmse"], helped["rmse"]])
    header = ["the paper", "`pose`", "track", "best peer", "ratio", "covered", "misleading"]
    show(["", *header], rows)
    print(f"\nthe geometric mean of the ratios is {geometric_mean(row[5] for row in rows):.2f}")
    show(["track", "ranges alone", "with odometry"], driven)


def _hard_cases() -> None:
    rows = []
    for name, (scenario, sigma) in HARD_CASES.items():
        simulations = (simulate(dataclasses.replace(scenario, seed=seed)) for seed in range(SEEDS))
        runs = [Run.simulated(simulation, {"range_sigma": sigma}) for simulation in simulations]
        on, off = (
            np.array([run.scores(auto_calibrate=learns)[0].rmse for run in runs])
            for learns in (True, False)
        )
        rows.append([name, rmse(on), rmse(off), rmse(on) / rmse(off), float(np.max(on / off))])
    show([f"{SEEDS} seeds each", "calibration on", "off", "ratio", "worst seed's ratio"], rows)
