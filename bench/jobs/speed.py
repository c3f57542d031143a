"""Prints µs for a set through the Localizer, clear and partly blocked, `solve` and `solve_many`."""

import timeit

import numpy as np

from srcloc_ros import Localizer, solve, solve_many
from srcloc_ros.evaluation.simulator import Scenario, Simulation, simulate

SETS = 6000


def feed(simulation: Simulation, rows: list[tuple[float, str, float]]) -> None:
    add = Localizer(simulation.anchors).add
    for row in rows:
        add(*row)


jobs = []
for blocked in (0.01, 0.0):
    run = simulate(
        Scenario(dimension=3, anchors=8, duration=SETS / 10, offset=0.1, blocked=blocked)
    )
    rows = list(run.rows())
    jobs.insert(0, lambda run=run, rows=rows: feed(run, rows))
anchors, sets = np.array([anchor.position for anchor in run.anchors]), run.ranges.reshape(SETS, -1)
jobs += [lambda: [solve(anchors, ranges) for ranges in sets]]
jobs += [lambda: solve_many(anchors, sets, threads=1)]
repeats = zip(jobs, (2, 2, 10, 30), strict=True)
print(*(1e6 * min(timeit.repeat(job, number=1, repeat=count)) / SETS for job, count in repeats))
