"""What a recording or a subscription delivers, and how it reaches the Localizer."""

import enum
import math
from collections.abc import Iterator
from typing import Any, Protocol

from srcloc_ros.io.context import Range
from srcloc_ros.pipeline.fleet import Fleet, Tag
from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.stream.timeline import choose_time
from srcloc_ros.pipeline.types.results import Result

LONGEST_OUTAGE = 3600.0  # s; more is a jump of the clock


class Kind(enum.Enum):
    RANGES = enum.auto()  # a list of context.Range
    HEIGHT = enum.auto()  # stamp, value
    ORIENTATION = enum.auto()  # stamp, quaternion
    ODOMETRY = enum.auto()  # stamp, (position, quaternion)
    TWIST = enum.auto()  # stamp, (linear, angular)
    ANCHOR = enum.auto()  # stamp, (the ids of the anchors that are there, position)


# The time by which sources are merged, the arrival time if recorded, the kind, and its payload.
# Last, for `play`: the topic and message, if that was a sensor_msgs/Range in a bag.
Event = tuple[float, float | None, Kind, Any, tuple[str, Any] | None]


class Source(Protocol):
    def events(self) -> Iterator[Event]: ...
    def progress(self) -> float: ...


def by_tag(ranges: list[Range]) -> dict[Tag, list[Range]]:
    if ranges and ranges[0][4] is None:
        return {None: ranges}
    groups: dict[Tag, list[Range]] = {}
    for item in ranges:
        groups.setdefault(item[4], []).append(item)
    return groups


def deliver_sensor(localizer: Localizer, kind: Kind, payload: Any, arrival: float | None) -> None:
    """Among many tags there is no sensor but the anchors' own."""
    time = choose_time(payload[0], arrival, localizer.journal)
    if time is None:
        return
    if kind is Kind.HEIGHT:
        localizer.mounting.add_height(time, payload[1])
    elif kind is Kind.ORIENTATION:
        localizer.take_orientation(time, payload[1])
    elif kind is Kind.TWIST:
        localizer.take_twist(time, *payload[1])
    elif kind is Kind.ANCHOR:
        for name in payload[1][0]:
            localizer.moving.add(time, localizer.anchors.matcher.exact[name], payload[1][1])
    else:
        localizer.take_odometry(time, *payload[1])


def results_of(fleet: Fleet, event: Event) -> Iterator[tuple[Tag, Result]]:
    """What the node would have made of an event, its timeouts included."""
    time, arrival, kind, payload, _ = event
    if kind is not Kind.RANGES:
        for tag, member in fleet.members.items():
            yield from timed_out(fleet, tag, time)
            deliver_sensor(member, kind, payload, arrival)
        return
    for tag, ranges in by_tag(payload).items():
        if time > fleet.heard_at.get(tag, time):
            yield from timed_out(fleet, tag, time)
        if localizer := fleet.hear(tag, time):
            for range_set in localizer.intake.add_all(ranges, arrival):
                yield tag, localizer.locate(range_set)


def timed_out(fleet: Fleet, tag: Tag, now: float) -> Iterator[tuple[Tag, Result]]:
    localizer = fleet.members[tag]
    if localizer.intake.has_timed_out(now - fleet.heard_at.get(tag, now)):
        for range_set in localizer.intake.flush():
            yield tag, localizer.locate(range_set)


def predicted(fleet: Fleet, start: float, end: float, rate: float) -> Iterator[tuple[Tag, Result]]:
    """The tracks that `track_rate` would have sent between two events."""
    if not 0.0 < end - start < LONGEST_OUTAGE:
        return
    for tick in range(math.ceil(start * rate), math.ceil(end * rate)):
        for tag, localizer in fleet.members.items():
            yield from timed_out(fleet, tag, tick / rate)
            if track := localizer.track_if_due(tick / rate):
                yield tag, Result(track=track)


def flushed(fleet: Fleet) -> Iterator[tuple[Tag, Result]]:
    for tag, member in fleet.members.items():
        for range_set in member.intake.flush():
            yield tag, member.locate(range_set)
        member.finish()
