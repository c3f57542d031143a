"""A device's text as events in time: by its own stamps, a terminal's, or else `log_rate`."""

import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path

from srcloc_ros.io.context import Context, Owner
from srcloc_ros.io.events import Delivery
from srcloc_ros.io.lines.formats import formats_for
from srcloc_ros.io.lines.frames import Stream
from srcloc_ros.io.lines.radios import owner_of_log
from srcloc_ros.io.lines.reader import LineReader
from srcloc_ros.pipeline.sync.coarse_stamps import ONE_STAMP
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.settings import Settings
from srcloc_ros.tables.text import read_blocks

SHORTEST_ROUND = 0.001  # s
COARSEST_STAMP = 1.0  # s
MOST_ROUNDS = 1000  # with one stamp; they stay apart, and are spread out later
# Its prefix must not cross lines, or a table of numbers would take quadratic time.
_JSON = re.compile(r'^[\d \t:.,>\[\]-]*\{\s*"', re.MULTILINE)


def holds_ranges(start: bytes, settings: Settings) -> bool:
    """Return whether the start of a file looks like a device's."""
    lines = Stream("", Journal(), uses_device_time=False).feed(start + b"\n")
    text = "\n".join(lines)
    fits = any(
        kind.pattern.search(part)
        for kind in formats_for(settings)
        for part in ([text] if kind.lines > 1 else lines)
    )
    fits |= any(kind.heading and text.startswith(kind.heading) for kind in formats_for(settings))
    return fits or bool(_JSON.search(text))


def is_log(path: Path, settings: Settings) -> bool:
    if settings.line_pattern or not path.is_file():  # a look into a pipe would empty it
        return bool(settings.line_pattern)
    return holds_ranges(next(read_blocks(path), b""), settings)


class TimedLines:
    def __init__(self, context: Context, label: str, owner: Owner) -> None:
        self._context, self._label = context, label
        self.reader = LineReader(context, label, owner)
        self._stamp: float | None = None  # a line without one goes with the line before
        self._rounds, self._began, self._starts = -1, -math.inf, True
        self._heard: set[object] = set()
        self._fine = False  # the stamps have fractions of a second

    def deliveries(self, text: str) -> Iterator[Delivery]:
        stamp, ranges, starts = self.reader.read(text)
        if stamp is not None:
            self._stamp, self._fine = stamp, self._fine or stamp % 1.0 != 0.0
        for k, item in enumerate(ranges):
            tag, anchor = item.tag, item.anchor
            if item.time is not None:
                yield Delivery(self._stamp or item.time, self._stamp, [item])
                continue
            # Tags take turns, so only one that comes again starts a round.
            again = (tag, anchor) in self._heard
            if again or not self._heard or ((self._starts or k in starts) and tag in self._heard):
                self._begin_round()
            self._heard.update([tag, (tag, anchor)])
            self._starts, time = False, max(self._began, self._stamp or -math.inf)
            yield Delivery(time, None, [item._replace(time=time)])
        self._starts |= len(ranges) in starts

    def _begin_round(self) -> None:
        rate = self._context.settings.log_rate
        self._rounds += 1
        self._heard.clear()
        if self._stamp is None:
            self._began = self._rounds / rate
            if not self._rounds:
                text = f"{self._label} has no times: taking {rate:g} rounds a second, as log_rate "
                text += "says. If a whole number starts each line, time_scale makes that its time"
                self._context.journal.warn("no times", text)
        elif 0.0 <= self._began - self._stamp < COARSEST_STAMP:  # rounds that share a stamp
            step = SHORTEST_ROUND if self._fine else ONE_STAMP / MOST_ROUNDS
            self._began += min(step, 0.5 * (self._stamp + COARSEST_STAMP - self._began))
        else:
            self._began = self._stamp


class RangeLog:
    def __init__(self, path: Path, context: Context) -> None:
        self._path, self._context, self._read = path, context, 0

    def deliveries(self) -> Iterator[Delivery]:
        label = str(self._path)
        stream = Stream(label, self._context.journal, uses_device_time=True)
        lines = TimedLines(self._context, label, owner_of_log(self._path, self._context))
        # A built-in format knows a line that is cut short, but the user's pattern may not.
        ending = [] if self._context.settings.line_pattern else [b"\n"]
        for block in itertools.chain(read_blocks(self._path), ending):
            self._read += len(block)
            for line in stream.feed(block):
                yield from lines.deliveries(line)
        if not lines.reader.found:
            lines.reader.complain()

    def progress(self) -> float:
        return min(self._read / max(self._path.stat().st_size, 1), 1.0)
