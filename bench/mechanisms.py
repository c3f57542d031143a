"""The trials, and what each mechanism is worth: the change when it is taken out."""

import dataclasses

from bench import measures
from bench.measure import show
from bench.runs import goals
from srcloc_ros.pipeline.estimation.model import MODEL

NEVER = 1e9
WITHOUT = {
    "passing errors": {"passing": 1e-3, "white": 0.9},
    "blocked paths that last": {"jump": 1e-9, "jump_per_fade": 1e-9, "clears": 1e-9},
    "spikes and wide noise": {"spike": 1e-9, "wide": 1e-9},
    "faster change on long paths": {"growth": 0.0, "excess_noise": 0.0},
    "the scale": {"scale": 1e-6, "scale_lean": 0.0},
    "each anchor's own offset": {"own": 1e-3, "wide_own_cost": NEVER},
    "the hypothesis of no bias": {"calibrated_share": 1.0},
    "the offset's drift": {"offset_drift": 0.0},
    "a huge offset, after the start": {"huge_cost": NEVER},
    "a misplaced anchor": {"misplaced_cost": NEVER},
    "unmatched radios": {"wide_own_cost": NEVER},
    "a fresh start of the bias": {"restart_cost": NEVER},
    "rival hypotheses": {"hypotheses": 1.0},
    "the priors on place": {"outside": 0.0, "wrong_side": 0.0},
    "several kinds of motion": {"still": 0.3, "walking": 0.3, "agile": 0.3},
    "widening by the site's misfit": {"rough_power": 0.0},
}


def main() -> None:
    if not goals():
        return print("\nskipped: the recordings are not in ../shared")
    every = measures.trials(list(goals()), 0)
    whole, rows = measures.against_release(measures.run(MODEL, every)), []
    show(list(whole), [list(whole.values())])
    for name, changes in WITHOUT.items():
        less = measures.against_release(measures.run(dataclasses.replace(MODEL, **changes), every))
        rows.append([name, *(f"{less[key] / whole[key] - 1:+.1%}" for key in ("error", "loss"))])
    return show(["without", "error", "loss"], rows)
