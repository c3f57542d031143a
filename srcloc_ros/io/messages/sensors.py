"""The other sensors' messages. A reader makes an event of each, or None."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from srcloc_ros.errors import InputError
from srcloc_ros.io.context import Context
from srcloc_ros.io.messages.fields import MessageFields
from srcloc_ros.io.messages.filling import stamp_seconds
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.events import (
    AnchorPosition,
    Attitude,
    Height,
    Mounts,
    Observation,
    Odometry,
    Sensed,
    Twist,
)
from srcloc_ros.pipeline.types.hint import YAW_STD, Hint
from srcloc_ros.pipeline.types.results import UNMEASURED_VARIANCE
from srcloc_ros.pipeline.types.rotations import normalized, yaw_of
from srcloc_ros.settings import HINT_STD, Settings
from srcloc_ros.values import LARGEST, as_place, parsed

ODOMETRY_TYPE = "nav_msgs/msg/Odometry"
SURFACE_PRESSURE, SEA_WATER_WEIGHT = 101_325.0, 1025.0 * 9.80665  # Pa, and Pa per m
_HEIGHT_PATHS = (
    "pose.pose.position.z|pose.position.z|point.z|vector.z|range|depth|height|altitude|data"
    "|fluid_pressure"
)
_ORIENTATION_PATHS = "orientation|pose.pose.orientation|pose.orientation|quaternion"
_LINEAR_PATHS = "twist.twist.linear|twist.linear|linear|velocity"
NO_VELOCITY = 100.0  # (m/s)²: a variance that stands for no measurement
_POSITION_PATHS = "pose.pose.position|pose.position|point|transform.translation|position"

Reader = Callable[[Any], Sensed | Mounts | None]


def sensor_readers(context: Context) -> dict[str, tuple[str, Callable[[], Reader]]]:
    """By their purpose: the topics of all sensors but odometry, each with a maker of its reader."""
    settings = context.settings
    found = {
        name: (topic, functools.partial(new_reader, topic, settings))
        for name, new_reader in SENSORS.items()
        if (topic := getattr(settings, name))
    }
    return found | {  # type: ignore[return-value]
        f"anchors on {topic}": (topic, functools.partial(anchor_reader, topic, context))
        for topic in position_topics(context)
    }


def height_reader(topic: str, settings: Settings) -> Reader:
    """A `Range` outside its own limits is a dropout (REP 117), and gives NaN."""
    read = _sensor_reader(topic, settings.height_field or _HEIGHT_PATHS, float, "set height_field")

    def read_within_limits(message: Any) -> Height:
        stamp, value = read(message)
        if settings.height_field is None and hasattr(message, "fluid_pressure"):
            depth = (value - SURFACE_PRESSURE) / SEA_WATER_WEIGHT
            return Height(stamp, depth * math.copysign(1.0, -settings.height_scale))  # always down
        lower, upper = getattr(message, "min_range", 0.0), getattr(message, "max_range", 0.0)
        outside = (lower and value < lower) or (upper and value > upper)
        return Height(stamp, math.nan if outside else value)

    return read_within_limits


def orientation_reader(topic: str, _: Settings) -> Reader:
    read = _sensor_reader(topic, _ORIENTATION_PATHS, xyzw, "use an IMU, odometry or a pose")

    def read_if_measured(message: Any) -> Any:
        if getattr(message, "orientation_covariance", [0])[0] == -1:
            raise InputError(
                f"the IMU on {topic} does not estimate orientation: use a filtered one"
            )
        return Attitude(*read(message))

    return read_if_measured


def observation_reader(model: str, path: str) -> Callable[[str, Settings], Reader]:
    """For the parameter `<model>_topic`. `play` gives the value as a point's z."""

    def new_reader(topic: str, _: Settings) -> Reader:
        read = _sensor_reader(topic, f"{path}|point.z", float, f"use a type that has {path}")

        def read_value(message: Any) -> Observation:
            stamp, value = read(message)
            return Observation(stamp, model, value)

        return read_value

    return new_reader


# By the parameter that names each one's topic. The node, bags and `play` all go by this table.
SENSORS: dict[str, Callable[[str, Settings], Reader]] = {
    "height_topic": height_reader,
    "orientation_topic": orientation_reader,
}


def odometry_reader(topic: str) -> Callable[[Any], Odometry]:
    def pose(value: Any) -> tuple[tuple[float, ...], tuple[float, ...]]:
        return xyz(value.position), xyzw(value.orientation)

    read = _sensor_reader(topic, "pose.pose|pose", pose, "use nav_msgs/Odometry or a pose")

    def read_pose(message: Any) -> Odometry:
        stamp, (position, orientation) = read(message)
        return Odometry(stamp, position, orientation)

    return read_pose


