"""Whole runs through a Localizer, and their scores."""

import csv
import heapq
import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import chi2

from bench.recordings.catalog import FOLDER, SOURCES
from srcloc_ros import Localizer, Settings
from srcloc_ros.evaluation.scoring import CHI2_95, MISLEADING, Truth, rmse
from srcloc_ros.evaluation.simulator import Simulation
from srcloc_ros.io.files.anchors import load_anchors
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.models.tuning import TUNING, Tuning
from srcloc_ros.pipeline.types.anchors import Anchor
from srcloc_ros.pipeline.types.results import Result

PAPER = {"refine": False, "reject_outliers": False, "auto_calibrate": False}
FREEDOM = 5.0  # of the Student density in the loss, so that one wild pose is not all of it


class Score(NamedTuple):
    rmse: float
    count: int
    misleading: float  # the share that is more than five of their own standard deviations off
    covered: float  # the share whose 95 % ellipsoid holds the truth
    width: float  # the stated standard deviation over the actual one, by the median error
    loss: float  # the log score as a length, which overconfidence and needless caution both raise


class Round(NamedTuple):
    time: float
    anchors: list[str]
    ranges: Array


class Run(NamedTuple):
    anchors: Sequence[Anchor]
    rows: Sequence[tuple[Any, ...]]  # ranges, or differences
    truth: Array
    settings: dict[str, Any]
    odometry: Sequence[tuple[Any, ...]] = ()  # as `add_odometry` takes it

    @classmethod
    def simulated(cls, simulation: Simulation, settings: dict[str, Any]) -> "Run":
        return cls(simulation.anchors, list(simulation.rows()), simulation.truth, settings)

    @classmethod
    def recorded(cls, name: str, folder: Path | None = None, odometry: bool = False) -> "Run":
        folder, source = folder or FOLDER / name, SOURCES[name]
        values = folder / ("differences.csv" if source.has_differences else "ranges.csv")
        _, *table = csv.reader(values.read_text().splitlines())
        poses = _numbers(folder / "odometry.csv").tolist() if odometry else []
        return cls(
            list(load_anchors(Settings(anchors=str(folder / "anchors.csv")))),
            [(float(time), *ids, float(value)) for time, *ids, value in table],
            _numbers(folder / "truth.csv"),
            source.settings,
            [(pose[0], pose[1:4], pose[4:]) for pose in poses],
        )

    @property
    def dimension(self) -> int:
        return int(self.settings.get("dimension") or self.truth.shape[1] - 1)

    def results(self, tuning: Tuning = TUNING, **settings: Any) -> list[Result]:
        localizer = Localizer(self.anchors, Settings(**self.settings, **settings), tuning=tuning)
        add: Any = localizer.add if len(self.rows[0]) == 3 else localizer.add_difference
        calls = heapq.merge(
            zip(self.odometry, itertools.repeat(localizer.add_odometry)),
            zip(self.rows, itertools.repeat(add)),
            key=lambda call: call[0][0],
        )
        return [result for row, take in calls for result in take(*row) or ()] + localizer.flush()

    def scores(self, tuning: Tuning = TUNING, **settings: Any) -> tuple[Score, Score]:
        """Of the poses, and of the track."""
        results = self.results(tuning, **settings)
        return self.score(r.pose for r in results), self.score(r.track for r in results)

    def score(self, estimates: Iterable[Any], after: float = -np.inf) -> Score:
        items, n = [item for item in estimates if item and item.time > after], self.dimension
        misses = self.misses([item.time for item in items], [item.position for item in items])
        covariances = np.array([item.covariance[:n, :n] for item in items])
        squares = np.einsum("ij,ijk,ik->i", misses, np.linalg.inv(covariances), misses)
        errors = np.linalg.norm(misses, axis=1)
        surprise = np.linalg.slogdet(covariances)[1]
        surprise += (FREEDOM + n) * np.log1p(squares / (FREEDOM - 2.0))
        return Score(
            rmse(errors),
            len(items),
            float(np.mean(squares > MISLEADING)),
            float(np.mean(squares <= CHI2_95[n])),
            float(np.sqrt(chi2.median(n) / np.median(squares))),
            float(np.exp(0.5 * surprise.mean() / n)),
        )

    def true_at(self, times: Any) -> Array:
        truth = Truth(self.truth)
        return np.column_stack([np.interp(times, truth.times, axis) for axis in truth.positions.T])

    def misses(self, times: Any, positions: Any) -> Array:
        return np.asarray(positions)[:, : self.dimension] - self.true_at(times)[:, : self.dimension]

    def error(self, times: Any, positions: Any) -> float:
        return rmse(np.linalg.norm(self.misses(times, positions), axis=1))

    def places(self) -> dict[str, Array]:
        """The anchors' x, y and z. In 2D the tag is at z = 0."""
        height = self.settings.get("tag_height")
        axes = self.dimension if height is None else 3
        return {
            anchor.id: np.append(anchor.position[:axes], 0.0)[:3] - [0.0, 0.0, height or 0.0]
            for anchor in self.anchors
        }

    def rounds(self, least: int) -> list[Round]:
        """Those of so many anchors. One ends at a repeat, and its time is the mean of its own."""
        groups: list[dict[str, tuple[float, float]]] = [{}]
        for _, same_time in itertools.groupby(self.rows, key=lambda row: row[0]):
            burst = {anchor: (time, value) for time, anchor, value in same_time}
            if not groups[-1].keys().isdisjoint(burst):
                groups.append({})
            groups[-1] |= burst
        tables = (([*own], np.array([*own.values()])) for own in groups if len(own) >= least)
        return [Round(table[:, 0].mean(), anchors, table[:, 1]) for anchors, table in tables]


def are_here(names: Iterable[str]) -> bool:
    """If not, it says so."""
    if missing := [name for name in names if not (FOLDER / name).is_dir()]:
        print(f"\nthe real data is missing ({', '.join(missing)}): run `make recordings`")
    return not missing


def set_options(settings: dict[str, Any]) -> list[str]:
    return [f"--set={key}={value}" for key, value in settings.items()]


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def _numbers(table: Path) -> Array:
    return np.loadtxt(table, delimiter=",", skiprows=1)
