"""How the antenna sits on the robot: its height, and its lever arm from the base."""

import bisect
import math
from collections import deque
from typing import Generic, TypeVar

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.journal import Journal
from srcloc_ros.settings import LARGEST, Settings

Value = TypeVar("Value")
Quaternion = tuple[float, ...]  # x, y, z, w

OLDEST = 2.0  # s, or ten of the sensor's intervals if that is longer
KEPT = 4000


class History(Generic[Value]):
    """A sensor's recent values, by time."""

    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=KEPT)
        self._values: deque[Value] = deque(maxlen=KEPT)

    def add(self, time: float, value: Value) -> None:
        if self._times and time < self._times[-1]:
            if time > self._times[-1] - OLDEST:
                return
            self._times.clear()
            self._values.clear()
        self._times.append(time)
        self._values.append(value)

    def nearest(self, time: float) -> Value | None:
        times = self._times
        if not times:
            return None
        after = min(bisect.bisect(times, time), len(times) - 1)
        best = min(after, max(after - 1, 0), key=lambda i: abs(times[i] - time))
        interval = (times[-1] - times[0]) / max(len(times) - 1, 1)
        return self._values[best] if abs(times[best] - time) <= max(OLDEST, 10 * interval) else None


class Mounting:
    def __init__(self, settings: Settings, journal: Journal) -> None:
        self._settings, self._journal = settings, journal
        self._heights, self._orientations = History[float](), History[Quaternion]()
        self._offset = (
            np.array(settings.antenna_offset) if any(settings.antenna_offset or ()) else None
        )

    def add_height(self, time: float, value: float) -> None:
        height = self._settings.height_scale * value + self._settings.height_offset
        if abs(height) <= LARGEST:
            self._heights.add(time, height)

    def add_orientation(self, time: float, quaternion: Quaternion) -> None:
        norm = math.hypot(*quaternion)
        if 0.9 < norm < 1.1:
            self._orientations.add(time, tuple(value / norm for value in quaternion))
        else:
            self._journal.warn("orientation", "an orientation is not a unit quaternion: ignored")

    def describe(self) -> str:
        """What the poses are the position of."""
        if self._offset is not None and self._settings.orientation_topic:
            return self._settings.base_frame_id
        return "the antenna"

    def height_at(self, time: float) -> float | None:
        """The antenna's z; 0 if it is not used, None if it is needed and not known."""
        if self._settings.height_topic is None:
            return self._settings.tag_height or 0.0
        return self._heights.nearest(time)

    def orientation_at(self, time: float) -> Quaternion | None:
        return self._orientations.nearest(time)

    def lever_arm(self, orientation: Quaternion | None) -> tuple[Array, Array] | None:
        """From the base to the antenna in the map frame, and the covariance that this adds."""
        if self._offset is None:
            return None
        if orientation is not None:
            return rotation_matrix(orientation) @ self._offset, np.zeros((3, 3))
        topic = self._settings.orientation_topic
        advice = f"nothing recent on {topic}" if topic else "set orientation_topic"
        self._journal.warn("antenna", f"with no orientation the pose is the antenna's: {advice}")
        level = 0.5 * (self._offset[0] ** 2 + self._offset[1] ** 2)
        return np.zeros(3), np.diag([level, level, self._offset[2] ** 2])


def rotation_matrix(quaternion: Quaternion) -> Array:
    x, y, z, w = quaternion
    cross = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    return np.asarray(np.eye(3) + 2.0 * (w * cross + cross @ cross))
