"""Drives 100 m down the aisle and back, for as long as /tf places it. Prints how it went, as JSON.

It says when it passes each point at which the test does something to the node.
"""

import cmath
import json

import numpy as np
import rclpy
from geometry_msgs.msg import TransformStamped
from sensor_msgs.msg import Range
from tf2_msgs.msg import TFMessage
from warehouse import LIVE, REPLACED, Robot

from srcloc_ros.io.messages.filling import (
    fill_quaternion,
    fill_range,
    fill_stamp,
    stamp_seconds,
    xyzw,
)
from srcloc_ros.pipeline.types.rotations import turned, yaw_of

SPEED, STEP, START, LENGTH = 3.0, 0.02, -5.0, 105.0
MARKS = {55: "half way out", 85: "A1 is replaced", 155: "half way back"}  # by m driven


def hear(message):
    heard.extend(stamped for stamped in message.transforms if stamped.header.frame_id == "map")


def judge():
    shift, turn = heard[-1].transform.translation, yaw_of(xyzw(heard[-1].transform.rotation))
    errors.append(
        abs(complex(shift.x, shift.y) + robot.odometry * cmath.rect(1, turn) - robot.place)
    )


def advance():
    global ticks, driven, speed
    time, ticks = 1e-9 * node.get_clock().now().nanoseconds, ticks + 1
    is_placed = bool(heard) and stamp_seconds(heard[-1].header.stamp) > time
    if is_placed:
        judge()
        driven_to.append(driven)
    elif speed == SPEED:
        stops.append(driven)
    goal = is_placed * SPEED * (1 if driven < LENGTH else -1)
    velocity[0] += max(min(goal - velocity[0], 0.2), -0.2)
    robot.drive(velocity[0] * STEP)
    driven, speed = driven + abs(velocity[0]) * STEP, abs(goal)
    for mark in [mark for mark in MARKS if mark < driven]:
        print(MARKS.pop(mark), flush=True)
    stamped = TransformStamped(child_frame_id="base_link")
    stamped.header.frame_id = "odom"
    stamped.transform.translation.x, stamped.transform.translation.y = (
        robot.odometry.real,
        robot.odometry.imag,
    )
    fill_stamp(stamped.header.stamp, time)
    fill_quaternion(stamped.transform.rotation, turned(robot.yaw - robot.turn))
    tf.publish(TFMessage(transforms=[stamped]))
    anchors = LIVE if driven < 85 else REPLACED
    for name, distance in robot.ranges(anchors).items() if ticks % 4 == 0 else ():
        message = Range()
        fill_range(message, time, name, distance)
        radios.publish(message)


rclpy.init(args=[])
node, robot = rclpy.create_node("robot"), Robot(START)
tf, radios = (
    node.create_publisher(TFMessage, "/tf", 100),
    node.create_publisher(Range, "range", 100),
)
heard, errors, stops, velocity, ticks, driven, speed = [], [], [], [0.0], 0, 0.0, 0.0
driven_to = []
node.create_subscription(TFMessage, "/tf", hear, 100)
node.create_timer(STEP, advance)
while driven < 2 * LENGTH:
    rclpy.spin_once(node, timeout_sec=STEP)
print(json.dumps({"worst": max(errors), "at": driven_to[np.argmax(errors)], "stops": stops}))
