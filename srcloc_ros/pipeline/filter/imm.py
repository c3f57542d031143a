"""One cycle of the interacting-multiple-model (IMM) filter: mix, filter each mode, and combine."""

import math
from collections.abc import Sequence

from srcloc_ros.jit import Array, Vector, entry, kernel, on_stack
from srcloc_ros.pipeline.filter.ekf import Conditions, filter_mode, is_near
from srcloc_ros.pipeline.filter.kalman import add_quadratic
from srcloc_ros.pipeline.models.gaussian import reset
from srcloc_ros.pipeline.models.process import UNKNOWN_HEADING, Mode
from srcloc_ros.pipeline.models.state import DELAY, HEADING, POSITION, state_vector
from srcloc_ros.pipeline.models.tuning import Tuning
from srcloc_ros.pipeline.types.belief import COMBINED, REPORTED, Bank
from srcloc_ros.pipeline.types.measurements import NONE, UNAIDED, Measurements, Steps

MAX_MODES = 8
FAILED, RESTARTED = 1e-5, 0.02  # the probabilities at which a sensor's mode ends, and starts again
_per_mode = on_stack(MAX_MODES)


@entry
def imm_cycle(
    prior: Bank,
    bank: Bank,
    modes: Sequence[Mode],
    measurements: Measurements,
    steps: Steps,
    conditions: Conditions,
    snapshot: Vector,
    tuning: Tuning,
) -> tuple[float, float, float, float]:
    """Fill `bank` with the posterior.

    Returns the fields of the ranges' `Fit`, and the horizontal variance before the first of them.
    """
    _mix(prior, bank, modes, conditions)
    of_ranges, of_all, scores, informations = _per_mode(), _per_mode(), _per_mode(), _per_mode()
    predicted_variance = 0.0
    for m, mode in enumerate(modes):
        x, P = bank.means[m], bank.covariances[m]
        fit, of_others, variance = filter_mode(
            x, P, mode, prior, measurements, steps, conditions, snapshot, tuning
        )
        of_ranges[m], scores[m], informations[m] = fit
        of_all[m] = fit.log_likelihood + of_others
        predicted_variance += bank.probabilities[m] * variance

    log_likelihood = _log_mean(of_ranges, bank.probabilities)
    _combine(bank, of_all)
    _allow_no_delay(bank, tuning)
    score = information = 0.0
    for m, probability in enumerate(bank.probabilities):
        score += probability * scores[m]
        information += probability * informations[m]
    _carry_on(prior, bank, measurements, conditions)
    return log_likelihood, score, information, predicted_variance


@kernel
def _mix(prior: Bank, bank: Bank, modes: Sequence[Mode], conditions: Conditions) -> None:
    """Start each mode from its mixture with the combined Gaussian, which stands for the others.

    A mode that follows a sensor has to learn the heading before it can win. So while the sensor
    seems to have failed, such a mode is left to itself, and starts again only once it has died out.
    """
    arriving = aided = 0.0
    for m, mode in enumerate(modes):
        aided += prior.probabilities[m] * (mode.source != UNAIDED)
    for m, mode in enumerate(modes):
        leaving = conditions.switch if mode.source == UNAIDED else conditions.lapse
        bank.probabilities[m] = prior.probabilities[m] * (1.0 - leaving)
        arriving += prior.probabilities[m] * leaving / len(modes)
    for m, mode in enumerate(modes):
        gained = arriving
        if aided < 0.5 and mode.source != UNAIDED:
            gained = RESTARTED * (bank.probabilities[m] < FAILED)
        if aided >= 0.5 and conditions.is_coasting:
            gained = 0.0
            bank.probabilities[m] *= mode.source != UNAIDED
        bank.probabilities[m] += gained + 1e-100
        _blend(bank, m, prior, m, COMBINED, gained / bank.probabilities[m])
        if gained == RESTARTED and mode.relearns_heading:
            for state in range(HEADING, HEADING + 2):
                reset(bank.means[m], bank.covariances[m], state, 0.0, UNKNOWN_HEADING)


@kernel
def _combine(bank: Bank, log_likelihoods: Array) -> None:
    """Weigh the modes by their likelihoods, and merge them into the combined Gaussian."""
    mean, total = _log_mean(log_likelihoods, bank.probabilities), 0.0
    for m in range(len(bank.probabilities)):
        bank.probabilities[m] = bank.probabilities[m] * math.exp(log_likelihoods[m] - mean) + 1e-100
        total += bank.probabilities[m]
        if m > 0:
            so_far = 0 if m == 1 else COMBINED
            _blend(bank, COMBINED, bank, so_far, m, bank.probabilities[m] / total)


@kernel
def _allow_no_delay(bank: Bank, tuning: Tuning) -> None:
    """Fill the reported Gaussian: the combined one, mixed with itself given that the delay is zero.

    Most stamps are right. The odds of that need no filter of their own, since they are the ratio of
    the posterior's density at zero to the prior's (Savage and Dickey).
    """
    _blend(bank, REPORTED, bank, COMBINED, COMBINED, 0.0)
    x, P = bank.means[REPORTED], bank.covariances[REPORTED]
    delay, variance = x[DELAY], P[DELAY, DELAY]
    if variance > 0.0:
        odds = math.exp(tuning.delay_cost - 0.5 * delay**2 / variance)
        odds *= tuning.delay_std / math.sqrt(variance)
        share, gain = odds / (1.0 + odds), state_vector()
        for k in range(len(x)):
            gain[k] = P[DELAY, k] / variance
            x[k] -= share * delay * gain[k]
        add_quadratic(P, gain, gain, share * ((1.0 - share) * delay**2 - variance), 0.0, 0.0)


@kernel
def _log_mean(logarithms: Array, weights: Array) -> float:
    """Return the logarithm of the weighted sum of the numbers that have these logarithms."""
    top, total = -math.inf, 0.0
    for m in range(len(weights)):
        top = max(top, logarithms[m])
    for m in range(len(weights)):
        total += weights[m] * math.exp(logarithms[m] - top)
    return top + math.log(total)


@kernel
def _blend(target: Bank, to: int, source: Bank, first: int, second: int, share: float) -> None:
    """Give a Gaussian the moments of a mixture of two, of which the second has that share."""
    x, P = target.means[to], target.covariances[to]
    own, other = source.covariances[first], source.covariances[second]
    size, gap = len(x), state_vector()
    for k in range(size):
        gap[k] = source.means[second, k] - source.means[first, k]
        x[k] = source.means[first, k] + share * gap[k]
    for row in range(size):
        spread = (1.0 - share) * gap[row]
        for k in range(size):
            P[row, k] = own[row, k] + share * (other[row, k] - own[row, k] + spread * gap[k])


@kernel
def _carry_on(prior: Bank, bank: Bank, measurements: Measurements, conditions: Conditions) -> None:
    """Bring the links' ages and the point of linearization up to date."""
    for link in range(len(bank.link_ages)):
        bank.link_ages[link] = prior.link_ages[link] + conditions.lengths
    for measurement in measurements:
        if measurement.link != NONE:
            bank.link_ages[measurement.link] = 0.0
    x, P = bank.means[COMBINED], bank.covariances[COMBINED]
    has_stayed = is_near(x, P, prior.linearization, conditions.sigma)
    for k in range(POSITION, POSITION + 3):
        bank.linearization[k] = prior.linearization[k] if has_stayed else x[k]
