"""`publish_tf`. As REP 105 asks, the map becomes the parent of the top of the robot's own tree."""

import importlib.util
import time
from collections import deque
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from scipy.spatial.transform import Rotation

from srcloc_ros.errors import SettingsError
from srcloc_ros.io.messages import fill_quaternion, fill_stamp, fill_xyz, stamp_seconds
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.results import Track
from srcloc_ros.pipeline.stream.history import History
from srcloc_ros.ros.inbox import Inbox

TF_TYPE = "tf2_msgs/msg/TFMessage"
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LISTEN_FIRST = 1.0  # s
MOST_FRAMES = 10_000


def require_tf2_msgs() -> None:
    if importlib.util.find_spec("tf2_msgs") is None:
        raise SettingsError(
            "publish_tf needs the tf2_msgs package: install ros-$ROS_DISTRO-tf2-msgs, or set "
            "publish_tf to false"
        )


class Transforms:
    def __init__(self, node: Node, inbox: Inbox, localizer: Localizer) -> None:
        from tf2_msgs.msg import TFMessage

        self._message = TFMessage(transforms=[TransformStamped()])
        self._publisher = node.create_publisher(TFMessage, "/tf", 100)
        self._map, self._base = localizer.settings.frame_id, localizer.settings.base_frame_id
        self._warn, self._has_z = localizer.journal.warn, localizer.layout.positions.shape[1] == 3
        self._parents: dict[str, str] = {}  # as others publish them
        self._static: dict[str, Any] = {}
        self._moving: dict[str, History[Any]] = {}
        self._sent = deque[tuple[float, ...]](
            maxlen=2000
        )  # to know our own transforms when they come back
        self._started = time.monotonic()
        inbox.listen("/tf", lambda _: lambda message, _: self._hear(message, False), TF_TYPE)
        inbox.listen(
            "/tf_static", lambda _: lambda message, _: self._hear(message, True), TF_TYPE, LATCHED
        )

    def publish(self, track: Track) -> None:
        if time.monotonic() - self._started < LISTEN_FIRST:
            return
        *links, top = self._chain(self._base)
        if top in self._chain(self._map):
            self._warn(
                "tf", f"not sending /tf: another node already links {self._map} and {self._base}"
            )
            return
        base = self._base_in_top(links, track.time)
        if base is None:
            self._warn("tf", f"not sending /tf: no recent transform from {top} to {self._base}")
            return
        # With no orientation, the top frame's axes are taken to be the map's.
        turn = Rotation.identity()
        if track.orientation is not None:
            turn = Rotation.from_quat(track.orientation) * base[1].inv()
        shift = (track.position - turn.apply(base[0])) * [1.0, 1.0, self._has_z]
        stamped = self._message.transforms[0]
        stamped.header.frame_id, stamped.child_frame_id = self._map, top
        fill_stamp(stamped.header.stamp, track.time)
        fill_xyz(stamped.transform.translation, shift)
        fill_quaternion(stamped.transform.rotation, tuple(turn.as_quat().tolist()))
        self._sent.append(_signature(stamped))
        self._publisher.publish(self._message)

    def _hear(self, message: Any, static: bool) -> None:
        for stamped in message.transforms:
            parent, child = stamped.header.frame_id.lstrip("/"), stamped.child_frame_id.lstrip("/")
            if parent == self._map and _signature(stamped) in self._sent:
                continue
            if child not in self._parents and len(self._parents) >= MOST_FRAMES:
                continue
            self._parents[child] = parent
            if static:
                self._static[child] = stamped.transform
            elif child in self._chain(self._base):
                history = self._moving.setdefault(child, History())
                history.add(stamp_seconds(stamped.header.stamp), stamped.transform)

    def _chain(self, frame: str) -> list[str]:
        """The frame and its ancestors."""
        chain = [frame]
        while (parent := self._parents.get(chain[-1])) and parent not in chain:
            chain.append(parent)
        return chain

    def _base_in_top(self, links: list[str], at: float) -> tuple[Array, Any] | None:
        position, rotation = np.zeros(3), Rotation.identity()
        for frame in links:
            link = (
                self._moving[frame].nearest(at)
                if frame in self._moving
                else self._static.get(frame)
            )
            if link is None:
                return None
            t, q = link.translation, link.rotation
            if not (
                np.isfinite(t.x + t.y + t.z) and 0.9 < np.linalg.norm([q.x, q.y, q.z, q.w]) < 1.1
            ):
                return None
            turn = Rotation.from_quat([q.x, q.y, q.z, q.w])
            position, rotation = turn.apply(position) + [t.x, t.y, t.z], turn * rotation
        return position, rotation


def _signature(stamped: Any) -> tuple[float, ...]:
    translation = stamped.transform.translation
    return stamped.header.stamp.nanosec, translation.x, translation.y
