"""The paper's scenes in 3D, with 8 anchors and σ = 0.1 m."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import least_squares

from bench import peers
from bench.measure import best_times, show
from harness.many_start import paper_scenes
from srcloc_ros import solve, solve_many
from srcloc_ros.evaluation.scoring import rmse
from srcloc_ros.jit import Array

SCENES, BATCH = 1000, 100_000
OURS, SCIPY = "`solve()`", "SciPy `least_squares`"
# Each with the number of scenes that it is timed on.
SINGLE: dict[str, tuple[Callable[[Array, Array], Array], int]] = {
    OURS: (lambda a, r: solve(a, r).position, SCENES),
    "`solve()`, `sl_l1_ad`": (lambda a, r: solve(a, r, algorithm="sl_l1_ad").position, SCENES),
    "NumPy linear trilateration": (peers.linear_fit, SCENES),
    "GTSAM Levenberg-Marquardt": (peers.gtsam_fit, 200),
    SCIPY: (peers.scipy_fit, 200),
    "cvxpy with SCS, program reused": (lambda a, r: solve(a, r, backend="scs").position, 50),
    "cvxpy with SCS, program built each time": (peers.scs_afresh, 20),
}
BATCHED = {
    "`solve_many`, 1 thread": partial(solve_many, threads=1),
    "`solve_many`, 2 threads": partial(solve_many, threads=2),
    "`solve_many`, 1 thread, `sl_l1_ad`": partial(solve_many, algorithm="sl_l1_ad", threads=1),
}


def main() -> None:
    anchors, sources, ranges = paper_scenes(np.random.default_rng(0), SCENES, 8, 3, 0.1)
    scenes = list(zip(anchors, ranges, strict=True))
    batch = np.tile(anchors, (BATCH // SCENES, 1, 1)), np.tile(ranges, (BATCH // SCENES, 1))
    answers = {name: np.array(_each(fit, scenes)) for name, (fit, _) in SINGLE.items()}
    answers |= {name: fit(anchors, ranges).position for name, fit in BATCHED.items()}
    jobs = {name: partial(_each, fit, scenes[:count]) for name, (fit, count) in SINGLE.items()}
    totals = best_times(jobs | {name: partial(fit, *batch) for name, fit in BATCHED.items()}, 11)
    times = {
        name: total / (SINGLE[name][1] if name in SINGLE else BATCH)
        for name, total in totals.items()
    }
    optimum, rows = solve_many(anchors, ranges).position, []
    for name in sorted(times, key=times.__getitem__):
        wrong = np.mean(list(map(_in_another_basin, anchors, ranges, answers[name], optimum)))
        ratios = times[name] / times[OURS], times[SCIPY] / times[name]
        error = rmse(np.linalg.norm(answers[name] - sources, axis=1))
        rows.append([name, 1e6 * times[name], *ratios, error, f"{wrong:.1%}"])
    show(
        ["", "µs per fix", "× `solve()`'s time", "× SciPy's speed", "RMSE (m)", "wrong minimum"],
        rows,
    )


def _each(fit: Callable[[Array, Array], Array], scenes: list[tuple[Array, Array]]) -> list[Array]:
    return [fit(*scene) for scene in scenes]


def _in_another_basin(anchors: Array, ranges: Array, answer: Array, optimum: Array) -> bool:
    if np.linalg.norm(answer - optimum) < 0.05:
        return False
    end = least_squares(lambda p: np.linalg.norm(p - anchors, axis=1) - ranges, answer).x
    return bool(np.linalg.norm(end - optimum) > 0.05)
