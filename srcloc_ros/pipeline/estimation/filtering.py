"""Each hypothesis takes one set in, through its IMM filter, and is weighed by it."""

import math
from typing import NamedTuple

from srcloc_ros.jit import kernel
from srcloc_ros.pipeline.stream.odometry import Steps

from . import imm
from .adaptation import learn_noise_level
from .belief import COMBINED, NONE, SLOTS, Belief, Measurements
from .bias_evidence import state_expectation, weigh_expectation
from .consistency import (
    add_motion,
    fit_for_linearization,
    hold_linearization,
    is_vague,
    keep_scale_unobservable,
)
from .delay import review_delay
from .kalman import add_noise
from .links import start_link
from .measurement.range import held_at, ranging_of
from .place import bound_cost, far_cost, guess_cost
from .process.bias import forget
from .process.motion import predict
from .range_update import update_range, update_reference
from .state import MEAN, OFFSET, POSITION, state_vector
from .tuning import (
    FORGET_EVERY,
    LONGEST_PAUSE,
    MAX_LENGTHS,
    NEXT_TO_NONE,
    PAUSE_LENGTHS,
    PAUSE_TIME,
    PLACE_RADII,
    SIMULTANEOUS,
    WIDEST_STEP,
)
from .yaw import review_yaw_offset


class Interval(NamedTuple):
    """What has passed since the last set."""

    seconds: float
    longest_step: float  # s that one prediction may span
    lengths: float  # correlation lengths
    forgotten: float  # the share of the bias that is due to be
    has_odometry: bool
    distance: float  # m, by the odometry
    is_long: bool  # the tag may have gone far, and the set's ranges are from one place


@kernel
def _elapse(
    belief: Belief, measurements: Measurements, steps: Steps, round_time: float
) -> Interval:
    """Move the clock of correlation lengths on, and give each measurement its correlation."""
    shared, tuning = belief.shared, belief.tuning
    seconds = max(measurements[-1].time - shared.time, 0.0)
    pause = LONGEST_PAUSE * round_time
    rate = shared.speed / (tuning.correlation_length * belief.site.radius)
    rate += 1.0 / tuning.correlation_time
    lengths = min(seconds * rate + PAUSE_LENGTHS * (seconds > pause), MAX_LENGTHS)
    shared.lengths += lengths
    for measurement in measurements:
        beacon = belief.beacons[measurement.anchor]
        measurement.correlation = math.exp(beacon.heard_at - shared.lengths)
        beacon.heard_at = shared.lengths

    forgotten = 0.0
    if shared.lengths > shared.forgot_at + FORGET_EVERY:
        forgotten = tuning.forgetting * (shared.lengths - shared.forgot_at)
        shared.forgot_at = shared.lengths
    has_odometry, distance = False, 0.0
    for step in steps:
        if not math.isnan(step.distance):
            has_odometry = True
            distance += step.distance
    # Beside a wider prediction, a range's own variance would be lost to rounding.
    longest = min(
        pause + PAUSE_TIME, (3.0 * WIDEST_STEP * shared.sigma**2 / tuning.agile_noise) ** (1 / 3)
    )
    is_long = is_vague(belief, tuning.agile_noise * seconds**3 / 3.0)
    is_long &= measurements[-1].time - measurements[0].time < SIMULTANEOUS * seconds
    return Interval(seconds, longest, lengths, forgotten, has_odometry, distance, is_long)


@kernel
def _filter_mode(
    belief: Belief, slot: int, mode: int, measurements: Measurements, steps: Steps, passed: Interval
) -> tuple[float, float]:
    """The EKF, with each range at its own time. Returns the log likelihood and noise score."""
    shared, tuning, site = belief.shared, belief.tuning, belief.site
    gaussian, hypothesis = belief.banks[slot, mode], belief.hypotheses[slot]
    if passed.forgotten:
        forget(belief, slot, gaussian, passed.forgotten)
    offset_noise = shared.sigma * shared.noise_level * shared.multipath_level
    offset_noise *= min(hypothesis.anchor_offset_std / tuning.anchor_offset_std, 1.0)
    add_noise(gaussian, OFFSET, OFFSET, tuning.offset_drift * passed.lengths * offset_noise**2)

    now, is_far = shared.time, False
    has_fit = not math.isnan(hypothesis.fitted[0])
    log_likelihood = noise_score = 0.0
    correction = state_vector()
    for i in range(len(measurements)):
        measurement = measurements[i]
        if measurement.time > now:
            seconds = min(measurement.time - now, passed.longest_step)
            step = steps[min(i, len(steps) - 1)]
            predict(gaussian, belief.modes[mode], step, seconds, site.n, shared.size)
            now = measurement.time
            is_far |= has_fit and is_vague(belief, gaussian[POSITION, POSITION])
        if measurement.link == NONE:
            continue
        if measurement.new_link:
            start_link(gaussian, hypothesis, belief.beacons[measurement.anchor], shared, tuning)
        ranging = ranging_of(measurement, hypothesis, measurement.time - now, tuning.rest_sets)
        if is_far:
            ranging = held_at(ranging, hypothesis.fitted)
        if i == 0 and site.free_offset:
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
    if not passed.has_odometry and hypothesis.held_for <= tuning.rest_sets:
        keep_scale_unobservable(gaussian, correction, shared.size)
    return log_likelihood, noise_score


