"""How often a site with no mistake is told of one, at any time in its run."""

import dataclasses
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from bench.measure import show
from bench.recordings.catalog import OF_RANGES
from bench.runs import Run, are_here
from harness.sites import draw_site
from srcloc_ros import Localizer, Settings
from srcloc_ros.evaluation.simulator import Scenario, simulate
from srcloc_ros.pipeline.types.journal import Notice

SEEDS = range(10_000, 10_200)  # develop on those below 1,000
DIAGNOSES = ("unit", "height", "misfit", "noisy", "two tags")
# These are no mistakes of the user's, and a site may well have them.
FAULTS = ("do not fit the others'", "are all ")
BLOCKED = Scenario(blocked=0.1, duration=60)


def main() -> None:
    with ProcessPoolExecutor() as pool:
        runs = {
            "generated sites": list(pool.map(_generated, SEEDS)),
            "a tenth of the paths blocked": list(pool.map(_blocked, SEEDS[:100])),
        }
        names = OF_RANGES if are_here(OF_RANGES) else []
        recordings = dict(zip(names, pool.map(_recorded, names), strict=True))
    rows = []
    for name, told in runs.items():
        counts = Counter(kind for notices in told for kind in {*map(_kind, notices)})
        rows.append([name, len(told), counts["mistake"] / len(told), counts["fault"] / len(told)])
    show(["", "runs", "share told of a mistake", "of an anchor's odd ranges"], rows)
    show(
        ["recording", "is told"],
        ([name, "; ".join(own)] for name, own in recordings.items() if own),
    )


def told(run: Run) -> list[str]:
    localizer, notices = Localizer(run.anchors, Settings(**run.settings)), list[Notice]()
    for row in run.rows:
        if localizer.add(*row):
            notices += localizer.journal.take()
    localizer.finish()
    notices += localizer.journal.take()
    return [*dict.fromkeys(text.partition(":")[0] for kind, text in notices if kind in DIAGNOSES)]


def _kind(text: str) -> str:
    return "fault" if any(words in text for words in FAULTS) else "mistake"


def _generated(seed: int) -> list[str]:
    site = draw_site(seed)
    return told(Run.simulated(site.simulation, site.settings))


def _blocked(seed: int) -> list[str]:
    changes = {
        "dimension": 2 + seed % 2,
        "anchors": 4 + seed % 2 + seed % 3,
        "in_turn": seed % 5 < 2,
    }
    scenario = dataclasses.replace(BLOCKED, seed=seed, **changes)  # type: ignore[arg-type]
    return told(Run.simulated(simulate(scenario), {"range_sigma": 0.05 * (1 + seed % 4 // 2)}))


def _recorded(name: str) -> list[str]:
    return told(Run.recorded(name))
