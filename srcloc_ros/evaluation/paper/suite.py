"""All the experiments, and running them on every core."""

import multiprocessing
import signal
from collections.abc import Callable, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import numba
import numpy as np
import yaml
from tqdm import tqdm

from srcloc_ros.evaluation.paper.accuracy import Accuracy
from srcloc_ros.evaluation.paper.convexity import Convexity
from srcloc_ros.io.atomic import replacing
from srcloc_ros.jit import Array
from srcloc_ros.solvers.solver import shared_solver

RESULTS = "results.md"


def experiments() -> dict[str, Accuracy | Convexity]:
    text = resources.files(__package__).joinpath("experiments.yaml").read_text(encoding="utf-8")
    tables = {name: Accuracy(name, **entry) for name, entry in yaml.safe_load(text).items()}
    return {"convexity": Convexity(), **tables}


def run_experiments(names: Sequence[str], runs: int | None, seed: int, folder: Path) -> str:
    """Write the tables and figures into a folder, and return the Markdown."""
    chosen = {name: item for name, item in experiments().items() if name in names}
    for n in {getattr(item, "dimension", 2) for item in chosen.values()}:
        shared_solver("slnn", "auto", False, n)  # compiled once here, and not by each worker
    total = sum(item.cases * (runs or item.runs) for item in chosen.values())
    cores = numba.config.NUMBA_NUM_THREADS
    workers = multiprocessing.get_context("spawn").Pool(
        cores, signal.signal, (signal.SIGINT, signal.SIG_IGN)
    )
    parts = []
    with (
        replacing(folder / RESULTS) as draft,
        workers,
        tqdm(total=total, unit="run", mininterval=1.0) as bar,
    ):

        def runner(task: Callable[[int], Any], count: int) -> Array:
            outcomes = []
            for outcome in workers.imap(task, range(count), chunksize=5):
                outcomes.append(outcome)
                bar.update()
            return np.array(outcomes)

        for name, item in chosen.items():
            bar.set_description(name)
            with replacing(folder / f"{name}.png") as figure:
                parts += [f"## {item.title}", *item.report(runner, seed, runs or item.runs, figure)]
            parts.append(f"![{item.title}]({name}.png)")
        draft.write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    return "\n\n".join(part for part in parts if not part.startswith("!["))
