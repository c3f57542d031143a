"""Whether a table's column is its clock, and the times of a table that has none."""

import contextlib
from collections.abc import Callable, Sequence

import numpy as np

from srcloc_ros.errors import InputError
from srcloc_ros.io.context import Context
from srcloc_ros.pipeline.types.events import Range
from srcloc_ros.tables.table import Row, Table

FEWEST = 10  # rows, from which to judge
SLOW, TOO_SLOW = 20.0, 100.0  # whole "seconds" between rounds that may be, and are, milliseconds
UNITS = {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
SHORTEST_ROUND, LONGEST_ROUND = 0.002, 9.0  # s, that are likely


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


def check_unit(times: Sequence[float], rounds: float, table: Table, context: Context) -> None:
    """For plain numbers that nobody gave a unit. The likeliest makes a round last some seconds
    at most."""
    steps = np.diff(np.unique(times))
    if len(steps) < 3 or np.any(np.mod(times, 1.0)):
        return
    step = float(np.median(steps))
    if step < SLOW or (1e9 < times[0] < 4e9 and step < 10.0 * TOO_SLOW):  # seconds since 1970
        return
    one_round = step * max(len(steps) / rounds, 1.0)
    units = [(name, unit) for name, unit in UNITS.items() if one_round * unit < LONGEST_ROUND]
    (name, unit), *finer = units or [*UNITS.items()][-1:]
    text = f"{table.path} has {step:g} between its times, as if they were {name}"
    text += f": set time_scale to {unit:g}"
    if finer and one_round * finer[0][1] > SHORTEST_ROUND:
        text += f", or to {finer[0][1]:g} if they are {finer[0][0]}"
    text += ", or if they are seconds, name the column t_s"
    if step >= TOO_SLOW:
        raise InputError(text)
    context.journal.warn("time unit", text)


class Untimed:
    """A round begins when an anchor comes again, and `log_rate` says when that was."""

    def __init__(self, table: Table, context: Context) -> None:
        self._rate, self._round, self._heard = context.settings.log_rate, 0, set[object]()
        text = f"{table.path} has no column of times that rise: taking {self._rate:g} rounds"
        context.journal.warn("no times", f"{text} a second, as log_rate says. Or set time_field")

    def stamped(self, ranges: list[Range]) -> list[Range]:
        keys = {(item.anchor, item.tag) for item in ranges}
        if keys & self._heard or len(self._heard) > 100_000:
            self._round, self._heard = self._round + 1, set()
        self._heard |= keys
        return [item._replace(time=self._round / self._rate) for item in ranges]
