"""A measured height has an error of its own, and the ranges can overrule it."""

import math
from typing import Any

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.results import Outcome
from srcloc_ros.pipeline.types.sets import RangeSet

GATE, RELEASE = 4.0, 2.0  # standard deviations at which a height is overruled, and taken again
FITTING = 2.5  # sigmas within which the ranges must agree among themselves
UNKNOWNS = 4  # x, y, z and an offset, so that no bias of the ranges passes for a height


class HeightGate:
    def __init__(self, layout: Layout, sigma: float, journal: Journal) -> None:
        self._layout, self._sigma, self._journal = layout, sigma, journal
        self._overruled: tuple[float, float] | None = None  # the ranges' last z, and its deviation

    def weighed(
        self, range_set: RangeSet, height: float, last: Outcome | None
    ) -> tuple[RangeSet, float]:
        """The height to use; and the set, with that one's error in each range's sigma."""
        if last is None or not last.tracking or range_set.time <= last.time:
            self._overruled = None
            return range_set, height
        _, anchors, ranges, sigmas = np.array(range_set.readings).T
        sites = range_set.positions
        sites = self._layout.sites[anchors.astype(int)] if sites is None else sites
        place = last.position + min(range_set.time - last.time, 1.0) * last.velocity
        if self._layout.unknowns == 2 and (seen := _height_of(sites, ranges, sigmas, place)):
            self._judge(height, *seen)
        place[2], std = self._overruled or (height, self._sigma)
        gaps = place - sites
        added = std * gaps[:, 2] / (np.linalg.norm(gaps, axis=1) + 1e-9)
        rows = zip(range_set.readings, np.hypot(sigmas, added).tolist(), strict=True)
        readings = [reading._replace(sigma=sigma) for reading, sigma in rows]
        return range_set._replace(readings=readings), float(place[2])

    def _judge(self, height: float, seen: float, std: float) -> None:
        limit = (RELEASE if self._overruled else GATE) * math.hypot(std, self._sigma)
        self._overruled = (seen, std) if abs(seen - height) > limit else None
        if self._overruled:
            cause = (
                f"the ranges put the antenna at z = {seen:.2f} and not {height:.2f}, so they count"
            )
            self._journal.warn("overruled height", f"{cause}: check what the height's sensor sees")


def _height_of(sites: Array, ranges: Array, sigmas: Array, start: Array) -> Any:
    """By the ranges alone, with its deviation. None unless they can be checked, and agree."""
    used = ~np.isnan(ranges)
    if used.sum() <= UNKNOWNS:
        return None
    sites, ranges, sigmas, x = sites[used], ranges[used], sigmas[used], np.append(start, 0.0)
    for _ in range(3):
        gaps = x[:3] - sites
        distances = np.linalg.norm(gaps, axis=1) + 1e-9
        slopes = (
            np.column_stack([gaps / distances[:, None], np.ones(len(ranges))]) / sigmas[:, None]
        )
        errors = (ranges - distances - x[3]) / sigmas
        covariance = np.linalg.inv(slopes.T @ slopes + np.eye(UNKNOWNS) / distances.max() ** 2)
        x += (step := covariance @ slopes.T @ errors)
    if np.abs(errors - slopes @ step).max() > FITTING or abs(step[2]) ** 2 > covariance[2, 2]:
        return None
    return float(x[2]), math.sqrt(covariance[2, 2])
