"""`solve_many` on one thread, in 3D. Time is linear if the last column stays level."""

from functools import partial

import numpy as np

from bench.measure import best_times, show
from harness.many_start import paper_scenes
from srcloc_ros import solve_many

SIZES = [(8, 1000), (80, 1000), (800, 1000), (8, 10_000), (8, 100_000), (8, 1_000_000)]


def main() -> None:
    jobs = {}
    for m, count in SIZES:
        anchors, _, ranges = paper_scenes(np.random.default_rng(0), 1000, m, 3, 0.1)
        tiled = np.tile(anchors, (count // 1000, 1, 1)), np.tile(ranges, (count // 1000, 1))
        jobs[m, count] = partial(solve_many, *tiled, threads=1)
    rows = [
        [m, count, 1e6 * time / count, 1e9 * time / count / m]
        for (m, count), time in best_times(jobs, 4).items()
    ]
    show(["anchors", "sets", "µs per fix", "ns per range"], rows)
