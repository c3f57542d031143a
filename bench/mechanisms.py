"""The trials, and what each mechanism is worth: the change when it is taken out."""

import dataclasses

import numpy as np

from bench import measures
from bench.measure import show
from bench.measures import trials
from bench.recordings.catalog import OF_RANGES
from bench.runs import are_here, geometric_mean
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.models.tuning import TUNING

NEVER, TAIL = 1e9, 0.98
WITHOUT = {
    "Gauss-Markov multipath": {"multipath": 1e-3, "white_noise": 0.9},
    "NLOS that lasts": dict.fromkeys(
        ("restart_probability", "restart_per_length", "clearing_probability"), 1e-9
    ),
    "spikes": {"spike_probability": 1e-9},
    "faster change on NLOS links": {"nlos_growth": 0.0, "nlos_noise": 0.0},
    "the cost of a short error": {"short_cost": 0.0},
    "the scale": {"scale_std": 1e-6},
    "each anchor's own offset": {"anchor_offset_std": 1e-3},
    "the offset's drift": {"offset_drift": 0.0},
    "a step in the offset": {"step_cost": NEVER},
    "a moved anchor": {"moved_cost": NEVER},
    "rival hypotheses": {"max_hypotheses": 1.0},
    "the guesses of the place": {"far_cost": 0.0, "side_cost": 0.0},
    "the IMM": {"still_noise": 0.3, "walking_noise": 0.3, "agile_noise": 0.3},
}


def main() -> None:
    if not are_here(OF_RANGES):
        return
    every = trials.jobs(0)
    whole, paper = measures.run(every), measures.run(trials.jobs(0, as_the_paper=True))
    rows = []
    for name, own in (("the defaults", whole), ("the paper's estimator", paper)):
        shares = own["misleading"].mean(), (own["misleading"] > 0.1).mean()
        rows.append([name, *_ratios(own, paper), *(f"{share:.1%}" for share in shares)])
    header = ["error", "loss", "misleading poses", "trials with over a tenth misleading"]
    show([f"{len(every)} trials", *header], rows)
    rows = []
    for name, changes in WITHOUT.items():
        less = measures.run(every, dataclasses.replace(TUNING, **changes))
        rows.append([name, *(f"{ratio - 1:+.1%}" for ratio in _ratios(less, whole))])
        rows[-1].append(f"{np.quantile(less['loss'] / whole['loss'], TAIL) - 1:+.0%}")
    show(["without", "error", "loss", "loss at the 98th percentile"], rows)


def _ratios(found: dict[str, Array], yardstick: dict[str, Array]) -> list[float]:
    return [geometric_mean(found[name] / yardstick[name]) for name in ("error", "loss")]
