"""The trials, and what each mechanism is worth: the change when it is taken out."""

import dataclasses

from bench import measures
from bench.measure import show
from bench.runs import goals
from srcloc_ros.pipeline.estimation.tuning import TUNING

NEVER = 1e9
WITHOUT = {
    "Gauss-Markov multipath": {"multipath": 1e-3, "white_noise": 0.9},
    "NLOS that lasts": dict.fromkeys(
        ("restart_probability", "restart_per_length", "clearing_probability"), 1e-9
    ),
    "spikes and wide noise": {"spike_probability": 1e-9, "wide_probability": 1e-9},
    "faster change on NLOS links": {"nlos_growth": 0.0, "nlos_noise": 0.0},
    "the scale": {"scale_std": 1e-6, "scale_mean": 0.0},
    "each anchor's own offset": {"anchor_offset_std": 1e-3, "unmatched_cost": NEVER},
    "the residuals' check on the bias": {"first_doubt": -39.0, "most_doubt": -39.0},
    "an anchor that has just moved": {"moved_cost": NEVER},
    "the cost of history": {"history_cost": 0.0, "coincidence_cost": 0.0},
    "a lead for overwhelming odds": {"overwhelming_odds": NEVER},
    "the offset's drift": {"offset_drift": 0.0},
    "a huge offset, after the start": {"huge_cost": NEVER},
    "a misplaced anchor": {"misplaced_cost": NEVER},
    "unmatched radios": {"unmatched_cost": NEVER},
    "rival hypotheses": {"max_hypotheses": 1.0},
    "the guesses of the place": {"far_cost": 0.0, "side_cost": 0.0},
    "the IMM": {"still_noise": 0.3, "walking_noise": 0.3, "agile_noise": 0.3},
    "inflation by the mean NIS": {"nis_power": 0.0},
}


def main() -> None:
    if not goals():
        return print("\nskipped: the recordings are not in ../shared")
    every = measures.trials(list(goals()), 0)
    paper, whole, rows = measures.papers(every), measures.run(TUNING, every), []
    figures = {
        "defaults": measures.compared(whole, paper),
        "the paper": measures.compared(paper, paper),
    }
    show(["", *figures["defaults"]], ([name, *own.values()] for name, own in figures.items()))
    for name, changes in WITHOUT.items():
        less = measures.compared(measures.run(dataclasses.replace(TUNING, **changes), every), whole)
        rows.append([name, *(f"{less[key] - 1:+.1%}" for key in ("error", "loss"))])
    return show(["without", "error", "loss"], rows)
