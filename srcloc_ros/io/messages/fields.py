"""Field paths such as `nodes[].dis`, on messages from rclpy or from a bag alike."""

import dataclasses
import operator
import re
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any, Protocol

from srcloc_ros.errors import InputError
from srcloc_ros.io.messages.filling import stamp_seconds
from srcloc_ros.pipeline.types.journal import listed

Getter = Callable[[Any], Any]  # gives a value, or a list of them for each `[]` in its path

_OF_THE_TAG = (
    r"tag|hedge|request|initiator|origin|self|robot|mobile|^(from|own|my|local)_?(id|addr)"
)
_STEP = re.compile(r"(\w+)(?:\[(-?\d{1,9}|\d{0,9}(?::\d{0,9}(?::[1-9]\d{0,8})?)?)\])?")


class Fields(Protocol):
    """What turns paths into getters for one kind of record: a message type, or a table's rows."""

    def has(self, path: str) -> bool: ...
    def text(self, path: str) -> Getter: ...
    def number(self, path: str) -> Getter: ...
    def time(self, path: str, scale: float) -> Getter: ...


class MessageFields:
    """Paths are checked against an example, because forks of one type differ in their fields."""

    def __init__(self, example: Any, label: str) -> None:
        self._example, self._label = example, label

    def has(self, path: str) -> bool:
        return self._resolve(path) is not None

    def text(self, path: str) -> Getter:
        getter = self._resolve(path)
        if getter is None:
            raise InputError(f"{self._label} has no field {path}: {self.describe()}")
        return getter

    number = text

    def time(self, path: str, scale: float) -> Getter:
        getter = self.text(path)
        return lambda message: _seconds(getter(message), scale)

    def describe(self) -> str:
        return "its fields are " + listed(leaf_paths(self._example), 60)

    def _resolve(self, path: str) -> Getter | None:
        for alternative in path.split("|"):
            try:
                getter = _compile(alternative.split("."))
                value = getter(self._example)
            except AttributeError:
                continue
            except IndexError:
                return getter
            except (TypeError, ValueError):
                return None
            is_bare_array = (
                _is_array(value) and not alternative.endswith("]") and "[" not in alternative
            )
            return _compile((alternative + "[]").split(".")) if is_bare_array else getter
        return None


def _compile(steps: list[str]) -> Getter:
    matches = [_STEP.fullmatch(step) for step in steps]
    if not all(matches):
        raise ValueError(steps)
    at = next((i for i, step in enumerate(steps) if "[" in step), None)
    if at is None:
        return operator.attrgetter(".".join(steps))
    name, _, selection = steps[at][:-1].partition("[")
    outer = operator.attrgetter(".".join([*steps[:at], name]))
    inner = _compile(steps[at + 1 :]) if steps[at + 1 :] else lambda item: item
    if selection and ":" not in selection:
        return lambda message: inner(outer(message)[int(selection)])
    part = slice(*(int(bound) if bound else None for bound in (selection or ":").split(":")))
    return lambda message: [inner(item) for item in outer(message)[part]]


def _is_array(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


def _seconds(value: Any, scale: float) -> Any:
    if isinstance(value, list):
        return [_seconds(item, scale) for item in value]
    return stamp_seconds(value) if hasattr(value, "nanosec") else float(value) * scale


def leaf_paths(value: Any, path: str = "") -> Iterator[str]:
    if hasattr(value, "get_fields_and_field_types"):
        names = list(value.get_fields_and_field_types())
    elif isinstance(value, SimpleNamespace):
        names = list(vars(value))
    elif dataclasses.is_dataclass(value):
        names = [
            field.name
            for field in dataclasses.fields(value)
            if field.default is dataclasses.MISSING
        ]
    else:
        names = []
    if names and "nanosec" not in names:
        for name in names:
            yield from leaf_paths(getattr(value, name), f"{path}.{name}".lstrip("."))
    elif _is_array(value):
        yield from leaf_paths(value[0] if len(value) else 0, path + "[]")
    else:
        yield path


def suggest_settings(message: Any) -> str:
    paths = list(leaf_paths(message))

    def guess(*patterns: str) -> str:
        """By the likeliest pattern that fits a field which is not the tag's own."""
        others = [
            path for path in paths if not re.search(_OF_THE_TAG, path.rpartition(".")[2].lower())
        ]
        for pattern in patterns:
            named = [path for path in others if re.search(pattern, path.rpartition(".")[2].lower())]
            if named:
                return min(named, key=lambda path: ("frame" in path, -path.count("[]")))
        return "FIELD"

    anchor = guess("anchor|beacon|responder|remote|dest|^to_", r"(?<!val)id$|addr")
    settings = f"range_field={guess('^(range|dist?|distance)s?$', 'range|dis')} id_field={anchor}"
    return f"Set, for example, {settings}, and range_scale if it is not in metres"
