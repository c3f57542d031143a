"""A parked robot with two antennas, which is carried off after `sys.argv[1]` seconds.

Each antenna has a topic, and its place is on /tf_static. It prints each map → odom that it hears.
"""

import cmath
import json
import math
import sys
import time

import numpy as np
import rclpy
from geometry_msgs.msg import TransformStamped
from helpers import CEILING, distances
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Range
from tf2_msgs.msg import TFMessage

from srcloc_ros.io.messages.filling import fill_quaternion, fill_range, fill_stamp
from srcloc_ros.pipeline.types.rotations import turned

ARMS, HEIGHT, ODOMETRY_YAW = {"front": 0.35, "rear": -0.15}, 0.4, 0.7
POSES = (3 + 2j, 2.0), (5 + 4j, -1.0)
STAY = float(sys.argv[1])


def link(parent, child, x, z, yaw, stamp=1.0):
    stamped = TransformStamped(child_frame_id=child)
    stamped.header.frame_id = parent
    stamped.transform.translation.x, stamped.transform.translation.z = x, z
    fill_stamp(stamped.header.stamp, stamp)
    fill_quaternion(stamped.transform.rotation, turned(yaw))
    return stamped


def advance():
    now = time.time()
    place, yaw = POSES[now - start > STAY]
    tf.publish(TFMessage(transforms=[link("odom", "base_link", 0.0, 0.0, ODOMETRY_YAW, now)]))
    for name, arm in ARMS.items():
        at = place + cmath.rect(arm, yaw)
        values = random.normal(distances(CEILING, [at.real, at.imag, HEIGHT]), 0.05)
        for anchor, value in zip(CEILING, values, strict=True):
            fill_range(message := Range(), now, anchor, value)
            radios[name].publish(message)


def hear(message):
    for stamped in (item for item in message.transforms if item.header.frame_id == "map"):
        shift, turn = stamped.transform.translation, stamped.transform.rotation
        yaw = 2 * math.atan2(turn.z, turn.w) + ODOMETRY_YAW
        heard.append([time.time() - start, shift.x, shift.y, yaw])


rclpy.init(args=[])
node, heard, random = rclpy.create_node("robot"), [], np.random.default_rng(0)
latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
static = node.create_publisher(TFMessage, "/tf_static", latched)
static.publish(
    TFMessage(transforms=[link("base_link", k, x, HEIGHT, 1.0) for k, x in ARMS.items()])
)
tf = node.create_publisher(TFMessage, "/tf", 100)
radios = {name: node.create_publisher(Range, f"{name}/range", 100) for name in ARMS}
node.create_subscription(TFMessage, "/tf", hear, 100)
while not all(each.get_subscription_count() for each in (static, *radios.values())):
    rclpy.spin_once(node, timeout_sec=0.05)
start = time.time()
node.create_timer(0.1, advance)
while time.time() - start < 2 * STAY:
    rclpy.spin_once(node, timeout_sec=0.05)
print(json.dumps(heard))
