"""The track: the mean of the hypotheses near the most likely one, and the spread of all."""

import math

from srcloc_ros.jit import Array, kernel
from srcloc_ros.pipeline.types.results import Outcome

from ..filter.belief import COMBINED, SLOTS, Belief, Shared, Site
from ..filter.imm import driven_probability
from ..filter.measurement.difference import depth_error, hidden_nis
from ..filter.state import MEAN, POSITION, VELOCITY, YAW_OFFSET, triple
from ..filter.yaw import is_steered, yaw_source, yaw_variance
from ..hypotheses.bias_evidence import hidden_offset_variance
from ..tuning import Tuning

ROUNDING = 1.0 + 1e-9  # on the diagonal, so that a long thin covariance stays positive definite


@kernel
def _inflation(shared: Shared, site: Site, tuning: Tuning) -> float:
    """Of the covariance, for what the model leaves out."""
    factor = tuning.white_inflation + shared.noise.multipath_level * (
        tuning.inflation - tuning.white_inflation
    )
    return float(factor * (shared.noise.mean_nis + hidden_nis(site)) ** tuning.nis_power)


@kernel
def _store_mean(belief: Belief, outcome: Outcome, lag: float) -> None:
    best = belief.banks[belief.shared.ranking.best, COMBINED]
    total = 0.0
    for slot in range(SLOTS):
        hypothesis, x = belief.hypotheses[slot], belief.banks[slot, COMBINED, MEAN]
        if not (hypothesis.weight and hypothesis.preference):
            continue
        gap = 0.0
        for k in range(POSITION, POSITION + belief.site.n):
            gap += (x[k] - best[MEAN, k]) ** 2 / best[k, k]
        weight = hypothesis.preference / (1.0 + (gap / belief.tuning.track_reach) ** 2)
        total += weight
        for k in range(belief.site.n):
            position = x[POSITION + k] + lag * x[VELOCITY + k]
            outcome.position[k] += weight / total * (position - outcome.position[k])
            outcome.velocity[k] += weight / total * (x[VELOCITY + k] - outcome.velocity[k])


@kernel
def _add_covariance(
    outcome: Outcome, gaussian: Array, lag: float, own_weight: float, spread_weight: float, n: int
) -> None:
    apart = triple()
    for j in range(n):
        p, u = POSITION + j, VELOCITY + j
        apart[j] = gaussian[MEAN, p] + lag * gaussian[MEAN, u] - outcome.position[j]
        for k in range(j + 1):
            q, v = POSITION + k, VELOCITY + k
            own = gaussian[p, q] + lag * (gaussian[p, v] + gaussian[u, q]) + lag**2 * gaussian[u, v]
            added = own_weight * own + spread_weight * apart[j] * apart[k]
            outcome.covariance[j, k] += added * (ROUNDING if j == k else 1.0)
            outcome.covariance[k, j] = outcome.covariance[j, k]
            outcome.velocity_covariance[j, k] += own_weight * gaussian[u, v]
            outcome.velocity_covariance[k, j] = outcome.velocity_covariance[j, k]
        for v in range(VELOCITY, VELOCITY + n):
            cross = gaussian[p, v] + lag * gaussian[u, v]
            outcome.cross_covariance[j, v - VELOCITY] += own_weight * cross


@kernel
def widen_along(covariance: Array, direction: Array, variance: float, n: int) -> None:
    """Each entry is worked out once, so that rounding leaves the matrix symmetric."""
    for j in range(n):
        for k in range(j + 1):
            covariance[j, k] += variance * direction[j] * direction[k]
            covariance[k, j] = covariance[j, k]


@kernel
def _doubt_depth(outcome: Outcome, site: Site, sigma: float) -> None:
    away, squared = triple(), 1e-9
    for k in range(site.n):
        away[k] = outcome.position[k] - site.centre[k]
        squared += away[k] ** 2
    error = depth_error(site, sigma, squared)
    widen_along(outcome.covariance, away, error**2 / squared, site.n)


@kernel
def _yaw_spread(belief: Belief, x: Array) -> float:
    """Of the hypotheses' yaw offsets about that in `x`."""
    total, angle = 0.0, math.atan2(x[YAW_OFFSET + 1], x[YAW_OFFSET])
    for slot in range(SLOTS):
        other = belief.banks[slot, COMBINED, MEAN]
        if belief.hypotheses[slot].weight:
            turn = math.atan2(other[YAW_OFFSET + 1], other[YAW_OFFSET]) - angle
            total += belief.hypotheses[slot].weight * 2.0 * (1.0 - math.cos(turn))
    return total


@kernel
def store_track(belief: Belief, outcome: Outcome) -> None:
    shared, site, tuning = belief.shared, belief.site, belief.tuning
    lag = outcome.time - shared.clock.time
    inflation = _inflation(shared, site, tuning)
    outcome.position[2] = outcome.height
    _store_mean(belief, outcome, lag)
    for slot in range(SLOTS):
        weight, gaussian = belief.hypotheses[slot].weight, belief.banks[slot, COMBINED]
        if weight:
            _add_covariance(
                outcome, gaussian, lag, weight * inflation, weight * tuning.spread_inflation, site.n
            )
    _doubt_depth(outcome, site, shared.links.sigma)

    source = yaw_source(belief)
    gaussian = belief.banks[source, COMBINED]
    outcome.driven = driven_probability(belief, source)
    outcome.yaw_offset_real = gaussian[MEAN, YAW_OFFSET]
    outcome.yaw_offset_imaginary = gaussian[MEAN, YAW_OFFSET + 1]
    outcome.yaw_variance = inflation * yaw_variance(gaussian)
    if site.has_body:
        outcome.yaw_variance += tuning.spread_inflation * _yaw_spread(belief, gaussian[MEAN])
    if not is_steered(outcome.driven, outcome.yaw_variance):
        widen_along(
            outcome.covariance,
            shared.evidence.offset_effect,
            hidden_offset_variance(belief),
            site.n,
        )
