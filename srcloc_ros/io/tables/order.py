"""Tables that are not in time order, as after a sort by another column."""

import itertools
import math
import operator
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from srcloc_ros.io.events import Delivery
from srcloc_ros.io.tables.clock import FEWEST, rises
from srcloc_ros.pipeline.sync.timeline import SHORTEST_JUMP
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.tables.table import Row, Table

LONG_RUN = 17  # consecutive rows of one anchor, which no ranging round has
IN_TURN = 0.7  # of the rows that follow the usual anchor, if they are in the order of ranging
_TIME = operator.itemgetter(0)


def is_in_another_order(times: Sequence[float], ids: Sequence[str], is_clock: bool) -> bool:
    """By the first rows. A column whose anchors come in turn and that does not rise is no clock,
    unless `is_clock` says that it is."""
    if len(times) < FEWEST:
        return False
    changes = Counter((a, b) for a, b in itertools.pairwise(ids) if a != b)
    if ids and len(ids) > LONG_RUN * (changes.total() + 1):
        return True
    if rises(times, 0.0):
        return False
    usual = {first: count for (first, _), count in reversed(changes.most_common())}
    is_shuffled = sum(usual.values()) < IN_TURN * (len(ids) - 1) and len(usual) > 1
    return is_clock or is_shuffled or bool(np.all(np.diff(times) <= 0.0))


def goes_back(table: Table, read_time: Callable[[Row], float]) -> bool:
    """Far, or often. It reads the file once more, so a pipe is taken to."""
    if not table.path.is_file():
        return True
    newest, late = -math.inf, 0
    for count, time in enumerate(Table(table.path, table.known, Journal()).read(read_time)):
        newest, late = max(newest, time), late + (time < newest)
        if time < newest - SHORTEST_JUMP or late > FEWEST + count / 2:
            return True
    return False


def has_parts_out_of_order(table: Table, read_time: Callable[[Row], float]) -> bool:
    """For odometry. A clock that starts again, and runs over the same times, is in order."""
    if not table.path.is_file():
        return False
    parts = [[math.inf, -math.inf]]
    for count, time in enumerate(Table(table.path, table.known, Journal()).read(read_time)):
        if time < parts[-1][1]:
            parts.append([time, time])
        parts[-1] = [min(parts[-1][0], time), time]
        if len(parts) > FEWEST + count / 100:
            return True
    return any(later[1] < earlier[0] for earlier, later in itertools.pairwise(parts))


def sorted_by_time(events: Iterable[Delivery], table: Table, journal: Journal) -> list[Delivery]:
    given = list(events)
    steps = np.diff([event.time for event in given])
    is_newest_first = np.sum(steps < 0) > IN_TURN * np.count_nonzero(steps)
    ordered = sorted(reversed(given) if is_newest_first else given, key=_TIME)
    ordered = [
        event for _, same in itertools.groupby(ordered, _TIME) for event in _in_rounds([*same])
    ]
    if any(map(operator.is_not, given, ordered)):
        journal.warn("unsorted", f"{table.path} is not in time order, so it was sorted")
    return ordered


def _in_rounds(events: list[Delivery]) -> list[Delivery]:
    """Rows of one coarse stamp that are grouped by anchor, dealt out into rounds again."""
    if any(len(event.ranges) != 1 for event in events):
        return events
    runs = [[*run] for _, run in itertools.groupby(events, lambda event: event.ranges[0].anchor)]
    if len(runs) > len({event.ranges[0].anchor for event in events}):
        return events
    rounds = max(map(len, runs))
    dealt = [
        (int((k + 0.5) * rounds / len(run)), event) for run in runs for k, event in enumerate(run)
    ]
    return [event for _, event in sorted(dealt, key=_TIME)]
