"""The yardstick for the node: it only republishes, and prints its count every second."""

import contextlib
import time

import rclpy
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import Range

from srcloc_ros.ros.inbox import BEST_EFFORT


def republish(message: Range) -> None:
    global count
    count += 1
    publisher.publish(message)


rclpy.init(args=[])
node, count = rclpy.create_node("bare"), 0
publisher = node.create_publisher(Range, "echo", 1000)
node.create_subscription(Range, "range", republish, BEST_EFFORT)
node.create_timer(1.0, lambda: print("ready", time.time(), count, flush=True))
with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(node)
