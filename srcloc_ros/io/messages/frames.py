"""The robot's tree of frames, as /tf gives it: where the base is in the topmost frame."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from srcloc_ros.io.context import Context
from srcloc_ros.io.messages.filling import IDENTITY, stamp_seconds
from srcloc_ros.io.messages.sensors import (
    Reader,
    frame_of,
    motion_of,
    odometry_reader,
    twist_reader,
    xyz,
    xyzw,
)
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.events import Mounts, Odometry, Twist
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.rotations import Quaternion, normalized, product, rotation_matrix

TF_TYPE = "tf2_msgs/msg/TFMessage"
MOST_FRAMES = 10_000
LATCH_TIME = 1.0  # s that a static transform may take to arrive

Placement = tuple[Array, Quaternion]


class FrameTree:
    """Links from the map frame are a localizer's, so they are no part of it."""

    def __init__(self, map_frame: str, base: str) -> None:
        self._map, self._base = map_frame, base
        self._parents: dict[str, str] = {}
        self._links: dict[str, Any] = {}
        self._moving: set[str] = set()

    def hear_static(self, message: Any) -> None:
        for stamped in message.transforms:
            self._note(stamped)

    def hear(self, message: Any) -> Odometry | None:
        """The odometry, if the message has the topmost of the base's links that move."""
        stamps = {self._note(stamped): stamped.header.stamp for stamped in message.transforms}
        links = self.chain(self._base)[:-1]
        self._moving.update(link for link in links if link in stamps)
        topmost = next((frame for frame in reversed(links) if frame in self._moving), None)
        if topmost is None or topmost not in stamps:
            return None
        position, orientation = self.base_in_top()
        return Odometry(stamp_seconds(stamps[topmost]), position.tolist(), orientation)

    @property
    def moves(self) -> bool:
        return bool(self._moving)

    def chain(self, frame: str) -> list[str]:
        """The frame and its ancestors."""
        chain = [frame]
        while (parent := self._parents.get(chain[-1])) and parent not in chain:
            chain.append(parent)
        return chain

    def base_in_top(self) -> Placement:
        return self._in_top(self._base)

    def base_in(self, frame: str) -> Placement | None:
        """None if nothing links the two."""
        if self.chain(frame)[-1] != self.chain(self._base)[-1]:
            return None
        (origin, (x, y, z, w)), (position, orientation) = self._in_top(frame), self.base_in_top()
        return rotation_matrix((-x, -y, -z, w)) @ (position - origin), product(
            (-x, -y, -z, w), orientation
        )

    def motion_reader(
        self, topic: str, type_name: str, journal: Journal, wait: float = 0.0
    ) -> Reader:
        """For `odometry_topic`, whichever kind it carries."""
        if motion_of(type_name) is Twist:
            return self._twist_reader(topic)
        return self._odometry_reader(topic, journal, wait)

    def _twist_reader(self, topic: str) -> Callable[[Any], Any]:
        """A twist is in the axes of its frame. If nothing links that to the base, they are one."""
        read = twist_reader(topic)

        def read_base(message: Any) -> Any:
            stamp, linear, angular = event = read(message)
            frame = frame_of(message)
            if frame in ("", self._base) or (mount := self.base_in(frame)) is None:
                return event
            axes = rotation_matrix(mount[1])
            of_base = (linear + np.cross(angular, mount[0])) @ axes
            return Twist(stamp, of_base.tolist(), (angular @ axes).tolist())

        return read_base

    def _odometry_reader(self, topic: str, journal: Journal, wait: float) -> Callable[[Any], Any]:
        """Odometry is of its `child_frame_id`, which the static transforms take to the base."""
        read, first = odometry_reader(topic), list[float]()

        def read_base(message: Any) -> Any:
            stamp, position, orientation = event = read(message)
            child = getattr(message, "child_frame_id", "").lstrip("/")
            if child in ("", self._base) or (turn := normalized(orientation)) is None:
                return event
            if mount := self.base_in(child):
                base = position + rotation_matrix(turn) @ mount[0]
                return Odometry(stamp, base.tolist(), product(turn, mount[1]))
            first[:] = first or [time.monotonic()]
            if time.monotonic() < first[0] + wait:
                return None
            cause = f"{topic} is of {child}, and no static transform links that to {self._base}"
            cure = "publish one, or set base_frame_id. Until then the two are taken to coincide"
            journal.warn("odometry frame", f"{cause}: {cure}")
            return event

        return read_base

    def _in_top(self, start: str) -> Placement:
        position, orientation = np.zeros(3), tuple(IDENTITY)
        for frame in self.chain(start)[:-1]:
            link = self._links[frame]
            turn = normalized(xyzw(link.rotation)) or (np.nan,) * 4
            position = rotation_matrix(turn) @ position if position.any() else position
            position, orientation = position + xyz(link.translation), product(turn, orientation)
        return position, orientation

    def _note(self, stamped: Any) -> str | None:
        parent, child = stamped.header.frame_id.lstrip("/"), stamped.child_frame_id.lstrip("/")
        if parent == self._map or (
            child not in self._parents and len(self._parents) >= MOST_FRAMES
        ):
            return None
        self._parents[child], self._links[child] = parent, stamped.transform
        return str(child)


def is_tf(topic: str | None) -> bool:
    return topic is not None and topic.rpartition("/")[2] == "tf"


def mounts_reader(context: Context) -> Callable[[Any], Mounts] | None:
    """Of `/tf_static`. None unless an antenna's place has to come from there."""
    frames = [antenna.frame or "" for antenna in context.antennas if antenna.place is None]
    tree = FrameTree(context.settings.frame_id, context.settings.base_frame_id)

    def read(message: Any) -> Mounts:
        tree.hear_static(message)
        found = {frame: base for frame in frames if (base := tree.base_in(frame))}
        places = {frame: -place @ rotation_matrix(turn) for frame, (place, turn) in found.items()}
        return Mounts({k: tuple(at.tolist()) for k, at in places.items() if np.isfinite(at).all()})

    return read if frames else None
