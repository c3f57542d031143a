"""Random sites whose ranges have white noise alone, where `solve` is close to the best fix."""

import dataclasses
from functools import partial

import numpy as np

from bench.measures import Figures, Job
from bench.runs import Run
from harness.sites import LAYOUTS, ROUNDS, draw_layout
from srcloc_ros import solve
from srcloc_ros.evaluation.simulator import simulate
from srcloc_ros.pipeline.models.tuning import Tuning

SITES = 30 * len(LAYOUTS)
MISJUDGED = 0.5, 1.0, 1.0, 2.0, 3.0  # `range_sigma` over the true noise


def jobs(seed: int) -> list[Job]:
    return [partial(_site, seed, index) for index in range(SITES)]


def _site(seed: int, index: int, tuning: Tuning) -> Figures:
    """The errors are over that of `solve`. The site is then run again with a usual bias."""
    random = np.random.default_rng([seed, index])
    scenario, positions, settings = draw_layout(LAYOUTS[index % len(LAYOUTS)], random)
    settings["range_sigma"] = scenario.sigma * random.choice(MISJUDGED)
    clean = dataclasses.replace(
        scenario, seed=seed * SITES + index, duration=ROUNDS / scenario.rate, through_floor=0.0
    )
    offset, scale = scenario.sigma * random.uniform(2.0, 6.0), random.uniform(0.0, 0.015)
    run, biased = (
        Run.simulated(simulate(each, positions), settings)
        for each in (clean, dataclasses.replace(clean, offset=offset, scale=scale))
    )
    (pose, track), plain = run.scores(tuning), _error_of_solve(run)
    return {
        "pose": pose.rmse / plain,
        "track": track.rmse / plain,
        "biased": biased.scores(tuning)[0].rmse / _error_of_solve(biased),
        "misleading": pose.misleading,
        "width": pose.width if settings["range_sigma"] == scenario.sigma else np.nan,
    }


def _error_of_solve(run: Run) -> float:
    n, places = run.dimension, run.places()
    lower, upper = np.full(n, -np.inf), np.full(n, np.inf)
    lower[-1], upper[-1] = run.settings.get("z_min", -np.inf), run.settings.get("z_max", np.inf)
    rounds, sigma = run.rounds(n + 1), run.settings["range_sigma"]
    fixes = (
        solve([places[k][:n] for k in anchors], ranges, sigma=sigma, bounds=(lower, upper))
        for _, anchors, ranges in rounds
    )
    return run.error([item.time for item in rounds], [fix.position for fix in fixes])
