"""A delimited text file, read as a stream of rows."""

import itertools
import math
import re
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Protocol, TypeVar

from srcloc_ros.errors import InputError
from srcloc_ros.tables import dialect
from srcloc_ros.tables.cells import decimal_mark, is_value, parse_number
from srcloc_ros.tables.text import read_lines
from srcloc_ros.tables.times import PackedClock, parse_time

SAMPLE_LINES = 200
MOST_LEADING_LINES = 5000
MOST_GARBLED, GARBLED_AT_ONCE = 0.05, 200  # the share of rows; and rows, as when a device boots
SINCE_1970 = {1e-9: 1e17, 1e-6: 1e14, 1e-3: 1e11}  # no larger unit makes a stamp this large
LONGEST_STEP = 30.0  # s between rows; with more, so large a count is of a finer unit, since boot

Row = list[str]
Value = TypeVar("Value")


class Journal(Protocol):
    def warn(self, kind: str, text: str) -> None: ...


class RowError(InputError):
    """Something is wrong with one row."""


class Table:
    """`known` holds column names, in lower case, by which to tell the header from a title.

    A log may be cut off, or have a few garbled rows: give a `journal`, which is warned of those.
    """

    def __init__(self, path: Path, known: Collection[str], journal: Journal | None = None) -> None:
        self.path, self._journal = path, journal
        self.known = known
        self.line = self._characters = self.left_out = 0  # the last counts rows
        self.was_short = False  # the last row lacked cells
        self._lines = dialect.records(read_lines(path))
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

    def name_columns(self, names: Sequence[str]) -> None:
        """For a dump of messages that has no header."""
        self.header = self.names = list(names[: self.width])
        self.is_ros_dump = True

    def find(self, *names: str, among: Collection[int] | None = None) -> int | None:
        """The column with the first of these names that the header has."""
        for name in names:
            found = [k for k, own in enumerate(self.names) if own == name]
            found = [k for k in found if among is None or k in among]
            if len(found) > 1:
                raise InputError(f"{self.path}: two columns are named {name}: rename one")
            if found:
                return found[0]
        return None

    def column(self, chosen: str) -> int | None:
        """The one that a user names, or numbers from 1."""
        written = [cell.lower() for cell in self.header]
        if written.count(chosen.lower()) == 1 and not chosen.startswith("#"):
            return written.index(chosen.lower())
        if re.fullmatch(r"#?[0-9]{1,6}", chosen):  # with #, it cannot be taken for a name
            return (
                int(chosen.lstrip("#")) - 1 if 0 < int(chosen.lstrip("#")) <= self.width else None
            )
        return self.find(dialect.column_name(chosen)[0])

    def lacks(self, chosen: str) -> InputError:
        return InputError(
            f"{self.path} has no column {chosen.lstrip('#')}: {self.describe_columns()}"
        )

    def describe_columns(self) -> str:
        if self.header:
            return "its columns are " + ", ".join(cell[:40] for cell in self.header[:30])
        return f"it has {self.width} columns and no header"

    def error(self, cause: object) -> InputError:
        return RowError(f"{self.path}, line {self.line or self._sample[0][0]}: {cause}")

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

    def numbers(self, row: Row, columns: list[int]) -> list[float]:
        return [self.number(row[k]) * self.units.get(k, 1.0) for k in columns]

    def progress(self) -> float:
        return min(self._characters / max(self.path.stat().st_size, 1), 1.0)

    def time_reader(
        self, column: int, scale: float = 1.0, codes: str | None = None
    ) -> Callable[[Row], float]:
        """Reads a row's time in seconds. `scale` is for plain numbers with no stated unit."""
        unit = scale if scale != 1.0 else self.units.get(column) or self._evident_unit(column)
        split = self._nanoseconds_of(column) if unit == 1.0 else None

        def read(row: Row) -> float:
            cell = row[column]
            try:
                time = parse_time(cell, codes) if codes or ":" in cell else None
            except ValueError as cause:
                raise self.error(cause) from None
            time = self.number(cell) * unit if time is None else time
            time += 0.0 if split is None else 1e-9 * self.number(row[split])
            if not math.isfinite(time):
                raise self.error("the time is missing: fill it in or remove the line")
            if packed is not None and packed.ticks_like_a_clock(cell) and self._journal:
                self._journal.warn("time of day", f"{self.path}: {packed.advice}")
            return time

        cells = [row[column] for row in self.sample if column < len(row)]
        packed = PackedClock() if codes is None and PackedClock.fits(cells) else None
        return read

    def read(self, convert: Callable[[Row], Value]) -> Iterator[Value]:
        """What `convert` makes of each row of data, `width` cells long. `line` follows along."""
        delimiter, width, header = self._delimiter, self.width, self.header
        recent: deque[Row] = deque(maxlen=30)
        rows, garbled, first = 0, 0, ""
        for self.line, text in itertools.chain(self._sample, self._lines):  # noqa: B020
            self._characters += len(text)
            row = dialect.split(text, delimiter)
            if not any(row) or row == header or (row[0][:1] in "#/%`" and dialect.is_comment(text)):
                continue
            if text[-1] != "\n" and self._journal is not None and self._was_cut(row, recent):
                self.left_out += 1
                break
            rows, self.was_short = rows + 1, len(row) < width
            try:
                row = row if len(row) == width else self._fit_width(row)
                value = convert(row)
            except RowError as error:
                if self._journal is None:
                    raise
                garbled, first = garbled + 1, first or str(error)
                if garbled > max(GARBLED_AT_ONCE, MOST_GARBLED * rows):
                    break
                continue
            recent.append(row)
            yield value
        self.left_out += garbled
        if garbled > MOST_GARBLED * rows:
            raise InputError(
                first + f" ({garbled:,} of {rows:,} rows are unreadable)" * (garbled > 1)
            )
        if garbled and self._journal is not None:
            text = f"skipped {garbled:,} garbled row{'s' * (garbled > 1)}, the first being {first}"
            self._journal.warn(f"garbled {self.path}", text)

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
        if not all(cell in dialect.ALL_UNITS or not cell for cell in cells):
            return first
        self.units |= {k: dialect.ALL_UNITS[cell] for k, cell in enumerate(cells) if cell}
        return first + 1

    @staticmethod
    def _skip_title(rows: list[Row]) -> int:
        return next((i for i, row in enumerate(rows) if any(map(is_value, row[1:]))), 0)

    def _evident_unit(self, column: int) -> float:
        name = self.names[column] if self.names else ""
        if self.is_ros_dump and name.rpartition(".")[2] in ("time", "stamp"):
            return 1e-9
        cells = [row[column] for row in self.sample if column < len(row)]
        whole = sorted(float(cell) for cell in cells if re.fullmatch(r"\d{1,20}(\.\d*)?", cell))
        usual = whole[len(whole) // 2] if whole else 0.0
        unit = next((unit for unit, least in SINCE_1970.items() if usual > least), 1.0)
        steps = sorted(b - a for a, b in itertools.pairwise(whole) if b > a)
        is_since_boot = len(steps) > 2 and steps[len(steps) // 2] * unit >= LONGEST_STEP
        return 1.0 if is_since_boot else unit

    def _nanoseconds_of(self, column: int) -> int | None:
        """The column with the rest of a stamp that is split as in ROS: by its name, or the next."""
        if self.header:
            names, ending = [name.lower() for name in self.header], "(n(ano)?sec(ond)?s?|ns)"
            stem = re.escape(re.sub("s(ec(ond)?s?)?$", "", "".join(names[column : column + 1])))
            for k, name in enumerate(names):
                if re.fullmatch(("(.*[._ ])?" if k == column + 1 else stem) + ending, name):
                    return k
            return None
        pairs = [row[column : column + 2] for row in self.sample if len(row) > column + 1]
        parts = [int(b) for a, b in pairs if a.isdecimal() and b.isdecimal() and len(b) <= 9]
        stamps = {(a, b) for a, b in pairs}
        is_fraction = len(parts) > 0.9 * len(pairs) and max(parts) > 1e7
        is_fraction = is_fraction and len(stamps) > len({a for a, _ in pairs})
        return column + 1 if is_fraction and not self._holds_ids(column + 1) else None

    def _holds_ids(self, column: int) -> bool:
        """Large ids come again in every round, but are not whole milliseconds."""
        cells = Counter(row[column] for row in self.sample if column < len(row))
        return len(cells) < 0.25 * len(self.sample) and not all(
            c[-6:].strip("0") == "" for c in cells
        )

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
        assert self._journal is not None

        def precision(cell: str) -> tuple[bool, int]:
            parts = re.split("[.,]", cell)
            return len(parts) > 1, len(parts[-1])

        shortest = min((precision(other[-1]) for other in recent), default=(False, 0))
        cut = len(row) < self.width or precision(row[-1]) < shortest or row[-1].endswith(("-", "e"))
        outcome = "is cut off, and was left out" if cut else "has no line end, so it may be cut off"
        self._journal.warn("cut off", f"{self.path}, line {self.line}: the last line {outcome}")
        return cut
