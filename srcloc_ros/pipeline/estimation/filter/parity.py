"""What one set says by itself: the part of its errors that no position can absorb.

Navigation calls that the parity space. No motion model enters it, so it can check the filter.
"""

import math

from srcloc_ros.jit import Array, kernel, on_stack
from srcloc_ros.solvers.kernels.linalg import add_outer, factor, solve_factored

from ..tuning import FITTING_MEAN, FITTING_SPARE, PARITY_DAMPING, PARITY_GAIN, PARITY_STEPS
from .belief import NONE, Belief, Measurement, Measurements
from .kalman import add_scaled
from .measurement import difference
from .measurement.range import arm_in_map, by_yaw_offset, ranging_of, residual, to_unit
from .state import MEAN, POSITION, VELOCITY, anchor_offset_state, multipath_state, triple

NOTHING, ANTENNAS, BIAS, BIAS_AND_MULTIPATH = range(4)  # what is taken off the ranges
_UNKNOWNS = 4  # x, y, z, and the set's own offset or a body's turn, if there is one
unknowns, _information = on_stack(_UNKNOWNS), on_stack(_UNKNOWNS, _UNKNOWNS)


@kernel
def distance_to(
    direction: Array, place: Array, x: Array, measurement: Measurement, lag: float
) -> float:
    """From the anchor as it is listed, to a tag that left `place` at the velocity in `x`."""
    arm = arm_in_map(x, measurement.arm)
    for k in range(3):
        direction[k] = place[k] + arm[k] + lag * x[VELOCITY + k] - measurement.site[k]
    return to_unit(direction)


@kernel
def expect_errors(belief: Belief, gaussian: Array, slot: int, measurements: Measurements) -> None:
    """Note by how much a hypothesis expects each range to read long."""
    x, direction = gaussian[MEAN], triple()
    for measurement in measurements:
        measurement.expected_bias = measurement.expected_multipath = 0.0
        measurement.expected_by_antenna = 0.0
        if measurement.link == NONE:
            continue
        ranging = ranging_of(measurement, belief.hypotheses[slot], 0.0, math.inf)
        predicted = measurement.range - residual(direction, x, ranging)
        measurement.expected_bias = predicted - distance_to(
            direction, x[POSITION:], x, measurement, 0.0
        )
        if measurement.antenna_link != NONE:
            measurement.expected_by_antenna = x[anchor_offset_state(measurement.antenna_link)]
        if not measurement.new_link:
            multipath = x[multipath_state(measurement.link)]
            measurement.expected_multipath = measurement.correlation * multipath


@kernel
def _solve_damped(belief: Belief, information: Array, gradient: Array) -> None:
    for k in range(_UNKNOWNS):
        information[k, k] += PARITY_DAMPING / (belief.shared.links.sigma * belief.site.radius)
    factor(information)
    solve_factored(information, gradient)


@kernel
def fit_alone(
    belief: Belief, measurements: Measurements, x: Array, taken_off: int, place: Array
) -> float:
    """Gauss-Newton from `place`, in place, with the expected errors `taken_off` the ranges.

    Returns the sum of the squared residuals, in stated sigmas. Of `x`, only the motion counts.
    """
    site, least = belief.site, math.inf
    for _ in range(PARITY_STEPS):
        information, gradient, jacobian, cost = _information(), unknowns(), unknowns(), 0.0
        for measurement in measurements:
            if not measurement.is_witness:
                continue
            lag = measurement.time - measurements[-1].time
            error = measurement.range
            error -= measurement.expected_by_antenna * (taken_off == ANTENNAS)
            error -= measurement.expected_bias * (taken_off >= BIAS)
            error -= measurement.expected_multipath * (taken_off >= BIAS_AND_MULTIPATH)
            error -= distance_to(jacobian, place, x, measurement, lag)
            jacobian[2] *= site.n == 3
            arm = arm_in_map(x, measurement.arm)
            jacobian[-1] = difference.offset_slope(site) + by_yaw_offset(jacobian, arm)[1]
            error -= jacobian[-1] * place[-1]
            weight = 1.0 / measurement.sigma**2
            cost += weight * error**2
            add_outer(information, jacobian, weight)
            add_scaled(gradient, jacobian, weight * error, _UNKNOWNS)
        if abs(least - cost) < PARITY_GAIN * (1.0 + cost):
            return min(least, cost)
        least = min(least, cost)
        _solve_damped(belief, information, gradient)
        add_scaled(place, gradient, 1.0, _UNKNOWNS)
    return least


@kernel
def fit_from(belief: Belief, measurements: Measurements, x: Array, taken_off: int) -> float:
    """The same, from the position in `x`."""
    place = unknowns()
    for k in range(3):
        place[k] = x[POSITION + k]
    return fit_alone(belief, measurements, x, taken_off, place)


@kernel
def offset_seen(belief: Belief, measurements: Measurements, x: Array, effect: Array) -> float:
    """What the residuals tell of an offset, per m². Fills in how the rest of it moves the fix."""
    site, information, gradient, jacobian, total = (
        belief.site,
        _information(),
        unknowns(),
        unknowns(),
        0.0,
    )
    for measurement in measurements:
        if measurement.is_witness:
            distance_to(jacobian, x[POSITION:], x, measurement, 0.0)
            jacobian[2] *= site.n == 3
            weight = 1.0 / measurement.sigma**2
            add_outer(information, jacobian, weight)
            add_scaled(gradient, jacobian, weight, _UNKNOWNS)
            total += weight
    moved = unknowns()
    add_scaled(moved, gradient, 1.0, _UNKNOWNS)
    _solve_damped(belief, information, moved)
    for k in range(3):
        effect[k] = moved[k]
        total -= gradient[k] * moved[k]
    return max(total, 0.0)


@kernel
def hear_all(measurements: Measurements) -> None:
    for measurement in measurements:
        measurement.is_witness = measurement.link != NONE


@kernel
def spare_ranges(belief: Belief, measurements: Measurements) -> int:
    count = -belief.site.unknowns
    for measurement in measurements:
        count += measurement.is_witness
    return count


@kernel
def is_fitting(cost: float, spare: int, noise_level: float) -> bool:
    """Whether noise alone may have left such residuals."""
    return cost < (FITTING_MEAN + FITTING_SPARE * spare) * noise_level**2
