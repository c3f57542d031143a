"""The kinds of value that a setting takes. Each converts, or raises what it expected."""

import contextlib
import numbers
import os
import re
from collections.abc import Callable, Iterable
from typing import Any

from srcloc_ros.errors import SettingsError

LARGEST = 1e9  # metres: no coordinate, range or noise is meant to be larger
LATEST_STAMP = 1e11  # s
SPEEDS = {"radio": 299_792_458.0, "sound in air": 343.0, "sound in water": 1500.0}  # m/s


def as_text(value: Any) -> str:
    # ROS and YAML read a column number or an id such as 7 as a number.
    if isinstance(value, bool) or not isinstance(value, str | int | os.PathLike):
        raise ValueError("text (put it in quotes)")
    return str(value).strip()


def as_number(value: Any) -> float:
    if not isinstance(value, bool) and isinstance(value, str | numbers.Real):
        with contextlib.suppress(ValueError, OverflowError):
            if abs(float(value)) <= LARGEST:
                return float(value)
    raise ValueError(f"a number of size at most {LARGEST:g}")


def as_positive(value: Any) -> float:
    if as_number(value) < 1e-12:
        raise ValueError("a number above zero")
    return as_number(value)


def as_factor(value: Any) -> float:
    if abs(as_number(value)) < 1e-12:
        raise ValueError("a number other than zero")
    return as_number(value)


def as_not_negative(value: Any) -> float:
    if as_number(value) < 0.0:
        raise ValueError("zero or more")
    return as_number(value)


def as_whole(value: Any) -> int:
    if not as_positive(value).is_integer():
        raise ValueError("a whole number")
    return int(as_positive(value))


def as_pattern(value: Any) -> str:
    try:
        groups = re.compile(as_text(value)).groupindex
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"a regular expression ({error})") from None
    is_single = "id" in groups and groups.keys() & {"range", "hex_range"}
    if not (is_single or groups.keys() & {"ranges", "hex_ranges"}):
        raise ValueError(
            "a regular expression with (?P<id>...) and (?P<range>...), or (?P<ranges>...)"
        )
    return as_text(value)


def as_switch(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "false", "yes", "no", "on", "off", "1", "0"):
        raise ValueError("true or false")
    return word in ("true", "yes", "on", "1")


def parse_switch(name: str, value: Any) -> bool:
    """For a switch that is no setting of ours, such as use_sim_time."""
    return bool(parsed(name, as_switch, value))


def parsed(name: str, parse: Callable[[Any], Any], value: Any) -> Any:
    try:
        return parse(value)
    except ValueError as expected:
        raise SettingsError(f"{name} must be {expected}, not {value!r:.80}") from None


def as_dimension(value: Any) -> int:
    if str(value).strip() not in ("2", "3", "2.0", "3.0"):
        raise ValueError("2 or 3")
    return int(float(value))


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        inner = value.strip()
        inner = inner[1:-1] if inner.startswith("[") and inner.endswith("]") else inner
        return [item.strip(" '\"") for item in inner.split(",")]
    return list(value) if isinstance(value, Iterable) else [value]


def as_texts(value: Any) -> tuple[str, ...]:
    texts = tuple(as_text(item) for item in _items(value))
    if not all(texts):
        raise ValueError("a list with no empty entry")
    return texts


def as_triple(value: Any) -> tuple[float, ...]:
    if len(_items(value)) != 3:
        raise ValueError("three numbers")
    return tuple(as_number(item) for item in _items(value))


def as_place(value: Any) -> tuple[float, ...]:
    if len(_items(value)) not in (2, 3):
        raise ValueError("x and y, or x, y and z")
    return tuple(as_number(item) for item in _items(value))


def as_time(value: Any) -> float:
    if isinstance(value, numbers.Real) and abs(float(value)) < LATEST_STAMP:
        return float(value)
    raise ValueError("a time in seconds")


def one_of(*choices: str) -> Callable[[Any], str]:
    def parse(value: Any) -> str:
        if str(value).strip() not in choices:
            raise ValueError(f"one of {', '.join(choices)}")
        return str(value).strip()

    return parse
