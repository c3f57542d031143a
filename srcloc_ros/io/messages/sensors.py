"""The other sensors' messages. A reader makes an event of each, or None."""

import functools
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from srcloc_ros.errors import InputError
from srcloc_ros.io.context import Context
from srcloc_ros.io.messages.fields import MessageFields
from srcloc_ros.io.messages.filling import (
    SEA_WATER_WEIGHT,
    SURFACE_PRESSURE,
    frame_of,
    stamp_seconds,
    xyz,
    xyzw,
)
from srcloc_ros.io.messages.frames import COINCIDING, Placement, is_ned
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.events import (
    AnchorPosition,
    Attitude,
    Height,
    Imu,
    Mounts,
    Odometry,
    Sensed,
    Twist,
)
from srcloc_ros.pipeline.types.hint import YAW_STD, Hint
from srcloc_ros.pipeline.types.results import UNMEASURED_VARIANCE
from srcloc_ros.pipeline.types.rotations import (
    IDENTITY,
    Quaternion,
    inverse,
    normalized,
    product,
    rotated,
    rotation_matrix,
    yaw_of,
)
from srcloc_ros.settings import HINT_STD
from srcloc_ros.values import LARGEST, as_place, parsed

ODOMETRY_TYPE, IMU_TYPE = "nav_msgs/msg/Odometry", "sensor_msgs/msg/Imu"
_HEIGHT_PATHS = (
    "pose.pose.position.z|pose.position.z|point.z|vector.z|range|depth|height|altitude|data"
    "|fluid_pressure"
)
_ORIENTATION_PATHS = "orientation|pose.pose.orientation|pose.orientation|quaternion"
_LINEAR_PATHS = "twist.twist.linear|twist.linear|linear|velocity"
LEAST_PRESSURE = 0.6 * SURFACE_PRESSURE  # that of the air over a lake 4 km up
FROM_NED = (0.5**0.5, 0.5**0.5, 0.0, 0.0)
FROM_FRD = (1.0, 0.0, 0.0, 0.0)
NO_FIX = -1  # a status of -2 is only unknown, which is the default
_VELOCITY_FLAG = re.compile(r"([xyz]_velocity|velocity_[xyz])_valid")
NO_VELOCITY = 100.0  # (m/s)²: a variance that stands for no measurement
_POSITION_PATHS = "pose.pose.position|pose.position|point|transform.translation|position"

Reader = Callable[[Any], Sensed | Mounts | None]


def sensor_readers(context: Context) -> dict[str, tuple[str, Callable[[], Reader]]]:
    """By their purpose: the topics of all sensors but odometry, each with a maker of its reader."""
    settings = context.settings
    found = {
        name: (topic, functools.partial(new_reader, topic, context))
        for name, new_reader in SENSORS.items()
        if (topic := getattr(settings, name))
    }
    return found | {  # type: ignore[return-value]
        f"anchors on {topic}": (topic, functools.partial(anchor_reader, topic, context))
        for topic in position_topics(context)
    }


def height_reader(topic: str, context: Context) -> Reader:
    """A `Range` outside its own limits is a dropout (REP 117), and gives NaN."""
    settings = context.settings
    read = _sensor_reader(topic, settings.height_field or _HEIGHT_PATHS, float, "set height_field")

    def read_within_limits(message: Any) -> Height:
        stamp, value = read(message)
        if settings.height_field is None and hasattr(message, "fluid_pressure"):
            if value < LEAST_PRESSURE:
                raise _pressure_error(topic, value)
            depth = (value - SURFACE_PRESSURE) / SEA_WATER_WEIGHT
            return Height(stamp, depth * math.copysign(1.0, -settings.height_scale))  # always down
        lower, upper = getattr(message, "min_range", 0.0), getattr(message, "max_range", 0.0)
        outside = (lower and value < lower) or (upper and value > upper)
        return Height(stamp, math.nan if outside else value)

    return read_within_limits


def _pressure_error(topic: str, value: float) -> InputError:
    cause = f"the pressure on {topic} is {value:g}, far under the atmosphere's in pascals"
    surface, per_pascal = SURFACE_PRESSURE / SEA_WATER_WEIGHT, -1.0 / SEA_WATER_WEIGHT
    return InputError(
        f"{cause}: set height_field to fluid_pressure. For millibars, set height_scale to "
        f"{100.0 * per_pascal:.5g} and height_offset to {surface:.2f}. For pascals over the "
        f"atmosphere's, set height_scale to {per_pascal:.5g}"
    )


