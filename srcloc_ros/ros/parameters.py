"""Settings as ROS parameters."""

import contextlib
import dataclasses
import itertools
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from types import UnionType
from typing import Any, get_args

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from srcloc_ros.errors import InputError, SrclocError
from srcloc_ros.io.files.parameters import (
    near_misses,
    read_parameter_file,
    with_anchors_beside,
    without_ros_own,
)
from srcloc_ros.io.played import as_played
from srcloc_ros.settings import PARAMETERS, Settings
from srcloc_ros.values import parse_switch

# XML cannot leave a parameter out, so launch arguments come under this prefix, empty if not given.
LAUNCH_PREFIX = "launch."
CHANGEABLE = (
    *("algorithm", "backend", "anchors", "range_sigma", "tag_height"),
    *("max_position_std", "max_heading_std", "ignored_anchors"),
)
AT_START = "read at start: restart the node to change it"
_TYPES = {
    bool: Parameter.Type.BOOL,
    int: Parameter.Type.INTEGER,
    float: Parameter.Type.DOUBLE,
    str: Parameter.Type.STRING,
    tuple[float, ...]: Parameter.Type.DOUBLE_ARRAY,
    tuple[str, ...]: Parameter.Type.STRING_ARRAY,
}


class Parameters:
    """Of a node that has declared its overrides. Afterwards it shows the values in force."""

    def __init__(self, node: Node, argv: Sequence[str]) -> None:
        self._node, pairs = node, list(itertools.pairwise(argv))
        self.files = [Path(file) for flag, file in pairs if flag == "--params-file"]
        values = self._given()
        addressed = {word.partition(":=")[0] for flag, word in pairs if flag in ("-p", "--param")}
        foreign = self._foreign(values, addressed)
        for warning in near_misses(foreign):
            node.get_logger().warning(warning)
        values = {name: value for name, value in values.items() if name not in foreign}
        played = parse_switch("played", values.pop("played", False))
        simulated = parse_switch("use_sim_time", values["use_sim_time"])
        settings = Settings.from_mapping(with_anchors_beside(without_ros_own(values), self.files))
        self.settings = as_played(settings) if played else settings
        node.set_parameters([Parameter("use_sim_time", value=simulated)])
        self._declare()

    def allow_changes(self, apply: Callable[[Settings, bool], None]) -> None:
        """`apply` is told whether `anchors` was set, and may raise SrclocError to refuse."""

        def on_set(parameters: list[Any]) -> Any:
            changes = without_ros_own({parameter.name: parameter.value for parameter in parameters})
            try:
                old, changes = self.settings, with_anchors_beside(changes, self.files)
                new = Settings.from_mapping(dataclasses.asdict(old) | changes)
                if new != old or "anchors" in changes:
                    apply(new, "anchors" in changes)
                self.settings = new
            except SrclocError as error:
                return SetParametersResult(successful=False, reason=str(error))
            return SetParametersResult(successful=True)

        self._node.add_on_set_parameters_callback(on_set)
        set_all = self._node.set_parameters_atomically

        def set_changeable(parameters: list[Any]) -> Any:
            """rclpy refuses a read-only one even its own value, and so would refuse a dump."""
            fixed = [p for p in parameters if p.name in PARAMETERS and p.name not in CHANGEABLE]
            if refusal := self._refusal({parameter.name: parameter.value for parameter in fixed}):
                return SetParametersResult(successful=False, reason=refusal)
            result = set_all([parameter for parameter in parameters if parameter not in fixed])
            self._state_types()
            return result

        self._node.set_parameters_atomically = set_changeable

    def _refusal(self, values: dict[str, Any]) -> str | None:
        try:
            new = dataclasses.replace(self.settings, **values)
        except SrclocError as error:
            return str(error)
        changed = [name for name in values if getattr(new, name) != getattr(self.settings, name)]
        return f"{changed[0]} is {AT_START}" if changed else None

    def _state_types(self) -> None:
        """Values may be of any type, so that 1 does for 1.0. rclpy then describes the value's."""
        for name, field in PARAMETERS.items():
            self._node.describe_parameter(name).type = _type_of(field).value

    def _given(self) -> dict[str, Any]:
        given = {name: item.value for name, item in self._node.get_parameters_by_prefix("").items()}
        for name in without_ros_own(given):
            self._node.undeclare_parameter(name)
        values = {
            name: value for name, value in given.items() if not name.startswith(LAUNCH_PREFIX)
        }
        launched = {
            name.removeprefix(LAUNCH_PREFIX): given[name]
            for name in given.keys() - values.keys()
            if given[name] not in (None, "")
        }
        # Launch passes over a file that it does not find, and does not expand a ~.
        file = str(launched.pop("params_file", ""))
        if file and not Path(file).is_file():
            self.files.append(Path(os.path.expanduser(file)))
            if not self.files[-1].is_file():
                raise InputError(f"there is no params_file {file}: check its path")
            own, foreign = read_parameter_file(self.files[-1])
            values |= dict.fromkeys(foreign) | own
        return values | launched

    def _foreign(self, values: dict[str, Any], addressed: set[str]) -> list[str]:
        """Unknown names, but for those that were given to this node alone."""
        for file in self.files:
            with contextlib.suppress(InputError):  # ROS has read it, and may accept more
                addressed |= read_parameter_file(file).values.keys()
        unknown = without_ros_own(values).keys() - PARAMETERS.keys() - {"played"}
        return sorted(name for name in unknown if name.partition(".")[0] not in addressed)

    def _declare(self) -> None:
        """What is unset shows as empty text, which unlike no value can be dumped and loaded."""
        for name, field in PARAMETERS.items():
            value = getattr(self.settings, name)
            value = "" if value is None else list(value) if isinstance(value, tuple) else value
            descriptor = ParameterDescriptor(
                description=field.metadata["help"],
                additional_constraints="" if name in CHANGEABLE else f"It is {AT_START}",
                read_only=name not in CHANGEABLE,
                dynamic_typing=True,
            )
            self._node.declare_parameter(name, value, descriptor, ignore_override=True)
        self._state_types()


def _type_of(field: "dataclasses.Field[Any]") -> Any:
    kinds = get_args(field.type) if isinstance(field.type, UnionType) else (field.type,)
    return _TYPES[kinds[0]]
