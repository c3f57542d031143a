"""What a recording delivers, and how it reaches the localizers."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

from srcloc_ros.pipeline.fleet import Fleet
from srcloc_ros.pipeline.types.events import Mounts, Range, Sensed, Silence, Tag
from srcloc_ros.pipeline.types.results import Result

LONGEST_OUTAGE = 3600.0  # s; more is a jump of the clock


class Delivery(NamedTuple):
    """One message, row or line. It has either ranges or another sensor's event."""

    time: float  # by which sources are merged
    arrival: float | None  # if that was recorded
    ranges: list[Range]
    sensed: Sensed | Mounts | None = None
    original: tuple[str, Any] | None = None  # for `play`: a sensor_msgs/Range's topic and message


class Source(Protocol):
    def deliveries(self) -> Iterator[Delivery]: ...
    def progress(self) -> float: ...


def by_tag(ranges: list[Range], fleet: Fleet) -> dict[Tag, list[Range]]:
    if ranges and not fleet.settings.tags:
        return {None: ranges}
    groups: dict[Tag, list[Range]] = {}
    for item in ranges:
        groups.setdefault(item.tag, []).append(item)
    return groups


def results_of(fleet: Fleet, delivery: Delivery) -> Iterator[tuple[Tag, Result]]:
    """What the node would have made of it, its timeouts included."""
    time, arrival, ranges, sensed, _ = delivery
    for tag, member in fleet.members.items() if sensed else ():
        yield from timed_out(fleet, tag, time)
        member.push(sensed, arrival)  # type: ignore[arg-type]
    for tag, own in by_tag(ranges, fleet).items():
        if time > fleet.heard_at.get(tag, time):
            yield from timed_out(fleet, tag, time)
        if localizer := fleet.hear(tag, time):
            for item in own:
                for result in localizer.push(item, arrival):
                    yield tag, result


def timed_out(fleet: Fleet, tag: Tag, now: float) -> Iterator[tuple[Tag, Result]]:
    for result in fleet.members[tag].push(Silence(now - fleet.heard_at.get(tag, now))):
        yield tag, result


def predicted(fleet: Fleet, start: float, end: float, rate: float) -> Iterator[tuple[Tag, Result]]:
    """The tracks that `track_rate` would have sent between two deliveries."""
    if not 0.0 < end - start < LONGEST_OUTAGE:
        return
    for tick in range(math.ceil(start * rate), math.ceil(end * rate)):
        for tag, localizer in fleet.members.items():
            yield from timed_out(fleet, tag, tick / rate)
            if track := localizer.track_if_due(tick / rate):
                yield tag, Result(track=track)


def flushed(fleet: Fleet) -> Iterator[tuple[Tag, Result]]:
    for tag, member in fleet.members.items():
        for result in member.push(Silence(math.inf)):
            yield tag, result
        member.finish()
