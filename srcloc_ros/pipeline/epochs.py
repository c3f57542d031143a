"""From a synchronized set to the filter's epoch: its usable ranges and the sensors' values."""

import math
from typing import NamedTuple

from srcloc_ros.pipeline.filter.noise import parity_white_noise
from srcloc_ros.pipeline.filter.seeds import with_new_links
from srcloc_ros.pipeline.models.links import Links
from srcloc_ros.pipeline.models.system import SystemModel
from srcloc_ros.pipeline.sync.differences import Chain
from srcloc_ros.pipeline.sync.moving_anchors import MovingAnchors
from srcloc_ros.pipeline.sync.repeats import Repeats
from srcloc_ros.pipeline.sync.sensors import Sensors
from srcloc_ros.pipeline.types.belief import Belief, Estimate
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.measurements import Cursor, Epoch, Measurement
from srcloc_ros.pipeline.types.sets import RangeSet, Reading


class Prepared(NamedTuple):
    prior: Belief  # which has forgotten the links that other anchors have now taken
    epoch: Epoch
    unused: dict[int, str]  # the anchors whose range is missing from it, each with the reason


class Epochs:
    def __init__(
        self, model: SystemModel, sensors: Sensors, moving: MovingAnchors, journal: Journal
    ) -> None:
        self._model, self._layout = model, model.layout
        self._sensors, self._moving, self._journal = sensors, moving, journal
        self.links = Links(model)
        self._chain, self._repeats = Chain(model.layout.sites, journal), Repeats()

    def of_set(self, range_set: RangeSet, prior: Belief, last: Estimate | None) -> Prepared:
        """`last` is the estimate before this set, which brings time differences to one instant."""
        layout, count = self._layout, len(self._layout.ids)
        readings = (
            self._chain.arrivals(range_set, last).readings
            if layout.free_offset
            else range_set.readings
        )
        unused = {item.anchor % count: "invalid" for item in readings if math.isnan(item.range)}
        valid = [item for item in readings if not math.isnan(item.range)] if unused else readings
        stale = [False] * len(valid)
        if self._model.settings.reject_outliers and not layout.free_offset:
            noise = parity_white_noise(prior.noise) * readings[0].sigma
            stale = self._repeats.stale_among(valid, noise)
        usable, places = [], []
        for reading, is_stale in zip(valid, stale, strict=True):
            time, anchor, place = reading.time, reading.anchor % count, None
            if anchor in layout.ignored:
                self._journal.drops["ignored"] += 1
            elif is_stale:
                unused[anchor] = "stale"
                self._journal.drop(
                    "stale", f"{layout.ids[anchor]} repeats an old range: check its driver"
                )
            elif layout.ids[anchor] in self._moving.paths and not (
                place := self._moving.place_at(anchor, time)
            ):
                unused[anchor] = "invalid"
            else:
                usable.append(reading)
                places.append(place)
        numbers = [reading.anchor for reading in usable]
        prior = with_new_links(prior, self.links.assign(numbers), self._model)
        ranges = [self._measurement(*pair) for pair in zip(usable, places, strict=True)]
        end = readings[-1].time
        epoch = self._sensors.epoch(
            prior.cursor, range_set.time, end, range_set.round_time, ranges, numbers
        )
        return Prepared(prior, epoch, unused)

    def refused(self, range_set: RangeSet) -> Epoch | None:
        """Return time differences as they came, if many of them are impossible or all are tiny."""
        unchecked = self._chain.unchecked(range_set) if self._layout.free_offset else None
        if unchecked is None:
            return None
        readings = [reading for reading in unchecked.readings if not math.isnan(reading.range)]
        ranges = [self.links.measurement(reading, None, None) for reading in readings]
        numbers = [reading.anchor for reading in readings]
        return self._sensors.epoch(
            Cursor(), unchecked.time, unchecked.time, unchecked.round_time, ranges, numbers
        )

    def _measurement(self, reading: Reading, place: list[float] | None) -> Measurement:
        tilt = self._sensors.tilt_at(reading.time) if self._layout.has_body else None
        return self.links.measurement(reading, place, tilt)
