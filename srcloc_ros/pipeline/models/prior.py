"""What is assumed before any range: of the ranges' bias, and of where a tag may be."""

import math
from typing import NamedTuple

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.models.tuning import Tuning
from srcloc_ros.pipeline.types.layout import Layout

HUGE_OFFSET, HUGE_SCALE = 1000.0, 0.15  # a turn-around delay, or a Wi-Fi chip's bias
LOWEST_ANCHOR, HEAD_HEIGHT = -0.01, 1.3  # m: anchors above these suggest a floor, and a ceiling
SLACK = 0.4  # m beyond a guessed floor or ceiling, at which its full cost is due


class BiasPrior(NamedTuple):
    """One Gaussian component of the prior of the bias. Offsets are in metres."""

    log_weight: float = 0.0
    offset: float = 0.0
    offset_std: float = 0.0
    scale: float = 0.0
    scale_std: float = 0.0
    anchor_offset_std: float = 0.0

    @property
    def is_biased(self) -> bool:
        return self.scale_std > 0.0


UNBIASED = BiasPrior()


def usual_bias(sigma: float, tuning: Tuning) -> BiasPrior:
    return BiasPrior(
        offset=tuning.offset_mean * sigma,
        offset_std=tuning.offset_std * sigma,
        scale_std=tuning.scale_std,
        anchor_offset_std=tuning.anchor_offset_std * sigma,
    )


def bias_priors(sigma: float, excess: float, free_offset: bool, tuning: Tuning) -> list[BiasPrior]:
    """Split the heavy-tailed prior into Gaussians. `excess` is the likeliest huge offset."""
    usual = usual_bias(sigma, tuning)
    if free_offset:
        return [usual._replace(offset=0.0, offset_std=0.0)]
    return [
        usual,
        usual._replace(log_weight=-1.5, offset=6.0 * sigma, offset_std=3.0 * sigma),
        usual._replace(log_weight=-3.0, offset=-5.0 * sigma, offset_std=3.0 * sigma),
        usual._replace(log_weight=-2.5, offset=18.0 * sigma, offset_std=8.0 * sigma),
        usual._replace(log_weight=-2.0, scale=0.06, scale_std=0.03),
        usual._replace(log_weight=-2.0, anchor_offset_std=2.5 * sigma, scale_std=0.006),
        usual._replace(
            log_weight=-2.0, offset=excess, offset_std=HUGE_OFFSET * sigma, scale_std=HUGE_SCALE
        ),
    ]


class PlacePrior:
    """The user's bounds, and a guess that the tag is near the anchors and inside the room."""

    def __init__(self, layout: Layout, tuning: Tuning) -> None:
        self._layout, self._tuning = layout, tuning
        self._limits = [*zip(layout.lower.tolist(), layout.upper.tolist(), strict=True)]
        self._floor, self._ceiling = -math.inf, math.inf
        if layout.n == 2:
            return
        heights = layout.xyz[:, 2]
        lower, upper = self._limits[2]
        # Most users put z = 0 on the floor, and anchors that are all overhead on the ceiling.
        is_overhead = heights.min() > max(lower, 0.0) + HEAD_HEIGHT
        if is_overhead and upper == math.inf:
            self._ceiling = float(heights.max())
        # Under lower anchors, a z_max may mean that z = 0 is the water's surface.
        is_on_land = (
            heights.min() > LOWEST_ANCHOR if upper == math.inf else is_overhead and upper > 0
        )
        if is_on_land and lower == -math.inf:
            self._floor = 0.0

    def bound_cost(self, position: list[float], covariance: Array) -> float:
        """Return the log odds against a Gaussian that lies outside the user's bounds."""
        if not self._layout.bounded:
            return 0.0
        cost = 0.0
        for axis, (lower, upper) in enumerate(self._limits):
            beyond = max(lower - position[axis], position[axis] - upper, 0.0)
            deviations = beyond / math.sqrt(covariance.item(axis, axis))
            cost += deviations + 0.5 * deviations**2
        return min(cost, 2.0 * self._tuning.prune_cost)

    def guess_cost(self, position: list[float]) -> float:
        layout, tuning = self._layout, self._tuning
        away = math.dist(position[:2], layout.centre[:2].tolist())
        cost = tuning.far_cost * math.log1p((away / (layout.radius or 1.0)) ** 2)
        under = min(max((self._floor - position[2]) / SLACK, 0.0), 2.0)
        over = min(max((position[2] - self._ceiling) / SLACK, 0.0), 1.0)
        return cost + tuning.side_cost * (under + over)
