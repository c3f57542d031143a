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
    """The motion from one range to the next, in the odometry's frame; NaN where that is unknown."""

    x: float
    y: float
    climb_change: float  # m/s by which the vertical speed differs from the last step's
    distance: float
    turning: float
    blind: float = 0.0  # times an acceleration's density, the variance that a lost velocity adds
    has_compass: float = 0.0  # 1 if the heading does not drift with the distance


Steps = Sequence[Step]
Way = list[tuple[Step, float]]  # each with its seconds


NO_STEP = Step(*[math.nan] * len(Step._fields))
