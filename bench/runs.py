"""Whole runs through a Localizer, and their scores."""

import csv
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from srcloc_ros import Localizer, Settings
from srcloc_ros.evaluation.scoring import Truth, rmse
from srcloc_ros.evaluation.simulator import Simulation
from srcloc_ros.io.files.anchors import load_anchors
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.anchors import AnchorsLike

RECORDINGS = Path(__file__).parents[2] / "shared/recordings"
PAPER = {"refine": False, "reject_outliers": False, "auto_calibrate": False}


class Score(NamedTuple):
    rmse: float
    count: int
    misleading: int  # more than five of their own standard deviations off


class Run(NamedTuple):
    anchors: AnchorsLike
    rows: Sequence[tuple[Any, ...]]  # ranges, or differences
    truth: Array
    settings: dict[str, Any]

    @classmethod
    def simulated(cls, simulation: Simulation, settings: dict[str, Any]) -> "Run":
        return cls(simulation.anchors, list(simulation.rows()), simulation.truth, settings)

    @classmethod
    def recorded(cls, name: str) -> "Run":
        folder = RECORDINGS / name
        _, *table = csv.reader((folder / "ranges.csv").read_text().splitlines())
        return cls(
            load_anchors(Settings(anchors=str(folder / "anchors.csv"))),
            [(float(time), anchor, float(value or "nan")) for time, anchor, value, *_ in table],
            np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1),
            goals()[name]["settings"],
        )

    def scores(self, **settings: Any) -> tuple[Score, Score]:
        """Of the poses, and of the track."""
        localizer = Localizer(self.anchors, Settings(**self.settings, **settings))
        add: Any = localizer.add if len(self.rows[0]) == 3 else localizer.add_difference
        results = [result for row in self.rows for result in add(*row)]
        poses, tracks = [r.pose for r in results], [r.track for r in results]
        return self._score(poses, localizer.engine.layout.n), self._score(
            tracks, localizer.engine.layout.n
        )

    def _score(self, results: Iterable[Any], n: int) -> Score:
        items = list(filter(None, results))
        truth = Truth(self.truth).at(np.array([item.time for item in items]))
        misses = np.array([item.position[:n] for item in items]) - truth[:, :n]
        information = np.linalg.inv([item.covariance[:n, :n] for item in items])
        squares = np.einsum("ij,ijk,ik->i", misses, information, misses)
        return Score(rmse(np.linalg.norm(misses, axis=1)), len(items), int(np.sum(squares > 25)))


def goals() -> dict[str, Any]:
    """By recording. None are there without ../shared."""
    file = RECORDINGS / "goals.json"
    return json.loads(file.read_text())["recordings"] if file.is_file() else {}


def set_options(settings: dict[str, Any]) -> list[str]:
    return [f"--set={key}={value}" for key, value in settings.items()]


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))
