"""What the heard anchors cannot tell, and an EKF would still come to believe.

One anchor reads the same all around it. Anchors in one plane, or on one line in 2D, read the same
from both of its sides. No number of their ranges can then settle the side, whatever weights the
hypotheses have come to. Only a bound can, or odometry, or continuity while the plane is far.
"""

import math

from srcloc_ros.jit import Array, kernel
from srcloc_ros.pipeline.types.results import Outcome

from ..filter.belief import COMBINED, NONE, Belief, Measurements, Shared
from ..filter.state import MEAN, POSITION, triple
from ..filter.yaw import is_steered
from ..hypotheses.place import bound_cost
from ..tuning import CROSSING, FLAT, LONE_ROUNDS
from .track import widen_along


@kernel
def _extent(
    measurements: Measurements, origin: Array, first: Array, second: Array, found: Array, n: int
) -> float:
    """How far the anchors reach from `origin` across two unit axes. `found` is that direction."""
    most, arm = 0.0, triple()
    for measurement in measurements:
        if measurement.link == NONE:
            continue
        along_first = along_second = squared = 0.0
        for k in range(n):
            arm[k] = measurement.site[k] - origin[k]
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


@kernel
def _find_plane(measurements: Measurements, shared: Shared, n: int) -> bool:
    """Whether the side is still open. Too few anchors to span a plane leave the last one."""
    origin, no_axis, first, second = triple(), triple(), triple(), triple()
    flat = FLAT * shared.links.sigma
    for measurement in measurements:
        if measurement.link != NONE:
            for k in range(n):
                origin[k] = measurement.site[k]
    if _extent(measurements, origin, no_axis, no_axis, first, n) <= flat:
        return True
    if n == 2:
        second[2] = 1.0
    elif _extent(measurements, origin, first, no_axis, second, n) <= flat:
        return True
    for k in range(3):
        i, j = (k + 1) % 3, (k + 2) % 3
        shared.mirror.on_plane[k] = origin[k]
        shared.mirror.normal[k] = first[i] * second[j] - first[j] * second[i]
    return _extent(measurements, origin, first, second, triple(), n) <= flat


@kernel
def doubt_side(belief: Belief, measurements: Measurements, outcome: Outcome) -> None:
    """Have the track's covariance span its mirror image while the side is in doubt."""
    shared, site, tuning = belief.shared, belief.site, belief.tuning
    # A body knows its yaw offset without having moved, and so on either side.
    is_settled = is_steered(outcome.driven, outcome.yaw_variance) and not site.has_body
    if not _find_plane(measurements, shared, site.n) or is_settled:
        shared.mirror.side_doubt = 0.0
        return
    best, normal = belief.banks[shared.ranking.best, COMBINED], shared.mirror.normal
    position = best[MEAN, POSITION:]
    height = spanned = 0.0
    variance = 1e-30
    for j in range(site.n):
        height += (position[j] - shared.mirror.on_plane[j]) * normal[j]
        for k in range(site.n):
            variance += normal[j] * best[POSITION + j, POSITION + k] * normal[k]
            spanned += normal[j] * outcome.covariance[j, k] * normal[k]
    crossed = 0.5 * math.exp(-0.5 * height**2 / (CROSSING**2 * variance))
    if height:  # there is none before the first plane
        shared.mirror.side_doubt = max(shared.mirror.side_doubt, crossed)

    image = triple()
    for k in range(site.n):
        image[k] = position[k] - 2.0 * height * normal[k]
    cost = bound_cost(image, site, shared.links.sigma, tuning) - bound_cost(
        position, site, shared.links.sigma, tuning
    )
    outcome.side_doubt = shared.mirror.side_doubt * math.exp(-max(cost, 0.0))
    missing = max(outcome.side_doubt * (2.0 * height) ** 2 - spanned, 0.0)
    widen_along(outcome.covariance, normal, missing, site.n)


@kernel
def doubt_bearing(belief: Belief, measurements: Measurements, outcome: Outcome) -> None:
    """On one anchor and no odometry, the tag may have gone around it at any usual speed."""
    shared, distance = belief.shared, 0.0
    for measurement in measurements:
        if measurement.link == NONE:
            continue
        if measurement.anchor != shared.mirror.lone_anchor:
            shared.mirror.lone_anchor = measurement.anchor
            shared.mirror.lone_since = measurement.time
        distance = measurement.range
    if is_steered(outcome.driven, outcome.yaw_variance):
        shared.mirror.lone_since = outcome.time
    seconds = outcome.time - shared.mirror.lone_since - LONE_ROUNDS * outcome.round_time
    if seconds > 0.0:
        least = min(belief.tuning.first_speed_std * seconds, distance) ** 2
        for k in range(belief.site.n):
            outcome.covariance[k, k] += least
