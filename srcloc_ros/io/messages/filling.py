"""Ranges, poses and tracks written into ROS messages, whether rclpy's or those for a bag."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types import events
from srcloc_ros.pipeline.types.events import Imu, Pair, Range
from srcloc_ros.pipeline.types.results import UNMEASURED_VARIANCE, Pose, Track
from srcloc_ros.pipeline.types.rotations import IDENTITY, rotation_matrix
from srcloc_ros.values import LARGEST

RANGE_TYPE = "sensor_msgs/msg/Range"
POSITION_KEY = "anchor_position"  # in JSON
TILT_VARIANCE = 1e-3  # rad². PX4 takes the height to be no better than the roll and the pitch
SURFACE_PRESSURE, SEA_WATER_WEIGHT = 101_325.0, 1025.0 * 9.80665  # Pa, and Pa per m
_UNMEASURED = UNMEASURED_VARIANCE * np.eye(6)


def nanoseconds(time: float) -> int:
    """Never zero or less: filters drop a stamp of zero."""
    whole = int(time)
    return max(whole * 10**9 + round((time - whole) * 1e9), 1)


def stamp_seconds(stamp: Any) -> float:
    return stamp.sec + 1e-9 * stamp.nanosec


def fill_stamp(stamp: Any, time: float) -> None:
    seconds, stamp.nanosec = divmod(nanoseconds(time), 10**9)
    stamp.sec = min(seconds, 2**31 - 1)


def fill_range(
    message: Any, time: float, anchor: str, distance: float, sigma: float | None = None
) -> None:
    fill_stamp(message.header.stamp, time)
    message.header.frame_id, message.range = anchor, _as_float32(distance)
    message.max_range = LARGEST
    if hasattr(message, "variance"):  # not in Humble
        message.variance = _as_float32(sigma * sigma) if sigma else 0.0


def as_json(item: Range) -> str:
    """What a `Range` message cannot hold: a tag, a second anchor, a position, or all digits."""
    stamp, heard, value, sigma, tag, position = item
    record: dict[str, Any] = {"t": stamp, "sigma": sigma or 0} | (
        {} if tag is None else {"tag": tag}
    )
    record |= {} if position is None else {POSITION_KEY: [*position, math.nan][:3]}
    if isinstance(heard, Pair):
        return json.dumps(record | heard._asdict() | {"difference": value})
    return json.dumps(record | {"anchor": heard, "range": value})


def _as_float32(value: float) -> float:
    return math.copysign(math.inf, value) if abs(value) > 3e38 else value


def fill_xyz(target: Any, vector: Array) -> None:
    target.x, target.y, target.z = vector.tolist()


def fill_quaternion(target: Any, quaternion: tuple[float, ...]) -> None:
    target.x, target.y, target.z, target.w = quaternion


def fill_imu(message: Any, sample: Imu) -> None:
    fill_xyz(message.linear_acceleration, np.array(sample.acceleration, float))
    fill_xyz(message.angular_velocity, np.array(sample.angular_velocity, float))
    fill_quaternion(message.orientation, sample.orientation or IDENTITY)
    message.orientation_covariance[0] = 0.0 if sample.orientation else -1.0


def fill_event(message: Any, event: Range | events.Sensed) -> None:
    """Write an event into a message. Which fields that has decides between the possible types."""
    if isinstance(event, Range) and hasattr(message, "data"):
        message.data = as_json(event)
        return
    time = event.time or 0.0
    fill_stamp(message.header.stamp, time)
    match event:
        case Range():
            fill_range(message, time, event.anchor, event.value, event.sigma)
        case events.Odometry():
            fill_placement(message, time, [*map(float, event.position)], event.orientation)
        case events.Twist():
            fill_xyz(message.twist.linear, np.array(event.linear, float))
            fill_xyz(message.twist.angular, np.array(event.angular, float))
        case events.AnchorPosition():
            fill_xyz(message.point, np.array([*event.position, math.nan][:3]))
        case Imu():
            fill_imu(message, event)
        case events.Attitude():
            is_imu = hasattr(message, "orientation")
            fill_quaternion(
                message.orientation if is_imu else message.quaternion, event.orientation
            )
        case events.Height() if hasattr(message, "fluid_pressure"):
            message.fluid_pressure = SURFACE_PRESSURE - SEA_WATER_WEIGHT * event.value
        case events.Height():
            message.point.z = event.value


def fill_placement(
    message: Any, time: float, position: Sequence[float], orientation: tuple[float, ...]
) -> None:
    """The stamp and `pose.pose` of a PoseWithCovarianceStamped or an Odometry."""
    fill_stamp(message.header.stamp, time)
    pose = message.pose.pose
    pose.position.x, pose.position.y, pose.position.z = position
    fill_quaternion(pose.orientation, orientation)


def fill_pose(message: Any, pose: Pose | Track) -> None:
    fill_placement(message, pose.time, pose.position.tolist(), pose.orientation or IDENTITY)
    covariance = _six_by_six(pose.covariance)
    if pose.is_sensed:  # its yaw stays unmeasured, so that no filter fuses that sensor twice
        covariance[21] = covariance[28] = TILT_VARIANCE
    else:
        covariance[-1] = pose.yaw_variance
    message.pose.covariance = covariance


def fill_odometry(message: Any, track: Track) -> None:
    """The twist is in the axes of the message's own orientation, as Odometry requires."""
    fill_pose(message, track)
    velocity, covariance = track.velocity, track.velocity_covariance
    if track.orientation is not None:
        axes = rotation_matrix(track.orientation)
        velocity, covariance = velocity @ axes, axes.T @ covariance @ axes
        covariance = 0.5 * (covariance + covariance.T)
    fill_xyz(message.twist.twist.linear, velocity)
    message.twist.covariance = _six_by_six(covariance)


def _six_by_six(block: Array) -> Array:
    covariance = _UNMEASURED.copy()
    covariance[:3, :3] = block
    return covariance.ravel()


def frame_of(message: Any) -> str:
    return str(message.header.frame_id.lstrip("/")) if hasattr(message, "header") else ""


def xyz(value: Any) -> tuple[float, ...]:
    return float(value.x), float(value.y), float(value.z)


def xyzw(value: Any) -> tuple[float, ...]:
    return *xyz(value), float(value.w)
