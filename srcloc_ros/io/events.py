"""What a recording or a subscription delivers, and how it reaches the Localizer."""

import enum
from collections.abc import Iterator
from typing import Any, Protocol

from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.stream.synchronizer import RangeSet
from srcloc_ros.pipeline.stream.timeline import choose_time


class Kind(enum.Enum):
    RANGES = enum.auto()  # a list of extractor.Range
    HEIGHT = enum.auto()  # stamp, value
    ORIENTATION = enum.auto()  # stamp, quaternion


# The time by which sources are merged, the arrival time if recorded, the kind, and its payload.
# Last, for `play`: the topic and message, if that was a sensor_msgs/Range in a bag.
Event = tuple[float, float | None, Kind, Any, tuple[str, Any] | None]


class Source(Protocol):
    def events(self) -> Iterator[Event]: ...
    def progress(self) -> float: ...


def deliver(
    localizer: Localizer, kind: Kind, payload: Any, arrival: float | None
) -> list[RangeSet]:
    """Hand a payload over, and return the sets that it completes."""
    if kind is Kind.RANGES:
        sets, add = [], localizer.intake.add
        for stamp, anchor, distance, sigma in payload:
            sets += add(stamp, anchor, distance, sigma, arrival)
        return sets
    time = choose_time(payload[0], arrival, localizer.journal)
    if time is not None and kind is Kind.HEIGHT:
        localizer.mounting.add_height(time, payload[1])
    elif time is not None:
        localizer.mounting.add_orientation(time, payload[1])
    return []
