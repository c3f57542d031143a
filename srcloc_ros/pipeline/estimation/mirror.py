"""Anchors in one plane, or on one line in 2D, read the same from both of its sides.

No number of their ranges can then settle the side, whatever weights the hypotheses have come to.
Only the track's continuity can, until the tag comes near the plane; or a bound, or odometry.
"""

import math

from srcloc_ros.jit import Array, inline, kernel
from srcloc_ros.pipeline.results import Outcome

from .gaussian import MEAN, triple
from .hypotheses import bound_cost
from .model import CROSSING, FLAT, KNOWN_TURN
from .state import BLEND, NOBODY, Belief, Sightings


@kernel
def _farthest(
    sightings: Sightings, origin: Array, first: Array, second: Array, found: Array, n: int
) -> float:
    """How far the anchors reach from `origin` across two unit axes. `found` is that direction."""
    most, arm = 0.0, triple()
    for sighting in sightings:
        along_first, along_second, squared = 0.0, 0.0, 0.0
        for k in range(n):
            arm[k] = (sighting.site[k] - origin[k]) * (sighting.path != NOBODY)
            along_first += arm[k] * first[k]
            along_second += arm[k] * second[k]
        for k in range(n):
            arm[k] -= along_first * first[k] + along_second * second[k]
            squared += arm[k] ** 2
        if squared > most:
            most = squared
            for k in range(n):
                found[k] = arm[k] / math.sqrt(squared)
    return math.sqrt(most)


@inline
def _review_plane(belief: Belief, sightings: Sightings) -> bool:
    """Whether the side is still open. Too few anchors to span a plane leave it as it was."""
    shared, n, origin, flat = belief.shared, belief.site.n, triple(), FLAT * belief.shared.sigma
    none, first, second, third = triple(), triple(), triple(), triple()
    for sighting in sightings:
        for k in range(n * (sighting.path != NOBODY)):
            origin[k] = sighting.site[k]
    spans = _farthest(sightings, origin, none, none, first, n) > flat
    if n == 3:
        spans &= _farthest(sightings, origin, first, none, second, n) > flat
    else:
        second[2] = 1.0
    if not spans:
        return True
    for k in range(3):
        i, j = (k + 1) % 3, (k + 2) % 3
        shared.on_plane[k], shared.normal[k] = (
            origin[k],
            first[i] * second[j] - first[j] * second[i],
        )
    return _farthest(sightings, origin, first, second, third, n) <= flat


@kernel
def doubt_side(belief: Belief, sightings: Sightings, outcome: Outcome) -> None:
    """Have the track's covariance span its mirror image while the side is in doubt."""
    shared, n, leader = belief.shared, belief.site.n, belief.banks[belief.shared.leader, BLEND]
    is_steered = outcome.driven > 0.5 and outcome.turn_variance < KNOWN_TURN
    if not _review_plane(belief, sightings) or is_steered:
        shared.side_doubt = 0.0
        return
    height, variance, spanned, image, normal = 0.0, 1e-30, 0.0, triple(), shared.normal
    for j in range(n):
        height += (leader[MEAN, j] - shared.on_plane[j]) * normal[j]
        for k in range(n):
            variance += normal[j] * leader[j, k] * normal[k]
            spanned += normal[j] * outcome.covariance[j, k] * normal[k]
    crossed = 0.5 * math.exp(-0.5 * height**2 / (CROSSING**2 * variance))
    shared.side_doubt = max(shared.side_doubt, crossed)
    for k in range(n):
        image[k] = leader[MEAN, k] - 2.0 * height * normal[k]
    allowed = math.exp(min(bound_cost(belief, leader[MEAN]) - bound_cost(belief, image), 0.0))
    outcome.side_doubt = shared.side_doubt * allowed
    missing = max(outcome.side_doubt * (2.0 * height) ** 2 - spanned, 0.0)
    for j in range(n):
        for k in range(n):
            outcome.covariance[j, k] += missing * normal[j] * normal[k]
