"""Whether a table's column is its clock, and the times of a table that has none."""

import contextlib
from collections.abc import Callable, Sequence

import numpy as np

from srcloc_ros.errors import InputError
from srcloc_ros.io.context import Context, Range
from srcloc_ros.io.tables.table import Row, Table

FEWEST = 10  # rows, from which to judge
SLOW, TOO_SLOW = 20.0, 100.0  # whole "seconds" between rounds that may be, and are, milliseconds


def sample_times(table: Table, read: Callable[[Row], float]) -> list[float]:
    times = []
    for row in table.sample:
        with contextlib.suppress(InputError, IndexError):
            times.append(read(row))
    return times


def rises(times: Sequence[float], rounds: float) -> bool:
    """Step by step, or over the long run, as rows may be sorted by anchor or a little shuffled."""
    if len(times) < FEWEST:
        return True
    steps, half = np.diff(times), len(times) // 2
    if not steps.any():
        return rounds < 2.0
    later = np.greater(times[-half:], times[:half])
    return bool(np.sum(steps < 0) < 0.25 * np.count_nonzero(steps) or later.mean() > 0.9)


def check_unit(times: Sequence[float], table: Table, context: Context) -> None:
    """For plain numbers that nobody gave a unit."""
    steps = np.diff(np.unique(times))
    if len(steps) < 3 or np.any(np.mod(times, 1.0)) or 1e9 < times[0] < 4e9:
        return
    text = f"{table.path} has {np.median(steps):g} between its times, as if they were milliseconds"
    text += ": set time_scale to 0.001, or if they are seconds, name the column t_s"
    if np.median(steps) >= TOO_SLOW:
        raise InputError(text)
    if np.median(steps) >= SLOW:
        context.journal.warn("time unit", text)


class Untimed:
    """A round begins when an anchor comes again, and `log_rate` says when that was."""

    def __init__(self, table: Table, context: Context) -> None:
        self._rate, self._round, self._heard = context.settings.log_rate, 0, set[object]()
        text = f"{table.path} has no column of times that rise: taking {self._rate:g} rounds"
        context.journal.warn("no times", f"{text} a second, as log_rate says. Or set time_field")

    def stamped(self, ranges: list[Range]) -> list[Range]:
        keys = {(item[1], item[4]) for item in ranges}
        if keys & self._heard or len(self._heard) > 100_000:
            self._round, self._heard = self._round + 1, set()
        self._heard |= keys
        return [(self._round / self._rate, *item[1:]) for item in ranges]
