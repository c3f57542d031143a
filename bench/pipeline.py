"""Sets through `Localizer.add` with the defaults, in 3D with 8 anchors; and ever larger sites."""

import dataclasses
import gc
import time
from functools import partial

import numpy as np

from bench import peers
from bench.measure import best_times, misplaced, show
from srcloc_ros import Localizer
from srcloc_ros.evaluation.simulator import Scenario, Simulation, simulate
from srcloc_ros.pipeline.types.anchors import Anchor

SETS = 4000
SITES = (20, 200, 2000)


def main() -> None:
    clear = Scenario(dimension=3, anchors=8, duration=SETS / 10, offset=0.1)
    blocked = simulate(dataclasses.replace(clear, blocked=0.01))
    runs = {
        "clear paths": simulate(clear),
        "1 % of the paths blocked": blocked,
        "and an anchor misplaced": dataclasses.replace(blocked, anchors=misplaced(blocked.anchors)),
    }
    gc.freeze()  # as the node does
    header = ["µs per set", "× SciPy's speed", "median delay (µs)"]
    show(["", *header, "99.9 % / median"], ([name, *_figures(run)] for name, run in runs.items()))
    simulation = simulate(Scenario(dimension=3, anchors=6, duration=SETS / 10))
    rows = list(simulation.rows())
    unheard = [Anchor(f"B{k}", (20.0 + 5 * (k % 50), 5.0 * (k // 50), 3.0)) for k in range(2000)]
    jobs = {m: partial(_feed, [*simulation.anchors, *unheard][:m], rows) for m in SITES}
    times = best_times(jobs, 3)
    figures = [[m, 1e6 * times[m] / SETS, times[m] / times[SITES[0]]] for m in SITES]
    show(["anchors, of which six are heard", "µs per set", "ratio"], figures)


def _figures(simulation: Simulation) -> list[float]:
    rows, anchors = list(simulation.rows()), np.array([a.position for a in simulation.anchors])
    sets = simulation.ranges.reshape(SETS, -1)
    jobs = {
        "each": partial(_feed, simulation.anchors, rows),
        "scipy": lambda: [peers.scipy_fit(anchors, ranges) for ranges in sets],
    }
    each, scipy = (1e6 * total / SETS for total in best_times(jobs, 5).values())
    # The same set does the same work in each run, so its least time is free of other processes.
    delays = np.min([_delays(simulation.anchors, rows) for _ in range(3)], axis=0)
    median, rare = 1e6 * np.quantile(delays, [0.5, 0.999])
    return [each, scipy / each, median, rare / median]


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
