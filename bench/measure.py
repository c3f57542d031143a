"""What the benchmarks share: timing, memory, files and tables."""

import dataclasses
import math
import os
import re
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from harness.process import BIN, Process
from srcloc_ros.evaluation.paper.report import markdown_table
from srcloc_ros.evaluation.simulator import Simulation
from srcloc_ros.pipeline.types.anchors import Anchor

Key = TypeVar("Key")


def best_times(jobs: Mapping[Key, Callable[[], object]], rounds: int = 7) -> dict[Key, float]:
    """Each job's shortest time in seconds. They take turns, so a busy moment hits all alike."""
    best = dict.fromkeys(jobs, math.inf)
    for _ in range(rounds):
        for name, job in jobs.items():
            began = time.perf_counter()
            job()
            best[name] = min(best[name], time.perf_counter() - began)
    return best


def megabytes(pid: int, field: str = "VmRSS") -> float:
    """Resident memory; VmHWM is its peak. 0 once the process has ended."""
    found = re.search(field + r":\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024e-6 if found else 0.0


def processor_time(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def command(*words: object) -> tuple[float, float]:
    """The seconds and the peak megabytes that `srcloc` takes."""
    began, peak = time.perf_counter(), 0.0
    with Process(BIN / "srcloc", *words) as process:
        while process.popen.poll() is None:
            peak = max(peak, megabytes(process.popen.pid, "VmHWM"))
            time.sleep(0.02)
        if process.popen.returncode:
            raise RuntimeError(process.output)
    return time.perf_counter() - began, peak


def misplaced(anchors: list[Anchor]) -> list[Anchor]:
    """With the first listed a metre from where it is."""
    x, *rest = anchors[0].position
    return [dataclasses.replace(anchors[0], position=(x + 1.0, *rest)), *anchors[1:]]


def write_anchors(simulation: Simulation, folder: Path | str) -> Path:
    path = Path(folder, "anchors.csv")
    rows = (",".join(map(str, (anchor.id, *anchor.position))) for anchor in simulation.anchors)
    path.write_text("\n".join(["id,x,y,z", *rows]))
    return path


def write_antennas(simulation: Simulation, folder: Path) -> Path:
    rows = (",".join(map(str, [each.id, *each.place])) for each in simulation.antennas)
    (path := folder / "antennas.csv").write_text("\n".join(["id,x,y,z", *rows]))
    return path


def write_ranges(simulation: Simulation, folder: Path) -> Path:
    with (path := folder / "ranges.csv").open("w") as file:
        file.writelines(f"{t:.2f},{name},{value:.3f}\n" for t, name, value in simulation.rows())
    return path


def show(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("\n" + markdown_table(header, ([*map(_cell, row)] for row in rows)), flush=True)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
