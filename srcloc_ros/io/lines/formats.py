"""The formats of text that are known, and the one that the user describes."""

import functools
import re
from collections.abc import Sequence
from importlib import resources
from typing import NamedTuple

import yaml

from srcloc_ros.settings import Settings

MOST_LINES = 80  # of one record


class Format(NamedTuple):
    """See formats.yaml."""

    pattern: re.Pattern[str]
    round: re.Pattern[str] | None = None
    unit: float = 1.0
    hex_ids: bool = False
    time_unit: float = 1.0
    heading: str = ""
    kit: str = ""
    start: Sequence[str] = ()
    rest: float = 0.0
    poll: str = ""
    lines: int = 1
    time_format: str | None = None


@functools.cache
def built_in_formats() -> dict[str, Format]:
    text = resources.files(__package__).joinpath("formats.yaml").read_text(encoding="utf-8")
    entries = yaml.safe_load(text)
    for entry in entries.values():
        entry.update({key: re.compile(entry[key]) for key in ("pattern", "round") if key in entry})
    return {name: Format(**entry) for name, entry in entries.items()}


def formats_for(settings: Settings) -> list[Format]:
    """Field paths mean JSON, even if a known format fits it too."""
    if settings.line_pattern:
        spans_lines = "\\n" in settings.line_pattern
        return [Format(re.compile(settings.line_pattern), lines=MOST_LINES if spans_lines else 1)]
    return [] if settings.range_field else list(built_in_formats().values())
