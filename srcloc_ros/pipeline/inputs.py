"""The Localizer's methods for each sensor. Each checks its arguments, and pushes an event."""

import abc
import math
from collections.abc import Hashable, Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from srcloc_ros.errors import InputError, SettingsError
from srcloc_ros.pipeline.types.anchors import Anchors, HeardId
from srcloc_ros.pipeline.types.events import (
    AnchorPosition,
    Attitude,
    Event,
    Height,
    Imu,
    Odometry,
    Pair,
    Range,
    Twist,
)
from srcloc_ros.pipeline.types.hint import Hint
from srcloc_ros.pipeline.types.journal import listed
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.results import Result
from srcloc_ros.pipeline.types.rotations import as_quaternion
from srcloc_ros.settings import HINT_STD, Settings
from srcloc_ros.values import as_number, as_place, as_positive, as_time, parsed


class Inputs(abc.ABC):
    anchors: Anchors
    settings: Settings
    layout: Layout

    @abc.abstractmethod
    def push(self, event: Event, arrival: float | None = None) -> Iterable[Result]:
        """Take one event, and return the results of the sets that it completes."""

    def add(
        self,
        stamp: float | None,
        anchor: HeardId,
        distance: float,
        sigma: float | None = None,
        *,
        arrival: float | None = None,
        antenna: HeardId | None = None,
    ) -> list[Result]:
        """Take one range in metres, and return the results of the sets that it completes.

        `arrival` is when it was received. It stands in for a missing, zero or device-clock stamp.
        `antenna` is the id of the one that it is from, where the settings list `antennas`.
        """
        is_plain = isinstance(stamp, float) and isinstance(distance, float) and type(anchor) is str
        if not is_plain or sigma is not None or arrival is not None:
            stamp, distance, sigma, arrival = _numbers([anchor], stamp, distance, sigma, arrival)
        tag = None if antenna is None else str(antenna)
        if tag is not None and not self.settings.antennas:
            raise SettingsError("a range names its antenna, but none are listed: set antennas")
        return [*self.push(Range(stamp, anchor, distance, sigma, tag), arrival)]

    def add_difference(
        self,
        stamp: float | None,
        anchor: HeardId,
        reference: HeardId,
        difference: float,
        sigma: float | None = None,
        *,
        arrival: float | None = None,
    ) -> list[Result]:
        """As `add`, for distance(anchor) − distance(reference) in metres."""
        stamp, difference, sigma, arrival = _numbers(
            [anchor, reference], stamp, difference, sigma, arrival
        )
        if anchor == reference and difference:
            raise InputError(f"anchor {anchor} is given as its own reference: name another")
        return [*self.push(Range(stamp, Pair(anchor, reference), difference, sigma), arrival)]

    def add_odometry(
        self, stamp: float, position: Sequence[float], orientation: float | Sequence[float]
    ) -> None:
        """Take the base's pose in the odometry's own frame: x, y[, z]; a yaw or x, y, z, w."""
        try:
            place, turn = [*map(float, position), 0.0][:3], as_quaternion(orientation)
            if len(position) not in (2, 3):
                raise ValueError
        except (TypeError, ValueError):
            raise InputError("odometry needs x, y[, z], and a yaw or x, y, z, w") from None
        self.push(Odometry(_numbers([], stamp, 0.0)[0], place, turn))

    def add_twist(self, stamp: float, linear: Sequence[float], angular: Sequence[float]) -> None:
        """Take the base's velocity and turn rates, in its own axes, in place of odometry.

        The attitude is that of `add_orientation`, or else follows from the rates. Give a velocity
        of NaN while there is none, as when bottom lock is lost.
        """
        try:
            (u, v, w), (p, q, r) = map(float, linear), map(float, angular)
        except (TypeError, ValueError):
            raise InputError("a twist needs a linear and an angular x, y, z") from None
        self.push(Twist(parsed("stamp", as_time, stamp), (u, v, w), (p, q, r)))

    def add_imu(
        self,
        stamp: float,
        acceleration: Sequence[float],
        angular_velocity: Sequence[float],
        orientation: float | Sequence[float] | None = None,
    ) -> None:
        """Take an IMU's sample in the base's axes: m/s² with gravity in them, and rad/s.

        The orientation, as x, y, z, w, may have any yaw. Without one it is worked out.
        """
        try:
            (x, y, z), (p, q, r) = map(float, acceleration), map(float, angular_velocity)
            turn = None if orientation is None else as_quaternion(orientation)
        except (TypeError, ValueError):
            cause = "an IMU's sample needs x, y, z twice, and perhaps an orientation x, y, z, w"
            raise InputError(cause) from None
        self.push(Imu(parsed("stamp", as_time, stamp), (x, y, z), (p, q, r), turn))

    def move_anchor(self, stamp: float, anchor: HeardId, position: Sequence[float]) -> None:
        """Say where an anchor is at this time. From then on its ranges need a recent position."""
        index = self.anchors.matcher.find(anchor) if isinstance(anchor, str | Integral) else None
        if index is None:
            raise InputError(f"there is no anchor {anchor!r:.40}, only {listed(self.anchors.ids)}")
        place = parsed("position", as_place, position)
        time = parsed("stamp", as_time, stamp)
        self.push(AnchorPosition(time, [self.anchors.ids[index]], place))

    def add_orientation(self, stamp: float, orientation: float | Sequence[float]) -> None:
        """Take the base's orientation in the map: a yaw, or x, y, z, w."""
        try:
            turn = as_quaternion(orientation)
        except (TypeError, ValueError):
            raise InputError("an orientation is a yaw, or x, y, z, w") from None
        self.push(Attitude(parsed("stamp", as_time, stamp), turn))

    def add_height(self, stamp: float, z: float) -> None:
        """Take the antenna's z, in place of `tag_height`."""
        if not self.settings.knows_height:
            raise SettingsError("add_height needs a first height: set tag_height")
        time, z = parsed("stamp", as_time, stamp), parsed("z", as_number, z)
        self.push(Height(time, z, is_z=True))

    def hint_pose(
        self, position: Sequence[float], yaw: float | None = None, std: float = HINT_STD
    ) -> None:
        """Say where the base is now, to about `std` metres. The ranges can overrule that."""
        place = np.array([*parsed("position", as_place, position), math.nan][:3])
        yaw = None if yaw is None else parsed("yaw", as_number, yaw)
        std = parsed("std", as_positive, std)
        self.push(Hint.of_base(place, std, yaw, self.layout.antenna_offset))


def _numbers(ids: Sequence[Any], stamp: Any, value: Any, *optional: Any) -> list[Any]:
    """As floats. All but the value may be None."""
    if not all(isinstance(name, Hashable) for name in ids):
        raise InputError("an anchor's id must be text or a whole number")
    given = [stamp, value, *optional]
    try:
        if value is None or any(isinstance(item, str | bytes) for item in given):
            raise TypeError
        return [None if item is None else float(item) for item in given]
    except (TypeError, ValueError, OverflowError):
        cause = f"a stamp, a range and a sigma must be numbers, not {given!r:.80}"
        raise InputError(f"{cause}: give NaN for a range that failed") from None
