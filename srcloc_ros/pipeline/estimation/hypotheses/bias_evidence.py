"""How far the sets' own residuals show a bias: a sequential test that no motion model enters.

Before each set, the likeliest biased hypothesis says what errors it expects. If the set then fits
better with those off than as it was measured, that counts for a bias, and otherwise against.
"""

import math

import numpy as np

from srcloc_ros.jit import kernel

from ..filter.belief import COMBINED, NONE, Belief, Measurements
from ..filter.imm import driven_probability
from ..filter.parity import (
    ANTENNAS,
    BIAS,
    BIAS_AND_MULTIPATH,
    NOTHING,
    expect_errors,
    fit_from,
    hear_all,
    is_fitting,
    offset_seen,
    spare_ranges,
)
from ..filter.state import MEAN, triple
from ..filter.yaw import is_steered, yaw_variance
from ..tuning import MOSTLY, OUTLYING, PARITY_MEMORY, PARITY_PRIOR, QUIETEST, Tuning
from .reduction import likeliest_of
from .robust_fit import residual_of


@kernel
def challenger(belief: Belief) -> int:
    """With no biased hypothesis, another one's multipath may yet show that the errors last."""
    slot = likeliest_of(belief.hypotheses, False)
    return slot if slot != NONE else likeliest_of(belief.hypotheses, True)


@kernel
def state_expectation(belief: Belief, measurements: Measurements) -> int:
    """Call it before the set is filtered. Returns the slot whose expectation is on trial."""
    slot = challenger(belief)
    if slot != NONE:
        expect_errors(belief, belief.banks[slot, COMBINED], slot, measurements)
    return slot


@kernel
def _dismiss_outliers(belief: Belief, slot: int, measurements: Measurements) -> None:
    """A few blocked paths are no bias. Many outliers may be one."""
    heard = dismissed = 0
    for measurement in measurements:
        if measurement.is_witness:
            error = residual_of(belief, slot, measurement, triple())
            noise = measurement.sigma * belief.shared.noise.level
            measurement.is_witness = abs(error) < OUTLYING * noise
            dismissed += not measurement.is_witness
            heard += 1
    if dismissed > max(MOSTLY * heard, 1.0):
        hear_all(measurements)


@kernel
def _cost_as_measured(belief: Belief, slot: int, measurements: Measurements) -> float:
    """The lesser from two starts, since either hypothesis may be on the wrong side."""
    cost = fit_from(belief, measurements, belief.banks[slot, COMBINED, MEAN], NOTHING)
    plain = likeliest_of(belief.hypotheses, True)
    if plain != NONE and plain != slot:
        cost = min(
            cost, fit_from(belief, measurements, belief.banks[plain, COMBINED, MEAN], NOTHING)
        )
    return cost


@kernel
def _by_residuals(
    belief: Belief, slot: int, measurements: Measurements, plain_cost: float, spare: int
) -> tuple[float, float]:
    """The log odds of the bias, and of the bias with the multipath, against no error that lasts.

    They are by a Student density, so that one set says little and no sigma is trusted.
    """
    shared, freedom, x = (
        belief.shared,
        belief.tuning.parity_freedom,
        belief.banks[slot, COMBINED, MEAN],
    )
    cleared = fit_from(belief, measurements, x, BIAS)
    lasted = fit_from(belief, measurements, x, BIAS_AND_MULTIPATH)
    floor, power = (
        freedom * max(shared.evidence.parity_variance, QUIETEST**2),
        0.5 * (freedom + spare),
    )
    # Every hypothesis learns the antennas' own offsets, so those are no evidence of any other.
    matched = fit_from(belief, measurements, x, ANTENNAS) if belief.site.has_body else plain_cost
    if_cleared = power * math.log((floor + matched) / (floor + cleared))
    if_lasted = power * math.log((floor + plain_cost) / (floor + lasted))

    shared.evidence.parity_sets += 1
    rate = 1.0 / min(shared.evidence.parity_sets + PARITY_PRIOR, PARITY_MEMORY)
    seen = min(plain_cost, cleared, lasted, OUTLYING**2 * floor) / spare
    shared.evidence.parity_variance += rate * (seen - shared.evidence.parity_variance)
    return if_cleared, if_lasted


@kernel
def _by_odometry(belief: Belief, slot: int) -> float:
    """Odometry is a second sensor, so while it steers, the filter's own likelihood is evidence."""
    plain = likeliest_of(belief.hypotheses, True)
    variance = yaw_variance(belief.banks[slot, COMBINED])
    if plain == NONE or not is_steered(driven_probability(belief, slot), variance):
        return 0.0
    return belief.hypotheses[slot].log_likelihood - belief.hypotheses[plain].log_likelihood


@kernel
def _note_hidden_offset(belief: Belief, slot: int, measurements: Measurements, spare: int) -> None:
    """Where the residuals cannot show an offset, one may be there all the same."""
    shared, site = belief.shared, belief.site
    if spare >= 0 and shared.evidence.bias < 0.0 and site.learns_offset:
        x = belief.banks[slot, COMBINED, MEAN]
        seen = offset_seen(belief, measurements, x, shared.evidence.offset_effect) * (spare > 0)
        shared.evidence.offset_information += belief.tuning.tempering * seen / shared.noise.level**2


@kernel
def hidden_offset_variance(belief: Belief) -> float:
    shared, tuning = belief.shared, belief.tuning
    prior = (tuning.hidden_offset * shared.links.sigma * shared.noise.level) ** 2
    return float(
        (shared.evidence.bias < 0.0) * prior / (1.0 + prior * shared.evidence.offset_information)
    )


@kernel
def _added(evidence: float, log_odds: float, tuning: Tuning) -> float:
    if not math.isfinite(log_odds):
        return evidence
    return min(max(evidence + log_odds, -tuning.most_doubt), tuning.most_evidence)


@kernel
def weigh_expectation(belief: Belief, slot: int, measurements: Measurements, power: float) -> None:
    """Call it once the set is filtered. It also notes whether the set fits as it was measured."""
    shared, tuning = belief.shared, belief.tuning
    hear_all(measurements)
    everyone = spare_ranges(belief, measurements)
    plain_cost = _cost_as_measured(belief, slot, measurements) if everyone > 0 else 0.0
    shared.evidence.plain_cost = plain_cost
    white_level = max(tuning.white_noise * shared.noise.level, 1.0)
    shared.evidence.fits_as_measured = is_fitting(plain_cost, max(everyone, 0), white_level)

    _note_hidden_offset(belief, slot, measurements, everyone)

    _dismiss_outliers(belief, slot, measurements)
    spare, of_bias, of_both = spare_ranges(belief, measurements), 0.0, 0.0
    if spare > 0:
        if spare < everyone:
            plain_cost = _cost_as_measured(belief, slot, measurements)
        of_bias, of_both = _by_residuals(belief, slot, measurements, plain_cost, spare)
    of_either = np.logaddexp(of_bias, of_both) - math.log(2.0)  # a blocked path may have cleared
    driven = _by_odometry(belief, slot)
    shared.evidence.bias = _added(shared.evidence.bias, power * (of_bias + driven), tuning)
    shared.evidence.lasting = _added(shared.evidence.lasting, power * (of_either + driven), tuning)
