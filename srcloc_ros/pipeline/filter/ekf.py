"""One mode's extended Kalman filter over an epoch: predict to each measurement, and update."""

import math
from typing import NamedTuple

from srcloc_ros.jit import Array, inline, kernel
from srcloc_ros.pipeline.filter.update import Fit, forget_bias, update_link, update_yaw
from srcloc_ros.pipeline.models.gaussian import decay, reset, shear_covariance
from srcloc_ros.pipeline.models.measurement import range_model
from srcloc_ros.pipeline.models.nlos import INLIER, OUTLIER, UNDECIDED, LinkNoise, excess_range
from srcloc_ros.pipeline.models.process import Mode, predict
from srcloc_ros.pipeline.models.state import (
    DELAY,
    HEADING,
    OFFSET,
    POSITION,
    SCALE,
    SET_OFFSET,
    VELOCITY,
    multipath_state,
    state_vector,
)
from srcloc_ros.pipeline.models.tuning import Tuning
from srcloc_ros.pipeline.types.belief import Bank
from srcloc_ros.pipeline.types.measurements import (
    NONE,
    ODOMETRY,
    RANGE,
    YAW,
    Measurement,
    Measurements,
    Steps,
)

SNAPSHOT_GATE = 3.0  # sigmas from a snapshot solution, within which a range is an inlier
FREE = 100.0  # sigmas: the standard deviation that stands for a free offset
CLEARING = 1.8  # sigmas of excess range, from which a link may clear
REST_REACH = 3.0  # standard deviations that a tag may move before it is linearized anew


class Conditions(NamedTuple):
    """What one cycle needs to know beside its measurements."""

    start: float  # the prior's time
    longest_step: float  # s that one prediction may span
    switch: float  # the probability that an unaided mode has ended since the prior
    lapse: float  # the same for one that follows a sensor of motion
    is_coasting: bool  # on that sensor alone, with no range to check it
    lengths: float  # correlation lengths of multipath that the epoch spans
    sigma: float  # m, of a usual range
    scale: float  # that, over the stated one
    white: float  # the white noise's standard deviation, likewise
    multipath: float  # and that of a clear path's multipath
    has_free_offset: bool  # each set has one of its own, as arrival times do
    common_variance: float  # m², of noise that the ranges of a set share
    offset_variance: float  # m² by which the offset may have drifted
    forgetting: float  # the share of what is known of the bias that is due to be forgotten
    vague_variance: float  # m²: a vaguer prediction is not linearized at, if there is a snapshot
    snapshot_spread: float  # m, of a good range about the snapshot solution; 0 if there is none


@kernel
def filter_mode(
    x: Array,
    P: Array,
    mode: Mode,
    prior: Bank,
    measurements: Measurements,
    steps: Steps,
    conditions: Conditions,
    snapshot: Array,
    tuning: Tuning,
) -> tuple[Fit, float, float]:
    """Take an epoch in, in place.

    Returns the ranges' fit, the log likelihood of the other sensors, and the horizontal variance
    that was predicted for the first range.
    """
    P[OFFSET, OFFSET] += conditions.offset_variance
    if conditions.forgetting:
        forget_bias(x, P, conditions.forgetting, conditions.sigma, tuning)
    of_ranges, of_others = Fit(0.0, 0.0, 0.0), 0.0
    time, predicted_variance, is_vague = conditions.start, 0.0, False
    corrections, was_measured = state_vector(), state_vector()
    for i, measurement in enumerate(measurements):
        if measurement.time > time:
            seconds = min(measurement.time - time, conditions.longest_step)
            predict(x, P, mode, steps[min(i, len(steps) - 1)], seconds)
            time = measurement.time
        if measurement.model == YAW:
            of_others += update_yaw(x, P, measurement)
        link = measurement.link
        if link == NONE:
            continue
        age = 0.0 if was_measured[link] else prior.link_ages[link] + conditions.lengths
        was_measured[link] = True
        noise = _predict_link(x, P, measurement, age, conditions, tuning)
        if measurement.model != RANGE:
            of_others += update_link(x, P, measurement, time, x, noise, UNDECIDED, tuning)[0]
            continue

        at, verdict = x, UNDECIDED
        if not predicted_variance:
            predicted_variance = P[POSITION, POSITION] + P[POSITION + 1, POSITION + 1]
            is_vague = conditions.snapshot_spread > 0.0
            is_vague &= predicted_variance > conditions.vague_variance
            if conditions.has_free_offset:
                _free_offset(x, P, measurement, time, noise.sigma)
                verdict = INLIER
            elif conditions.common_variance or x[SET_OFFSET]:
                reset(x, P, SET_OFFSET, 0.0, conditions.common_variance)
        if is_vague:
            residual = range_model(state_vector(), snapshot, measurement, measurements[-1].time)
            is_inlier = abs(residual) < SNAPSHOT_GATE * conditions.snapshot_spread
            at, verdict = snapshot, INLIER if is_inlier else OUTLIER
        elif is_near(x, P, prior.linearization, conditions.sigma):
            at = prior.linearization

        for k in range(HEADING):
            corrections[k] -= x[k]
        fit = update_link(x, P, measurement, time, at, noise, verdict, tuning)
        for k in range(HEADING):
            corrections[k] += x[k]
        of_ranges = Fit(of_ranges[0] + fit[0], of_ranges[1] + fit[1], of_ranges[2] + fit[2])

    if not mode.source == steps[0].source == ODOMETRY:
        moves = not (
            conditions.snapshot_spread or is_near(x, P, prior.linearization, conditions.sigma)
        )
        _keep_unobservable(x, P, corrections, moves)
    return of_ranges, of_others, predicted_variance


