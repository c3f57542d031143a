"""The ranges as the fix is to see them: without the bias, at the set's time, and weighed."""

import math
from typing import NamedTuple

from srcloc_ros.jit import Matrix, Vector, kernel
from srcloc_ros.pipeline.types.results import IMPOSSIBLE, KEPT, OUTLIER, UNUSED, Outcome

from ..filter.belief import COMBINED, NONE, Belief, Measurements, Site
from ..filter.measurement.range import arm_in_map, line_of_sight, ranging_of, residual, unbiased
from ..filter.state import (
    ANCHOR_SHIFT,
    DELAY,
    MEAN,
    OFFSET,
    SCALE,
    VELOCITY,
    multipath_state,
    triple,
)
from ..tuning import CONTRADICTING, NEGLIGIBLE_TRAVEL, OUTLYING, PLAIN_OFFSET, WILD, Tuning


class Corrected(NamedTuple):
    """A set as the solver takes it."""

    anchors: Matrix
    ranges: Vector
    sigmas: Vector
    hints: Matrix
    measurements: Measurements


@kernel
def _smoothly_off(multipath: float, sigma: float, tuning: Tuning) -> float:
    """The part of a link's multipath that is taken off its range: next to none of a small one."""
    return multipath**3 / (multipath**2 + (tuning.plain_multipath * sigma) ** 2)


@kernel
def _correct_range(belief: Belief, time: float, into: Corrected, i: int) -> float:
    """Returns the range's residual, in its standard deviations."""
    shared, tuning, measurement = belief.shared, belief.tuning, into.measurements[i]
    best, gaussian = (
        belief.hypotheses[shared.ranking.best],
        belief.banks[shared.ranking.best, COMBINED],
    )
    x, direction = gaussian[MEAN], triple()
    as_measured = ranging_of(measurement, best, measurement.time - shared.clock.time, math.inf)
    at_set = ranging_of(measurement, best, time - shared.clock.time + x[DELAY], math.inf)
    error = residual(direction, x, as_measured)
    distance = line_of_sight(direction, x, at_set, False)

    sigma = measurement.sigma * shared.noise.level
    variance = sigma**2
    for k in range(into.anchors.shape[1]):
        into.anchors[i, k] = measurement.position[k] + as_measured.shifted * x[ANCHOR_SHIFT + k]
        variance += ((measurement.time - time) * direction[k]) ** 2 * gaussian[
            VELOCITY + k, VELOCITY + k
        ]
    noise = math.sqrt(variance)

    measurement.corrected = distance + unbiased(error, 0.0, x[SCALE])
    arm = arm_in_map(x, measurement.arm)
    measurement.lever = direction[0] * arm[0] + direction[1] * arm[1]
    measurement.travel = distance - line_of_sight(direction, x, as_measured, False)
    taken_off = doubt = 0.0
    if abs(error) > OUTLYING * noise:  # to take that off would put the prediction in its place
        doubt = error
    elif measurement.link != NONE:
        taken_off = doubt = _smoothly_off(x[multipath_state(measurement.link)], sigma, tuning)
    into.ranges[i] = max(
        measurement.corrected - belief.site.robust * unbiased(taken_off, 0.0, x[SCALE]), 0.0
    )
    into.sigmas[i] = measurement.sigma
    if belief.site.robust:
        into.sigmas[i] = math.hypot(noise, tuning.multipath_doubt * doubt)
    return abs(error) / noise


@kernel
def _count_outlying_anchors(measurements: Measurements) -> int:
    """Up to two."""
    first = NONE
    for measurement in measurements:
        if measurement.fault >= OUTLIER:
            if first != NONE and first != measurement.anchor:
                return 2
            first = measurement.anchor
    return int(first != NONE)


