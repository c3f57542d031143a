"""Sets through `Localizer.add` with the defaults, in 3D with 8 anchors; and ever larger sites."""

import gc
import time
from functools import partial

import numpy as np

from bench import peers, release
from bench.measure import best_times, show
from srcloc_ros import Localizer
from srcloc_ros.evaluation.simulator import Scenario, Simulation, simulate
from srcloc_ros.pipeline.anchors import Anchor

SETS, FITTED = 12_000, 300
SITES = (20, 200, 2000)


def main() -> None:
    for name, blocked in (("clear paths", 0.0), ("1 % of the paths blocked", 0.01)):
        scenario = Scenario(dimension=3, anchors=8, duration=SETS / 10, offset=0.1, blocked=blocked)
        _beside_scipy(name, simulate(scenario))
    simulation = simulate(Scenario(dimension=3, anchors=6, duration=SETS / 10))
    rows = list(simulation.rows())
    unheard = [Anchor(f"B{k}", (20.0 + 5 * (k % 50), 5.0 * (k // 50), 3.0)) for k in range(2000)]
    jobs = {m: partial(_feed, [*simulation.anchors, *unheard][:m], rows) for m in SITES}
    times = best_times(jobs, 3)
    figures = [[m, 1e6 * times[m] / SETS, times[m] / times[SITES[0]]] for m in SITES]
    show(["anchors, of which six are heard", "µs per set", "ratio"], figures)
    _beside_release()


def _beside_release() -> None:
    sources = release.sources().values()
    turns = [[release.printed(source, "speed.py") for source in sources] for _ in range(3)]
    names = "a set, clear paths", "a set, 1 % of the paths blocked", "`solve`", "`solve_many`"
    now, before = np.min(turns, axis=0).tolist()
    rows = [[name, a, b, a / b] for name, a, b in zip(names, now, before, strict=True)]
    show(["µs", *release.sources(), "ratio"], rows)


def _beside_scipy(name: str, simulation: Simulation) -> None:
    rows, anchors = list(simulation.rows()), np.array([a.position for a in simulation.anchors])
    sets = simulation.ranges.reshape(SETS, -1)[:: SETS // FITTED]
    jobs = {
        SETS: partial(_feed, simulation.anchors, rows),
        FITTED: lambda: [peers.scipy_fit(anchors, ranges) for ranges in sets],
    }
    ours, scipy = (1e6 * total / count for count, total in best_times(jobs, 5).items())
    gc.freeze()  # as the node does
    # The same set does the same work in each run, so its least time is free of other processes.
    delays = np.min([_delays(simulation.anchors, rows) for _ in range(3)], axis=0)
    median, rare = 1e6 * np.quantile(delays, [0.5, 0.999])
    header = [name, "µs per set", "SciPy", "× SciPy's speed", "median delay", "99.9 %", "ratio"]
    show(header, [["", ours, scipy, scipy / ours, median, rare, rare / median]])


def _feed(anchors: list[Anchor], rows: list[tuple[float, str, float]]) -> None:
    add = Localizer(anchors).add
    for row in rows:
        add(*row)


def _delays(anchors: list[Anchor], rows: list[tuple[float, str, float]]) -> list[float]:
    add, delays = Localizer(anchors).add, []
    for row in rows:
        began = time.perf_counter()
        if add(*row):
            delays.append(time.perf_counter() - began)
    return delays
