"""Any number of bags and tables as one stream of events, merged by time."""

import heapq
import math
import operator
from collections.abc import Iterator, Sequence
from pathlib import Path

from srcloc_ros.errors import InputError
from srcloc_ros.io.context import Context
from srcloc_ros.io.events import Event, Kind, Source, deliver
from srcloc_ros.io.range_table import RangeTable
from srcloc_ros.io.text import unreadable
from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.results import Result

_BAG_SUFFIXES = (".bag", ".db3", ".mcap", ".active")


class Recording:
    def __init__(self, paths: Sequence[Path], context: Context) -> None:
        self._sources: list[Source] = []
        self.range_topics: list[str] = []
        self.plain_topics: list[str] = []  # those of type sensor_msgs/Range
        self._idle: list[str] = []
        self._has_ranges = False
        for path in dict.fromkeys(paths):
            try:
                path.stat()
                self._add(path.parent if path.name == "metadata.yaml" else path, context)
            except OSError as error:
                raise unreadable(path, error) from None
        if not self._has_ranges:
            raise InputError(f"found no range topic: set topics. {'; '.join(self._idle)}")

    def events(self) -> Iterator[Event]:
        streams = [source.events() for source in self._sources]
        return (
            streams[0] if len(streams) == 1 else heapq.merge(*streams, key=operator.itemgetter(0))
        )

    def results(self, localizer: Localizer) -> Iterator[Result]:
        """What the node would have made of the events, its timeouts included."""
        last_range = math.inf
        for time, arrival, kind, payload, _ in self.events():
            if time > last_range and localizer.intake.has_timed_out(time - last_range):
                yield from localizer.flush()
            last_range = time if kind is Kind.RANGES else last_range
            for range_set in deliver(localizer, kind, payload, arrival):
                yield localizer.locate(range_set)
        yield from localizer.flush()

    def progress(self) -> float:
        return sum(source.progress() for source in self._sources) / len(self._sources)

    def _add(self, path: Path, context: Context) -> None:
        if not path.is_dir() and path.suffix.lower() not in _BAG_SUFFIXES:
            self._sources.append(RangeTable(path, context))
            self._has_ranges = True
            return
        from srcloc_ros.io.range_bag import RangeBag  # a table need not wait for this import

        bag = RangeBag(path, context)
        self.range_topics += bag.range_topics
        self.plain_topics += bag.plain_topics
        self._has_ranges |= bool(bag.range_topics)
        if bag.range_topics or bag.has_sensors:
            self._sources.append(bag)
        if not bag.range_topics:
            self._idle.append(bag.describe_topics())
