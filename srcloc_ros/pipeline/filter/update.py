"""One measurement of any sensor into one Gaussian: linearize its model, and update."""

import math
from typing import NamedTuple

from srcloc_ros.jit import Array, inline, kernel
from srcloc_ros.pipeline.filter.kalman import gated_update, mixture_update, project
from srcloc_ros.pipeline.models.measurement import height_model, range_model, yaw_model
from srcloc_ros.pipeline.models.nlos import Innovation, LinkNoise, evaluate_mixture
from srcloc_ros.pipeline.models.state import (
    FIRST_LINK,
    OFFSET,
    POSITION,
    SCALE,
    multipath_state,
    state_vector,
)
from srcloc_ros.pipeline.models.tuning import Tuning
from srcloc_ros.pipeline.types.measurements import HEIGHT, Measurement

NOISE_CLIP = 6.0  # the largest squared innovation that the noise is learnt from
SHORT_FROM = 2.0  # sigmas by which a link may read short at no cost; at twice that, it is in full
PRIOR_TAIL = 0.3  # of an offset's square, which widens its prior: a large one is not forgotten


class Fit(NamedTuple):
    """How well a measurement fitted its prediction."""

    log_likelihood: float
    noise_score: float  # its derivative by the logarithm of the white noise's variance
    noise_information: float  # the Fisher information of that logarithm


@inline
def _linearized_range(
    H: Array, x: Array, measurement: Measurement, time: float, at: Array
) -> float:
    """Return a range's residual, with the model linearized at the position `at`."""
    point = state_vector()
    for k in range(len(x)):
        point[k] = x[k]
    for k in range(3):
        point[POSITION + k] = at[POSITION + k]
    residual = range_model(H, point, measurement, time)
    for k in range(POSITION, POSITION + 3):
        residual -= H[k] * (x[k] - point[k])
    return residual


@kernel
def update_link(
    x: Array,
    P: Array,
    measurement: Measurement,
    time: float,
    at: Array,
    noise: LinkNoise,
    verdict: int,
    tuning: Tuning,
) -> Fit:
    """Update by a range or a height, under the NLOS mixture. The state is of that `time`."""
    H, cross = state_vector(), state_vector()
    if measurement.model == HEIGHT:
        residual = height_model(H, x, measurement, time)
    else:
        residual = _linearized_range(H, x, measurement, time, at)
    multipath = multipath_state(measurement.link)
    variance = project(cross, P, H) + noise.white_variance
    innovation = Innovation(
        residual, variance, x[multipath], P[multipath, multipath], cross[multipath]
    )
    mixture = evaluate_mixture(innovation, noise, verdict, tuning)
    mixture_update(x, P, cross, multipath, mixture)

    S = variance + 2.0 * innovation.covariance + innovation.multipath_variance
    nis = min((residual - innovation.multipath) ** 2 / S, NOISE_CLIP)
    share = noise.white_variance / S
    # An obstacle only ever lengthens a path, so a short error is improbable while it lasts.
    shortfall = min(max(-innovation.multipath / noise.sigma - SHORT_FROM, 0.0), SHORT_FROM)
    log_likelihood = math.log(mixture.likelihood) - tuning.short_cost * shortfall / SHORT_FROM
    return Fit(log_likelihood, share * (nis - 1.0), share**2)


@kernel
def update_yaw(x: Array, P: Array, measurement: Measurement) -> float:
    """Update by a yaw, and return its log likelihood. A reversed one fails at the first part."""
    total = 0.0
    for part in range(2):
        H = state_vector()
        residual = yaw_model(H, x, measurement, part)
        log_likelihood, has_passed = gated_update(x, P, H, residual, measurement.sigma**2)
        total += log_likelihood
        if not has_passed:
            break
    return total


@kernel
def forget_bias(x: Array, P: Array, share: float, sigma: float, tuning: Tuning) -> None:
    """Let a share of what is known of the bias give way to its prior: stabilized forgetting.

    The same errors return at the same places, and over hours they would carry the bias anywhere.
    """
    stds = state_vector()
    stds[OFFSET] = tuning.offset_std * sigma
    stds[SCALE] = tuning.scale_std
    for state in range(FIRST_LINK + 1, len(x), 2):
        stds[state] = tuning.anchor_offset_std * sigma
    for row in range(len(x)):
        for k in range(row + 1):
            P[row, k] *= 1.0 + share * (stds[row] * stds[k] > 0.0)
            P[k, row] = P[row, k]  # or the inflation would magnify rounding errors
    for state in range(len(x)):
        if stds[state]:
            H = state_vector()
            H[state] = 1.0
            variance = stds[state] ** 2 + PRIOR_TAIL * (state != SCALE) * x[state] ** 2
            gated_update(x, P, H, -x[state], variance / share)
