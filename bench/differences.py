"""Time differences: the proof, the speed, and differences made from the real recordings."""

import itertools
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy.optimize import least_squares

from bench.measure import best_times, show
from bench.recordings.catalog import OF_DIFFERENCES, OF_RANGES, SOURCES
from bench.runs import Round, Run, are_here, geometric_mean
from harness.many_start import is_beaten, local_minima, paper_scenes
from srcloc_ros import SrclocError, solve, solve_many
from srcloc_ros.jit import Array

PER_SETTING, TIMED = 300, 300
RUNAWAY = 1000.0  # m


def main() -> None:
    _proof()
    _speed()
    if are_here(SOURCES):
        _recordings()
        header = ["RMSE (m)", "SciPy", "SciPy, robust", "`pose`", "track", "misleading"]
        show(header, ([name, *_real(Run.recorded(name))] for name in OF_DIFFERENCES))


def scipy_fit(anchors: Array, times: Array, sigma: float | None = None, n: int = 3) -> Array:
    """From the anchors' centroid, and robust if `sigma` is given. Beyond n axes the tag is at 0."""

    def gaps(x: Array) -> Array:
        return (
            np.pad(x[:n], (0, anchors.shape[1] - n)) - anchors
            if n < anchors.shape[1]
            else x[:n] - anchors
        )

    def residuals(x: Array) -> Array:
        return np.linalg.norm(gaps(x), axis=1) + x[n] - times

    def jacobian(x: Array) -> Array:
        directions = gaps(x) / np.linalg.norm(gaps(x), axis=1, keepdims=True)
        return np.column_stack([directions[:, :n], np.ones(len(times))])

    start = np.append(anchors.mean(axis=0)[:n], 0.0)
    start[n] = -np.median(residuals(start))
    options = {"loss": "soft_l1", "f_scale": sigma} if sigma else {"method": "lm"}
    return least_squares(residuals, start, jacobian, **options).x[:n]


def _proof() -> None:
    random, rows = np.random.default_rng(0), []
    for sigma in (0.001, 0.01, 0.1, 1.0):
        outcomes = []
        for n, spare in itertools.product((2, 3), range(2, 6)):
            anchors, _, ranges = paper_scenes(random, PER_SETTING, n + spare, n, sigma)
            times = ranges + random.uniform(-100, 100, (PER_SETTING, 1))
            fixes = solve_many(anchors, times, sigma=sigma, free_offset=True)
            searched = local_minima(random, anchors, times, free_offset=True)[1].min(axis=1)
            beaten = fixes.certified & is_beaten(fixes.cost, searched / sigma**2)
            outcomes.append([np.isnan(fixes.cost), fixes.certified, beaten])
        refused, certified, beaten = np.concatenate(outcomes, axis=1)
        shares = f"{refused.mean():.1%}", f"{certified.mean():.1%}"
        rows.append([sigma, len(refused), *shares, int(beaten.sum())])
    show(["σ (m)", "sets", "no fix", "certified", "beaten by 20 starts"], rows)


def _speed() -> None:
    anchors, _, ranges = paper_scenes(np.random.default_rng(0), TIMED, 8, 3, 0.1)

    def each(fit: partial[object]) -> None:
        for scene in zip(anchors, ranges + 5.0, strict=True):
            try:
                fit(*scene)
            except SrclocError:
                continue

    fits = {"ours": partial(solve, free_offset=True), "scipy": partial(scipy_fit)}
    ours, scipy = best_times({name: partial(each, fit) for name, fit in fits.items()}).values()
    row = [1e6 * ours / TIMED, 1e6 * scipy / TIMED, scipy / ours]
    show(["µs per fix, 3D with 8 anchors", "SciPy", "× SciPy's speed"], [row])


def _recordings() -> None:
    with ProcessPoolExecutor() as pool:
        rows = [row for row in pool.map(_compare, OF_RANGES) if row]
    held = [row for row in rows if row[1] < RUNAWAY]  # a mean with those would flatter ours
    means = [geometric_mean(row[k] for row in held) for k in (1, 2, 3)]
    misleading = float(np.mean([row[4] for row in rows]))
    table = [
        [*row[:4], f"{row[4]:.1%}"]
        for row in [*rows, [f"mean of the {len(held)} that SciPy holds", *means, misleading]]
    ]
    show(["pose RMSE (m)", "SciPy, robust", "one reference", "pairwise", "misleading"], table)


def _compare(name: str) -> list | None:
    run = Run.recorded(name)
    rounds = run.rounds(run.dimension + 2)
    if not rounds:
        return None
    scipy = _error_of_scipy(run, rounds[:: 1 + len(rounds) // 400], run.settings["range_sigma"])
    scores = [
        run._replace(rows=list(_differences(rounds, pairwise))).scores()[0]
        for pairwise in (False, True)
    ]
    return [name, scipy, *(s.rmse for s in scores), max(s.misleading for s in scores)]


def _real(run: Run) -> list[object]:
    rounds = []
    for time, rows in itertools.groupby(run.rows, key=lambda row: row[0]):
        _, anchors, references, values = zip(*rows, strict=True)
        if len(anchors) > run.dimension:
            rounds.append(Round(time, [references[0], *anchors], np.array([0.0, *values])))
    scipy = (_error_of_scipy(run, rounds, sigma) for sigma in (None, run.settings["range_sigma"]))
    pose, track = run.scores()
    return [*scipy, pose.rmse, track.rmse, f"{max(pose.misleading, track.misleading):.1%}"]


def _error_of_scipy(run: Run, rounds: list[Round], sigma: float | None) -> float:
    places = run.places()
    fits = [
        scipy_fit(np.array([places[k] for k in anchors]), values, sigma, run.dimension)
        for _, anchors, values in rounds
    ]
    return run.error([item.time for item in rounds], fits)


def _differences(rounds: list[Round], pairwise: bool) -> list[tuple]:
    """Against each round's first anchor, or against the one before with a stamp of its own."""
    return [
        (time + 1e-4 * k * pairwise, ids[k], ids[other], ranges[k] - ranges[other])
        for time, ids, ranges in rounds
        for k in range(1, len(ids))
        for other in [(k - 1) * pairwise]
    ]
