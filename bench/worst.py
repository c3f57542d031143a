"""The tails: clean sites against `solve`, an anchor that goes wrong, and long runs."""

import numpy as np

from bench import measures
from bench.measure import show
from bench.measures import clean, long_runs, upsets
from bench.recordings.catalog import OF_RANGES
from bench.runs import are_here, geometric_mean
from harness.sites import LAYOUTS
from srcloc_ros.jit import Array

SEED = 0
TAIL = ["mean", "95th percentile", "worst"]
CAPTURED = 0.05  # the share of misleading poses that spoils a run


def main() -> None:
    _clean()
    _upsets()
    if are_here(OF_RANGES):
        _long_runs()


def _clean() -> None:
    found = measures.run(clean.jobs(SEED))
    names = {"pose": "the poses", "track": "the track", "biased": "the poses, with a usual bias"}
    rows = ([text, *_tail(found[name])] for name, text in names.items())
    show([f"error on {clean.SITES} sites, over that of `solve`", *TAIL], rows)
    print(f"\nthe worst track's layout is: {LAYOUTS[found['track'].argmax() % len(LAYOUTS)]}")
    print(f"{_captured(found)} of the clean sites are captured")
    width = geometric_mean(found["width"][np.isfinite(found["width"])])
    print(f"with a true range_sigma, the stated standard deviation is {width:.2f} times too wide")


def _upsets() -> None:
    aids = {"with odometry": True, "without": False}
    runs = {name: measures.run(upsets.jobs(SEED, (aid,))) for name, aid in aids.items()}
    rows = ([name, *_tail(own["track"]), _captured(own)] for name, own in runs.items())
    show(["the track's error, over that with the anchor silent", *TAIL, "captured"], rows)


def _long_runs() -> None:
    found = measures.run(long_runs.jobs(SEED))
    names = {
        "laps": f"lap {1 + 2 * long_runs.RETURNS}, over the first",
        "rest": f"a lap after {long_runs.REST:,} rounds at rest, over one with no rest",
    }
    rows = ([text, *_tail(found[name])] for name, text in names.items())
    show(["the track's error", *TAIL], rows)
    print(f"\n{_captured(found)} of the long runs are captured")


def _tail(ratios: Array) -> list[str]:
    return [f"{value:.2f}" for value in (geometric_mean(ratios), *np.quantile(ratios, [0.95, 1.0]))]


def _captured(found: dict[str, Array]) -> str:
    return f"{np.mean(found['misleading'] > CAPTURED):.1%}"
