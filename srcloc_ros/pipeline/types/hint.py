"""What the user or the last run says of the pose. It waits for ranges, and moves meanwhile."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.motion import Point
from srcloc_ros.pipeline.types.results import Bias

# Of a heading that comes with a position. RViz always states 15°, but an arrow is drawn better.
YAW_STD = math.radians(5.0)


class Hint(NamedTuple):
    position: Array  # x, y and z of the antenna; z is NaN if it was not given
    std: float
    yaw: float | None
    seen_at: tuple[complex, float] | None = None  # the odometry's antenna and yaw at that moment
    is_saved: bool = False  # from an earlier run, whose odometry may since have started afresh
    yaw_std: float = YAW_STD
    knows_z: bool = True  # if not, z is only a place to start from

    @classmethod
    def of_base(cls, position: Array, std: float, yaw: float | None, arm: Array | None) -> "Hint":
        if arm is None:
            return cls(position, std, yaw)
        level = complex(arm[0], arm[1])
        if yaw is None:
            return cls(position + [0.0, 0.0, arm[2]], math.hypot(std, abs(level)), yaw)
        level *= cmath.rect(1.0, yaw)
        return cls(position + [level.real, level.imag, arm[2]], std, yaw)

    def tied_to(self, now: Point, arm: Array | None) -> "Hint":
        """With the point of the odometry's unbroken path that the hint speaks of."""
        if self.seen_at is None:
            return self._replace(seen_at=(now.antenna, now.yaw), is_saved=False)
        if not self.is_saved:
            return self
        afresh = 0j if arm is None else complex(arm[0], arm[1]), 0.0
        nearer = min(self.seen_at, afresh, key=lambda then: abs(now.antenna - then[0]))
        return self._replace(seen_at=nearer, is_saved=False)

    def moved_to(self, point: Point | None) -> "Hint":
        if point is None or self.seen_at is None or self.is_saved:
            return self
        travel, seen_at = point.antenna - self.seen_at[0], (point.antenna, point.yaw)
        if self.yaw is None:
            return self._replace(std=self.std + abs(travel), seen_at=seen_at)
        yaw_offset = self.yaw - self.seen_at[1]
        travel *= cmath.rect(1.0, yaw_offset)
        position = self.position + np.array([travel.real, travel.imag, 0.0])
        std = math.hypot(self.std, self.yaw_std * abs(travel))
        return self._replace(
            position=position, std=std, yaw=yaw_offset + point.yaw, seen_at=seen_at
        )


class Memory(NamedTuple):
    """What one run leaves for the next."""

    hint: Hint
    bias: Bias
