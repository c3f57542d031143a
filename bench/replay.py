"""`srcloc replay` of long tables, in 3D with 8 anchors, start-up included."""

import tempfile
import time
from pathlib import Path

from bench.measure import megabytes, show, write_anchors
from harness.process import BIN, Process
from srcloc_ros.evaluation.simulator import Scenario, simulate


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [_replay(count, Path(folder)) for count in (400_000, 4_000_000)]
    show(["ranges", "time (s)", "µs per range", "peak memory (MB)"], rows)


def _replay(count: int, folder: Path) -> list[float]:
    simulation = simulate(
        Scenario(dimension=3, anchors=8, rate=100, duration=count / 800, offset=0.1, blocked=0.01)
    )
    anchors, ranges = write_anchors(simulation, folder), folder / "ranges.csv"
    with ranges.open("w") as file:
        file.writelines(f"{t:.2f},{name},{value:.3f}\n" for t, name, value in simulation.rows())
    began, peak = time.perf_counter(), 0.0
    with Process(
        BIN / "srcloc", "replay", ranges, "--anchors", anchors, "--out", folder / "poses.csv"
    ) as replay:
        while replay.popen.poll() is None:
            peak = max(peak, megabytes(replay.popen.pid, "VmHWM"))
            time.sleep(0.1)
        replay.wait_for(f"from {count:,} ranges")
    spent = time.perf_counter() - began
    return [count, spent, 1e6 * spent / count, peak]
