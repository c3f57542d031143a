"""The node's parameter file, read without ROS."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from srcloc_ros.errors import InputError
from srcloc_ros.io.files.yaml_file import read_yaml
from srcloc_ros.settings import PARAMETERS, near_miss

NODE_NAME = "localizer"
_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")


class ParameterFile(NamedTuple):
    values: dict[str, Any]
    foreign: list[str]  # unknown names under a wildcard, which may be meant for other nodes


def read_parameter_file(path: Path) -> ParameterFile:
    """The wildcard sections and the localizer's; or the only section; or a plain mapping."""
    document = read_yaml(path) or {}
    if not isinstance(document, dict):
        raise InputError(f"{path} must hold names and values, under `/**:` and `ros__parameters:`")
    sections = dict(_sections(document, "")) or {"": document}
    names = [name for name in sections if name.endswith(("*", "/" + NODE_NAME))]
    if not names and len(sections) > 1:
        raise InputError(
            f"{path} has no section for /** or {NODE_NAME}, only {', '.join(sections)}"
        )
    values, foreign = dict[str, Any](), list[str]()
    for name in sorted(names or sections, key=lambda name: not name.endswith("*")):
        if not isinstance(sections[name] or {}, dict):
            raise InputError(f"{path}: ros__parameters must hold names and values")
        for key, value in (sections[name] or {}).items():
            if name.endswith("*") and key not in PARAMETERS and not str(key).startswith(_ROS_OWN):
                foreign.append(str(key))
            else:
                values[key] = value
    return ParameterFile(with_anchors_beside(values, [path]), foreign)


def near_misses(foreign: Iterable[str]) -> Iterator[str]:
    """A warning for each name that was probably meant for the localizer."""
    guesses = ((name, near_miss(name)) for name in foreign)
    return (
        f"ignoring the parameter {name}: did you mean {guess}?" for name, guess in guesses if guess
    )


def without_ros_own(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if not str(name).startswith(_ROS_OWN)}


def with_anchors_beside(values: dict[str, Any], files: Iterable[Path]) -> dict[str, Any]:
    """Look for a relative anchor or antenna file beside the parameter files, if it is not here."""
    folders, found = [file.parent for file in files], {}
    for key in ("anchors", "antennas"):
        name = values.get(key)
        if isinstance(name, str) and name and not os.path.exists(os.path.expanduser(name)):
            beside = (str(folder / name) for folder in folders if os.path.exists(folder / name))
            found[key] = next(beside, name)
    return values | found


def _sections(mapping: dict[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in mapping.items():
        if key == "ros__parameters":
            yield prefix, value
        elif isinstance(value, dict):
            yield from _sections(value, f"{prefix}/{str(key).strip('/')}")
