"""RMSE in metres of SLNN and SL-ℓ1 AD, with the paper's settings and with the defaults."""

import dataclasses
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from bench.measure import show
from bench.runs import PAPER, Run
from srcloc_ros.evaluation.scoring import rmse
from srcloc_ros.evaluation.simulator import Scenario, simulate

SEEDS, ALGORITHMS = range(10), ("slnn", "sl_l1_ad")
CLEAR = Scenario(anchors=6, duration=30)
SCENARIOS = {
    "Gaussian noise": CLEAR,
    "5 % of the paths blocked": dataclasses.replace(CLEAR, blocked=0.05),
    "15 % of the paths blocked": dataclasses.replace(CLEAR, blocked=0.15),
}


def main() -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for name, scenario in SCENARIOS.items():
            scenarios = (dataclasses.replace(scenario, seed=seed) for seed in SEEDS)
            rows.append([name, *map(rmse, np.transpose([*pool.map(_errors, scenarios)]))])
    columns = "`pose`, the paper's", "`pose`, defaults", "track"
    show(["", *(f"{column}: {name}" for column in columns for name in ALGORITHMS)], rows)


def _errors(scenario: Scenario) -> list[float]:
    run = Run.simulated(simulate(scenario), {})
    papers = [run.scores(algorithm=name, **PAPER)[0] for name in ALGORITHMS]
    poses, tracks = zip(*(run.scores(algorithm=name) for name in ALGORITHMS), strict=True)
    return [score.rmse for score in (*papers, *poses, *tracks)]
