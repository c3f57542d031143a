"""Fits the constants of `Tuning` on all five measures together.

FIT_STEPS sets the number of steps, and FIT_NAMES, with commas, the constants that may move.
"""

import dataclasses
import math
import os

import numpy as np

from bench import measures
from bench.measure import show
from bench.measures import Job, Row
from bench.runs import geometric_mean, goals
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.estimation.tuning import TUNING, Tuning

NAMES = [field.name for field in dataclasses.fields(Tuning)]
FITTED = [*filter(None, os.getenv("FIT_NAMES", "").split(","))] or NAMES[
    : NAMES.index("max_hypotheses")
]
STEPS = int(os.getenv("FIT_STEPS", "80"))
PER_STEP = {"trials": 42, "shifts": 2, "basics": 1, "harmless": 18, "upsets": 8}
WEIGHTS = {"trials": 0.45, "shifts": 0.15, "basics": 0.1, "harmless": 0.2, "upsets": 0.1}
SHIFT_LENGTH = 0.5  # of the tool's own
NUDGE, RATE, LONGEST_STEP = 0.15, 0.6, 0.05  # of a constant's logarithm
OTHER_SEED = 1000  # no step of the fit uses it, nor seed 0


def main() -> None:
    if not goals():
        return print("\nskipped: the recordings are not in ../shared")
    fitted = fit(TUNING)
    show(["", "now", "fitted"], ([n, getattr(TUNING, n), getattr(fitted, n)] for n in FITTED))
    rows = []
    for measure, jobs in _jobs(OTHER_SEED).items():
        change = _costs(fitted, jobs) - _costs(TUNING, jobs)
        rows.append([measure, change.mean(), change.std() / math.sqrt(len(jobs))])
    return show(["on another seed", "change in the log cost", "its standard error"], rows)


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
    names = sorted(goals())
    return {
        "trials": measures.trials(names, seed),
        "shifts": measures.shifts(names, seed, SHIFT_LENGTH),
        "basics": measures.basics(4 * seed + 1),  # a seed with no long rest, which the shifts have
        "harmless": measures.harmless(seed),
        "upsets": measures.upsets(seed),
    }


def _changed(tuning: Tuning, logs: Array) -> Tuning:
    pairs = zip(FITTED, np.exp(logs).tolist(), strict=True)
    return dataclasses.replace(tuning, **{name: getattr(tuning, name) * by for name, by in pairs})


def _costs(tuning: Tuning, jobs: list[Job]) -> Array:
    rows = measures.run(tuning, jobs)
    return np.array([_cost(job.measure, row) for job, row in zip(jobs, rows, strict=True)])


def _cost(measure: str, row: Row) -> float:
    if measure == "basics":
        return math.log(geometric_mean(row.values()))
    if measure == "harmless":  # what is worse than `solve` counts again, since the tail matters
        logs = np.log([row["harm"], row["track"], row["gain"]])
        misleading = row["misleading"] + row["biased_misleading"]
        return float(logs.mean() + np.maximum(logs, 0.0).sum() + 2.0 * misleading)
    if measure == "upsets":
        return float(math.log(max(row["error"], 1.0)) + 2.0 * row["misleading"])
    if measure == "shifts":  # the late error itself, or a worse start would count as a gain
        late = [part | {"error": part["error"] * part["early"]} for part in row.values()]
        return float(np.mean([_cost("trials", part) for part in late]))
    return float(math.log(row["loss"] * row["error"] ** 0.5) + 2.0 * row["misleading"])