def _of_base(orientation: Quaternion, frame: str, mount: Placement) -> Quaternion:
    """From a sensor's own orientation."""
    return product(product(FROM_NED, orientation) if is_ned(frame) else orientation, mount[1])


def _from_ned(position: Sequence[float], orientation: Quaternion) -> tuple[list[float], Quaternion]:
    """Return a base's pose in east, north and up. A base whose z points down is turned upright."""
    turn = product(FROM_NED, orientation)
    if rotated(turn, (0.0, 0.0, 1.0))[2] < 0.0:
        turn = product(turn, FROM_FRD)
    return [position[1], position[0], -position[2]], turn


def imu_reader(topic: str, context: Context) -> Reader:
    read = _sensor_reader(topic, "linear_acceleration", xyz, "use a sensor_msgs/Imu")

    def read_base(message: Any) -> Imu | None:
        (stamp, force), frame = read(message), frame_of(message)
        if (mount := context.frames.base_for(topic, frame)) is None:
            return None
        rates, turn = xyz(message.angular_velocity), xyzw(message.orientation)
        # Many a raw IMU's driver leaves the orientation as a new message has it.
        is_raw = message.orientation_covariance[0] == -1 or not any(turn[:3])
        if mount is not COINCIDING:
            force, rates = (rotated(inverse(mount[1]), vector) for vector in (force, rates))
        return Imu(stamp, force, rates, None if is_raw else _of_base(turn, frame, mount))

    return read_base


def orientation_reader(topic: str, context: Context) -> Reader:
    read = _sensor_reader(topic, _ORIENTATION_PATHS, xyzw, "use an IMU, odometry or a pose")

    def read_if_measured(message: Any) -> Any:
        if getattr(message, "orientation_covariance", [0])[0] == -1:
            raise InputError(
                f"the IMU on {topic} does not estimate orientation: use a filtered one"
            )
        stamp, orientation = read(message)
        # An IMU's header has its own frame, and the others' has the world's.
        is_imu = hasattr(message, "orientation_covariance")
        frame = frame_of(message) if is_imu else getattr(message, "child_frame_id", "").lstrip("/")
        mount = context.frames.base_for(topic, frame)
        if mount is None:
            return None
        if is_imu and orientation == IDENTITY and not any(message.orientation_covariance):
            cause = f"the orientation on {topic} is as a new message has it, so it is not used"
            context.journal.warn("orientation", f"{cause}: check that its driver fills it")
            return None
        attitude = _of_base(orientation, frame * is_imu, mount)
        if not is_imu and is_ned(frame_of(message)):
            attitude = _from_ned((0.0, 0.0, 0.0), attitude)[1]
        rates = rotated(inverse(mount[1]), xyz(message.angular_velocity)) if is_imu else (0.0,) * 3
        return Attitude(stamp, attitude, rotated(attitude, rates)[2])

    return read_if_measured


# By the parameter that names each one's topic. The node, bags and `play` all go by this table.
SENSORS: dict[str, Callable[[str, Context], Reader]] = {
    "height_topic": height_reader,
    "orientation_topic": orientation_reader,
    "imu_topic": imu_reader,
}


def motion_of(type_name: str) -> type:
    """The event that a message on `odometry_topic` makes."""
    name = type_name.rpartition("/")[2].lower()
    return Twist if any(part in name for part in ("twist", "dvl", "bottomtrack")) else Odometry


def motion_reader(topic: str, type_name: str, context: Context) -> Reader:
    return (_twist_reader if motion_of(type_name) is Twist else _odometry_reader)(topic, context)


def _odometry_reader(topic: str, context: Context) -> Reader:
    """Odometry is of its `child_frame_id`."""

    def pose(value: Any) -> tuple[tuple[float, ...], tuple[float, ...]]:
        return xyz(value.position), xyzw(value.orientation)

    read = _sensor_reader(topic, "pose.pose|pose", pose, "use nav_msgs/Odometry or a pose")

    def read_base(message: Any) -> Odometry | None:
        stamp, (position, orientation) = read(message)
        mount = context.frames.base_for(topic, getattr(message, "child_frame_id", "").lstrip("/"))
        if mount is None:
            return None
        if mount is not COINCIDING and (turn := normalized(orientation)):
            position = (position + rotation_matrix(turn) @ mount[0]).tolist()
            orientation = product(turn, mount[1])
        if is_ned(frame_of(message)):
            position, orientation = _from_ned(position, orientation)
        return Odometry(stamp, position, orientation)

    return read_base


