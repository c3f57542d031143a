"""Compiling ahead and on every core, so that no range has to wait for it.

The compiler holds Python's lock, so each job gets a process, which leaves its code in the cache.
"""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from srcloc_ros.jit import Direct
from srcloc_ros.jit.cache import cache_folder, on_compilation, remove_old_folders
from srcloc_ros.pipeline.filter.gaussian_sum import IMM_CYCLE
from srcloc_ros.pipeline.filter.moments import MIX_HYPOTHESES
from srcloc_ros.pipeline.integrity.exclusion import SCREEN
from srcloc_ros.pipeline.integrity.snapshot import FIT_SNAPSHOT
from srcloc_ros.settings import Settings
from srcloc_ros.solvers.arrivals.fixes import solve_arrivals
from srcloc_ros.solvers.bodies import solver as bodies
from srcloc_ros.solvers.kernels.batches import solve_sets
from srcloc_ros.solvers.kernels.fixes import solve_set

UNUSED_FOR = 86_400.0  # s after which another version's cache is removed
# The longest first. Kernels that two jobs call are compiled twice.
JOBS = {
    "filter": (IMM_CYCLE, MIX_HYPOTHESES, SCREEN, FIT_SNAPSHOT),
    "solver": (Direct(solve_set), Direct(solve_sets)),
    "arrivals": (Direct(solve_arrivals),),
    "bodies": bodies.ENTRIES,
}
SPECIAL_JOBS = "arrivals", "bodies"  # that only some runs need


def special_jobs(settings: Settings) -> list[str]:
    return ["arrivals"] * settings.has_no_clock + ["bodies"] * bool(settings.antennas)


class _NotCached(Exception):
    pass


def compiling(n: int, special: Collection[str] = (), pause: float = 0.05) -> Iterator[None]:
    """Make ready all that n dimensions need. Yields again and again, only while it compiles."""
    jobs = [job for job in JOBS if job in special or job not in SPECIAL_JOBS]
    missing = [job for job in jobs if not _is_cached(job, n)]
    if missing:
        yield
        remove_old_folders(UNUSED_FOR)
    if cache_folder():
        yield from _in_workers(missing, n, pause)
    for job in jobs:
        _run(job, n)


def _run(job: str, n: int) -> None:
    for entry in JOBS[job]:
        entry.compile(n)


def _is_cached(job: str, n: int) -> bool:
    def refuse() -> None:
        raise _NotCached

    with contextlib.suppress(_NotCached), on_compilation(refuse):
        _run(job, n)
        return True
    return False


def _in_workers(jobs: list[str], n: int, pause: float) -> Iterator[None]:
    """One worker for each core. The next job starts as soon as one ends."""
    waiting, workers = list(jobs), list["subprocess.Popen[bytes]"]()
    try:
        while (workers := [worker for worker in workers if worker.poll() is None]) or waiting:
            if waiting and len(workers) < (os.cpu_count() or 1):
                workers.append(_worker(waiting.pop(0), n))
            else:
                time.sleep(pause)
                yield
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()


def _worker(job: str, n: int) -> "subprocess.Popen[bytes]":
    """It says nothing: a job that fails is tried again in this process, which then tells why."""
    paths = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
    return subprocess.Popen(
        [sys.executable, "-m", __name__, job, str(n)],
        env=os.environ | {"PYTHONPATH": paths},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def compile_now(n: int, announce: Callable[[], object], special: Collection[str] = ()) -> None:
    for count, _ in enumerate(compiling(n, special)):
        if not count:
            announce()


def _work(job: str, n: int) -> None:
    import gc

    from filelock import FileLock

    gc.disable()  # the compiler makes millions of objects, and this process ends with it
    # Two workers that wrote one cache index would mix their code up.
    with FileLock(Path(cache_folder() or "", f"{job}.lock")):
        _run(job, n)
    os._exit(0)


if __name__ == "__main__":
    _work(sys.argv[1], int(sys.argv[2]))
