"""The stamp that a terminal, a logger or a device puts before a line."""

import re

from srcloc_ros.settings import Settings
from srcloc_ros.tables.table import SINCE_1970
from srcloc_ros.tables.times import parse_time

_FORMS = (
    # Arduino's monitor, PlatformIO, minicom and ts
    r"[\[(<]?(?P<clock>(?:\d{4}-\d\d-\d\d[ T_]|[A-Z][a-z]{2} +\d\d? )?"
    r"\d\d?:\d\d:\d\d(?:[.,]\d+)?)Z?[\])>]?",
    # `listen --record`, and ROS's log with or without the prefix that launch adds
    r"(?:(?:\[[\w.-]+\] )?\[ ?(?:DEBUG|INFO|WARN|ERROR)\] )?\[ *(?P<seconds>\d{1,11}\.\d+)\]",
    r"[EWIDV] \((?P<milliseconds>\d{1,12})\)",  # ESP-IDF
    r"(?P<epoch>\d{10}\.\d+|1\d{12}|1\d{15}|1\d{18})\b",
    r"(?P<number>\d{1,10}(?:\.\d+)?)(?=[,;:\t ]+(?:[A-Za-z+{#]|\w{4}\[))",
)
_STAMP = re.compile(rf"\s*(?:{'|'.join(_FORMS)})(?: ?-?>|[:,;])?[ \t]*")


def without_stamp(line: str, settings: Settings) -> tuple[float | None, str]:
    """Return the stamp in seconds, if the line has one, and the rest of the line."""
    match = _STAMP.match(line)
    if match is None:
        return None, line
    try:
        stamp = _seconds(str(match.lastgroup), match[str(match.lastgroup)], settings)
    except ValueError:
        stamp = None
    return stamp, line if stamp is None else line[match.end() :]


def _seconds(form: str, text: str, settings: Settings) -> float | None:
    if form == "clock":
        return parse_time(re.sub(r"^[A-Z][a-z]{2} +\d+ ", "", text), None)
    value = float(text)
    if form == "epoch":
        return value * next((unit for unit, least in SINCE_1970.items() if value > least), 1.0)
    if form != "number":
        return value * (1e-3 if form == "milliseconds" else 1.0)
    # A whole number may as well count the lines, and a pattern may take any number for its own.
    is_plain = ("." in text or value > 1e9) and not settings.line_pattern
    return value * settings.time_scale if is_plain or settings.time_scale != 1.0 else None
