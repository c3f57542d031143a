"""How the antenna sits on the robot: its height, and what other sensors say of its turning."""

import math
from collections.abc import Sequence

import numpy as np

from srcloc_ros.antennas import Antenna
from srcloc_ros.pipeline.sync.history import History
from srcloc_ros.pipeline.sync.inertial import InertialPath
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.rotations import Quaternion, normalized, yaw_of
from srcloc_ros.settings import Settings
from srcloc_ros.values import LARGEST


class Mounting:
    def __init__(self, settings: Settings, antennas: Sequence[Antenna], journal: Journal) -> None:
        self.settings, self._journal = settings, journal
        self._heights, self._orientations = History[float](), History[Quaternion]()
        self.imu = InertialPath(journal)
        listed = [antenna.place or (0.0, 0.0, 0.0) for antenna in antennas]
        places = np.array(listed or [settings.antenna_offset or (0.0, 0.0, 0.0)], float)
        centre = places.mean(axis=0)  # which stands for "the antenna" where there are several
        self.offset = centre if centre.any() else None  # in the base frame
        self.arms = places - centre
        self._rise = float(centre[2]) if settings.antennas and settings.knows_height else 0.0

    @property
    def has_orientation(self) -> bool:
        return bool(self._orientations.times)

    @property
    def has_height(self) -> bool:
        return bool(self._heights.times)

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
            return (self.settings.tag_height or 0.0) + self._rise
        height = self._heights.nearest(time)
        return None if height is None else height + self._rise

    def orientation_at(self, time: float) -> Quaternion | None:
        return self._orientations.nearest(time)

    def turn_rate_at(self, time: float) -> float | None:
        return self._orientations.rate(
            time, lambda old, new: math.remainder(yaw_of(new) - yaw_of(old), math.tau)
        )
