"""Quaternions as tuples of x, y, z, w. SciPy's are too slow for one at a time."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from srcloc_ros.jit import Array

Quaternion = tuple[float, ...]
IDENTITY = (0.0, 0.0, 0.0, 1.0)


def normalized(quaternion: Quaternion) -> Quaternion | None:
    """None if it is too far from a unit quaternion to be meant as one."""
    norm = math.hypot(*quaternion)
    is_unit = len(quaternion) == 4 and 0.9 < norm < 1.1
    return tuple(value / norm for value in quaternion) if is_unit else None


def as_quaternion(orientation: Any) -> Quaternion:
    """Of a yaw, or of x, y, z, w. Raises TypeError or ValueError for anything else."""
    if not hasattr(orientation, "__len__"):
        return turned(float(orientation))
    x, y, z, w = map(float, orientation)
    return x, y, z, w


def yaw_of(quaternion: Quaternion) -> float:
    x, y, z, w = quaternion
    return math.atan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z))


def turned(angle: float, quaternion: Quaternion = (0.0, 0.0, 0.0, 1.0)) -> Quaternion:
    """The orientation after a further turn about the vertical."""
    return product((0.0, 0.0, math.sin(0.5 * angle), math.cos(0.5 * angle)), quaternion)


def about_vector(turn: Sequence[float]) -> Quaternion:
    """Return the turn about a vector, by its length."""
    x, y, z = turn
    angle = math.hypot(x, y, z)
    factor = math.sin(0.5 * angle) / angle if angle else 0.5
    return factor * x, factor * y, factor * z, math.cos(0.5 * angle)


def product(first: Quaternion, second: Quaternion) -> Quaternion:
    """The turn `second`, and then `first`."""
    (a, b, c, d), (x, y, z, w) = first, second
    return (
        d * x + a * w + b * z - c * y,
        d * y - a * z + b * w + c * x,
        d * z + a * y - b * x + c * w,
        d * w - a * x - b * y - c * z,
    )


def rotation_matrix(quaternion: Quaternion) -> Array:
    x, y, z, w = quaternion
    cross = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    return np.asarray(np.eye(3) + 2.0 * (w * cross + cross @ cross))


def inverse(quaternion: Quaternion) -> Quaternion:
    x, y, z, w = quaternion
    return -x, -y, -z, w


def rotated(quaternion: Quaternion, vector: Sequence[float]) -> tuple[float, ...]:
    (x, y, z, w), (a, b, c) = quaternion, vector
    p, q, r = 2.0 * (y * c - z * b), 2.0 * (z * a - x * c), 2.0 * (x * b - y * a)
    return a + w * p + y * r - z * q, b + w * q + z * p - x * r, c + w * r + x * q - y * p
