"""`--smooth-out` on the real recordings, and its time and memory on ever longer logs."""

import json
import tempfile
from pathlib import Path
from typing import Any

from bench.measure import command, show, write_anchors, write_ranges
from bench.recordings.catalog import FOLDER, OF_RANGES, SOURCES
from bench.runs import are_here, geometric_mean, set_options
from srcloc_ros.evaluation.simulator import Scenario, simulate


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if are_here(OF_RANGES):
            _recordings(folder)
        rows = [_cost(count, folder) for count in (100_000, 800_000)]
    show(["ranges", "plain (s)", "smoothed (s)", "ratio", "more memory (bytes per range)"], rows)


def _recordings(folder: Path) -> None:
    runs = [(name, False) for name in OF_RANGES]
    runs += [(name, True) for name in OF_RANGES if (FOLDER / name / "odometry.csv").is_file()]
    rows = [_errors(name, has_odometry, folder) for name, has_odometry in runs]
    show(["RMSE (m)", "track", "smoothed", "ratio", "misleading (%)"], rows)
    plain = rows[: len(OF_RANGES)]
    print(f"\nthe geometric mean of the ratios is {geometric_mean(row[3] for row in plain):.2f}")
    print(f"on average {sum(row[4] for row in plain) / len(plain):.1f} % are misleading")


def _errors(name: str, has_odometry: bool, folder: Path) -> list[Any]:
    recording, report = FOLDER / name, folder / "report.json"
    words = [recording / "ranges.csv", "--anchors", recording / "anchors.csv", "--report", report]
    words += ["--truth", recording / "truth.csv", "--smooth-out", folder / "smooth.csv"]
    words += ["--odometry", recording / "odometry.csv"] * has_odometry
    command("replay", *words, *set_options(SOURCES[name].settings))
    figures = json.loads(report.read_text())
    live, smoothed = figures["track_rmse"], figures["smooth_rmse"]
    label = name + ", with odometry" * has_odometry
    return [label, live, smoothed, smoothed / live, 100.0 * figures["smooth_misleading"]]


def _cost(count: int, folder: Path) -> list[float]:
    run = simulate(Scenario(dimension=3, anchors=8, duration=count / 80, offset=0.1, blocked=0.01))
    words = "replay", write_ranges(run, folder), "--anchors", write_anchors(run, folder)
    plain, less = command(*words, "--out", folder / "poses.csv")
    smoothed, more = command(*words, "--smooth-out", folder / "smooth.csv")
    return [count, plain, smoothed, smoothed / plain, 1e6 * (more - less) / count]
