"""The ranges as the fix is to see them: without the bias, at the set's time, and weighed."""

import math
from typing import NamedTuple

from srcloc_ros.jit import Matrix, Vector, kernel
from srcloc_ros.pipeline.results import IMPOSSIBLE, KEPT, OUTLIER, UNUSED, Outcome

from .belief import COMBINED, NONE, Belief, Measurements, Site
from .measurement.range import line_of_sight, ranging_of, residual, unbiased
from .state import ANCHOR_SHIFT, DELAY, MEAN, OFFSET, SCALE, VELOCITY, multipath_state, triple
from .tuning import OUTLYING, PLAIN_OFFSET, WILD, Tuning


class Corrected(NamedTuple):
    """A set as the solver takes it."""

    anchors: Matrix
    ranges: Vector
    sigmas: Vector
    hints: Matrix
    measurements: Measurements


@kernel
def _excess(error: float, multipath: float, noise: float, sigma: float, tuning: Tuning) -> float:
    """What to take off a range besides its bias: a large multipath, or all of a sudden error."""
    if abs(error - multipath) > OUTLYING * noise:
        return error
    return multipath**3 / (multipath**2 + (tuning.plain_multipath * sigma) ** 2)


@kernel
def _correct_range(belief: Belief, time: float, into: Corrected, i: int) -> float:
    """Returns the range's residual, in its standard deviations."""
    shared, tuning, measurement = belief.shared, belief.tuning, into.measurements[i]
    best, gaussian = belief.hypotheses[shared.best], belief.banks[shared.best, COMBINED]
    x, direction = gaussian[MEAN], triple()
    as_measured = ranging_of(measurement, best, measurement.time - shared.time, math.inf)
    at_set = ranging_of(measurement, best, time - shared.time + x[DELAY], math.inf)
    error = residual(direction, x, as_measured)
    distance = line_of_sight(direction, x, at_set, False)

    sigma = measurement.sigma * shared.noise_level
    variance = sigma**2
    for k in range(into.anchors.shape[1]):
        into.anchors[i, k] = measurement.position[k] + as_measured.shifted * x[ANCHOR_SHIFT + k]
        variance += ((measurement.time - time) * direction[k]) ** 2 * gaussian[
            VELOCITY + k, VELOCITY + k
        ]
    noise = math.sqrt(variance)

    measurement.corrected = distance + unbiased(error, 0.0, x[SCALE])
    excess = 0.0
    if shared.sets == 1 and abs(x[OFFSET]) < PLAIN_OFFSET * sigma:  # one set shows no usual bias
        measurement.corrected = measurement.range
    elif belief.site.robust:
        multipath = 0.0 if measurement.link == NONE else x[multipath_state(measurement.link)]
        excess = _excess(error, multipath, noise, sigma, tuning)
    into.ranges[i] = max(measurement.corrected - unbiased(excess, 0.0, x[SCALE]), 0.0)
    into.sigmas[i] = measurement.sigma
    if belief.site.robust:
        into.sigmas[i] = math.hypot(noise, tuning.multipath_doubt * excess)
    return abs(error) / noise


@kernel
def _count_anchors(measurements: Measurements) -> int:
    """Those with a range that has no fault."""
    count = 0
    for i in range(len(measurements)):
        is_first = measurements[i].fault == KEPT
        for earlier in measurements[:i]:
            is_first &= earlier.fault != KEPT or earlier.anchor != measurements[i].anchor
        count += is_first
    return count


@kernel
def _leave_out(site: Site, outcome: Outcome, into: Corrected) -> None:
    """Ranges with a fault, unless the fix could not be checked without an outlier."""
    needs_all = _count_anchors(into.measurements) <= site.n + site.free_offset
    for i, measurement in enumerate(into.measurements):
        is_needed = measurement.fault == OUTLIER and needs_all
        if is_needed or (measurement.fault >= OUTLIER and not site.robust):
            measurement.fault = KEPT
        if measurement.fault != KEPT:
            into.ranges[i] = math.nan
            outcome.left_out += 1
    outcome.kept = _count_anchors(into.measurements)


@kernel
def correct(belief: Belief, outcome: Outcome, into: Corrected) -> None:
    for i, measurement in enumerate(into.measurements):
        size = _correct_range(belief, outcome.time, into, i)
        if math.isnan(size):
            measurement.fault = UNUSED
            continue
        measurement.fault = IMPOSSIBLE if size > WILD else OUTLIER if size > OUTLYING else KEPT
        outcome.outliers += size > OUTLYING
        outcome.nis += min(size, 2.0 * OUTLYING) ** 2 / outcome.heard
    _leave_out(belief.site, outcome, into)
