"""Time differences: the proof, the speed, and differences made from the real recordings."""

import itertools
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy.optimize import least_squares

from bench.measure import best_times, show
from bench.runs import Run, geometric_mean, goals
from harness.many_start import is_beaten, local_minima, paper_scenes
from srcloc_ros import Localizer, Settings, SrclocError, solve, solve_many
from srcloc_ros.evaluation.scoring import Truth, rmse
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.events import Range

PER_SETTING, TIMED = 300, 300
RUNAWAY = 1000.0  # m
Rounds = list[tuple[float, list[str], Array]]  # time, anchors, ranges


def main() -> None:
    _proof()
    _speed()
    if goals():
        _recordings()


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
        rows = [row for row in pool.map(_compare, goals()) if row]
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
    layout = Localizer(run.anchors, Settings(**run.settings)).engine.layout
    n, truth = layout.n, Truth(run.truth)
    if len(layout.ids) < n + 2:
        return None
    rounds = [item for item in _rounds(run) if len(item[1]) >= n + 2]
    sites = dict(
        zip(layout.ids, layout.sites - [0, 0, run.settings.get("tag_height", 0)], strict=True)
    )
    some, sigma = rounds[:: 1 + len(rounds) // 400], run.settings["range_sigma"]
    fits = [
        scipy_fit(np.array([sites[k] for k in ids]), ranges, sigma, n) for _, ids, ranges in some
    ]
    row = [name, rmse(truth.errors(np.array([item[0] for item in some]), np.array(fits)))]
    scores = [
        run._replace(rows=list(_differences(rounds, pairwise))).scores()[0]
        for pairwise in (False, True)
    ]
    return [*row, *(s.rmse for s in scores), max(s.misleading / s.count for s in scores)]


def _rounds(run: Run) -> Rounds:
    """The ranges of each round, as if they were of one moment."""
    intake, rounds = Localizer(run.anchors, Settings(**run.settings)).engine.stream.intake, []
    ids = Localizer(run.anchors).anchors.ids
    for range_set in (found for row in run.rows for found in intake.add(Range(*row))):
        own = {ids[r.anchor]: r.range for r in range_set.readings if r.range > 0}
        rounds.append((range_set.time, list(own), np.array(list(own.values()))))
    return rounds


def _differences(rounds: Rounds, pairwise: bool) -> list[tuple]:
    """Against each round's first anchor, or against the one before with a stamp of its own."""
    return [
        (time + 1e-4 * k * pairwise, ids[k], ids[other], ranges[k] - ranges[other])
        for time, ids, ranges in rounds
        for k in range(1, len(ids))
        for other in [(k - 1) * pairwise]
    ]
