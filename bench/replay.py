"""`srcloc replay` of long tables, in 3D with 8 anchors, start-up included."""

import tempfile
from pathlib import Path

from bench.measure import command, show, write_anchors, write_ranges
from srcloc_ros.evaluation.simulator import Scenario, simulate


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [_replay(count, Path(folder)) for count in (200_000, 2_000_000)]
    show(["ranges", "time (s)", "µs per range", "peak memory (MB)"], rows)


def _replay(count: int, folder: Path) -> list[float]:
    run = simulate(
        Scenario(dimension=3, anchors=8, rate=100, duration=count / 800, offset=0.1, blocked=0.01)
    )
    words = write_ranges(run, folder), "--anchors", write_anchors(run, folder)
    out = "--out", folder / "poses.csv"
    spent, peak = command("replay", *words, *out)
    return [count, spent, 1e6 * spent / count, peak]