@kernel
def _filter(
    belief: Belief, slot: int, measurements: Measurements, steps: Steps, passed: Interval
) -> float:
    """One cycle of the IMM filter. Returns the set's log likelihood."""
    shared, probabilities = belief.shared, belief.probabilities[slot]
    noise_scores = state_vector()  # of which one for each mode is used
    imm.interact(belief, slot, passed.seconds, passed.has_odometry)
    for mode in range(shared.modes):
        log_likelihood, noise_scores[mode] = _filter_mode(
            belief, slot, mode, measurements, steps, passed
        )
        probabilities[mode] = math.log(probabilities[mode]) + log_likelihood
    log_likelihood = imm.normalize(probabilities, shared.modes)
    imm.combine(belief.banks[slot], probabilities, shared.modes, shared.size)
    belief.hypotheses[slot].noise_score = 0.0
    for mode in range(shared.modes):
        belief.hypotheses[slot].noise_score += probabilities[mode] * noise_scores[mode]
    return log_likelihood


@kernel
def _note_novelty(belief: Belief) -> None:
    """The same errors come again and again in one place, so a long wait must settle nothing."""
    shared, tuning = belief.shared, belief.tuning
    best = belief.banks[shared.best, COMBINED, MEAN]
    x, y = best[POSITION], best[POSITION + 1]
    shared.waited += 1
    if (
        math.hypot(x - shared.place[0], y - shared.place[1])
        > tuning.correlation_length * belief.site.radius
    ):
        shared.place[0], shared.place[1], shared.waited = x, y, 0
    shared.novelty = tuning.novel_rest / max(shared.waited, tuning.novel_rest)


@kernel
def advance(belief: Belief, measurements: Measurements, steps: Steps, round_time: float) -> None:
    shared, tuning, site = belief.shared, belief.tuning, belief.site
    passed = _elapse(belief, measurements, steps, round_time)
    if passed.has_odometry:
        review_delay(belief, round_time)
    sigma = shared.sigma * shared.noise_level
    for slot in range(SLOTS):
        belief.hypotheses[slot].fitted[0] = math.nan
        if passed.is_long and belief.hypotheses[slot].alive:
            fit_for_linearization(belief, slot, measurements)
    _note_novelty(belief)
    on_trial = state_expectation(belief, measurements)
    # The guess against lying far out counts again at each new place, but not for waiting.
    new_places = min(passed.seconds * shared.speed / (PLACE_RADII * site.radius), 1.0)
    for k in range(3):
        shared.last_position[k] = belief.banks[shared.best, COMBINED, MEAN, POSITION + k]
    for slot in range(SLOTS):
        hypothesis, combined = belief.hypotheses[slot], belief.banks[slot, COMBINED]
        if not hypothesis.alive:
            continue
        hypothesis.log_likelihood = _filter(belief, slot, measurements, steps, passed)
        hypothesis.log_weight += shared.novelty * tuning.tempering * hypothesis.log_likelihood
        hypothesis.age += len(measurements) >= site.n + site.free_offset
        review_yaw_offset(belief, slot, passed.distance)
        hold_linearization(hypothesis, combined, sigma, tuning.rest_reach)
        position = combined[MEAN, POSITION:]
        hypothesis.far_cost += new_places * far_cost(position, site, tuning)
        hypothesis.guess_cost = guess_cost(position, site, tuning) + hypothesis.far_cost
        hypothesis.bound_cost = bound_cost(position, site, shared.sigma, tuning)
    shared.ranges += len(measurements)
    shared.time = max(shared.time, measurements[-1].time)
    if on_trial != NONE:
        weigh_expectation(belief, on_trial, measurements, 1.0)
    if shared.best != NONE:
        learn_noise_level(shared, belief.hypotheses[shared.best].noise_score, tuning)
