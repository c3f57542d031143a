"""The experiments that compare the methods' errors on the same scenes."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.evaluation.paper.report import (
    Runner,
    markdown_table,
    random_for,
    rmse_cell,
    rmse_interval,
)
from srcloc_ros.evaluation.paper.scenes import cramer_rao, draw
from srcloc_ros.evaluation.scoring import rmse
from srcloc_ros.jit import Array
from srcloc_ros.solvers.api import solve

REFINED = {"slnn refined": "slnn", "sl_l1_ad refined": "sl_l1_ad"}
BOUND = "Cramér-Rao"
ERROR, TIGHT = 0, 1


@dataclass(frozen=True)
class Accuracy:
    """One entry of experiments.yaml."""

    name: str
    title: str
    dimension: int
    levels: list[float]
    published: dict[str, list[float] | None]
    anchors: int = 5
    runs: int = 200
    noise: str = "gaussian"
    published_tight: dict[str, Any] = field(default_factory=dict)
    published_gain: str = ""

    @property
    def cases(self) -> int:
        return len(self.levels)

    def report(self, runner: Runner, seed: int, runs: int, figure: Path) -> Iterator[str]:
        cases = [runner(functools.partial(self.run, seed, k), runs) for k in range(self.cases)]
        names = [*self.published, *REFINED, BOUND]
        # For each name: error or tightness, by level, by run.
        results = dict(zip(names, np.transpose(cases, (2, 3, 0, 1)), strict=True))
        errors = {name: result[ERROR] for name, result in results.items()}
        header = ["", *(f"σ = {level:g}" for level in self.levels)]
        yield f"{self.anchors} anchors, {runs} runs. RMSE [95 % interval] / *published*; median."
        rows = [
            [name, *(self._cell(name, k, row) for k, row in enumerate(errors[name]))]
            for name in names
        ]
        yield markdown_table(
            header, [*rows, *self._tight_rows(results, runs), *self._gain_rows(errors)]
        )
        self._draw(errors, figure)

    def run(self, seed: int, case: int, run: int) -> list[tuple[float, float]]:
        """Each method's error and tightness on one scene, and then the bound."""
        random = random_for(seed, self.name, case, run)
        scene = draw(random, self.anchors, self.dimension, self.levels[case], self.noise)
        outcomes = []
        for name in (*self.published, *REFINED):
            algorithm, refine = REFINED.get(name, name), name in REFINED
            try:
                fix = solve(
                    scene.anchors,
                    scene.ranges,
                    algorithm=algorithm,
                    sigma=scene.sigma,
                    refine=refine,
                )
                outcomes.append(
                    (float(np.linalg.norm(fix.position - scene.source)), float(fix.tight))
                )
            except SolveError:
                outcomes.append((np.nan, 0.0))
        return [*outcomes, (cramer_rao(scene.anchors, scene.source, scene.information), 0.0)]

    def _cell(self, name: str, case: int, errors: Array) -> str:
        published = self.published.get(name)
        median = np.nanmedian(errors) if np.isfinite(errors).any() else np.nan
        return f"{rmse_cell(errors, published[case] if published else None)}; {median:.3g}"

    def _tight_rows(self, results: dict[str, Array], runs: int) -> Iterator[list[str]]:
        for name, published in self.published_tight.items():
            errors, tight = results[name][ERROR], results[name][TIGHT] > 0
            counts = zip(1000 * tight.sum(axis=1) / runs, published["runs"], strict=True)
            yield [
                f"{name}: tight per 1000",
                *(f"{ours:.0f} / *{theirs}*" for ours, theirs in counts),
            ]
            cells = (
                rmse_cell(errors[k][tight[k]], figure) for k, figure in enumerate(published["rmse"])
            )
            yield [f"{name}: tight runs only", *cells]

    def _gain_rows(self, errors: dict[str, Array]) -> Iterator[list[str]]:
        if self.published_gain:
            before, after = (
                np.array([rmse(row) for row in errors[name]]) for name in self.published
            )
            gains = (
                f"{100 * gain:+.2f} % / *{self.published_gain}*" for gain in 1 - after / before
            )
            yield ["RMSE gained by the search", *gains]

    def _draw(self, errors: dict[str, Array], path: Path) -> None:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(11, 3.6), layout="constrained")
        panels = figure.subplots(1, self.cases, sharey=True, squeeze=False)[0]
        for k, axes in enumerate(panels):
            for y, (name, rows) in enumerate(errors.items()):
                published = self.published.get(name)
                axes.plot(rmse_interval(rows[k]), [y, y], color="C0")
                axes.plot(rmse(rows[k]), y, "o", color="C0")
                axes.plot(published[k] if published else np.nan, y, "x", color="C3")
            axes.set(title=f"σ = {self.levels[k]:g}", xlabel="RMSE (m)", xlim=(0, None))
        panels[0].set_yticks(range(len(errors)), list(errors))
        panels[0].invert_yaxis()
        figure.suptitle(f"{self.title}: ours with its 95 % interval (blue), published (red)")
        figure.savefig(path, dpi=90)
