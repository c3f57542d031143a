"""A survey of 200 anchors and a calibration of half a million ranges."""

import itertools
import tempfile
from pathlib import Path

import numpy as np

from bench.measure import command, show, write_anchors, write_ranges
from srcloc_ros.evaluation.simulator import Scenario, simulate

ANCHORS, REACH, RANGES = 200, 30.0, 500_000


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), []
        for words in (_survey(folder), _calibration(folder)):
            rows.append([words[0], *command(*words, "--out", folder / "o.csv")])
    show(["", "time (s)", "memory (MB)"], rows)


def _survey(folder: Path) -> list[object]:
    random, path = np.random.default_rng(0), folder / "distances.csv"
    points, lines = random.uniform(0, [120, 80], (ANCHORS, 2)), ["from,to,range"]
    for first, second in itertools.combinations(range(ANCHORS), 2):
        if (distance := np.linalg.norm(points[first] - points[second])) < REACH:
            lines.append(f"A{first},A{second},{abs(distance + random.normal(0, 0.03)):.3f}")
    path.write_text("\n".join([*lines, ""]))
    return ["survey", "--distances", path]


def _calibration(folder: Path) -> list[object]:
    scenario = Scenario(dimension=3, anchors=8, duration=RANGES / 80, offset=0.2, blocked=0.01)
    run = simulate(scenario)
    return ["calibrate", write_ranges(run, folder), "--anchors", write_anchors(run, folder)]
