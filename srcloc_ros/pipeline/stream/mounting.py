"""How the antenna sits on the robot: its height, and the orientation that another sensor gives."""

import math

import numpy as np

from srcloc_ros.pipeline.stream.history import History
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.rotations import Quaternion, normalized, yaw_of
from srcloc_ros.settings import Settings
from srcloc_ros.values import LARGEST


class Mounting:
    def __init__(self, settings: Settings, journal: Journal) -> None:
        self.settings, self._journal = settings, journal
        self._heights, self._orientations = History[float](), History[Quaternion]()
        offset = settings.antenna_offset
        self.offset = np.array(offset) if any(offset or ()) else None  # in the base frame

    @property
    def has_orientation(self) -> bool:
        return bool(self._orientations.times)

    def add_height(self, time: float, value: float, is_z: bool) -> None:
        z = value if is_z else self.settings.height_scale * value + self.settings.height_offset
        if abs(z) <= LARGEST:
            self._heights.add(time, z)

    def add_orientation(self, time: float, quaternion: Quaternion) -> None:
        if unit := normalized(quaternion):
            self._orientations.add(time, unit)
        else:
            self._journal.warn("orientation", "an orientation is not a unit quaternion: ignored")

    def height_at(self, time: float) -> float | None:
        """The antenna's z; 0 if it is not used, None if it is needed and not known."""
        if self.settings.height_topic is None and not self._heights.times:
            return self.settings.tag_height or 0.0
        return self._heights.nearest(time)

    def orientation_at(self, time: float) -> Quaternion | None:
        return self._orientations.nearest(time)

    def turn_rate_at(self, time: float) -> float | None:
        return self._orientations.rate(
            time, lambda old, new: math.remainder(yaw_of(new) - yaw_of(old), math.tau)
        )
