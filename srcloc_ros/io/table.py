"""A delimited text file, read as a stream of rows."""

import itertools
import math
import re
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from srcloc_ros.errors import InputError
from srcloc_ros.io import dialect
from srcloc_ros.io.cells import decimal_mark, is_value, parse_clock, parse_number
from srcloc_ros.io.text import read_lines

SAMPLE_LINES = 200
MOST_LEADING_LINES = 5000
NANOSECONDS_SINCE_1970 = 1e17  # no other unit makes a stamp this large

Row = list[str]


class Table:
    """`known` holds column names, in lower case, by which to tell the header from a title.

    A log may have been cut off: give `on_cut`, and a last line that looks so is reported to it.
    """

    def __init__(
        self, path: Path, known: Collection[str], on_cut: Callable[[str], None] | None = None
    ) -> None:
        self.path, self._on_cut = path, on_cut
        self.line = self.characters = 0
        self._lines = enumerate(read_lines(path), 1)
        sample, self._delimiter = self._take_sample()
        rows = [dialect.split(line.lstrip("#/ "), self._delimiter) for _, line in sample]
        comments = [dialect.is_comment(line) for _, line in sample]
        at = dialect.find_header(rows, comments, known)
        self.header: Row = [] if at is None else rows[at]
        self.is_ros_dump = any(cell.lower().startswith(("%time", "field.")) for cell in self.header)
        described = [dialect.column_name(cell) for cell in self.header]
        self.names = [name for name, _ in described]
        self.units = {k: unit for k, (_, unit) in enumerate(described) if unit is not None}
        first = self._skip_units(rows, at + 1) if at is not None else self._skip_title(rows)
        self._sample = sample[first:]
        self.sample = [
            row
            for row, skip in zip(rows[first:], comments[first:], strict=True)
            if any(row) and not skip
        ]
        if not self.sample:
            raise InputError(f"{path} has no rows of data")
        self.width = len(self.header) or Counter(map(len, self.sample)).most_common(1)[0][0]
        while (
            not self.header
            and self.width > 1
            and not any(any(row[self.width - 1 :]) for row in self.sample)
        ):
            self.width -= 1
        self._mark = decimal_mark(itertools.chain(*self.sample), self._delimiter)

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that the header has."""
        for name in names:
            if self.names.count(name) > 1:
                raise InputError(f"{self.path}: two columns are named {name}: rename one")
            if name in self.names:
                return self.names.index(name)
        return None

    def describe_columns(self) -> str:
        if self.header:
            return "its columns are " + ", ".join(cell[:40] for cell in self.header[:30])
        return f"it has {self.width} columns and no header"

    def error(self, cause: object) -> InputError:
        return InputError(f"{self.path}, line {self.line or self._sample[0][0]}: {cause}")

    def number(self, cell: str) -> float:
        """NaN if the cell is empty."""
        try:
            if self._mark != ",":
                return float(cell)
        except ValueError:
            pass
        try:
            return parse_number(cell, self._mark)
        except ValueError as cause:
            raise self.error(cause) from None

    def time_reader(self, column: int, scale: float = 1.0) -> Callable[[Row], float]:
        """Reads a row's time in seconds. `scale` is for plain numbers with no stated unit."""
        unit = (
            scale
            if scale != 1.0
            else self.units.get(column, 1e-9 if self._counts_ns(column) else 1.0)
        )

        def read(row: Row) -> float:
            cell = row[column]
            try:
                time = parse_clock(cell) if ":" in cell else None
            except ValueError as cause:
                raise self.error(cause) from None
            time = self.number(cell) * unit if time is None else time
            if not math.isfinite(time):
                raise self.error("the time is missing: fill it in or remove the line")
            return time

        return read

    def rows(self) -> Iterator[Row]:
        """Each row of data, `width` cells long. `line` follows along."""
        delimiter, width, header = self._delimiter, self.width, self.header
        recent: deque[Row] = deque(maxlen=30)
        for self.line, text in itertools.chain(self._sample, self._lines):  # noqa: B020
            self.characters += len(text)
            row = dialect.split(text, delimiter)
            if not any(row) or row == header or (row[0][:1] in "#/%`" and dialect.is_comment(text)):
                continue
            if text[-1] != "\n" and self._on_cut is not None and self._was_cut(row, recent):
                return
            if len(row) != width:
                row = self._fit_width(row)
            recent.append(row)
            yield row

    def _take_sample(self) -> tuple[list[tuple[int, str]], str | None]:
        sample, data = [], list[str]()
        for number, line in self._lines:
            if line.strip("\x1a \t\n") and not re.fullmatch(r'"?sep=."?\s*', line):
                sample.append((number, line))
                data += [] if dialect.is_comment(line) else [line]
            if len(data) == SAMPLE_LINES or len(sample) == MOST_LEADING_LINES:
                break
        return sample, dialect.find_delimiter(data[len(data) // 4 :])

    def _skip_units(self, rows: list[Row], first: int) -> int:
        """Pass a row of units, or a rule, below the header."""
        cells = (
            [cell.strip("()[]-=: ").lower() for cell in rows[first]] if first < len(rows) else ["?"]
        )
        if not all(cell in dialect.UNITS or not cell for cell in cells):
            return first
        self.units |= {k: dialect.UNITS[cell] for k, cell in enumerate(cells) if cell}
        return first + 1

    @staticmethod
    def _skip_title(rows: list[Row]) -> int:
        return next((i for i, row in enumerate(rows) if any(map(is_value, row[1:]))), 0)

    def _counts_ns(self, column: int) -> bool:
        name = self.names[column] if self.names else ""
        if self.is_ros_dump and name.rpartition(".")[2] in ("time", "stamp"):
            return True
        cells = [row[column] for row in self.sample if column < len(row)]
        return any(cell.isdecimal() and float(cell) > NANOSECONDS_SINCE_1970 for cell in cells)

    def _fit_width(self, row: Row) -> Row:
        # With spaces or no header, nothing shows which cell a short row lacks.
        can_pad = self._delimiter is not None and (self.header or len(row) > self.width)
        if any(row[self.width :]) or not (can_pad or len(row) > self.width):
            advice = (
                " (with decimal commas, separate by semicolons)"
                if self._delimiter == "," and len(row) > self.width
                else ""
            )
            raise self.error(f"{len(row)} cells where {self.width} are expected{advice}")
        return (row + [""] * self.width)[: self.width]

    def _was_cut(self, row: Row, recent: Collection[Row]) -> bool:
        """Whether a last line with no line end stops shorter than any line before it does."""
        assert self._on_cut is not None

        def precision(cell: str) -> tuple[bool, int]:
            parts = re.split("[.,]", cell)
            return len(parts) > 1, len(parts[-1])

        shortest = min((precision(other[-1]) for other in recent), default=(False, 0))
        cut = len(row) < self.width or precision(row[-1]) < shortest or row[-1].endswith(("-", "e"))
        outcome = "is cut off, and was left out" if cut else "has no line end, so it may be cut off"
        self._on_cut(f"{self.path}, line {self.line}: the last line {outcome}")
        return cut
