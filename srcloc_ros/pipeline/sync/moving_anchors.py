"""Where the anchors that move were at each range's time."""

import math
from collections.abc import Sequence

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.sync.history import OLDEST, History
from srcloc_ros.pipeline.types.anchors import Anchor
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.layout import Layout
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
                layout.move(layout.ids.index(name), path.values[-1][:3])

    def add(
        self, time: float, anchor: int, position: Sequence[float], variance: float = 0.0
    ) -> None:
        """With no z, or NaN for it, the anchor keeps the z that it has."""
        layout, place = self._layout, np.array([*position, math.nan][:3] + [variance])
        place[2] = layout.xyz[anchor, 2] if math.isnan(place[2]) else place[2]
        path = self.paths.setdefault(layout.ids[anchor], History())
        if np.abs(place).max() < LARGEST and path.follows(time):
            path.add(time, place)
            layout.move(anchor, place[:3])

    def place_at(self, anchor: int, time: float) -> list[float] | None:
        """Return a moving anchor's x, y, z and their variance, or else say why there is none."""
        layout = self._layout
        place = _position_at(self.paths[layout.ids[anchor]], layout.anchors[anchor], time)
        if place is None:
            self._note_missing(anchor, time)
            return None
        return [*layout.as_sites(place[:3]).tolist(), max(place.item(3), 0.0)]

    def _note_missing(self, index: int, time: float) -> None:
        anchor = self._layout.anchors[index]
        source, times = anchor.position_topic or "its source", self.paths[anchor.id].times
        cause = f"is {time - times[-1]:.0f} s old" if times else "has not come"
        text = f"the position of anchor {anchor.id} {cause}, so its range is dropped"
        self._journal.drop("no anchor position", f"{text}: check {source} and its clock")


def _position_at(path: History[Array], listed: Anchor, time: float) -> Array | None:
    if around := path.around(time, OLDEST):
        first, second, share, _ = around
        return first + share * (second - first)
    if len(path.times) == 1 and (only := path.nearest(time)) is not None:
        return only
    had_not_left = not listed.moves and path.times and time < path.times[0]
    return np.array([*listed.position, 0.0][:3] + [0.0]) if had_not_left else None
