"""The prior on where the tag is: the user's bounds, and guesses of where tags usually are."""

import math

from srcloc_ros.jit import Array, kernel

from ..filter.belief import Site
from ..tuning import CEILING_SLACK, FLOOR_SLACK, NEAR_RADII, UNDER_FLOOR, Tuning


@kernel
def bound_cost(position: Array, site: Site, sigma: float, tuning: Tuning) -> float:
    beyond = 0.0
    for k in range(site.n):
        beyond = max(beyond, site.lower[k] - position[k], position[k] - site.upper[k])
    return min(beyond / sigma, 2.0 * tuning.prune_cost)


@kernel
def far_cost(position: Array, site: Site, tuning: Tuning) -> float:
    away = math.hypot(position[0] - site.centre[0], position[1] - site.centre[1])
    return tuning.far_cost * math.log1p((away / (NEAR_RADII * site.radius)) ** 2)


@kernel
def guess_cost(position: Array, site: Site, tuning: Tuning) -> float:
    """Of a place that is far from the anchors, under the floor or over the ceiling."""
    sides = 0.0
    if site.n == 3:
        sides += min(max((site.floor - position[2]) / FLOOR_SLACK, 0.0), UNDER_FLOOR)
        sides += min(max((position[2] - site.ceiling) / CEILING_SLACK, 0.0), 1.0)
    return far_cost(position, site, tuning) + tuning.side_cost * sides
