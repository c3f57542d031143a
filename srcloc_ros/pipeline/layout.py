"""The anchors as the solver sees them, given the settings."""

import numpy as np

from srcloc_ros.errors import SettingsError
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.anchors import Anchors
from srcloc_ros.settings import Settings

THIN = 0.1  # thickness over width, below which the two sides of a layout look alike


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
        self.centre = self.xyz[:, : self.n].mean(axis=0)
        _, spread, axes = np.linalg.svd(self.xyz[:, : self.n] - self.centre, full_matrices=False)
        self.radius = float(np.linalg.norm(spread) / np.sqrt(len(anchors)))
        self.normal: Array | None = axes[-1] if spread[-1] <= THIN * spread[0] else None  # if thin
        self.lower, self.upper = (np.array(limits[: self.n]) for limits in settings.bounds)
        self.bounded = bool(np.isfinite([self.lower, self.upper]).any())
        _refuse_degrees(given)

    def allows(self, position: Array, slack: Array | float = 0.0) -> bool:
        return bool(
            np.maximum(self.lower - position - slack, position - slack - self.upper).max() <= 0
        )

    def likelier_side(self) -> Array:
        """A point on the side of the anchors where a tag is more often, or NaN.

        Taking z = 0 for the floor or the water's surface: below anchors that are mounted high,
        and above those that stand low or lie on the sea bed.
        """
        if self.n < 3 or self.centre[2] == 0.0:
            return np.full(self.n, np.nan)
        return self.centre + [0.0, 0.0, -self.radius if self.centre[2] > 1.8 else self.radius]


def _refuse_degrees(positions: Array) -> None:
    level = positions[:, :2]
    extent, distance = np.ptp(level, axis=0).max(), np.abs(level).max(axis=0)
    if 0 < extent < 0.05 and distance.min() <= 90 and 20 * extent < distance.max() <= 360:
        raise SettingsError(
            f"the anchors lie within {extent:.2g} of each other, so x and y look like degrees: "
            "name those columns lat and lon, or give metres"
        )
