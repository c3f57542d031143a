"""Numbers as people and spreadsheets write them. A ValueError says what is wrong."""

import math
import re
from collections.abc import Iterable

from srcloc_ros.tables.times import CLOCK

MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--"}
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_WITH_COMMA = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?")
_WITH_POINT = re.compile(r"[+-]?\d*\.\d+([eE][+-]?\d+)?")
_SPACED = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(\D|$))")


def decimal_mark(cells: Iterable[str], delimiter: str | None) -> str | None:
    """The mark that a sample shows to be decimal; None if 1,234 could be read either way."""
    cells = [cell for cell in cells if len(cell) < 40]
    for mark, pattern in ((",", _WITH_COMMA), (".", _WITH_POINT)):
        if any(pattern.fullmatch(cell) and not _GROUPED[mark].fullmatch(cell) for cell in cells):
            return mark
    if any(_GROUPED["."].fullmatch(cell) for cell in cells) and delimiter == ",":
        return "."
    return "," if delimiter == ";" and any(map(_WITH_COMMA.fullmatch, cells)) else None


def parse_number(cell: str, mark: str | None) -> float:
    """NaN for an empty cell or a word for one."""
    text = _SPACED.sub("", cell.strip().replace("\u2212", "-")).removeprefix("'")
    if text.lower() in MISSING:
        return math.nan
    if "," in text and "." in text:
        decimal, group = (",", ".") if text.rfind(",") > text.rfind(".") else (".", ",")
        whole, _, fraction = text.rpartition(decimal)
        if _GROUPED[group].fullmatch(whole):
            text = f"{whole.replace(group, '')}.{fraction}"
    elif (group := "." if mark == "," else ",") in text and _GROUPED[group].fullmatch(text):
        if text.count(group) == 1:
            raise ValueError(
                f"in {cell!r} the {group!r} may mark decimals or thousands: "
                "write numbers with a decimal point and no thousands mark"
            )
        text = text.replace(group, "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise ValueError(f"{cell[:40]!r} is not a number: correct or remove the line") from None


def is_value(cell: str) -> bool:
    """Whether a cell is meant as a number or a time, readable or not."""
    return len(cell) < 80 and bool(
        re.fullmatch(r"'?[+\-−]?[.,]?\d([\d.,'\u00a0\u202f]*\d)?\.?([eE][+-]?\d+)?", cell)
        or CLOCK.fullmatch(cell)
        or cell.lower() in ("nan", "inf", "-inf")
    )


def as_text_cell(text: str) -> str:
    """Keep a spreadsheet from taking an id for a formula. `from_text_cell` undoes it."""
    risky = text.lstrip("'").startswith(FORMULA_STARTS) and not re.fullmatch(r"-\d+", text)
    return "'" + text if risky else text


def from_text_cell(cell: str) -> str:
    guarded = cell.startswith("'") and cell.lstrip("'").startswith(FORMULA_STARTS)
    return cell[1:] if guarded else cell
