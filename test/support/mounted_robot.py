"""A robot that drives along x with a camera that looks backwards. It prints what the node says.

Its ranges end after `sys.argv[1]` seconds and come back after `sys.argv[2]`.
"""

import json
import math
import sys
import time

import rclpy
from geometry_msgs.msg import TransformStamped
from helpers import CEILING, distances
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Range
from tf2_msgs.msg import TFMessage

from srcloc_ros.io.messages.filling import fill_placement, fill_quaternion, fill_range, fill_stamp
from srcloc_ros.pipeline.types.rotations import turned

HEIGHT, BEHIND, STANDS = 0.4, 0.2, 3.0


def link(parent, child, x, yaw, stamp=1.0):
    stamped = TransformStamped(child_frame_id=child)
    stamped.header.frame_id, stamped.transform.translation.x = parent, x
    fill_stamp(stamped.header.stamp, stamp)
    fill_quaternion(stamped.transform.rotation, turned(yaw))
    return TFMessage(transforms=[stamped])


def advance():
    now = time.time()
    way = 3.0 * (1.0 - math.cos(0.5 * max(now - start - STANDS, 0.0)))
    message = Odometry(child_frame_id="camera")
    fill_placement(message, now, [way - BEHIND, 0.0, 0.0], turned(math.pi))
    odometry.publish(message)
    tf.publish(link("odom", "base_link", way, 0.0, now))
    if not float(sys.argv[1]) < now - start < float(sys.argv[2]):
        for name, distance in zip(CEILING, distances(CEILING, [1 + way, 3, HEIGHT]), strict=True):
            fill_range(message := Range(), now, name, distance)
            radios.publish(message)


def hear(message):
    for stamped in (item for item in message.transforms if item.header.frame_id == "map"):
        shift, turn = stamped.transform.translation, stamped.transform.rotation
        heard.append([time.time() - start, shift.x, shift.z, 2 * math.atan2(turn.z, turn.w)])


rclpy.init(args=[])
node, heard, start = rclpy.create_node("robot"), [], time.time()
latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
static = node.create_publisher(TFMessage, "/tf_static", latched)
static.publish(link("base_link", "camera", -BEHIND, math.pi))
tf, odometry = (
    node.create_publisher(TFMessage, "/tf", 100),
    node.create_publisher(Odometry, "odom", 100),
)
radios = node.create_publisher(Range, "range", 100)
node.create_subscription(TFMessage, "/tf", hear, 100)
node.create_timer(0.05, advance)
while time.time() - start < float(sys.argv[2]) + 2.0:
    rclpy.spin_once(node, timeout_sec=0.05)
print(json.dumps(heard))
