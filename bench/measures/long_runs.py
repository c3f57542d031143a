"""The real recordings made long: many laps of one route, and a long rest."""

import dataclasses
import functools

import numpy as np

from bench.measures import Figures, Job
from bench.measures.stretch import Stretch
from bench.recordings.catalog import OF_RANGES
from bench.runs import Score
from srcloc_ros.pipeline.models.tuning import Tuning

LAP, RETURNS = 2000, 10  # ranges in a lap, and times that the tag drives back and forth again
REST, NEAR = 10_000, 20  # rounds at rest, and those before it whose errors they have


def jobs(seed: int) -> list[Job]:
    return [functools.partial(_recording, seed, name) for name in OF_RANGES]


def _recording(seed: int, name: str, tuning: Tuning) -> Figures:
    """Each figure is the track's error on a late lap, over that on the same lap early on."""
    random = np.random.default_rng([seed, OF_RANGES.index(name)])
    forth = Stretch.of(name, LAP, random)
    back = forth.backwards()

    def last_lap(*parts: Stretch) -> Score:
        run = functools.reduce(Stretch.then, parts).run()
        start = run.rows[-1][0] - np.ptp(forth.times)
        return run.score((result.track for result in run.results(tuning)), start)

    lapped, rested = (
        last_lap(forth, *[back, forth] * RETURNS),
        last_lap(forth, _rest(forth, random), back),
    )
    return {
        "laps": lapped.rmse / last_lap(forth).rmse,
        "rest": rested.rmse / last_lap(forth, back).rmse,
        "misleading": max(lapped.misleading, rested.misleading),
    }


def _rest(lap: Stretch, random: np.random.Generator) -> Stretch:
    near = lap.only(lap.times > lap.times[-1] - NEAR * lap.round_time)
    heard = np.unique(near.anchors)
    draws = [random.choice(np.flatnonzero(near.anchors == k), REST) for k in heard]
    rest = near.only(np.column_stack(draws).ravel())
    times = np.repeat(np.arange(REST) * lap.round_time, len(heard))
    return dataclasses.replace(rest, times=times, path=np.tile(lap.path[-1], (len(times), 1)))
