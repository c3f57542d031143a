"""Quaternions as tuples of x, y, z, w. SciPy's are too slow for one at a time."""

import math

import numpy as np

from srcloc_ros.jit import Array

Quaternion = tuple[float, ...]


def normalized(quaternion: Quaternion) -> Quaternion | None:
    """None if it is too far from a unit quaternion to be meant as one."""
    norm = math.hypot(*quaternion)
    return tuple(value / norm for value in quaternion) if 0.9 < norm < 1.1 else None


def yaw_of(quaternion: Quaternion) -> float:
    x, y, z, w = quaternion
    return math.atan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z))


def turned(angle: float, quaternion: Quaternion = (0.0, 0.0, 0.0, 1.0)) -> Quaternion:
    """The orientation after a further turn about the vertical."""
    (x, y, z, w), sine, cosine = quaternion, math.sin(0.5 * angle), math.cos(0.5 * angle)
    return (
        cosine * x - sine * y,
        cosine * y + sine * x,
        cosine * z + sine * w,
        cosine * w - sine * z,
    )


def rotation_matrix(quaternion: Quaternion) -> Array:
    x, y, z, w = quaternion
    cross = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    return np.asarray(np.eye(3) + 2.0 * (w * cross + cross @ cross))
