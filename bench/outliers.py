"""Single sets in 3D: 6 anchors, σ = 0.05 m, and one range 1 to 3 m long. No set has a history."""

import time

import numpy as np

from bench import peers
from bench.measure import show
from harness.many_start import paper_scenes
from srcloc_ros import Localizer, Settings
from srcloc_ros.jit import Array

SCENES, SIGMA = 500, 0.05


def main() -> None:
    random = np.random.default_rng(0)
    anchors, sources, ranges = paper_scenes(random, SCENES, 6, 3, SIGMA)
    ranges[:, 0] += random.uniform(1.0, 3.0, SCENES)
    rows = []
    for name, fit in (("`Localizer`, defaults", _ours), ("GTSAM GNC", _gnc)):
        fit(anchors[0], ranges[0])
        positions, times = zip(*map(fit, anchors, ranges), strict=True)
        errors = np.nan_to_num(np.linalg.norm(positions - sources, axis=1), nan=np.inf)
        rows.append(
            [
                name,
                float(np.median(errors)),
                f"{np.mean(errors > 0.5):.1%}",
                1e6 * float(np.median(times)),
            ]
        )
    rows = [[*row, row[-1] / rows[0][-1]] for row in rows]
    show(["", "median error (m)", "over 0.5 m", "median µs", "× our time"], rows)


def _ours(anchors: Array, ranges: Array) -> tuple[Array, float]:
    localizer = Localizer(
        {str(i): anchor for i, anchor in enumerate(anchors)}, Settings(range_sigma=SIGMA)
    )
    began = time.perf_counter()
    for i, distance in enumerate(ranges.tolist()):
        results = localizer.add(1.0, str(i), distance)
    spent, pose = time.perf_counter() - began, results[0].pose
    return pose.position if pose else np.full(3, np.nan), spent


def _gnc(anchors: Array, ranges: Array) -> tuple[Array, float]:
    began = time.perf_counter()
    return peers.gtsam_gnc(
        anchors.mean(axis=0), anchors, ranges, SIGMA
    ), time.perf_counter() - began
