"""A point on the path that a sensor of motion reports, in that sensor's own frame."""

from typing import NamedTuple

from srcloc_ros.pipeline.types.rotations import Quaternion


class Point(NamedTuple):
    """Horizontal vectors are complex numbers, so that a turn is a product."""

    yaw: float  # not wrapped
    orientation: Quaternion
    stretch: int = 0  # the way from one stretch of the path to the next is unknown
    position: complex = 0j  # of the antenna
    z: float = 0.0
    velocity: complex = 0j
    climb: float = 0.0
    distance: float = 0.0  # m so far
    outage: float = 0.0  # s³ so far: the square of the time without a velocity, integrated
