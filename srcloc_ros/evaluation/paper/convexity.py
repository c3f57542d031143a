"""How often SLCP's constraint set is convex where it matters, and what it looks like."""

import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.evaluation.paper.report import Runner, markdown_table, random_for, share_cell
from srcloc_ros.evaluation.paper.scenes import draw

PUBLISHED = {3: "80 %", 5: "84 %"}  # by the number of anchors
SIGMA = 0.01
THRESHOLDS = (0.05, 0.1, 0.25)


class Convexity:
    title = "Convexity of the constraint set"
    runs, cases = 1000, len(PUBLISHED)

    def report(self, runner: Runner, seed: int, runs: int, figure: Path) -> Iterator[str]:
        rows = []
        for m, published in PUBLISHED.items():
            segments = runner(functools.partial(_longest_segment, seed, m), runs)
            solved = segments[~np.isnan(segments)]
            shares = [share_cell(solved < threshold) for threshold in THRESHOLDS]
            rows.append([str(m), *shares, published, str(runs - len(solved))])
        yield (
            f"The share of {runs} runs at σ = {SIGMA} whose upper right boundary has no straight "
            "piece longer than a threshold, which is a share of that arc's chord."
        )
        limits = [f"under {threshold:.0%}" for threshold in THRESHOLDS]
        yield markdown_table(["anchors", *limits, "published", "solver failures"], rows)
        _draw_sets(seed, figure)


def _longest_segment(seed: int, m: int, run: int) -> float:
    from srcloc_ros.evaluation.paper.geometry import ConstraintSet

    try:
        return ConstraintSet(
            draw(random_for(seed, "convexity", m, run), m, 2, SIGMA)
        ).longest_segment()
    except SolveError:
        return np.nan


def _draw_sets(seed: int, path: Path) -> None:
    from matplotlib.figure import Figure

    from srcloc_ros.evaluation.paper.geometry import ConstraintSet

    figure = Figure(figsize=(8, 7), layout="constrained")
    for m, axes in enumerate(figure.subplots(2, 2, squeeze=False).flat, 3):
        random = random_for(seed, "figure", m, 0)
        shape = ConstraintSet(draw(random, m, 2, SIGMA))
        axes.plot(*shape.sample(random, 60_000).T, ",", color="C0", alpha=0.5)
        axes.plot(*shape.boundary(120).T, color="C3", linewidth=1.0)
        axes.set(title=f"{m} anchors", xlabel="u", ylabel="v")
    figure.suptitle("Random points of S (blue) and the boundary of T (red)")
    figure.savefig(path, dpi=80)
