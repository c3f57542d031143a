"""One set through one hypothesis's filter: mix the modes, predict and update, combine."""

import math

from srcloc_ros.jit import Array, kernel
from srcloc_ros.pipeline.types.motion import Step

from ..tuning import (
    NEXT_TO_NONE,
)
from . import imm
from .belief import NONE, Belief, Measurements
from .clock import Interval
from .consistency import (
    add_motion,
    is_vague,
    keep_scale_unobservable,
)
from .given import Given
from .kalman import add_noise
from .links import start_link
from .measurement.difference import is_reference
from .measurement.range import held_at, ranging_of
from .measurement.unit_yaw import hold_to_circle, shows_yaw
from .observation import take_observed
from .process.bias import forget
from .process.motion import part_of, predict
from .range_update import update_range, update_reference
from .state import MEAN, OFFSET, POSITION, state_vector


@kernel
def _predict_to(
    time: float,
    now: float,
    belief: Belief,
    gaussian: Array,
    mode: int,
    step: Step,
    span: float,
    passed: Interval,
) -> float:
    """Over a part of a step that lasts `span` seconds. Returns the state's new time."""
    if time <= now:
        return now
    seconds, part = min(time - now, passed.longest_step), part_of(step, (time - now) / span)
    predict(gaussian, belief.modes[mode], part, seconds, belief.site.n, belief.shared.links.size)
    return time


@kernel
def _filter_mode(
    belief: Belief, slot: int, mode: int, measurements: Measurements, given: Given, passed: Interval
) -> tuple[float, float]:
    """The EKF, with each value at its own time. Returns the log likelihood and noise score."""
    shared, tuning, site = belief.shared, belief.tuning, belief.site
    gaussian, hypothesis = belief.banks[slot, mode], belief.hypotheses[slot]
    if passed.forgotten:
        forget(belief, slot, gaussian, passed.forgotten)
    offset_noise = shared.links.sigma * shared.noise.level * shared.noise.multipath_level
    offset_noise *= min(hypothesis.anchor_offset_std / tuning.anchor_offset_std, 1.0)
    add_noise(gaussian, OFFSET, OFFSET, tuning.offset_drift * passed.lengths * offset_noise**2)

    now, is_far, observations = shared.clock.time, False, given.observations
    has_fit = not math.isnan(hypothesis.fitted[0])
    log_likelihood = noise_score = 0.0
    correction = state_vector()
    for i in range(len(measurements)):
        measurement = measurements[i]
        step, span = given.steps[min(i, len(given.steps) - 1)], measurement.time - now
        while len(observations) and observations[0].time <= measurement.time:
            now = _predict_to(observations[0].time, now, belief, gaussian, mode, step, span, passed)
            log_likelihood += take_observed(gaussian, observations[0], shared.links.size)
            observations = observations[1:]
        if span > 0.0:
            now = _predict_to(measurement.time, now, belief, gaussian, mode, step, span, passed)
            is_far |= has_fit and is_vague(belief, gaussian[POSITION, POSITION])
        if measurement.link == NONE:
            continue
        if measurement.new_link:
            start_link(gaussian, hypothesis, belief.beacons[measurement.beacon], shared, tuning)
        ranging = ranging_of(measurement, hypothesis, measurement.time - now, tuning.rest_sets)
        if is_far:
            ranging = held_at(ranging, hypothesis.fitted)
        if is_reference(i, site):
            update_reference(gaussian, measurement, ranging, shared, tuning)
            continue
        add_motion(correction, gaussian[MEAN], -1.0)
        mixture = update_range(
            gaussian,
            measurement,
            ranging,
            NEXT_TO_NONE if is_far and hypothesis.is_clear else 1.0,
            shared,
            tuning,
        )
        add_motion(correction, gaussian[MEAN], 1.0)
        log_likelihood += math.log(mixture.likelihood)
        noise_score += mixture.noise_score
    if shows_yaw(measurements) and not (passed.has_odometry and belief.modes[mode].slip > 0.0):
        hold_to_circle(gaussian, tuning.circle_std**2, shared.links.size)  # wheels give z a size
    if not passed.has_odometry and hypothesis.held_for <= tuning.rest_sets:
        keep_scale_unobservable(gaussian, correction, shared.links.size)
    return log_likelihood, noise_score


@kernel
def filter_set(
    belief: Belief, slot: int, measurements: Measurements, given: Given, passed: Interval
) -> float:
    """One cycle of the IMM filter. Returns the set's log likelihood."""
    shared, probabilities = belief.shared, belief.probabilities[slot]
    noise_scores = state_vector()  # of which one for each mode is used
    imm.interact(belief, slot, passed.seconds, passed.has_odometry)
    for mode in range(shared.modes):
        log_likelihood, noise_scores[mode] = _filter_mode(
            belief, slot, mode, measurements, given, passed
        )
        probabilities[mode] = math.log(probabilities[mode]) + log_likelihood
    log_likelihood = imm.normalize(probabilities, shared.modes)
    imm.combine(belief.banks[slot], probabilities, shared.modes, shared.links.size)
    belief.hypotheses[slot].noise_score = 0.0
    for mode in range(shared.modes):
        belief.hypotheses[slot].noise_score += probabilities[mode] * noise_scores[mode]
    return log_likelihood
