"""What the experiments share: seeds, statistics and Markdown."""

import zlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from srcloc_ros.evaluation.scoring import rmse
from srcloc_ros.jit import Array

RESAMPLES = 2000

Runner = Callable[[Callable[[int], Any], int], Array]  # stacks what each of so many runs gives


def random_for(seed: int, experiment: str, case: int, run: int) -> np.random.Generator:
    """A run's scene depends on nothing else, such as the number of runs or of cores."""
    return np.random.default_rng([seed, zlib.crc32(experiment.encode()), case, run])


def rmse_interval(errors: Array) -> tuple[float, float]:
    """The 95 % percentile bootstrap interval."""
    squares = errors[~np.isnan(errors)] ** 2
    if not len(squares):
        return np.nan, np.nan
    means = np.random.default_rng(0).choice(squares, (RESAMPLES, len(squares))).mean(axis=1)
    low, high = np.sqrt(np.percentile(means, [2.5, 97.5]))
    return float(low), float(high)


def rmse_cell(errors: Array, published: float | None = None) -> str:
    low, high = rmse_interval(errors)
    failures = np.count_nonzero(np.isnan(errors))
    cell = f"{rmse(errors):.3g} [{low:.2g}, {high:.2g}]" + (
        f" ({failures} failed)" if failures else ""
    )
    return cell if published is None else f"{cell} / *{published:g}*"


def share_cell(passed: NDArray[np.bool_]) -> str:
    share, count = np.sum(passed) / max(len(passed), 1), max(len(passed), 1)
    return f"{100 * share:.1f} ± {196 * np.sqrt(share * (1 - share) / count):.1f} %"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(
        "| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *rows)
    )
