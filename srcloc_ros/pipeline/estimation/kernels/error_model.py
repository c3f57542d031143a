"""The one model of a range: (1 + scale) × distance + offset + the anchor's own offset + error.

The error is of one of six kinds. A good range has Gaussian noise, and a wide one more of it. A
blocked one reads long by a little, by more, or by a lot. A wild one says nothing.
"""

import math

from srcloc_ros.jit import Array, inline, kernel, on_stack
from srcloc_ros.pipeline.estimation.tuning import Tuning

GOOD, WIDE, BLOCKED, WILD, KINDS = 0, 1, 2, 5, 6
# The bias's terms. A squared height stands for one that a 2D run ignores. OWN starts the anchors'.
OFFSET, SCALE, SQUARED_HEIGHT, OWN = range(4)

LOG_TWO_PI = math.log(2.0 * math.pi)
NO_PRECISION = 1e-12  # of a good range's

per_kind = on_stack(KINDS)


@inline
def unbiased(heard: float, bias: Array, own: int) -> float:
    """`own` is the place of the anchor's own offset in `bias`, or 0 if it has none."""
    return float((heard - bias[OFFSET] - (bias[own] if own else 0.0)) / (1.0 + bias[SCALE]))


@kernel
def classify(
    error: float, spread: float, sigma: float, shares: Array, kinds: Array, tuning: Tuning
) -> tuple[float, float, float]:
    """Store in `kinds` the probability of each, for an error that is known to variance `spread`.

    Returns the error's density, and the excess and variance of the Gaussian that stands in for
    the mixture in a least-squares fit.
    """
    # Wild errors are spread evenly over some four orders of magnitude, either way.
    kinds[WILD] = shares[WILD] / (20.0 * (abs(error) + math.sqrt(spread + 100.0 * sigma * sigma)))
    density, precision, pull = kinds[WILD], NO_PRECISION * kinds[WILD] / (sigma * sigma), 0.0
    excess = 0.0
    for kind in range(WILD):
        if kind < BLOCKED:
            deviation = sigma * (tuning.wide_noise if kind == WIDE else 1.0)
            excess = sigma * tuning.wide_excess * (kind == WIDE)
        else:
            excess = tuning.blocked_step * (sigma if kind == BLOCKED else excess)
            deviation = math.hypot(sigma, tuning.blocked_spread * excess)
        inverse = 1.0 / (deviation * deviation + spread)
        exponent = 0.5 * (error - excess) ** 2 * inverse
        kinds[kind] = shares[kind] * math.sqrt(inverse / (2.0 * math.pi)) * math.exp(-exponent)
        density += kinds[kind]
        precision += kinds[kind] / (deviation * deviation)
        pull += kinds[kind] * excess / (deviation * deviation)
    for kind in range(KINDS):
        kinds[kind] /= density
    return density, pull / precision, density / precision


@inline
def usable(kinds: Array) -> float:
    """The probability that a range is within a few sigmas of the truth."""
    return float(kinds[GOOD] + kinds[WIDE] + kinds[BLOCKED])
