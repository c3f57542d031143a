"""The orientation of an IMU that gives none: a complementary filter of its gyro and gravity."""

import math
from collections.abc import Sequence

from srcloc_ros.pipeline.types.rotations import (
    IDENTITY,
    Quaternion,
    about_vector,
    inverse,
    normalized,
    product,
    rotated,
)

TILT_TIME = 3.0  # s, the time constant of each of the two low-pass stages
BIAS_TIME = 40.0  # s in which the gyro's bias is learnt from the corrections


class AttitudeFilter:
    """The gyro carries the orientation, and the tilt follows the low-passed specific force.

    That force is filtered in the gyro's own fixed axes, where the vehicle's accelerations average
    out and gravity does not. The yaw is arbitrary.
    """

    def __init__(self) -> None:
        self._strapdown: Quaternion = IDENTITY  # from the body to the gyro's fixed axes
        self._levelling: Quaternion = IDENTITY  # from those to horizontal ones
        self._stages = [[0.0, 0.0, 0.0], [0.0, 0.0, 0.0]]
        self._bias = [0.0, 0.0, 0.0]
        self._age = 0.0

    def update(self, force: Sequence[float], rates: Sequence[float], seconds: float) -> Quaternion:
        """Take a sample that comes so many seconds after the last, and return the orientation."""
        turn = [(rate - bias) * seconds for rate, bias in zip(rates, self._bias, strict=True)]
        self._strapdown = normalized(product(self._strapdown, about_vector(turn))) or IDENTITY
        self._age += seconds
        is_starting = self._age < 2.0 * TILT_TIME
        gains = [seconds / TILT_TIME] * 2
        if is_starting:  # a plain mean settles fastest
            gains = [seconds / self._age if self._age else 1.0, 1.0]
        value: Sequence[float] = rotated(self._strapdown, force)
        for stage, gain in zip(self._stages, gains, strict=True):
            stage[:] = [old + gain * (new - old) for old, new in zip(stage, value, strict=True)]
            value = stage

        x, y, z = rotated(self._levelling, value)
        horizontal = math.hypot(x, y)
        factor = math.atan2(horizontal, z) / (horizontal or 1.0)
        correction = (
            (factor * y, -factor * x, 0.0) if horizontal or z >= 0.0 else (math.pi, 0.0, 0.0)
        )
        self._levelling = product(about_vector(correction), self._levelling)
        orientation = product(self._levelling, self._strapdown)
        if not is_starting:
            in_body = rotated(inverse(orientation), correction)
            self._bias = [b - c / BIAS_TIME for b, c in zip(self._bias, in_body, strict=True)]
        return orientation