@kernel
def _stands_as_measured(belief: Belief, outcome: Outcome, measurements: Measurements) -> bool:
    """Whether the set fits, on a site that has shown no bias. One set shows only a large one."""
    shared, x = belief.shared, belief.banks[belief.shared.ranking.best, COMBINED, MEAN]
    if shared.links.sets == 1:
        return abs(x[OFFSET]) < PLAIN_OFFSET * shared.links.sigma or not belief.site.learns_offset
    # With one anchor wrong a set may well fit, but elsewhere than the track and the rest show.
    is_one_anchor_wrong = (
        _count_outlying_anchors(measurements) == 1
        or belief.hypotheses[shared.ranking.best].misplaced != NONE
    )
    is_one_anchor_wrong &= outcome.heard > belief.site.unknowns + 1
    return shared.evidence.lasting <= 0.0 and outcome.fits and not is_one_anchor_wrong


@kernel
def _is_contradicted(belief: Belief, outcome: Outcome, worst: float) -> bool:
    """Whether the set or the bounds disagree with the leader, and no one anchor is the cause."""
    shared, site = belief.shared, belief.site
    spare = outcome.heard - site.unknowns
    if belief.hypotheses[shared.ranking.best].bound_cost > OUTLYING:
        return True
    if outcome.outliers:
        spare = outcome.heard - site.antennas * site.n if site.has_body else spare
        return outcome.outliers > site.antennas and outcome.outliers >= spare
    gain = (
        outcome.nis * outcome.heard - worst**2 - shared.evidence.plain_cost / shared.noise.level**2
    )
    return shared.evidence.lasting <= 0.0 and outcome.fits and spare > 0 and gain > CONTRADICTING


@kernel
def _restore(into: Corrected, fits: bool) -> bool:
    """Undo all but the move to the set's time, if that matters. Returns whether it does."""
    has_moved = False
    for measurement in into.measurements:
        has_moved |= abs(measurement.travel) > NEGLIGIBLE_TRAVEL * measurement.sigma
    for i, measurement in enumerate(into.measurements):
        measurement.corrected = measurement.range + has_moved * measurement.travel
        if fits and measurement.fault != UNUSED:
            measurement.fault = KEPT
        into.ranges[i], into.sigmas[i] = max(measurement.corrected, 0.0), measurement.sigma
        for k in range(into.anchors.shape[1]):
            into.anchors[i, k] = measurement.position[k]
    return has_moved


@kernel
def _count_anchors(measurements: Measurements) -> int:
    """Those with a range that has no fault."""
    count = 0
    for i in range(len(measurements)):
        is_first = measurements[i].fault == KEPT
        for earlier in measurements[:i]:
            is_first &= earlier.fault != KEPT or earlier.beacon != measurements[i].beacon
        count += is_first
    return count


@kernel
def _leave_out(site: Site, outcome: Outcome, into: Corrected) -> None:
    """Ranges with a fault, unless the fix could not be checked without an outlier."""
    needs_all = _count_anchors(into.measurements) <= site.unknowns
    for i, measurement in enumerate(into.measurements):
        is_needed = measurement.fault == OUTLIER and needs_all
        if is_needed or (measurement.fault >= OUTLIER and not site.robust):
            measurement.fault = KEPT
        if measurement.fault != KEPT:
            into.ranges[i] = math.nan
            outcome.left_out += 1
            outcome.corrected |= measurement.fault != UNUSED
    outcome.kept = _count_anchors(into.measurements)


@kernel
def correct(belief: Belief, outcome: Outcome, into: Corrected) -> None:
    worst = 0.0
    for i, measurement in enumerate(into.measurements):
        size = _correct_range(belief, outcome.time, into, i)
        if math.isnan(size):
            measurement.fault = UNUSED
            continue
        measurement.fault = IMPOSSIBLE if size > WILD else OUTLIER if size > OUTLYING else KEPT
        worst = max(worst, size)
        outcome.outliers += size > OUTLYING
        outcome.nis += min(size, 2.0 * OUTLYING) ** 2 / outcome.heard
    outcome.fits = belief.shared.evidence.fits_as_measured
    outcome.is_contradicted = _is_contradicted(belief, outcome, worst)
    outcome.corrected = not _stands_as_measured(belief, outcome, into.measurements) or _restore(
        into, outcome.fits
    )
    _leave_out(belief.site, outcome, into)
