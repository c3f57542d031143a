"""The robot's tree of frames, as /tf gives it: where the base is in the topmost frame."""

import time
from typing import Any

import numpy as np

from srcloc_ros.io.messages.filling import stamp_seconds, xyz, xyzw
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.events import Odometry
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.rotations import (
    IDENTITY,
    Quaternion,
    normalized,
    product,
    rotation_matrix,
)

TF_TYPE = "tf2_msgs/msg/TFMessage"
MOST_FRAMES = 10_000
LATCH_TIME = 1.0  # s that a static transform may take to arrive

Placement = tuple[Array, Quaternion]
COINCIDING, UPSIDE_DOWN = (np.zeros(3), tuple(IDENTITY)), (1.0, 0.0, 0.0, 0.0)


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


class SensorFrames(FrameTree):
    """The static links, through which every sensor's frame goes."""

    def __init__(self, map_frame: str, base: str, journal: Journal) -> None:
        super().__init__(map_frame, base)
        self._journal, self._first_heard = journal, dict[str, float]()
        self._mounts: dict[str, Placement | None] = {}
        self.wait = 0.0  # s for which a live transform may be late

    def hear_static(self, message: Any) -> None:
        super().hear_static(message)
        self._mounts.clear()

    def base_for(self, topic: str, frame: str) -> Placement | None:
        """The base in a sensor's frame. None while that may yet come."""
        if frame in ("", self._base):
            return COINCIDING
        if frame not in self._mounts and len(self._mounts) < MOST_FRAMES:
            self._mounts[frame] = self.base_in(frame)
        if mount := self._mounts.get(frame):
            return mount
        now = time.monotonic()
        if now < self._first_heard.setdefault(topic, now) + self.wait:
            return None
        assumed = "taken to coincide" + ", but for y and z" * is_ned(frame)
        cause = f"{topic} is of {frame}, and no static transform links that to {self._base}"
        remedy = f"publish one, or set base_frame_id. Until then the two are {assumed}"
        self._journal.warn("odometry frame", f"{cause}: {remedy}")
        return (COINCIDING[0], UPSIDE_DOWN) if is_ned(frame) else COINCIDING


def is_ned(frame: str) -> bool:
    """Whether its orientation is against north, east and down (REP 145)."""
    return frame.endswith("_ned")


def is_tf(topic: str | None) -> bool:
    return topic is not None and topic.rpartition("/")[2] == "tf"
