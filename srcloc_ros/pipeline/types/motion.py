"""The odometry's path, as points and as the steps between them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from srcloc_ros.pipeline.types.rotations import Quaternion


class Point(NamedTuple):
    """Level positions are complex numbers, so that a turn is a product."""

    antenna: complex
    z: float
    yaw: float  # not wrapped
    distance: float  # m so far
    turning: float  # rad so far
    orientation: Quaternion
    blind: float = 0.0  # s³ so far: the square of the time without a velocity, integrated
    stretch: int = 0  # the way from one stretch to the next is unknown


class Step(NamedTuple):
    """The motion since the last range, in the odometry's frame or an IMU's. NaN if unknown."""

    x: float
    y: float
    climb_change: float  # m/s by which the vertical speed differs from the last step's
    distance: float
    turning: float
    blind: float = 0.0  # times an acceleration's density, the variance that a lost velocity adds
    has_compass: float = 0.0  # 1 if the heading does not drift with the distance
    # An IMU's acceleration in its own level axes: the mean, which changes the velocity,
    mean_x: float = math.nan
    mean_y: float = math.nan
    mean_z: float = math.nan
    # and the steady one that would move the position as far.
    early_x: float = math.nan
    early_y: float = math.nan
    early_z: float = math.nan

    def reversed(self) -> "Step":
        """The same way, with time running backwards."""
        late = [2.0 * mean - early for mean, early in zip(self[-6:-3], self[-3:], strict=True)]
        return Step(-self.x, -self.y, *self[2:-3], *late)


Steps = Sequence[Step]
Way = list[tuple[Step, float]]  # each with its seconds


NO_STEP = Step(*[math.nan] * len(Step._fields))
