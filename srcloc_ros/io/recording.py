"""Any number of bags, tables and device logs as one stream, merged by time."""

import heapq
import itertools
import math
import operator
from collections.abc import Iterator, Sequence
from pathlib import Path

from srcloc_ros.errors import InputError
from srcloc_ros.io.bags.storage import is_bag
from srcloc_ros.io.context import BEFORE_ANCHORS, Context
from srcloc_ros.io.events import Delivery, Source, flushed, predicted, results_of
from srcloc_ros.io.files.paths import ImuFile, OdometryFile
from srcloc_ros.io.lines.log import RangeLog, is_log
from srcloc_ros.io.tables.range_table import RangeTable
from srcloc_ros.pipeline.fleet import Fleet
from srcloc_ros.pipeline.types.events import Pair, Tag
from srcloc_ros.pipeline.types.results import Result
from srcloc_ros.tables.text import unreadable

FIRST_RANGES = 2000


class Recording:
    def __init__(
        self,
        paths: Sequence[Path],
        context: Context,
        odometry: Path | None = None,
        imu: Path | None = None,
    ) -> None:
        self._context, self._sources = context, list[Source]()
        self.range_topics: list[str] = []
        self.plain_topics: list[str] = []  # those of type sensor_msgs/Range
        self.may_have_positions = bool(context.settings.position_field)  # of the anchors
        self._idle: list[str] = []
        self._has_ranges = False
        self.motion: type | None = None  # Odometry, or Twist
        self._aids: dict[Source, Path] = {}  # the files of other sensors
        self._spans: dict[Source, tuple[float, float]] = {}
        if odometry is not None:
            self._sources.append(file := OdometryFile(odometry, context))
            self.motion, self._aids[file] = file.kind, odometry
        if imu is not None:
            self._sources.append(samples := ImuFile(imu, context))
            self._aids[samples] = imu
        for path in dict.fromkeys(paths):
            try:
                path.stat()
                self._add(path, context, reads_odometry=odometry is None, reads_imu=imu is None)
            except OSError as error:
                raise unreadable(path, error) from None
        if not self._has_ranges:
            raise InputError(f"found no range topic: set topics. {'; '.join(self._idle)}")
        if (topic := context.settings.odometry_topic) and not self.motion:
            context.journal.warn("no topic", f"the input has no {topic}: going on without odometry")

    def deliveries(self) -> Iterator[Delivery]:
        streams = [source.deliveries() for source in self._sources]
        if self._aids:
            streams = [*map(self._spanned, self._sources, streams)]
        return (
            streams[0]
            if len(streams) == 1
            else heapq.merge(*streams, key=operator.attrgetter("time"))
        )

    def results(self, fleet: Fleet) -> Iterator[tuple[Tag, Result]]:
        """Anchors that a device prints become known as they did to whoever listened to it."""
        context = self._context
        is_known = context.settings.anchors is not None or context.anchors is not None
        rate, last = context.settings.track_rate, math.inf
        for delivery in self.deliveries():
            if context.anchors is None and (anchors := context.newly_printed()):
                fleet.reconfigure(anchors, fleet.settings)
                is_known = True
            if is_known and rate:
                yield from predicted(fleet, last, delivery.time, rate)
                last = delivery.time
            if is_known:
                yield from results_of(fleet, delivery)
            elif delivery.ranges:
                context.journal.drops[BEFORE_ANCHORS] += len(delivery.ranges)
        yield from flushed(fleet)
        self._warn_of_other_clocks()

    def _spanned(self, source: Source, stream: Iterator[Delivery]) -> Iterator[Delivery]:
        """Note the times that a source spans. Another sensor's are merged on the ranges' clock."""
        first = last = math.nan
        shift = -self._context.settings.time_offset * (source in self._aids)
        for delivery in stream:
            last = delivery.time + shift
            first = last if math.isnan(first) else first
            yield delivery._replace(time=last) if shift else delivery
        self._spans[source] = first, last

    def _warn_of_other_clocks(self) -> None:
        own = [span for source, span in self._spans.items() if source not in self._aids]
        for source, path in self._aids.items():
            first, last = self._spans[source]
            if all(last < start or end < first for start, end in own):
                cause = f"{path} runs from {first:.1f} to {last:.1f} s"
                cause += " and the ranges from {:.1f} to {:.1f} s, so it is not used".format(
                    *own[0]
                )
                self._context.journal.warn(
                    "other clock", f"{cause}: put both on one clock, or set time_offset"
                )

    def has_differences(self) -> bool:
        """It reads up to the first value, so ask a recording that is not needed afterwards."""
        heard = (item.ranges[0].anchor for item in self.deliveries() if item.ranges)
        return isinstance(next(heard, None), Pair)

    def moving_anchors(self) -> set[str]:
        """Those that come with a new position in the first ranges. It reads, as the last does."""
        heard = (item for item in self.deliveries() if item.sensed is None)
        for _ in itertools.islice(heard, FIRST_RANGES * self.may_have_positions):
            pass
        return self._context.printed.moving

    def progress(self) -> float:
        return sum(source.progress() for source in self._sources) / len(self._sources)

    def _add(self, path: Path, context: Context, reads_odometry: bool, reads_imu: bool) -> None:
        if not is_bag(path):
            text = is_log(path, context.settings)
            self._sources.append(RangeLog(path, context) if text else RangeTable(path, context))
            self._has_ranges = True
            self.may_have_positions |= text
            return
        from srcloc_ros.io.bags.range_bag import RangeBag  # a table need not wait for this import

        bag = RangeBag(path, context, reads_odometry, reads_imu)
        self.range_topics += bag.range_topics
        self.plain_topics += bag.plain_topics
        self._has_ranges |= bool(bag.range_topics)
        self.motion = self.motion or bag.motion
        self.may_have_positions |= bag.may_have_positions
        if bag.range_topics or bag.has_sensors:
            self._sources.append(bag)
        if not bag.range_topics:
            self._idle.append(bag.describe_topics())
