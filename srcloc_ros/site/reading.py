"""All of a recording's ranges and its odometry, as arrays. No anchor has to be known for that."""

import math
from array import array
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.io.context import Context
from srcloc_ros.io.events import Delivery
from srcloc_ros.jit import Array, Index
from srcloc_ros.pipeline.sync.body import Pairs
from srcloc_ros.pipeline.sync.compass import CompassPath
from srcloc_ros.pipeline.sync.dead_reckoning import DeadReckoning
from srcloc_ros.pipeline.sync.odometry import OdometryPath
from srcloc_ros.pipeline.sync.timeline import choose_time
from srcloc_ros.pipeline.types import events
from srcloc_ros.pipeline.types.anchors import MAX_ANCHORS, MAX_ID_LENGTH, IdMatcher
from srcloc_ros.pipeline.types.journal import listed
from srcloc_ros.site.drive import Path, Ranges
from srcloc_ros.site.locating import FEWEST_RANGES
from srcloc_ros.values import LARGEST

MOST_RANGES = 100_000  # of more, whole rounds are sampled evenly


class Recorded(NamedTuple):
    ids: list[str]  # the listed anchors, and then the others that were heard
    ranges: Ranges
    heard: Array  # the number of ranges of each anchor, before any were sampled
    odometry: Path | None
    antennas: Array  # their places on the base


def read_drive(deliveries: Iterable[Delivery], context: Context, listed_ids: list[str]) -> Recorded:
    reader = _Reader(context, listed_ids)
    for _, arrival, ranges, sensed, _ in deliveries:
        if isinstance(sensed, events.Mounts):
            reader.mounts |= sensed.places
        elif sensed and (time := choose_time(sensed.time, arrival, context.journal)) is not None:
            reader.sense(time, sensed)
        for item in ranges:
            if (time := choose_time(item.time, arrival, context.journal)) is not None:
                reader.hear(time, item)
    return reader.recorded()


class _Reader:
    def __init__(self, context: Context, listed_ids: list[str]) -> None:
        self._context, self._settings, self._listed = context, context.settings, listed_ids
        self._matcher = IdMatcher(listed_ids)
        self._ignored = IdMatcher(context.settings.ignored_anchors or ())
        self._numbers = {name: k for k, name in enumerate(listed_ids)}
        self._tags: dict[events.Tag, int] = {}
        self._rows, self._poses, self._heights = array("d"), array("d"), array("d")
        self._odometry, self._compass = (
            OdometryPath(None, context.journal),
            CompassPath(context.journal),
        )
        self._reckoning = DeadReckoning(
            self._odometry, self._compass, self._settings, context.journal
        )
        self.mounts: dict[str, events.Position] = {}

    def hear(self, time: float, item: events.Range) -> None:
        index, name = self._matcher.find(item.anchor), str(item.anchor).strip()
        if index is None and len(self._numbers) < MAX_ANCHORS and 0 < len(name) <= MAX_ID_LENGTH:
            self._numbers.setdefault(name, len(self._numbers))
        index = self._numbers.get(name) if index is None else index
        if index is None or not 0.0 < item.value < LARGEST or self._ignored.find(name) is not None:
            return
        sigma = item.sigma if item.sigma and 1e-9 < item.sigma < LARGEST else math.nan
        tag = self._tags.setdefault(item.tag, len(self._tags))
        self._rows.extend((time + self._settings.time_offset, index, tag, item.value, sigma))

    def sense(self, time: float, event: events.Sensed) -> None:
        settings, odometry, before = self._settings, self._odometry, self._odometry.newest_time
        match event:
            case events.Odometry():
                odometry.add(time, event.position, event.orientation)
            case events.Twist():
                self._reckoning.add(time, event.linear, event.angular, event.place)
            case events.Attitude():
                self._compass.add(time, event.orientation, event.yaw_rate)
                self._reckoning.follow_compass(time)
            case events.Height() if math.isfinite(event.value):
                self._heights.extend(
                    (time, settings.height_scale * event.value + settings.height_offset)
                )
        if odometry.newest_time > before:
            point = odometry.newest
            place = point.position.real, point.position.imag, point.z
            self._poses.extend((odometry.newest_time, *place, point.yaw))

    def recorded(self) -> Recorded:
        settings, (places, antenna_of) = self._settings, self._antennas()
        rows = np.frombuffer(self._rows).reshape(-1, 5)
        rows = rows[antenna_of[rows[:, 2].astype(np.intp)] >= 0]
        heard = np.bincount(rows[:, 1].astype(np.intp), minlength=len(self._numbers))
        is_kept = (heard >= FEWEST_RANGES) | (np.arange(len(heard)) < len(self._listed))
        if rare := [name for name, k in self._numbers.items() if not is_kept[k]]:
            self._context.journal.warn("rare", f"too few ranges to survey {listed(rare)}")
        rows = rows[is_kept[rows[:, 1].astype(np.intp)]]
        if not len(rows):
            causes = "; ".join(self._context.journal.latest.values())
            raise SolveError(f"the input has no usable range: {causes or 'check its columns'}")
        rows = _sampled(rows[np.argsort(rows[:, 0], kind="stable")], int(heard.max()))
        times, anchors, tags, values, sigmas = rows.T
        heights = np.full(
            len(times), math.nan if settings.tag_height is None else settings.tag_height
        )
        if self._heights:
            heights = np.interp(times, *np.frombuffer(self._heights).reshape(-1, 2).T)
        ranges = Ranges(
            times,
            (np.cumsum(is_kept) - 1)[anchors.astype(np.intp)],
            antenna_of[tags.astype(np.intp)],
            values,
            np.nan_to_num(sigmas, nan=settings.stated_sigma),
            heights,
        )
        poses = np.frombuffer(self._poses).reshape(-1, 5)
        poses = poses[np.unique(poses[:, 0], return_index=True)[1]]
        ids = [name for name, k in self._numbers.items() if is_kept[k]]
        odometry = Path(poses[:, 0], poses[:, 1:]) if len(poses) else None
        return Recorded(ids, ranges, heard[is_kept].astype(float), odometry, places)

    def _antennas(self) -> tuple[Array, Index]:
        """Return their places, and the antenna of each tag that was heard, or −1."""
        settings = self._settings
        antennas = [
            antenna._replace(place=antenna.place or self.mounts.get(antenna.frame or ""))
            for antenna in self._context.antennas
        ]
        places = np.array(
            [a.place or (0.0, 0.0, 0.0) for a in antennas]
            or [settings.antenna_offset or (0.0, 0.0, 0.0)]
        )
        if settings.knows_height and not settings.antennas:  # the height is then the antenna's own
            places[:, 2] = 0.0
        pairs = Pairs(antennas, [""], self._context.journal)
        numbers = [pairs.number(tag, 0) if antennas else 0 for tag in self._tags]
        return places, np.array([-1 if number is None else number for number in numbers], np.intp)


def _sampled(rows: Array, rounds: int) -> Array:
    stride = 1 + len(rows) // MOST_RANGES
    round_time = (rows[-1, 0] - rows[0, 0]) / rounds + 1e-9
    return rows[((rows[:, 0] - rows[0, 0]) / round_time + 0.01) // 1 % stride == 0]
