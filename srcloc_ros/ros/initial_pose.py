"""The topic `initialpose`, in the map's frame or in one that `/tf_static` links to it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from srcloc_ros.io.messages.filling import fill_xyz, frame_of, xyz, xyzw
from srcloc_ros.io.messages.frames import TF_TYPE, FrameTree
from srcloc_ros.io.messages.sensors import as_hint
from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.rotations import normalized, product, rotation_matrix, yaw_of
from srcloc_ros.ros.inbox import Inbox
from srcloc_ros.ros.transforms import LATCHED, has_tf2_msgs

POSE_TYPE = "geometry_msgs/msg/PoseWithCovarianceStamped"


class InitialPose:
    def __init__(
        self, inbox: Inbox, frame: str, journal: Journal, localizer: Callable[[], Localizer | None]
    ) -> None:
        self._frame, self._journal, self._localizer = frame, journal, localizer
        self._tree = FrameTree("", frame)  # with the map in the base's place, and no link left out
        inbox.listen("hint", "initialpose", lambda _: self._take, POSE_TYPE)
        if has_tf2_msgs():
            inbox.listen("hint", "/tf_static", lambda _: self._hear_static, TF_TYPE, LATCHED)

    def _hear_static(self, message: Any, _: float) -> None:
        self._tree.hear_static(message)

    def _take(self, message: Any, _: float) -> None:
        pose, frame = message.pose.pose, frame_of(message) or self._frame
        turn, map_in_frame = normalized(xyzw(pose.orientation)), self._tree.base_in(frame)
        if turn is None:
            self._journal.warn("hint", "initialpose needs a unit quaternion: ignored")
        elif map_in_frame is None:
            cause = (
                f"initialpose is in {frame}, and no static transform links that to {self._frame}"
            )
            self._journal.warn("hint", f"{cause}: give it in {self._frame}, as RViz's Fixed Frame")
        elif localizer := self._localizer():
            origin, (x, y, z, w) = map_in_frame
            back = -x, -y, -z, w
            fill_xyz(pose.position, rotation_matrix(back) @ (np.array(xyz(pose.position)) - origin))
            localizer.push(
                as_hint(message, yaw_of(product(back, turn)), localizer.layout.antenna_offset)
            )
