"""The trials of `../shared/tools/trials.py`, for any model, with each recording read only once."""

import copy
import csv
import functools
import importlib
import math
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from bench.runs import RECORDINGS, goals
from srcloc_ros import Localizer, Settings
from srcloc_ros.pipeline.estimation.model import Model

Trial = tuple[str, str, int]  # recording, twist, seed
Row = dict[str, Any]


@functools.cache
def tool() -> Any:
    sys.path.insert(0, str(RECORDINGS.parent / "tools"))
    module: Any = importlib.import_module("trials")
    read = module.read
    once = functools.cache(lambda folder: read(folder, goals()[folder.name]["settings"]))
    module.read = lambda folder, _: copy.deepcopy(once(folder))
    return module


def trials_of(names: Sequence[str], seed: int) -> list[Trial]:
    return [(name, twist.__name__, seed) for name in names for twist in tool().TWISTS]


def _run(model: Model, trial: Trial) -> Row:
    name, twist, seed = trial
    site = tool().derive(RECORDINGS / name, None, getattr(tool(), twist), seed)
    anchors = {str(k): site.anchors[k] for k in sorted(set(site.anchor.tolist()))}
    localizer = Localizer(anchors, Settings(**site.settings), model=model)
    rows = zip(site.t.tolist(), map(str, site.anchor.tolist()), site.range.tolist(), strict=True)
    results = [result for row in rows for result in localizer.add(*row)] + localizer.flush()
    pose, track = (
        tool().judge(site, [(item.time, item.position, item.covariance) for item in items if item])
        for items in ([r.pose for r in results], [r.track for r in results])
    )
    return {
        "recording": name,
        "twist": twist,
        "error": track["error"],
        "loss": math.sqrt(pose["loss"] * track["loss"]),
        "misleading": (pose["misleading"] + track["misleading"]) / 2,
        "available": pose["available"],
    }


@functools.cache
def _pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor()


def run(model: Model, trials: Sequence[Trial]) -> list[Row]:
    return list(_pool().map(functools.partial(_run, model), trials, chunksize=2))


def against_release(rows: list[Row]) -> dict[str, float]:
    """For seed 0, which is the one that the rows of release c4cfa9c are stored for."""
    with (RECORDINGS / "released.csv").open() as file:
        before = {(row["recording"], row["twist"]): row for row in csv.DictReader(file)}
    return dict(tool().summary(rows, before))
