"""The five measures of `../shared/tools`, for any tuning."""

import copy
import functools
import importlib
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

from bench.runs import PAPER, RECORDINGS, goals
from srcloc_ros import Localizer
from srcloc_ros.pipeline.estimation.tuning import Tuning

Row = dict[str, Any]


class Job(NamedTuple):
    measure: str
    site: str
    seed: int
    twist: str = ""  # of a trial, or the aid that an upset has
    times: float = 1.0  # the length of a shift, over the usual
    index: int = 0  # of a drawn site


@functools.cache
def tool(name: str) -> Any:
    sys.path.insert(0, str(RECORDINGS.parent / "tools"))
    module: Any = importlib.import_module(name)
    if name == "trials":  # each recording is read only once
        read = module.read
        once = functools.cache(lambda folder: read(folder, goals()[folder.name]["settings"]))
        module.read = lambda folder, _: copy.deepcopy(once(folder))
    return module


def trials(names: Sequence[str], seed: int) -> list[Job]:
    twists = tool("trials").TWISTS
    return [Job("trials", name, seed, twist.__name__) for name in names for twist in twists]


def shifts(names: Sequence[str], seed: int, times: float = 1.0) -> list[Job]:
    return [Job("shifts", name, seed, times=times) for name in names]


def basics(seed: int) -> list[Job]:
    return [Job("basics", name, seed) for name in tool("basics").SITES]


def harmless(seed: int, sites: int = 180) -> list[Job]:
    return [Job("harmless", "", seed, index=index) for index in range(sites)]


def upsets(seed: int, sites: int = 96) -> list[Job]:
    aids = "odometry", ""
    return [Job("upsets", "", seed, aid, index=index) for aid in aids for index in range(sites)]


def _run(tuning: Tuning, job: Job) -> Row:
    import srcloc_ros

    # The tools import this name for each run.
    srcloc_ros.Localizer = functools.partial(Localizer, tuning=tuning)  # type: ignore[assignment, misc]
    folder, of_trials = RECORDINGS / job.site, tool("trials")
    if job.measure == "trials":
        twist = getattr(of_trials, job.twist)
        return dict(of_trials.trial((folder, None, twist, job.seed, of_trials.localize)))
    if job.measure == "shifts":
        return dict(tool("shifts").shift((folder, None, job.seed, job.times, of_trials.localize)))
    if job.measure == "harmless":
        names = "harm", "track", "misleading", "gain", "biased_track", "biased_misleading"
        return dict(zip(names, tool("harmless").both((job.seed, job.index)), strict=True))
    if job.measure == "upsets":
        error, misleading = tool("upsets").run(job.seed, job.index, bool(job.twist))
        return {"error": error, "misleading": misleading}
    return dict(tool("basics").figures((job.site, job.seed, tool("basics").localize)))


@functools.cache
def _pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor()


def run(tuning: Tuning, jobs: Sequence[Job]) -> list[Row]:
    return list(_pool().map(functools.partial(_run, tuning), jobs))


def papers(jobs: Sequence[Job]) -> list[Row]:
    """The trials with the paper's estimator: each set's own fix, in place of the track too."""
    return list(_pool().map(_run_paper, jobs))


def _run_paper(job: Job) -> Row:
    of_trials = tool("trials")

    def localize(site: Any) -> tuple[list[Any], list[Any]]:
        site.settings = site.settings | PAPER
        return (of_trials.localize(site)[0],) * 2

    folder, twist = RECORDINGS / job.site, getattr(of_trials, job.twist)
    return dict(of_trials.trial((folder, None, twist, job.seed, localize)))


def compared(rows: list[Row], yardstick: list[Row]) -> dict[str, float]:
    """The trials' summary, with the error and the loss as ratios to the yardstick's."""
    return dict(tool("trials").summary(rows, {(r["recording"], r["twist"]): r for r in yardstick}))
