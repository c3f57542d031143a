"""The one verdict on a position, from its covariance, the set's redundancy and its residuals."""

import math

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.belief import Estimate
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.results import DEGRADED, LOCALIZED, LOST, Cycle
from srcloc_ros.pipeline.types.sets import patience
from srcloc_ros.settings import Settings

LOST_REACH = 2.0  # times the site's size: a position that is less certain says nothing
MAX_DILUTION = 20.0  # times the ranges' noise: a position that is less certain is no one place
BEARING_ONLY = 3.0  # radii of a fix's radial error, beyond which arrival times give no distance
RIVAL_SHARE = 0.75  # of the variance, beyond which other places make up the covariance


def horizontal_variance(covariance: Array) -> float:
    """Return the variance along the worst horizontal axis."""
    (xx, xy, _), (_, yy, _), _ = covariance.tolist()
    return float(0.5 * (xx + yy) + math.hypot(0.5 * (xx - yy), xy))


def has_rival(estimate: Estimate, sigma: float) -> bool:
    """Return whether other places make up most of the covariance. `sigma` is the ranges' noise."""
    if estimate.rival_variance < (3.0 * sigma) ** 2:
        return False
    return bool(estimate.rival_variance > RIVAL_SHARE * estimate.covariance.trace())


def exceeded_limit(
    covariance: Array,
    yaw_variance: float,
    max_position_std: float | None,
    max_heading_std: float | None,
) -> str | None:
    """Return the cause and the remedy if a position or a heading is less certain than allowed."""
    if max_position_std and (std := math.sqrt(horizontal_variance(covariance))) > max_position_std:
        cause = f"the position is uncertain by {std:.2f} m, over max_position_std"
        return f"{cause}. Ranges or an initialpose resume it"
    std = min(math.sqrt(yaw_variance), math.pi)
    if max_heading_std and std > max_heading_std:
        cause = f"uncertain by {std:.2f} rad, over max_heading_std" if std < 1.0 else "unknown"
        remedy = "Give the pose on initialpose, set initial_yaw, or drive a metre by hand"
        return f"the heading is {cause}. {remedy}"
    return None


class StatusJudge:
    """A position is `localized` where it is one place, and a recent set has checked that."""

    def __init__(self, layout: Layout, settings: Settings) -> None:
        self._layout, self.settings = layout, settings
        self._checked_until = -math.inf
        self._sigma = settings.stated_sigma

    def take(self, cycle: Cycle) -> None:
        """Note whether a set has checked the position, or has contradicted it."""
        epoch, screening = cycle.epoch, cycle.screening
        if screening is None:
            return
        self._sigma = epoch.sigma * cycle.belief.noise.scale
        is_near = cycle.solution.gap < MAX_DILUTION * self._sigma
        if is_near and screening.consistent > max(self._layout.unknowns, 0.5 * epoch.heard):
            self._checked_until = epoch.time + 2.0 * patience(epoch.round_time)
        elif not is_near or screening.inliers < epoch.heard:
            self._checked_until = -math.inf

    def is_vague(self, estimate: Estimate) -> bool:
        """Return whether the position is about as uncertain as the site is large."""
        layout, settings = self._layout, self.settings
        variance = estimate.covariance.item(0, 0) + estimate.covariance.item(1, 1)
        if variance < layout.radius**2 and not layout.free_offset:
            return False
        away = math.dist(estimate.position[:2], layout.centre[:2])
        if layout.free_offset and self._sigma * away**2 > BEARING_ONLY * layout.radius**3:
            return True
        size = max(
            layout.radius + away, settings.initial_position_std, settings.max_position_std or 0.0
        )
        return not variance - estimate.rival_variance < (LOST_REACH * size) ** 2

    def status(self, estimate: Estimate | None) -> str:
        settings = self.settings
        if estimate is None or self.is_vague(estimate):
            return LOST
        covariance = estimate.covariance
        limits = settings.max_position_std, settings.max_heading_std
        if any(limits) and exceeded_limit(covariance, estimate.yaw_variance, *limits):
            return LOST
        variance = covariance.item(0, 0) + covariance.item(1, 1) + covariance.item(2, 2)
        widest = min(MAX_DILUTION * self._sigma, self._layout.extent(estimate.position))
        is_one_place = not has_rival(estimate, self._sigma) and variance < widest**2
        return LOCALIZED if is_one_place and estimate.time <= self._checked_until else DEGRADED
