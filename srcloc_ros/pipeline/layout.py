"""The anchors as the solver sees them, given the settings."""

import numpy as np

from srcloc_ros.errors import SettingsError
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.anchors import Anchors
from srcloc_ros.settings import Settings


class Layout:
    """Positions in n unknown dimensions, with z as one more column if the tag's is known."""

    def __init__(self, anchors: Anchors, settings: Settings) -> None:
        given = anchors.positions
        self.ids = anchors.ids
        self.knows_height = settings.knows_height
        self.n = 2 if self.knows_height else settings.dimension or given.shape[1]
        if len(anchors) < self.n:
            raise SettingsError(f"{self.n}D needs at least {self.n} anchors, not {len(anchors)}")
        self.xyz = np.zeros((len(anchors), 3))
        self.xyz[:, : given.shape[1]] = given
        self.positions = np.ascontiguousarray(self.xyz[:, : self.n + self.knows_height])
        self.sites = self.xyz * [1.0, 1.0, self.positions.shape[1] == 3]  # z is 0 if ignored
        self.centre = self.xyz[:, : self.n].mean(axis=0)
        self.radius = float(np.sqrt(self.xyz[:, : self.n].var(axis=0).sum()))
        self.lower, self.upper = (np.array(limits[: self.n]) for limits in settings.bounds)
        self.bounded = bool(np.isfinite([self.lower, self.upper]).any())
        _refuse_degrees(given)

    def allows(self, position: Array, slack: Array | float = 0.0) -> bool:
        return bool(
            np.maximum(self.lower - position - slack, position - slack - self.upper).max() <= 0
        )


def _refuse_degrees(positions: Array) -> None:
    level = positions[:, :2]
    extent, distance = np.ptp(level, axis=0).max(), np.abs(level).max(axis=0)
    if 0 < extent < 0.05 and distance.min() <= 90 and 20 * extent < distance.max() <= 360:
        raise SettingsError(
            f"the anchors lie within {extent:.2g} of each other, so x and y look like degrees: "
            "name those columns lat and lon, or give metres"
        )
