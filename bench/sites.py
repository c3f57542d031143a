"""200 generated runs, from seeds that the defaults were not developed on; and the hard cases."""

import dataclasses
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from bench.measure import show
from bench.runs import Run, Score, geometric_mean
from harness.hard_cases import HARD_CASES
from harness.sites import LAYOUTS, draw_site
from srcloc_ros.evaluation.scoring import rmse
from srcloc_ros.evaluation.simulator import simulate

SEEDS = range(10_000, 10_200)  # develop on those below 1,000
HARD_SEEDS = 10


def main() -> None:
    with ProcessPoolExecutor() as pool:
        runs, rows = list(pool.map(_scores, SEEDS)), []
    for layout in (*LAYOUTS, "all"):
        own = [(on, off) for kind, on, off in runs if layout == "all" or kind.startswith(layout)]
        share = sum(on.misleading * on.count for on, _ in own) / sum(on.count for on, _ in own)
        ratios = [on.rmse / off.rmse for on, off in own]
        worse = sum(ratio > 1.1 for ratio in ratios)
        rows.append([layout, len(own), f"{share:.1%}", geometric_mean(ratios), worse])
    header = ["runs", "misleading poses", "error, calibration on / off", "runs over 10 % worse"]
    show(["", *header], rows)
    header = ["calibration on", "off", "ratio", "worst seed's ratio"]
    show([f"{HARD_SEEDS} seeds each", *header], ([name, *_hard_case(name)] for name in HARD_CASES))


def _hard_case(name: str) -> list[float]:
    scenario, sigma = HARD_CASES[name]
    simulations = (simulate(dataclasses.replace(scenario, seed=seed)) for seed in range(HARD_SEEDS))
    runs = [Run.simulated(simulation, {"range_sigma": sigma}) for simulation in simulations]
    on, off = (
        np.array([run.scores(auto_calibrate=learns)[0].rmse for run in runs])
        for learns in (True, False)
    )
    return [rmse(on), rmse(off), rmse(on) / rmse(off), float(np.max(on / off))]


def _scores(seed: int) -> tuple[str, Score, Score]:
    site = draw_site(seed)
    run = Run.simulated(site.simulation, site.settings)
    return site.kind, run.scores()[0], run.scores(auto_calibrate=False)[0]
