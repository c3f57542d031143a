"""What an estimator is judged by. Each measure has `jobs(seed)`, and a job takes a `Tuning`."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.models.tuning import TUNING, Tuning

Figures = dict[str, float]
Job = Callable[[Tuning], Figures]


def run(jobs: Sequence[Job], tuning: Tuning = TUNING) -> dict[str, Array]:
    """Each figure, with a value for each job."""
    rows = list(_pool().map(functools.partial(_call, tuning), jobs))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _call(tuning: Tuning, job: Job) -> Figures:
    return job(tuning)


@functools.cache
def _pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor()
