"""How a table is laid out, judged from its first lines: the delimiter and the header."""

import csv
import itertools
import math
import re
from collections import Counter, deque
from collections.abc import Collection, Iterable, Iterator

from srcloc_ros.tables.cells import MISSING, is_value

DELIMITERS = ("\t", ";", "|", ",", None)  # None is any run of spaces; the first wins a tie
# To metres, seconds or degrees.
UNITS = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "dm": 0.1, "km": 1e3, "ft": 0.3048, "in": 0.0254}
TIME_UNITS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
UNITS |= TIME_UNITS | {"deg": 1.0, "°": 1.0, "rad": math.degrees(1.0)}
# These count only in brackets, since they may as well end a name. They are to m/s² and rad/s.
ALL_UNITS = UNITS | dict.fromkeys(("m/s2", "m/s^2", "m/s²", "m/s/s", "m s^-2"), 1.0)
ALL_UNITS |= {"g": 9.80665, "rad/s": 1.0, "rad/sec": 1.0, "rad s^-1": 1.0}
ALL_UNITS |= dict.fromkeys(("deg/s", "deg/sec", "°/s", "dps"), math.radians(1.0))
_SPELT_OUT = {"metres": "m", "meters": "m", "seconds": "s", "degrees": "deg", "radians": "rad"}

UNNAMED = ("", "unnamed:_0")  # as pandas writes its index, and reads it back

_OPEN_QUOTE = re.compile(r'(?:^|[,;|\t]) *"(?:[^"]|"")*$')
_CLOSING_QUOTE = re.compile(r'(?:[^"]|"")*" *(?:[,;|\t]|$)')
MOST_LINES_IN_A_CELL = 20
_COMMENT = re.compile(r'[ "]*(//|%|```|#(?![A-Z/0]{3,5}[!?]|N/A))')  # #DIV/0! is a bad value
_SPACED_CELL = re.compile(r'"([^"]*)"|(\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\S+(?: [AP]M)?|\S+)')
_UNIT = re.compile(r"(.+?)(?:\s*[(\[]\s*(.+?)\s*[)\]]|[_/ ]+(" + "|".join(UNITS) + "))")


def split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    if '"' not in line:
        return [*map(str.strip, line.split(delimiter))]
    try:
        cells = next(csv.reader([line.rstrip()], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def records(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Each line with its number, but those that a quoted cell spans as one."""
    numbered, ahead = enumerate(lines, 1), deque[tuple[int, str]]()
    while item := ahead.popleft() if ahead else next(numbered, None):
        number, text = item
        while (
            '"' in text
            and text.count('"') % 2
            and _OPEN_QUOTE.search(text)
            and not is_comment(text)
        ):
            ahead.extend(itertools.islice(numbered, MOST_LINES_IN_A_CELL - len(ahead)))
            quoted = (k for k, (_, line) in enumerate(ahead) if '"' in line.replace('""', ""))
            last = next(quoted, None)
            if last is None or not _CLOSING_QUOTE.match(ahead[last][1]):
                break
            text += "".join(ahead.popleft()[1] for _ in range(last + 1))
        yield number, text


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def find_delimiter(lines: list[str]) -> str | None:
    """The one that cuts the most lines into equally many cells, and those into numbers."""

    def merit(delimiter: str | None) -> float:
        rows = [cells for line in lines if any(cells := split(line, delimiter))]
        width, agreeing = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
        cells = [cell for row in rows for cell in row if cell.lower() not in MISSING]
        if width < 2 or not cells:
            return -1.0
        uncut = sum(any(mark in cell for mark in ";\t|") for cell in cells)
        return round((sum(map(is_value, cells)) - uncut) / len(cells) * agreeing / len(rows), 2)

    return max(DELIMITERS, key=merit)


def column_name(cell: str) -> tuple[str, float | None]:
    """A header cell in lower case and without `field.`, and the factor of its unit, if any."""
    name = " ".join(cell.splitlines()).strip("#%/ '\"<>").lower().removeprefix("field.")
    match = _UNIT.fullmatch(name) if len(name) < 200 else None
    unit = match and (match[2] or match[3])
    if match and unit:
        unit = _SPELT_OUT.get(unit, unit)
        if unit in ALL_UNITS:
            return re.sub(r"[ -]+", "_", match[1]), ALL_UNITS[unit]
    return re.sub(r"[ -]+", "_", name), None


def time_unit(cell: str) -> float | None:
    """In seconds, if a header cell ends in one."""
    match = _UNIT.fullmatch(cell.strip().lower()[:200])
    return TIME_UNITS.get((match[2] or match[3]).replace("seconds", "s")) if match else None


def find_header(rows: list[list[str]], comments: list[bool], known: Collection[str]) -> int | None:
    """Which row is the header: above the data, the one with the most known names, else the last."""
    data = [row for row, comment in zip(rows, comments, strict=True) if not comment]
    lower_half = data[len(data) // 2 :]
    votes = Counter(k for row in lower_half for k, cell in enumerate(row) if is_value(cell))
    numeric = [k for k, count in votes.items() if 2 * count >= len(lower_half)]
    best, best_names = None, 0
    for i, (row, comment) in enumerate(zip(rows, comments, strict=True)):
        values = sum(k < len(row) and is_value(row[k]) for k in numeric)
        names = sum(column_name(cell)[0] in known for cell in row)
        words = sum(k < len(row) and row[k].lower() not in MISSING for k in numeric) - values
        filled = sum(map(bool, row))
        if (
            not comment
            and filled > 1
            and values > 0
            and (words == 0 or (values > words and not names))
        ):
            break
        fits = len(row) >= len(data[-1]) - 1 if data else True
        if filled > 1 and (names > best_names or (names == best_names and not comment and fits)):
            if comment and not fits:
                continue
            best, best_names = i, names
    return best