def motion_of(type_name: str) -> type:
    """The event that a message on `odometry_topic` makes."""
    name = type_name.rpartition("/")[2].lower()
    return Twist if "twist" in name or "dvl" in name else Odometry


def twist_reader(topic: str) -> Callable[[Any], Twist]:
    """The velocity is NaN where the message says that it has none."""
    read = _sensor_reader(topic, _LINEAR_PATHS, xyz, "use odometry, a pose or a twist")

    def read_both(message: Any) -> Any:
        stamp, linear = read(message)
        twist, variance = message, 0.0
        while not hasattr(twist, "angular") and hasattr(twist, "twist"):
            twist, variance = twist.twist, getattr(twist, "covariance", [0.0])[0]
        has_lock = getattr(message, "velocity_valid", True) and 0.0 <= variance < NO_VELOCITY
        angular = xyz(twist.angular) if hasattr(twist, "angular") else (0.0,) * 3
        return Twist(stamp, linear if has_lock else (math.nan,) * 3, angular)

    return read_both


def anchor_reader(topic: str, context: Context) -> Reader:
    """For a `position_topic`. It gives nothing for a receiver with no fix."""
    anchors = [anchor for anchor in context.anchors or () if anchor.position_topic == topic]
    read, names = position_reader(topic), [anchor.id for anchor in anchors]
    width = 2 if any(anchor.keeps_z for anchor in anchors) else 3

    def read_in_map(message: Any) -> Any:
        stamp, position = read(message)
        if hasattr(message, "latitude"):
            position = message.status.status >= 0 and context.in_map(*position)
        elif (frame := frame_of(message)) not in ("", context.settings.frame_id):
            text = f"{topic} is in the frame {frame}, and is taken as it is"
            context.journal.warn("anchor frame", f"{text}: give it in {context.settings.frame_id}")
        return AnchorPosition(stamp, names, position[:width]) if position else None

    return read_in_map


def position_topics(context: Context) -> list[str]:
    return sorted({a.position_topic for a in context.anchors or () if a.position_topic})


def frame_of(message: Any) -> str:
    return str(message.header.frame_id.lstrip("/")) if hasattr(message, "header") else ""


def position_reader(topic: str) -> Callable[[Any], Any]:
    """A NavSatFix gives its latitude, longitude and altitude."""
    read = _sensor_reader(topic, _POSITION_PATHS, xyz, "use a pose, odometry or NavSatFix")

    def read_either(message: Any) -> Any:
        if hasattr(message, "x"):
            return None, xyz(message)
        if not hasattr(message, "latitude"):
            return read(message)
        position = message.latitude, message.longitude, message.altitude
        return stamp_seconds(message.header.stamp), position

    return read_either


def true_yaw(message: Any) -> float:
    """Of a pose, odometry or transform. NaN for any other message."""
    while hasattr(message, "pose"):
        message = message.pose
    turn = getattr(getattr(message, "transform", None), "rotation", None)
    turn = getattr(message, "orientation", turn)
    return yaw_of(unit) if turn and (unit := normalized(xyzw(turn))) else math.nan


def as_hint(message: Any, yaw: float, arm: Array | None) -> Hint:
    """Of an `initialpose`. RViz gives z no variance, since it does not know it, and many programs
    give none at all."""
    x, y, z, turn = (float(message.pose.covariance[k]) for k in (0, 7, 14, 35))
    position = np.array(
        parsed("the position of initialpose", as_place, xyz(message.pose.pose.position))
    )
    position[2] = position[2] if 0.0 < z < UNMEASURED_VARIANCE else math.nan
    std = math.sqrt(max(x, y)) if 0.0 < max(x, y) < LARGEST else HINT_STD
    hint = Hint.of_base(position, std, None if turn >= UNMEASURED_VARIANCE else yaw, arm)
    return hint._replace(yaw_std=min(math.sqrt(turn), YAW_STD)) if turn > 0.0 else hint


def xyz(value: Any) -> tuple[float, ...]:
    return float(value.x), float(value.y), float(value.z)


def xyzw(value: Any) -> tuple[float, ...]:
    return *xyz(value), float(value.w)


def _sensor_reader(
    topic: str, path: str, convert: Callable[[Any], Any], advice: str
) -> Callable[[Any], Any]:
    getters: list[Any] = []

    def read(message: Any) -> Any:
        try:
            if not getters:
                fields = MessageFields(message, topic)
                stamp = fields.time("header.stamp", 1.0) if fields.has("header.stamp") else None
                getters.extend([stamp, fields.number(path)])
            return getters[0] and getters[0](message), convert(getters[1](message))
        except (InputError, AttributeError, TypeError, ValueError, IndexError):
            described = MessageFields(message, topic).describe()
            raise InputError(f"cannot read {topic}: {advice}; {described}") from None

    return read
