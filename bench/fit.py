"""Fits the constants of `Model` on half of the recordings, checks that, and then fits on all."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from bench import trials
from bench.measure import show
from bench.runs import geometric_mean, goals
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.estimation.model import MODEL, Model

NAMES = [field.name for field in dataclasses.fields(Model)]
FITTED = NAMES[: NAMES.index("hypotheses")]
STEPS, TRIALS_PER_STEP = 40, 84
NUDGE, RATE, LONGEST_STEP = 0.15, 0.4, 0.04  # of a constant's logarithm
OTHER_SEED = 1000  # no step of the fit uses it, nor seed 0


def main() -> None:
    names = sorted(goals())
    if not names:
        return print("\nskipped: the recordings are not in ../shared")
    half = fit(MODEL, names[::2], 1)
    checks = {"the half": (names[::2], 0), "the other half": (names[1::2], 0)}
    checks["all, with another seed"] = names, OTHER_SEED
    _compare("fitted on half", half, checks)
    whole = fit(half, names, 1 + STEPS)
    _compare("fitted on all", whole, {"all": (names, 0), "another seed": (names, OTHER_SEED)})
    return show(["", "now", "fitted"], ([n, getattr(MODEL, n), getattr(whole, n)] for n in FITTED))


def fit(start: Model, recordings: Sequence[str], first_seed: int) -> Model:
    """Simultaneous perturbation: each step nudges all constants at once, on freshly drawn sites."""
    logs, random = np.zeros(len(FITTED)), np.random.default_rng(first_seed)
    for seed in range(first_seed, first_seed + STEPS):
        every = trials.trials_of(recordings, seed)
        some = [every[k] for k in random.permutation(len(every))[:TRIALS_PER_STEP]]
        signs = random.choice([-1.0, 1.0], len(FITTED))
        up, down = (_costs(_changed(start, logs + way * signs), some) for way in (NUDGE, -NUDGE))
        slope = np.clip(up - down, -0.3, 0.3).mean() / (2 * NUDGE)  # one lost trial must not steer
        logs -= np.clip(RATE * slope, -LONGEST_STEP, LONGEST_STEP) * signs
    return _changed(start, logs)


def _changed(model: Model, logs: Array) -> Model:
    pairs = zip(FITTED, np.exp(logs).tolist(), strict=True)
    return dataclasses.replace(model, **{name: getattr(model, name) * by for name, by in pairs})


def _costs(model: Model, some: Sequence[trials.Trial]) -> Array:
    rows = trials.run(model, some)
    return np.array([np.log(r["loss"] * r["error"] ** 0.5) + 2.0 * r["misleading"] for r in rows])


def _compare(title: str, model: Model, checks: dict[str, tuple[list[str], int]]) -> None:
    table = []
    for name, (recordings, seed) in checks.items():
        old, new = (trials.run(each, trials.trials_of(recordings, seed)) for each in (MODEL, model))
        pairs = list(zip(old, new, strict=True))
        ratios = [geometric_mean(b[key] / a[key] for a, b in pairs) for key in ("error", "loss")]
        against = trials.against_release(new) if seed == 0 else {}
        table.append([name, *ratios, against.get("error", ""), against.get("loss", "")])
    show([title, "error / now", "loss / now", "error / c4cfa9c", "loss / c4cfa9c"], table)
