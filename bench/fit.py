"""Fits the constants of `Tuning` on all the measures together.

FIT_STEPS sets the number of steps, and FIT_NAMES, with commas, the constants that may move.
"""

import dataclasses
import math
import os

import numpy as np

from bench import measures
from bench.measure import show
from bench.measures import Job, clean, long_runs, trials, upsets
from bench.recordings.catalog import OF_RANGES
from bench.runs import are_here
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.models.tuning import TUNING, Tuning

NAMES = [field.name for field in dataclasses.fields(Tuning)]
HELD = "max_hypotheses", "young_sets", "search_sets"  # counts, which set the cost of a step
FITTED = [*filter(None, os.getenv("FIT_NAMES", "").split(","))]
FITTED = FITTED or [name for name in NAMES if name not in HELD]
STEPS = int(os.getenv("FIT_STEPS", "80"))
MEASURES = {"trials": trials, "long runs": long_runs, "clean": clean, "upsets": upsets}
PER_STEP = {"trials": 42, "long runs": 2, "clean": 21, "upsets": 8}
WEIGHTS = {"trials": 0.45, "long runs": 0.15, "clean": 0.3, "upsets": 0.1}
NUDGE, RATE, LONGEST_STEP = 0.15, 0.6, 0.05  # of a constant's logarithm
OTHER_SEED = 1000  # no step of the fit uses it, nor seed 0


def main() -> None:
    if not are_here(OF_RANGES):
        return
    fitted = fit(TUNING)
    show(["", "now", "fitted"], ([n, getattr(TUNING, n), getattr(fitted, n)] for n in FITTED))
    rows = []
    for measure, jobs in _jobs(OTHER_SEED).items():
        change = _costs(fitted, jobs) - _costs(TUNING, jobs)
        rows.append([measure, change.mean(), change.std() / math.sqrt(len(jobs))])
    show(["on another seed", "change in the log cost", "its standard error"], rows)


def fit(start: Tuning) -> Tuning:
    """Simultaneous perturbation: each step nudges all constants at once, on freshly drawn sites."""
    logs, random = np.zeros(len(FITTED)), np.random.default_rng(1)
    for seed in range(1, 1 + STEPS):
        signs, slope = random.choice([-1.0, 1.0], len(FITTED)), 0.0
        for measure, every in _jobs(seed).items():
            some = [every[k] for k in random.permutation(len(every))[: PER_STEP[measure]]]
            up, down = (_costs(_changed(start, logs + w * signs), some) for w in (NUDGE, -NUDGE))
            change = np.clip(up - down, -0.3, 0.3).mean()  # one lost run must not steer
            slope += WEIGHTS[measure] * change / (2 * NUDGE)
        logs -= np.clip(RATE * slope, -LONGEST_STEP, LONGEST_STEP) * signs
    return _changed(start, logs)


def _jobs(seed: int) -> dict[str, list[Job]]:
    return {name: measure.jobs(seed) for name, measure in MEASURES.items()}


def _changed(tuning: Tuning, logs: Array) -> Tuning:
    pairs = zip(FITTED, np.exp(logs).tolist(), strict=True)
    return dataclasses.replace(tuning, **{name: getattr(tuning, name) * by for name, by in pairs})


def _costs(tuning: Tuning, jobs: list[Job]) -> Array:
    """The mean logarithm of a job's errors and losses, and a price for misleading poses."""
    found = measures.run(jobs, tuning)
    misleading = found.pop("misleading")
    found.pop("width", None)
    logs = np.log([*found.values()])
    if "error" not in found:  # a ratio over 1 counts again, since the tail matters
        logs += np.maximum(logs, 0.0)
    return logs.mean(axis=0) + 2.0 * misleading
