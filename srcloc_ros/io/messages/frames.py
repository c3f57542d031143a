"""The robot's tree of frames, as /tf gives it: where the base is in the topmost frame."""

from typing import Any

import numpy as np

from srcloc_ros.io.messages.filling import IDENTITY, stamp_seconds
from srcloc_ros.io.messages.sensors import xyz, xyzw
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.rotations import Quaternion, normalized, product, rotation_matrix

TF_TYPE = "tf2_msgs/msg/TFMessage"
MOST_FRAMES = 10_000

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

    def hear(self, message: Any) -> tuple[float, Placement] | None:
        """The odometry, if the message has the topmost of the base's links that move."""
        stamps = {self._note(stamped): stamped.header.stamp for stamped in message.transforms}
        links = self.chain(self._base)[:-1]
        self._moving.update(link for link in links if link in stamps)
        topmost = next((frame for frame in reversed(links) if frame in self._moving), None)
        if topmost is None or topmost not in stamps:
            return None
        return stamp_seconds(stamps[topmost]), self.base_in_top()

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
        position, orientation = np.zeros(3), tuple(IDENTITY)
        for frame in self.chain(self._base)[:-1]:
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
