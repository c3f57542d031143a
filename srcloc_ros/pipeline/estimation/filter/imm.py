"""Interacting multiple models: the mixing of a hypothesis's modes, and their probabilities.

The next mode does not depend on the last, so every mode mixes with the one combined estimate.
"""

import math

from srcloc_ros.jit import Array, kernel

from ..tuning import TRUSTED
from .belief import BY_ODOMETRY, COMBINED, Belief
from .kalman import copy, mix


@kernel
def interact(belief: Belief, slot: int, seconds: float, has_odometry: bool) -> None:
    """A sensor is trusted until it fails: a mode that follows it lasts longer than the others."""
    bank, probabilities = belief.banks[slot], belief.probabilities[slot]
    modes, tuning = belief.shared.modes, belief.tuning
    arriving = 0.0
    for mode in range(modes):
        is_driven = has_odometry and belief.modes[mode].slip > 0.0
        is_driven |= belief.modes[mode].inertial > 0.0
        sojourn = tuning.odometry_sojourn_time if is_driven else tuning.sojourn_time
        leaving = probabilities[mode] * max(-math.expm1(-seconds / sojourn), 1e-9)
        probabilities[mode] -= leaving
        arriving += leaving / modes
    for mode in range(modes):
        probabilities[mode] += arriving
        mix(bank[mode], bank[COMBINED], arriving / probabilities[mode], belief.shared.links.size)


@kernel
def normalize(log_weights: Array, modes: int) -> float:
    """Turn log weights into probabilities, and return the logarithm of their sum."""
    top = -math.inf
    for mode in range(modes):
        top = max(top, log_weights[mode])
    total = 0.0
    for mode in range(modes):
        total += math.exp(log_weights[mode] - top)
    for mode in range(modes):
        log_weights[mode] = math.exp(log_weights[mode] - top) / total + 1e-100
    return top + math.log(total)


@kernel
def combine(bank: Array, probabilities: Array, modes: int, size: int) -> None:
    copy(bank[COMBINED], bank[0], size)
    total = probabilities[0]
    for mode in range(1, modes):
        total += probabilities[mode]
        mix(bank[COMBINED], bank[mode], probabilities[mode] / total, size)


@kernel
def spread_modes(belief: Belief, slot: int) -> None:
    """Every mode starts from the combined estimate."""
    bank = belief.banks[slot]
    for mode in range(belief.shared.modes):
        copy(bank[mode], bank[COMBINED], belief.shared.links.size)


@kernel
def restart_modes(belief: Belief, slot: int) -> None:
    """The same, and with no mode preferred, except that odometry is likelier good than not."""
    probabilities, modes = belief.probabilities[slot], belief.shared.modes
    spread_modes(belief, slot)
    has_odometry = belief.shared.motion == BY_ODOMETRY
    for mode in range(modes):
        probabilities[mode] = math.log(TRUSTED) * (has_odometry and mode == 0)
    normalize(probabilities, modes)


@kernel
def driven_probability(belief: Belief, slot: int) -> float:
    """That the tag follows its odometry."""
    total = 0.0
    if belief.shared.motion != BY_ODOMETRY:
        return total
    for mode in range(belief.shared.modes):
        if belief.modes[mode].slip > 0.0:
            total += belief.probabilities[slot, mode]
    return total