def _twist_reader(topic: str, context: Context) -> Reader:
    """The velocity is NaN where the message says that it has none."""
    read = _sensor_reader(topic, _LINEAR_PATHS, xyz, "use odometry, a pose or a twist")

    def read_base(message: Any) -> Twist | None:
        is_flat = hasattr(message, "velocity_x")  # as Nortek's is, which has no header either
        stamp, linear = (None, _flat_velocity(message)) if is_flat else read(message)
        twist, variance = message, 0.0
        while not hasattr(twist, "angular") and hasattr(twist, "twist"):
            twist, variance = twist.twist, getattr(twist, "covariance", [0.0])[0]
        has_lock = getattr(message, "velocity_valid", True) and 0.0 <= variance < NO_VELOCITY
        # Some logs never fill the beams' flag, so it counts only beside a velocity of zero.
        has_lock = has_lock and (any(linear) or getattr(message, "beam_velocities_valid", True))
        linear = linear if has_lock else (math.nan,) * 3
        angular = xyz(twist.angular) if hasattr(twist, "angular") else (0.0,) * 3
        mount = context.frames.base_for(topic, frame_of(message))
        if mount is None or mount is COINCIDING:
            return mount and Twist(stamp, linear, angular)
        back = inverse(mount[1])
        place = rotated(back, (-mount[0]).tolist())
        if any(angular):
            linear, place = (linear + np.cross(angular, mount[0])).tolist(), (0.0, 0.0, 0.0)
        return Twist(stamp, rotated(back, linear), rotated(back, angular), place)

    return read_base


def _flat_velocity(message: Any) -> tuple[float, ...]:
    flags = (name for name in dir(message) if _VELOCITY_FLAG.fullmatch(name))
    is_valid = all(getattr(message, name) for name in flags)
    return tuple(float(getattr(message, f"velocity_{k}")) if is_valid else math.nan for k in "xyz")


def mounts_reader(context: Context) -> Callable[[Any], Mounts] | None:
    """Of `/tf_static`. None unless an antenna's place has to come from there."""
    frames = [antenna.frame or "" for antenna in context.antennas if antenna.place is None]
    tree = context.frames

    def read(message: Any) -> Mounts:
        tree.hear_static(message)
        found = {frame: base for frame in frames if (base := tree.base_in(frame))}
        places = {frame: -place @ rotation_matrix(turn) for frame, (place, turn) in found.items()}
        return Mounts({k: tuple(at.tolist()) for k, at in places.items() if np.isfinite(at).all()})

    return read if frames else None


def anchor_reader(topic: str, context: Context) -> Reader:
    """For a `position_topic`. It gives nothing for a receiver with no fix."""
    anchors = [anchor for anchor in context.anchors or () if anchor.position_topic == topic]
    read, names = position_reader(topic), [anchor.id for anchor in anchors]
    width = 2 if any(anchor.keeps_z for anchor in anchors) else 3

    def read_in_map(message: Any) -> Any:
        stamp, position = read(message)
        if hasattr(message, "latitude"):
            position = message.status.status != NO_FIX and context.in_map(*position)
            if not position:
                context.journal.warn("no fix", f"the receiver on {topic} has no fix: check its sky")
        elif (frame := frame_of(message)) not in ("", context.settings.frame_id):
            text = f"{topic} is in the frame {frame}, and is taken as it is"
            context.journal.warn("anchor frame", f"{text}: give it in {context.settings.frame_id}")
        return (
            AnchorPosition(stamp, names, position[:width], _variance_of(message))
            if position
            else None
        )

    return read_in_map


def _variance_of(message: Any) -> float:
    """Return the larger horizontal variance that a position's message states, or else zero."""
    if hasattr(message, "position_covariance"):
        variance = max(message.position_covariance[0], message.position_covariance[4])
    elif hasattr(getattr(message, "pose", None), "covariance"):
        variance = max(message.pose.covariance[0], message.pose.covariance[7])
    else:
        return 0.0
    return float(variance) if variance > 0.0 else 0.0


def position_topics(context: Context) -> list[str]:
    return sorted({a.position_topic for a in context.anchors or () if a.position_topic})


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
