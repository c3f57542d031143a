"""Where the anchors that move were at each range's time."""

import math
from collections.abc import Sequence

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.sync.history import OLDEST, History
from srcloc_ros.pipeline.types.anchors import Anchor
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.sets import RangeSet
from srcloc_ros.values import LARGEST


class MovingAnchors:
    """An anchor moves once it has been given a position in time, or has a `position_topic`."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.paths: dict[str, History[Array]] = {}  # by id, so that they outlast the layout

    def use(self, layout: Layout) -> None:
        self._layout = layout
        self.paths = {
            anchor.id: self.paths.get(anchor.id) or History()
            for anchor in layout.anchors
            if anchor.moves or anchor.id in self.paths
        }
        for name, path in self.paths.items():
            if path.values:
                layout.move(layout.ids.index(name), path.values[-1])

    def add(self, time: float, anchor: int, position: Sequence[float]) -> None:
        """With no z, or NaN for it, the anchor keeps the z that it has."""
        layout, place = self._layout, np.array([*position, math.nan][:3])
        place[2] = layout.xyz[anchor, 2] if math.isnan(place[2]) else place[2]
        path = self.paths.setdefault(layout.ids[anchor], History())
        if np.abs(place).max() < LARGEST and path.follows(time):
            path.add(time, place)
            layout.move(anchor, place)

    def placed(self, range_set: RangeSet) -> RangeSet:
        """With its anchors' positions. A range whose anchor has none for that time is no range."""
        layout, readings = self._layout, list(range_set.readings)
        positions = layout.xyz[[reading.anchor for reading in readings]]
        for i, reading in enumerate(readings):
            name = layout.ids[reading.anchor]
            if name not in self.paths or math.isnan(reading.range):
                continue
            position = _position_at(self.paths[name], layout.anchors[reading.anchor], reading.time)
            if position is None:
                readings[i] = reading._replace(range=math.nan)
                self._note_missing(reading.anchor, reading.time)
            else:
                positions[i] = position
        return range_set._replace(readings=readings, positions=layout.as_sites(positions))

    def _note_missing(self, index: int, time: float) -> None:
        anchor = self._layout.anchors[index]
        source, times = anchor.position_topic or "its source", self.paths[anchor.id].times
        cause = f"is {time - times[-1]:.0f} s old" if times else "has not come"
        text = f"the position of anchor {anchor.id} {cause}, so its range is dropped"
        self._journal.drop("no anchor position", f"{text}: check {source} and its clock")


def _position_at(path: History[Array], listed: Anchor, time: float) -> Array | None:
    if around := path.around(time, OLDEST):
        first, second, share = around
        return first + share * (second - first)
    if len(path.times) == 1 and (only := path.nearest(time)) is not None:
        return only
    had_not_left = not listed.moves and path.times and time < path.times[0]
    return np.array([*listed.position, 0.0][:3]) if had_not_left else None
