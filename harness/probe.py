"""A ROS node that talks to the product from outside."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions

from srcloc_ros.io.messages.filling import stamp_seconds
from srcloc_ros.jit import Array
from srcloc_ros.ros.inbox import message_class

POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"
ODOMETRY = "nav_msgs/msg/Odometry"
DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"
DEEP = QoSProfile(depth=20_000)
DISCOVERY = 0.5  # s for the other side to learn what this side knows


def seconds(message: Any) -> float:
    return stamp_seconds(message.header.stamp)


def position(message: Any) -> Array:
    point = message.pose.pose.position
    return np.array([point.x, point.y, point.z])


class Probe:
    def __init__(self) -> None:
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("probe", start_parameter_services=False)
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)

    def __enter__(self) -> "Probe":
        return self

    def __exit__(self, *_: object) -> None:
        self.executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown()

    def collect(self, topic: str, type_name: str) -> list[Any]:
        """A list that fills while the probe spins. Returns once the topic has a publisher."""
        messages: list[Any] = []
        self.node.create_subscription(message_class(type_name), topic, messages.append, DEEP)
        self.until(lambda: self.node.count_publishers(topic))
        self.spin(DISCOVERY)
        return messages

    def advertise(self, topic: str, type_name: str, qos: Any = DEEP) -> Any:
        """Returns once the topic has a subscriber."""
        publisher = self.node.create_publisher(message_class(type_name), topic, qos)
        self.until(publisher.get_subscription_count)
        self.spin(DISCOVERY)
        return publisher

    def spin(self, duration: float) -> None:
        deadline = time.monotonic() + duration
        while (left := deadline - time.monotonic()) > 0:
            self.executor.spin_once(left)

    def until(self, condition: Callable[[], object], timeout: float = 60.0) -> None:
        deadline = time.monotonic() + timeout
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError(f"still not so after {timeout} s")
            self.executor.spin_once(0.02)
