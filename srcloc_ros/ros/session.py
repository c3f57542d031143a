"""Starting and stopping rclpy."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from srcloc_ros.errors import SettingsError


@contextmanager
def ros_node(name: str, argv: Sequence[str], kind: type = Node, **options: Any) -> Iterator[Any]:
    """Signals stay Python's, so Ctrl-C is a KeyboardInterrupt and rclpy works until the end."""
    try:
        rclpy.init(args=list(argv), signal_handler_options=SignalHandlerOptions.NO)
        node = kind(name, **options)
    except Exception as error:  # rclpy's own errors have no common base
        cause = " ".join(str(error).split(", at /")[0].split())
        raise SettingsError(f"ROS refused the arguments or the parameter file: {cause}") from None
    try:
        yield node
    finally:
        node.destroy_node()
        rclpy.try_shutdown()
