"""The position and the offset that fit one set, from one start, whatever a few ranges say."""

import math
from dataclasses import dataclass

from srcloc_ros.jit import Array, kernel, on_stack
from srcloc_ros.jit.records import Triple
from srcloc_ros.solvers.kernels.linalg import add_outer, factor, solve_factored

from ..filter.belief import COMBINED, NONE, Belief, Measurement, Measurements
from ..filter.kalman import add_scaled
from ..filter.measurement.range import by_yaw_offset, ranging_of, residual
from ..filter.nlos import first_density
from ..filter.state import MEAN, OFFSET, POSITION, YAW_OFFSET, triple
from ..tuning import FIT_STEPS, LONG_WIDTH, SHORT_WIDTH, SOFT_STEPS, SOFTENING

_FITTED = POSITION, POSITION + 1, POSITION + 2, OFFSET
_unknowns, _information = on_stack(len(_FITTED)), on_stack(len(_FITTED), len(_FITTED))
_pair, _yaw_information = on_stack(2), on_stack(2, 2)


@dataclass
class Prior:
    """What a new hypothesis takes the bias to be."""

    inherited: bool  # the most likely hypothesis's, whatever the rest says
    log_odds: float
    confirmed: bool  # it may lead at once
    overrules: bool  # if the whole set fits it, it takes the lead
    history_cost: float  # if it needs a range to be wrong as well
    unbiased: bool
    offset_mean: float  # m
    offset_std: float
    scale_mean: float
    scale_std: float
    anchor_offset_std: float  # sigmas
    misplaced: int
    unlisted: bool
    late: bool  # always as the most likely hypothesis has it
    position: Triple  # a hint's,
    position_std: Triple  # and its width; 0 along an axis that no hint speaks of
    velocity: Triple  # by dead reckoning,
    speed_std: float  # and its width; 0 if there is none
    yaw_offset: float
    yaw_variance: float  # 0 if it gives none
    spread: float  # m, of a good range about a fit that knows neither its multipath nor the motion


@kernel
def residual_at(belief: Belief, x: Array, measurement: Measurement, direction: Array) -> float:
    best = belief.hypotheses[belief.shared.ranking.best]
    lag = measurement.time - belief.shared.clock.time
    return residual(direction, x, ranging_of(measurement, best, lag, math.inf))


@kernel
def residual_of(belief: Belief, slot: int, measurement: Measurement, direction: Array) -> float:
    lag = measurement.time - belief.shared.clock.time
    ranging = ranging_of(measurement, belief.hypotheses[slot], lag, math.inf)
    return residual(direction, belief.banks[slot, COMBINED, MEAN], ranging)


@kernel
def log_likelihood(belief: Belief, measurements: Measurements, x: Array, spread: float) -> float:
    """Of a set with no history, against that of a perfect fit."""
    total, direction = 0.0, triple()
    for measurement in measurements:
        if measurement.link != NONE:
            error = residual_at(belief, x, measurement, direction) / spread
            total += math.log(first_density(error, belief.tuning) * math.sqrt(math.tau))
    return total


@kernel
def log_prior(prior: Prior, x: Array) -> float:
    total = ((x[OFFSET] - prior.offset_mean) / prior.offset_std) ** 2
    for k in range(3):
        if prior.position_std[k]:
            total += ((x[POSITION + k] - prior.position[k]) / prior.position_std[k]) ** 2
    return float(-0.5 * total)


@kernel
def _weight(error: float, spread: float, is_soft: bool) -> float:
    """Of the Cauchy loss at first, and then of Geman and McClure's."""
    width = spread * (LONG_WIDTH if error > 0.0 else SHORT_WIDTH)
    doubt = 1.0 + (error / width) ** 2
    return 1.0 / (spread**2 * (doubt if is_soft else doubt**2))


@kernel
def _fit_yaw_offset(
    belief: Belief, measurements: Measurements, prior: Prior, x: Array, step: int
) -> None:
    """A step of its own is enough, since the arms are about the antennas' centre."""
    information, gradient, jacobian, direction = _yaw_information(), _pair(), _pair(), triple()
    for measurement in measurements:
        if measurement.link != NONE and measurement.anchor != prior.misplaced:
            error = residual_at(belief, x, measurement, direction)
            weight = _weight(error, _spread_at(prior, step), step < SOFT_STEPS)
            jacobian[0], jacobian[1] = by_yaw_offset(direction, measurement.arm)
            add_outer(information, jacobian, weight)
            add_scaled(gradient, jacobian, weight * error, 2)
    for k in range(2):
        information[k, k] += 1.0
    factor(information)
    solve_factored(information, gradient)
    add_scaled(x[YAW_OFFSET:], gradient, 1.0, 2)


@kernel
def _spread_at(prior: Prior, step: int) -> float:
    return float(prior.spread * SOFTENING ** max(SOFT_STEPS - step, 0))


@kernel
def fit(belief: Belief, measurements: Measurements, prior: Prior, x: Array) -> float:
    """Gauss-Newton with graduated non-convexity, in place. Returns the optimum's log volume."""
    for step in range(FIT_STEPS):
        information, gradient, jacobian = _information(), _unknowns(), _unknowns()
        spread = _spread_at(prior, step)
        for measurement in measurements:
            if measurement.link == NONE or measurement.anchor == prior.misplaced:
                continue
            error = residual_at(belief, x, measurement, jacobian)
            weight = _weight(error, spread, step < SOFT_STEPS)
            jacobian[2] *= belief.site.n == 3
            jacobian[-1] = 1.0
            add_outer(information, jacobian, weight)
            for k in range(len(_FITTED)):
                gradient[k] += weight * error * jacobian[k]
        for k in range(3):
            information[k, k] += 1.0 / (belief.tuning.birth_reach * spread * belief.site.radius)
            if prior.position_std[k]:
                information[k, k] += 1.0 / prior.position_std[k] ** 2
                gradient[k] += (prior.position[k] - x[POSITION + k]) / prior.position_std[k] ** 2
        information[-1, -1] += 1.0 / prior.offset_std**2
        gradient[-1] += (prior.offset_mean - x[OFFSET]) / prior.offset_std**2
        factor(information)
        solve_factored(information, gradient)
        for k in range(len(_FITTED)):
            x[_FITTED[k]] += gradient[k]
        if belief.site.has_body:
            _fit_yaw_offset(belief, measurements, prior, x, step)
    determinant = prior.offset_std**2
    for k in range(len(_FITTED)):
        determinant *= information[k, k]
    return -0.5 * math.log(determinant)
