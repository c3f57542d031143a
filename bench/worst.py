"""The worst cases and the means: random sites against `solve`, and an anchor that goes wrong."""

import numpy as np

from bench import measures
from bench.measure import show
from bench.runs import goals
from srcloc_ros.pipeline.estimation.tuning import TUNING

SEEDS = 0, 1
# The column of the track's error, and the groups of runs.
TOOLS = {"harmless": (1, [""]), "upsets": (0, [", with odometry", ", without"])}


def main() -> None:
    if not goals():
        print("\nskipped: the tools are not in ../shared")
        return
    for name, (track, parts) in TOOLS.items():
        rows = []
        for seed in SEEDS:
            found = measures.run(TUNING, getattr(measures, name)(seed))
            tables = np.split(np.array([[*row.values()] for row in found]), len(parts))
            for part, table in zip(parts, tables, strict=True):
                figures = measures.tool(name).figures(table)
                rows.append([f"seed {seed}{part}", *figures.values(), table[:, track].max()])
        show([name, *figures, "the worst track"], rows)
