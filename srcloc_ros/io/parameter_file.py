"""The node's parameter file, read without ROS."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from srcloc_ros.errors import InputError
from srcloc_ros.io.yaml_file import read_yaml

NODE_NAME = "localizer"
_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")


def read_parameters(path: Path) -> dict[str, Any]:
    """The wildcard sections and the localizer's; or the only section; or a plain mapping."""
    document = read_yaml(path) or {}
    if not isinstance(document, dict):
        raise InputError(f"{path} must hold names and values, under `/**:` and `ros__parameters:`")
    sections = dict(_sections(document, "")) or {"*": document}
    names = [name for name in sections if name.endswith(("*", "/" + NODE_NAME))]
    if not names and len(sections) > 1:
        raise InputError(
            f"{path} has no section for /** or {NODE_NAME}, only {', '.join(sections)}"
        )
    values: dict[str, Any] = {}
    for name in sorted(names or sections, key=lambda name: not name.endswith("*")):
        if not isinstance(sections[name] or {}, dict):
            raise InputError(f"{path}: ros__parameters must hold names and values")
        values |= sections[name] or {}
    return with_anchors_beside(without_ros_own(values), [path])


def without_ros_own(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if not str(name).startswith(_ROS_OWN)}


def with_anchors_beside(values: dict[str, Any], files: Iterable[Path]) -> dict[str, Any]:
    """Look for a relative anchor file beside the parameter files, if it is not in this folder."""
    name = values.get("anchors")
    if isinstance(name, str) and name and not os.path.exists(name):
        for candidate in (file.parent / name for file in files):
            if os.path.exists(candidate):
                return values | {"anchors": str(candidate)}
    return values


def _sections(mapping: dict[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in mapping.items():
        if key == "ros__parameters":
            yield prefix or "*", value
        elif isinstance(value, dict):
            yield from _sections(value, f"{prefix}/{str(key).strip('/')}")
