"""A robot in its own process, where the generated types can be imported. Prints /tf as JSON.

It stands at (3, 2), and with --odometry believes that it is at (1, 0.5) in `odom`.
"""

import json
import sys

import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped as Hint
from geometry_msgs.msg import TransformStamped
from helpers import ROOM, distances
from nlink_parser.msg import LinktrackNode2, LinktrackNodeframe2
from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage


def transform(parent, child, x, y):
    stamped = TransformStamped(child_frame_id=child)
    stamped.header.frame_id, stamped.header.stamp = parent, node.get_clock().now().to_msg()
    stamped.transform.translation.x, stamped.transform.translation.y = x, y
    return TFMessage(transforms=[stamped])


def publish():
    if "--odometry" in sys.argv:
        tf.publish(transform("odom", "base_footprint", 0.75, 0.5))
    if "--rival" in sys.argv:
        tf.publish(transform("map", "odom", 9.0, 9.0))
    nodes = [
        LinktrackNode2(role=1, id=k, dis=float(r)) for k, r in enumerate(distances(ROOM, [3, 2]))
    ]
    driver.publish(LinktrackNodeframe2(nodes=nodes))


def report(message):
    for stamped in message.transforms:
        at = stamped.transform.translation
        print(
            json.dumps(
                [stamped.header.frame_id, stamped.child_frame_id, round(at.x, 2), round(at.y, 2)]
            ),
            flush=True,
        )


rclpy.init(args=[])
node = rclpy.create_node("robot")
driver = node.create_publisher(LinktrackNodeframe2, "uwb", 10)
tf = node.create_publisher(TFMessage, "/tf", 10)
static = node.create_publisher(
    TFMessage, "/tf_static", QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
)
if "--odometry" in sys.argv:
    static.publish(transform("base_footprint", "base_link", 0.25, 0.0))
if "--hint" in sys.argv:  # at (4, 2) on the map, in a frame that is turned a quarter
    floor = transform("map", "floor", 5.0, 0.0)
    floor.transforms[0].transform.rotation.z = floor.transforms[0].transform.rotation.w = 0.5**0.5
    static.publish(floor)
    hint, hints = Hint(), node.create_publisher(Hint, "initialpose", 1)
    hint.header.frame_id, hint.pose.pose.position.x, hint.pose.pose.position.y = "floor", 2.0, 1.0
    hint.pose.covariance[[0, 7]] = 1e-4
    node.create_timer(1.0, lambda: hints.publish(hint))
node.create_subscription(TFMessage, "/tf", report, 100)
node.create_timer(0.05, publish)
rclpy.spin(node)
