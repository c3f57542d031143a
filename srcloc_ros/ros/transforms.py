"""`/tf`: the robot's odometry in, and the map as the parent of its tree out, as REP 105 asks."""

import cmath
import importlib.util
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from srcloc_ros.errors import SettingsError
from srcloc_ros.io.messages.filling import fill_quaternion, fill_stamp, fill_xyz
from srcloc_ros.io.messages.frames import TF_TYPE, FrameTree, is_tf
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.integrity.status import exceeded_limit
from srcloc_ros.pipeline.sync.odometry import OdometryPath
from srcloc_ros.pipeline.types.events import Odometry
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.results import Track
from srcloc_ros.pipeline.types.rotations import (
    IDENTITY,
    Quaternion,
    product,
    rotation_matrix,
    turned,
)
from srcloc_ros.ros.inbox import Inbox
from srcloc_ros.settings import MAX_HEADING_STD, Settings

LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LISTEN_FIRST, RIVAL_GONE = 1.0, 3.0  # s
RESEND = 0.05  # s of odometry


def has_tf2_msgs() -> bool:
    return importlib.util.find_spec("tf2_msgs") is not None


def require_tf2_msgs() -> None:
    if not has_tf2_msgs():
        raise SettingsError(
            "publish_tf needs the tf2_msgs package: install ros-$ROS_DISTRO-tf2-msgs, or set "
            "publish_tf to false"
        )


class Transforms:
    def __init__(
        self,
        node: Node,
        inbox: Inbox,
        settings: Settings,
        journal: Journal,
        on_odometry: Callable[[Odometry, float], None],
    ) -> None:
        from tf2_msgs.msg import TFMessage

        topic = settings.odometry_topic if is_tf(settings.odometry_topic) else "/tf"
        self._message = TFMessage(transforms=[TransformStamped()])
        self._publisher = settings.publish_tf and node.create_publisher(TFMessage, "/tf", 100)
        self.settings, self._warn, self._on_odometry = settings, journal.warn, on_odometry
        self._tree, self._odometry = (
            FrameTree(settings.frame_id, settings.base_frame_id),
            OdometryPath(None, Journal()),
        )
        self._ours = deque[tuple[float, ...]](maxlen=500)  # to know them when they come back
        self._quiet_until, self._rivals = np.inf, dict[str, float]()
        self._predict: Callable[[float], Track | None] = lambda _: None
        self._turn = self._odometry_at = self._sent_at = 0.0
        self.has_z, self.is_active = False, True
        inbox.listen("tf", str(topic), lambda _: self._hear, TF_TYPE)
        inbox.listen("tf", f"{topic}_static", lambda _: self._hear_static, TF_TYPE, LATCHED)

    def follow(self, predict: Callable[[float], Track | None]) -> None:
        self._predict = predict

    def renew(self, time: float) -> None:
        """Send the transform after a set of that time."""
        self._start_listening()
        if not self._tree.moves:
            track = self._predict(time)
            if track and self._is_certain(track, self.settings.max_heading_std):
                self._send_base(track)
        elif self._odometry.at(time) is None:
            base = self.settings.base_frame_id
            top = self._tree.chain(base)[-1]
            self._warn("tf", f"not sending /tf: no recent transform from {top} to {base}")
        else:
            self._send_odometry_frame()

    def _start_listening(self) -> None:
        """Give the robot's tree time to arrive. Discovery is over only once something has come."""
        self._quiet_until = min(self._quiet_until, time.monotonic() + LISTEN_FIRST)

    def _hear(self, message: Any, received: float) -> None:
        self._start_listening()
        self._note_rivals(message, time.monotonic() + RIVAL_GONE)
        if event := self._tree.hear(message):
            stamp = self._odometry_at = event.time or 0.0
            self._odometry.add(stamp, event.position, event.orientation)
            self._on_odometry(event, received)
            if abs(stamp - self._sent_at) >= RESEND:
                self._send_odometry_frame()

    def _hear_static(self, message: Any, _: float) -> None:
        self._note_rivals(message, np.inf)
        self._tree.hear_static(message)

    def _note_rivals(self, message: Any, until: float) -> None:
        for stamped in message.transforms:
            from_map = stamped.header.frame_id.lstrip("/") == self.settings.frame_id
            child = stamped.child_frame_id.lstrip("/")
            if from_map and _signature(stamped) not in self._ours and len(self._rivals) < 1000:
                self._rivals[child] = until

    def _send_odometry_frame(self) -> None:
        """From the track as it is predicted for the newest odometry."""
        self._sent_at = self._odometry_at
        may_send = self._publisher and self.is_active and self._odometry.heard
        track = may_send and self._predict(self._odometry_at)
        if not (
            track and self._is_certain(track, self.settings.max_heading_std or MAX_HEADING_STD)
        ):
            return
        point = self._odometry.newest
        horizontal, yaw = self._odometry.as_given(point)
        self._turn = self._turn if track.yaw is None else track.yaw - point.yaw
        turn = self._turn + point.yaw - yaw
        horizontal *= cmath.rect(1.0, turn)
        stamp = self._odometry_at + self.settings.transform_tolerance
        shift = track.position - [horizontal.real, horizontal.imag, point.z]
        self._send(stamp, shift, turned(turn))

    def _is_certain(self, track: Track, max_heading_std: float | None) -> bool:
        limits = self.settings.max_position_std, max_heading_std
        cause = exceeded_limit(track.covariance, track.yaw_variance, *limits)
        if cause and self._publisher:
            self._warn("tf", f"not sending /tf: {cause}")
        return cause is None

    def _send_base(self, track: Track) -> None:
        """With no odometry, a transform is a measurement, and keeps that one's stamp."""
        position, (x, y, z, w) = self._tree.base_in_top()
        turn = product(track.orientation, (-x, -y, -z, w)) if track.orientation else IDENTITY
        self._send(track.time, track.position - rotation_matrix(turn) @ position, turn)

    def _send(self, stamp: float, shift: Array, turn: Quaternion) -> None:
        frame, base, now = self.settings.frame_id, self.settings.base_frame_id, time.monotonic()
        if not self._publisher or now < self._quiet_until or not np.isfinite(shift).all():
            return
        chain = self._tree.chain(base)
        if chain[-1] in self._tree.chain(frame) or any(
            self._rivals.get(link, 0.0) > now for link in chain
        ):
            self._warn("tf", f"not sending /tf: another node already links {frame} and {base}")
            return
        stamped = self._message.transforms[0]
        stamped.header.frame_id, stamped.child_frame_id = frame, chain[-1]
        fill_stamp(stamped.header.stamp, stamp)
        fill_xyz(stamped.transform.translation, shift * [1.0, 1.0, self.has_z])
        fill_quaternion(stamped.transform.rotation, turn)
        self._ours.appendleft(_signature(stamped))
        self._publisher.publish(self._message)


def _signature(stamped: Any) -> tuple[float, ...]:
    translation = stamped.transform.translation
    return stamped.header.stamp.nanosec, translation.x, translation.y
