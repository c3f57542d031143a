"""What keeps the EKF from seeing information in its own noise. process/bias.py bounds the rest."""

from srcloc_ros.jit import Array, kernel

from ..tuning import FITTING_MEAN, OUTLYING
from .belief import COMBINED, Belief, Hypothesis, Measurements
from .kalman import shear
from .parity import BIAS, expect_errors, fit_alone, hear_all, is_fitting, spare_ranges, unknowns
from .state import MEAN, POSITION, SCALE, VELOCITY, state_vector


@kernel
def hold_linearization(hypothesis: Hypothesis, gaussian: Array, sigma: float, reach: float) -> None:
    """At rest, the Jacobian is taken at one point. Move that if the tag has clearly left it."""
    gap = variance = 0.0
    for k in range(3):
        gap += (gaussian[MEAN, POSITION + k] - hypothesis.held[k]) ** 2
        variance += gaussian[POSITION + k, POSITION + k]
    hypothesis.held_for += 1
    if gap > reach**2 * min(variance, sigma**2):
        hypothesis.held_for = 0
        for k in range(3):
            hypothesis.held[k] = gaussian[MEAN, POSITION + k]


@kernel
def is_vague(belief: Belief, variance: float) -> bool:
    """Whether the ranges bend too much over such a spread to be linearized at its middle."""
    shared = belief.shared
    return bool(
        variance
        > belief.tuning.vague * shared.links.sigma * shared.noise.level * belief.site.radius
    )


@kernel
def fit_for_linearization(belief: Belief, slot: int, measurements: Measurements) -> None:
    """Note where the set fits by itself, from where the tag last was or from the site's centre."""
    gaussian, hypothesis, site = belief.banks[slot, COMBINED], belief.hypotheses[slot], belief.site
    expect_errors(belief, gaussian, slot, measurements)
    hear_all(measurements)
    spare, noise_level = spare_ranges(belief, measurements), belief.shared.noise.level
    is_white = belief.shared.evidence.lasting < 0.0
    least = spare * (OUTLYING * noise_level) ** 2
    for is_first in (True, False):
        place = unknowns()
        for k in range(site.n):
            place[k] = gaussian[MEAN, POSITION + k] if is_first else site.centre[k]
        cost = fit_alone(belief, measurements, state_vector(), BIAS, place)
        if cost < least:
            least = cost - FITTING_MEAN  # the farther one has to be clearly better
            hypothesis.is_clear = is_white and is_fitting(cost, spare, noise_level)
            for k in range(3):
                hypothesis.fitted[k] = place[k]


@kernel
def add_motion(total: Array, x: Array, sign: float) -> None:
    """Sum the position and the velocity, so as to learn what the updates added to them."""
    for k in range(3):
        total[POSITION + k] += sign * x[POSITION + k]
        total[VELOCITY + k] += sign * x[VELOCITY + k]


@kernel
def keep_scale_unobservable(gaussian: Array, correction: Array, size: int) -> None:
    """A smaller route with a larger scale reads the same. P must say so after a correction too."""
    for k in range(size):
        if correction[k]:
            shear(gaussian, k, SCALE, -correction[k] / (1.0 + gaussian[MEAN, SCALE]), size)
