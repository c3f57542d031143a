"""RMSE in metres: the real recordings in ../shared, and then simulated hard cases."""

import dataclasses
import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bench.measure import best_times, show
from harness.process import BIN
from srcloc_ros import Localizer, Settings
from srcloc_ros.evaluation.hard_cases import HARD_CASES
from srcloc_ros.evaluation.scoring import Truth, rmse
from srcloc_ros.evaluation.simulator import Simulation, simulate

SHARED = Path(__file__).parents[2] / "shared"
STAGES = {
    "the paper's estimator": "refine=false reject_outliers=false auto_calibrate=false",
    "+ refinement": "reject_outliers=false auto_calibrate=false",
    "+ outlier rejection": "auto_calibrate=false",
    "+ self-calibration: `pose`": "",
}
SEEDS = 10


def main() -> None:
    if SHARED.is_dir():
        targets = json.loads((SHARED / "recordings/targets.json").read_text())
        with tempfile.TemporaryDirectory() as folder:
            _recordings(targets, Path(folder))
            _replay_speed(Path(folder))
    else:
        print(f"\nskipping the recordings: there is no {SHARED}")
    _hard_cases()


def _replay(ranges: Path, name: str, settings: str, *options: object) -> None:
    anchors = SHARED / "recordings" / name / "anchors.csv"
    words = [
        BIN / "srcloc",
        "replay",
        ranges,
        "--anchors",
        anchors,
        *options,
        *(f"--set={s}" for s in settings.split()),
    ]
    subprocess.run([str(word) for word in words], check=True, capture_output=True)


def _recordings(targets: dict[str, Any], folder: Path) -> None:
    headline, stages = [], []
    for name, target in targets.items():
        recording, n = SHARED / "recordings" / name, target["dimension"]
        given, scores = f"dimension={n} range_sigma={target['range_sigma']} ", []
        fixes, tracks = folder / "fixes.csv", folder / "tracks.csv"
        scorer = [sys.executable, SHARED / "tools/score.py", recording]
        for settings in STAGES.values():
            _replay(
                recording / "ranges.csv",
                name,
                given + settings,
                "--out",
                fixes,
                "--track-out",
                tracks,
            )
            scores.append(json.loads(subprocess.check_output([*scorer, fixes, str(n)])))
        fix, track = scores[-1], json.loads(subprocess.check_output([*scorer, tracks, str(n)]))
        peers = target["peers"]
        figures = [fix["rmse"], track["rmse"], peers["scipy"], min(peers.values())]
        headline.append([name, *figures, fix["available"], fix["covered"], fix["inflation"]])
        stages.append([score["rmse"] for score in (*scores, track)])
    show(
        ["", "`pose`", "`odometry`", "SciPy", "best peer", "available", "covered", "inflation"],
        headline,
    )
    show(["", *targets], zip([*STAGES, "+ tracking: `odometry`"], *stages, strict=True))


def _replay_speed(folder: Path) -> None:
    whole, start = SHARED / "recordings/lias_trolley/ranges.csv", folder / "start.csv"
    lines = whole.read_text().splitlines(keepends=True)
    start.write_text("".join(lines[:81]))
    jobs = {
        path: partial(_replay, path, "lias_trolley", "dimension=2", "--out", folder / "p.csv")
        for path in (whole, start)
    }
    times = best_times(jobs)
    recorded = float(lines[-1].split(",")[0]) - float(lines[80].split(",")[0])
    spent = times[whole] - times[start]
    show(
        ["", "start-up (s)", "replay (s)", "× real time"],
        [["lias_trolley", times[start], spent, recorded / spent]],
    )


def _hard_cases() -> None:
    rows = []
    for name, (scenario, sigma) in HARD_CASES.items():
        runs = [simulate(dataclasses.replace(scenario, seed=seed)) for seed in range(SEEDS)]
        on, off = (
            np.array([_error(run, sigma, learns) for run in runs]) for learns in (True, False)
        )
        rows.append([name, rmse(on), rmse(off), rmse(on) / rmse(off), float(np.max(on / off))])
    show([f"{SEEDS} seeds each", "calibration on", "off", "ratio", "worst seed's ratio"], rows)


def _error(simulation: Simulation, sigma: float, learns: bool) -> float:
    localizer = Localizer(simulation.anchors, Settings(range_sigma=sigma, auto_calibrate=learns))
    poses = [
        result.pose for row in simulation.rows() for result in localizer.add(*row) if result.pose
    ]
    times, positions = np.array([p.time for p in poses]), np.array([p.position for p in poses])
    return rmse(Truth(simulation.truth).errors(times, positions))
