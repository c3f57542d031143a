"""A robot that drives among the anchors, and prints how well /tf places it, as JSON.

Its odometry is turned and drifts, its antenna is ahead of its base, and its radios drop out.
"""

import cmath
import json
import math

import numpy as np
import rclpy
from geometry_msgs.msg import TransformStamped
from helpers import ROOM, distances
from sensor_msgs.msg import Range
from tf2_msgs.msg import TFMessage

from srcloc_ros.io.messages.filling import (
    fill_quaternion,
    fill_range,
    fill_stamp,
    stamp_seconds,
    xyzw,
)
from srcloc_ros.pipeline.types.rotations import turned, yaw_of

SPEED, RADIUS, LEVER_ARM, STEP = 0.6, 2.0, 0.3, 0.02
JUDGED_FROM, OUTAGE, END = 15.0, (17.0, 20.0), 22.0


def now():
    return 1e-9 * node.get_clock().now().nanoseconds


def true_pose(elapsed):
    angle = SPEED * elapsed / RADIUS
    return 4 + 3j + cmath.rect(RADIUS, angle), angle + math.pi / 2


def hear(message):
    heard.extend(stamped for stamped in message.transforms if stamped.header.frame_id == "map")


def judge(time, place, yaw, odometry_yaw):
    stamped = heard[-1]
    shift, turn = stamped.transform.translation, yaw_of(xyzw(stamped.transform.rotation))
    found = complex(shift.x, shift.y) + odometry * cmath.rect(1, turn)
    yaw_error = math.remainder(turn + odometry_yaw - yaw, math.tau)
    misses.append(
        (abs(found - place), math.degrees(yaw_error), time - stamp_seconds(stamped.header.stamp))
    )


def advance():
    global odometry, last, ticks
    time, ticks = now(), ticks + 1
    (place, yaw), turn = true_pose(time - start), 2.0 + 0.003 * (time - start)
    odometry, last = odometry + (place - last) * cmath.rect(1.01, -turn), place
    stamped = TransformStamped(child_frame_id="base_link")
    stamped.header.frame_id = "odom"
    stamped.transform.translation.x, stamped.transform.translation.y = odometry.real, odometry.imag
    fill_stamp(stamped.header.stamp, time)
    fill_quaternion(stamped.transform.rotation, turned(yaw - turn))
    tf.publish(TFMessage(transforms=[stamped]))
    if ticks % 5 == 0 and not OUTAGE[0] < time - start < OUTAGE[1]:
        antenna = place + cmath.rect(LEVER_ARM, yaw)
        for name, distance in zip(ROOM, distances(ROOM, [antenna.real, antenna.imag]), strict=True):
            message = Range()
            fill_range(message, time, name, distance + random.normal(0, 0.05))
            radios.publish(message)
    if time - start > JUDGED_FROM:
        judge(time, place, yaw, yaw - turn)


rclpy.init(args=[])
node, random = rclpy.create_node("robot"), np.random.default_rng(0)
tf, radios = (
    node.create_publisher(TFMessage, "/robot1/tf", 100),
    node.create_publisher(Range, "range", 100),
)
heard, misses, odometry, last, ticks, start = [], [], 0j, true_pose(0)[0], 0, now()
node.create_subscription(TFMessage, "/robot1/tf", hear, 100)
node.create_timer(STEP, advance)
while now() - start < END:
    rclpy.spin_once(node, timeout_sec=STEP)
metres, degrees, _ = np.sqrt(np.mean(np.square(misses), axis=0))
print(json.dumps({"metres": metres, "degrees": degrees, "age": max(m[2] for m in misses)}))
