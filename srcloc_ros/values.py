"""The kinds of value that a setting takes. Each converts, or raises what it expected."""

import functools
import os
import re
from collections.abc import Callable, Iterable
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationError

from srcloc_ros.errors import SettingsError

LARGEST = 1e9  # metres: no coordinate, range or noise is meant to be larger
LATEST_STAMP = 1e11  # s
SPEEDS = {"radio": 299_792_458.0, "sound in air": 343.0, "sound in water": 1500.0}  # m/s


def _parser(kind: Any, expected: str) -> Callable[[Any], Any]:
    """Make a function that converts a value to this type, or raises what it expected."""
    adapter = functools.cache(lambda: TypeAdapter(kind))

    def parse(value: Any) -> Any:
        try:
            return adapter().validate_python(value)
        except ValidationError:
            raise ValueError(expected) from None

    return parse


def _as_written(value: Any) -> Any:
    """Turn a path, or an id such as 7 that YAML has read as a number, back into text."""
    return str(value).strip() if isinstance(value, str | int | os.PathLike) else value


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        inner = value.strip()
        inner = inner[1:-1] if inner.startswith("[") and inner.endswith("]") else inner
        return [item.strip(" '\"") for item in inner.split(",")]
    return list(value) if isinstance(value, Iterable) else [value]


def _unless(is_refused: Callable[[Any], bool]) -> Callable[[Any], Any]:
    def check(value: Any) -> Any:
        if is_refused(value):
            raise ValueError
        return value

    return check


_WRITTEN, _LIST = BeforeValidator(_as_written), BeforeValidator(_items)
_NO_SWITCH = BeforeValidator(_unless(lambda value: isinstance(value, bool)))
_NOT_TINY = AfterValidator(_unless(lambda value: abs(value) < 1e-12))
_Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST), _NO_SWITCH]
_Positive = Annotated[float, Field(ge=1e-12, le=LARGEST), _NO_SWITCH]
_Text = Annotated[str, _WRITTEN, _NO_SWITCH]
_Word = Annotated[str, Field(min_length=1), _WRITTEN, _NO_SWITCH]
_SIZE = f"of size at most {LARGEST:g}"

as_text = _parser(_Text, "text (put it in quotes)")
as_texts = _parser(Annotated[tuple[_Word, ...], _LIST], "a list of text with no empty entry")
as_switch = _parser(Annotated[bool, _WRITTEN], "true or false")
as_number = _parser(_Number, f"a number {_SIZE}")
as_positive = _parser(_Positive, f"a number above zero, {_SIZE}")
as_factor = _parser(Annotated[_Number, _NOT_TINY], f"a number other than zero, {_SIZE}")
as_not_negative = _parser(Annotated[_Number, Field(ge=0.0)], f"zero or more, {_SIZE}")
as_whole = _parser(Annotated[int, Field(gt=0, le=LARGEST), _NO_SWITCH], "a whole number above zero")
as_dimension = _parser(Annotated[int, Field(ge=2, le=3)], "2 or 3")
as_triple = _parser(Annotated[tuple[_Number, _Number, _Number], _LIST], "three numbers")
as_place = _parser(
    Annotated[tuple[_Number, ...], Field(min_length=2, max_length=3), _LIST],
    "x and y, or x, y and z",
)
as_time = _parser(Annotated[float, Field(gt=-LATEST_STAMP, lt=LATEST_STAMP)], "a time in seconds")


def one_of(*choices: str) -> Callable[[Any], str]:
    return _parser(Annotated[Literal[choices], _WRITTEN], f"one of {', '.join(choices)}")


def as_pattern(value: Any) -> str:
    text: str = as_text(value)
    try:
        groups = re.compile(text).groupindex
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"a regular expression ({error})") from None
    is_single = "id" in groups and groups.keys() & {"range", "hex_range"}
    if not (is_single or groups.keys() & {"ranges", "hex_ranges"}):
        raise ValueError(
            "a regular expression with (?P<id>...) and (?P<range>...), or (?P<ranges>...)"
        )
    return text


def parse_switch(name: str, value: Any) -> bool:
    """Convert a switch that is no setting of ours, such as use_sim_time."""
    return bool(parsed(name, as_switch, value))


def parsed(name: str, parse: Callable[[Any], Any], value: Any) -> Any:
    try:
        return parse(value)
    except ValueError as expected:
        raise SettingsError(f"{name} must be {expected}, not {value!r:.80}") from None
