"""A range set as the estimators outside the kernels take it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from srcloc_ros.jit import Array
from srcloc_ros.solvers.kernels.rounding import EXACT_RATIO


@dataclass(frozen=True)
class Scene:
    """Centred and scaled to about 1, without which conic solvers are slow and miss by metres."""

    anchors: Array  # (m, n)
    ranges: Array  # (m,)
    weights: Array  # (m,), summing to 1
    heights: Array | None  # (m,): each anchor's vertical distance from a tag of known height
    origin: Array
    scale: float

    @classmethod
    def normalize(
        cls, anchors: Array, ranges: Array, sigma: Array, height: float | None = None
    ) -> "Scene":
        """With a height, the anchors' last column is their z. NaN ranges are left out."""
        present = ~np.isnan(ranges)
        weights = np.broadcast_to(sigma, ranges.shape)[present] ** -2.0
        anchors, ranges = anchors[present], ranges[present]
        horizontal = anchors if height is None else anchors[:, :-1]
        origin = horizontal.mean(axis=0)
        radius = np.sqrt(np.mean(np.sum((horizontal - origin) ** 2, axis=1)))
        scale = float(max(radius, np.sqrt(radius * ranges.mean())))
        heights = None if height is None else np.abs(anchors[:, -1] - height) / scale
        shares = weights / weights.sum()
        return cls((horizontal - origin) / scale, ranges / scale, shares, heights, origin, scale)

    @property
    def heights_squared(self) -> Array:
        return np.zeros_like(self.ranges) if self.heights is None else self.heights**2

    def residuals(self, position: Array) -> Array:
        squared = np.sum((position - self.anchors) ** 2, axis=1) + self.heights_squared
        return np.asarray(np.sqrt(squared) - self.ranges)

    def centroid(self, directions: Array, weights: Array) -> Array:
        """The weighted centroid of the sphere points y_i = a_i + r_i u_i."""
        points = self.anchors + self.ranges[:, None] * directions
        return np.asarray(weights @ points / weights.sum())

    def to_world(self, position: Array) -> Array:
        return self.origin + self.scale * position


class Estimate(NamedTuple):
    position: Array  # in the scene's units
    eigenvalue_ratio: float


Estimator = Callable[[Scene, str], Estimate]  # the text is the backend


def ratio_at_rank(relaxed: NDArray[Any], rank: int) -> float:
    """λ_rank / λ_{rank+1}. An eigenvalue within the conic solvers' accuracy counts as zero."""
    values = np.append(np.linalg.eigvalsh(relaxed)[::-1], 0.0)
    if values[rank] <= 1e-8 * values[0]:
        return EXACT_RATIO
    return float(values[rank - 1] / values[rank])
