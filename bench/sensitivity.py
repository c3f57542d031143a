"""The track's error on the recordings, as a geometric mean, with each constant changed."""

from concurrent.futures import ProcessPoolExecutor

from bench.measure import show
from bench.runs import Run, geometric_mean, goals
from srcloc_ros.pipeline.estimation.tuning import TUNING, Tuning

RUNS = [Run.recorded(name) for name in goals()]


def main() -> None:
    if not RUNS:
        print("\nskipped: the recordings are not in ../shared")
        return
    changed = [
        TUNING._replace(**{name: factor * value})
        for name, value in TUNING._asdict().items()
        for factor in (0.5, 2.0)
    ]
    with ProcessPoolExecutor() as pool:
        plain, *errors = pool.map(_mean_error, [TUNING, *changed])
    changes = [f"{error / plain - 1:+.1%}" for error in errors]
    show(["", "halved", "doubled"], zip(Tuning._fields, changes[::2], changes[1::2], strict=True))


def _mean_error(tuning: Tuning) -> float:
    return geometric_mean(run.scores(tuning)[1].rmse for run in RUNS)
