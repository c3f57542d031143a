"""What the filter takes in: measurements, the motion between them, and an epoch of both."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from srcloc_ros.pipeline.types.motion import Point

NONE = -1  # no link, anchor or antenna
HEIGHT_LINK = 0  # a height's line of sight, to the floor

# The measurement models. NO_MEASUREMENT only marks a time that the filter predicts to.
RANGE, HEIGHT, YAW, NO_MEASUREMENT = range(4)

# The sensors of motion.
UNAIDED, ODOMETRY, IMU = range(3)


class Measurement(NamedTuple):
    """One value of any sensor. The fields from `link` on describe a range."""

    time: float
    model: int
    value: float  # m or rad
    sigma: float  # as stated
    link: int = NONE  # its place among the links of the state
    anchor: int = NONE
    x: float = 0.0  # the anchor's position at that time
    y: float = 0.0
    z: float = 0.0
    anchor_variance: float = 0.0  # m², of that position and of the anchor's calibration
    antenna: int = NONE  # with several, the one that measured it
    arm_x: float = 0.0  # from the antennas' centre to that one: forward and left, horizontally
    arm_y: float = 0.0
    turn_rate: float = 0.0  # the epoch's


class Step(NamedTuple):
    """The motion up to a measurement from the one before, in the body's horizontal axes then."""

    source: int = UNAIDED
    turn: float = math.nan  # rad, NaN if no sensor gives it
    x: float = 0.0  # the displacement; for an IMU, the part that its acceleration adds
    y: float = 0.0
    z: float = 0.0
    velocity_x: float = 0.0  # the velocity at the end; for an IMU, its change
    velocity_y: float = 0.0
    velocity_z: float = 0.0
    distance: float = 0.0  # m along the path
    outage: float = 0.0  # s³: the square of the time without a measured velocity, integrated


Table = Any  # a NumPy record array, whose columns go by name
Measurements = Sequence[Measurement]  # the same, as a kernel reads it
Steps = Sequence[Step]


class Cursor(NamedTuple):
    """How far the sensors' values have been taken in."""

    time: float = -math.inf
    source: int = UNAIDED  # of the point
    point: Point | None = None  # the last on its path,
    point_time: float = -math.inf  # which is older than `time` while odometry is missing
    height_time: float = -math.inf  # of the last value of each
    yaw_time: float = -math.inf


class Epoch(NamedTuple):
    """All that one cycle of the filter takes in."""

    start: float  # the prior's time
    end: float  # the posterior's time
    time: float  # the range set's, at which the results are reported
    measurements: Table  # in order of time
    steps: Table  # one for each measurement, or one that says nothing
    ranges: Table  # the measurements that are ranges
    numbers: list[int]  # of each range's pair of an antenna and an anchor
    heard: int  # different pairs
    sigma: float  # the ranges' mean stated noise, m
    duration: float  # s from the first range to the last
    turn_rate: float  # rad/s, by any sensor
    round_time: float  # s, or zero while it is unknown
    cursor: Cursor  # at its end
