"""Settings as ROS parameters."""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from srcloc_ros.errors import SrclocError
from srcloc_ros.io.parameter_file import with_anchors_beside, without_ros_own
from srcloc_ros.io.played import as_played
from srcloc_ros.settings import PARAMETERS, Settings, parse_switch

# XML cannot leave a parameter out, so launch arguments come under this prefix, empty if not given.
LAUNCH_PREFIX = "launch."
CHANGEABLE = ("algorithm", "backend")


def read_settings(node: Node, argv: Sequence[str]) -> Settings:
    """From a node that has declared its overrides. Afterwards it shows the values in force."""
    given = {name: item.value for name, item in node.get_parameters_by_prefix("").items()}
    values = {name: value for name, value in given.items() if not name.startswith(LAUNCH_PREFIX)}
    for name in given.keys() - values.keys():
        node.undeclare_parameter(name)
        if given[name] not in (None, ""):
            values[name.removeprefix(LAUNCH_PREFIX)] = given[name]
    played = parse_switch("played", values.pop("played", False))
    simulated = parse_switch("use_sim_time", values["use_sim_time"])
    files = [Path(file) for flag, file in itertools.pairwise(argv) if flag == "--params-file"]
    settings = Settings.from_mapping(with_anchors_beside(without_ros_own(values), files))
    settings = as_played(settings) if played else settings
    node.set_parameters([Parameter("use_sim_time", value=simulated)])
    for name, field in PARAMETERS.items():
        if node.has_parameter(name):
            node.undeclare_parameter(name)
        value = getattr(settings, name)
        descriptor = ParameterDescriptor(description=field.metadata["help"], dynamic_typing=True)
        value = list(value) if isinstance(value, tuple) else value
        node.declare_parameter(name, value, descriptor, ignore_override=True)
    return settings


def allow_changes(
    node: Node, current: Callable[[], Settings], apply: Callable[[Settings], None]
) -> None:
    """`apply` may raise SrclocError to refuse a change."""

    def on_set(parameters: list[Any]) -> Any:
        changes = without_ros_own({parameter.name: parameter.value for parameter in parameters})
        try:
            old = current()
            new = Settings.from_mapping(dataclasses.asdict(old) | changes)
            for name in changes.keys() - CHANGEABLE:
                if getattr(new, name) != getattr(old, name):
                    raise SrclocError(f"{name} is read at start: restart the node to change it")
            if new != old:
                apply(new)
        except SrclocError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)