@kernel
def is_near(x: Array, P: Array, point: Array, sigma: float) -> bool:
    """Return whether the position is still close to where the model was linearized.

    At rest the Jacobians must not follow the noise, or the filter would find information in that.
    """
    gap = variance = 0.0
    for k in range(POSITION, POSITION + 3):
        gap += (x[k] - point[k]) ** 2
        variance += P[k, k]
    return gap < REST_REACH**2 * min(variance, sigma**2)


@inline
def _predict_link(
    x: Array, P: Array, measurement: Measurement, age: float, conditions: Conditions, tuning: Tuning
) -> LinkNoise:
    """Let a link's multipath decorrelate over `age` correlation lengths, and return its noise."""
    is_range, state = measurement.model == RANGE, multipath_state(measurement.link)
    sigma = measurement.sigma * (conditions.scale if is_range else 1.0)
    white = measurement.sigma * (conditions.white if is_range else 1.0)
    multipath = measurement.sigma * (conditions.multipath if is_range else tuning.multipath)
    clear_variance = multipath**2 + measurement.anchor_variance
    excess, correlation = excess_range(x[state], sigma), math.exp(-age)
    decay(x, P, state, correlation, clear_variance + (tuning.nlos_growth * excess) ** 2)
    return LinkNoise(
        sigma,
        white**2 + (tuning.nlos_noise * excess) ** 2,
        clear_variance,
        tuning.restart_probability + (1.0 - correlation) * tuning.restart_per_length,
        tuning.clearing_probability * (excess > CLEARING * sigma),
    )


@inline
def _free_offset(x: Array, P: Array, first: Measurement, time: float, sigma: float) -> None:
    """Give a set an unknown offset of its own, centred on its first range."""
    x[SET_OFFSET] = 0.0
    variance = (FREE * sigma) ** 2
    for k in range(POSITION, POSITION + 3):
        variance += P[k, k]
    reset(x, P, SET_OFFSET, range_model(state_vector(), x, first, time), variance)


@inline
def _keep_unobservable(x: Array, P: Array, corrections: Array, moves: bool) -> None:
    """Keep the motion model from teaching the scale or the delay, which only odometry can.

    A larger scale goes with a smaller path, and a delay with a position farther along it. The
    covariance holds those two directions, so they have to follow the updates' `corrections`.
    """
    if moves and P[SCALE, SCALE] > 0.0:
        for k in range(HEADING):
            shear_covariance(P, k, SCALE, -corrections[k] / (1.0 + x[SCALE]))
    if P[DELAY, DELAY] > 0.0:
        for k in range(3):
            shear_covariance(P, POSITION + k, DELAY, corrections[VELOCITY + k])
