"""Times as people and loggers write them. A ValueError says what is wrong."""

import datetime
import functools
import re

from dateutil import parser as dates

CLOCK = re.compile(
    r"(?:(?P<date>.{6,30}?)[ T_,]+)?(?P<h>\d{1,2}):(?P<m>\d\d):(?P<s>\d\d(?:[.,]\d+)?)"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt)?(?:(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d)?)?",
    re.IGNORECASE,
)
_PACKED = re.compile(r"(?P<h>[01]?\d|2[0-3])(?P<m>[0-5]\d)(?P<s>[0-5]\d)(\d{3}|\.\d+)?")


def parse_time(cell: str, codes: str | None) -> float | None:
    """By the `strptime` codes if there are any. Without a year, the days start in 1970."""
    if codes is None:
        return _parse_clock(cell)
    if codes == "%H%M%S%f" and len(cell) < 9:
        cell = cell.zfill(9)  # a number with milliseconds has lost its leading zeros
    try:
        moment = datetime.datetime.strptime(cell, codes)
    except (ValueError, re.error):
        raise ValueError(f"{cell[:40]!r} does not fit the time_format {codes}") from None
    moment = moment.replace(year=1970) if moment.year == 1900 else moment
    return moment.replace(tzinfo=moment.tzinfo or datetime.timezone.utc).timestamp()


class PackedClock:
    """Notices a number that is the time of day, HHMMSS, by the 40 that it skips each minute."""

    def __init__(self) -> None:
        self._minute = self._second = -1
        self.advice = ""

    @staticmethod
    def fits(cells: list[str]) -> bool:
        return 2 * sum(bool(_PACKED.fullmatch(cell)) for cell in cells) > len(cells)

    def ticks_like_a_clock(self, cell: str) -> bool:
        match = _PACKED.fullmatch(cell)
        if match is None:
            self._second = -1
            return False
        minute, second = 60 * int(match["h"]) + int(match["m"]), int(match["s"])
        ticks = minute == self._minute + 1 and self._second - second >= 55
        self._minute, self._second = minute, second
        if ticks:
            codes = "%H%M%S" + ("" if not match[4] else ".%f" if "." in cell else "%f")
            self.advice = f"{cell} looks like a time of day: set time_format to {codes}"
        return ticks


def _parse_clock(cell: str) -> float | None:
    """Seconds since 1970 for a date and time (UTC unless it says otherwise), or since midnight."""
    match = CLOCK.fullmatch(cell.strip()) if ":" in cell else None
    if match is None:
        return None
    hour = int(match["h"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "pm")
    minutes = 60 * hour + int(match["m"])
    if match["zone"]:
        sign = -1 if match["zone"][0] == "-" else 1
        minutes -= 60 * int(match["zone"]) + sign * int(match["zone_minutes"] or 0)
    day = _midnight(match["date"]) if match["date"] else 0.0
    return day + 60 * minutes + float(match["s"].replace(",", "."))


@functools.lru_cache(64)
def _midnight(date: str) -> float:
    try:
        year_first = re.match(r"\d{4}", date) is not None
        orders = [False] if year_first else [True] if "." in date else [False, True]
        days = {dates.parse(date, dayfirst=day_first).date() for day_first in orders}
    except (ValueError, OverflowError):
        raise ValueError(f"{date!r} is not a date: write it as 2024-12-31") from None
    if len(days) > 1:
        raise ValueError(f"{date!r} may have the day or the month first: write it as 2024-12-31")
    return 86400.0 * (days.pop() - datetime.date(1970, 1, 1)).days
