"""What has passed between two sets: time, travel and correlation lengths."""

import math
from typing import NamedTuple

from srcloc_ros.jit import kernel
from srcloc_ros.pipeline.types.motion import Steps

from ..tuning import (
    FORGET_EVERY,
    LONGEST_PAUSE,
    MAX_LENGTHS,
    PAUSE_LENGTHS,
    PAUSE_TIME,
    SIMULTANEOUS,
    WIDEST_STEP,
)
from .belief import COMBINED, Belief, Measurements, Shared
from .consistency import (
    is_vague,
)
from .state import MEAN, POSITION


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
def elapse(belief: Belief, measurements: Measurements, steps: Steps, round_time: float) -> Interval:
    """Move the clock of correlation lengths on, and give each measurement its correlation."""
    shared, tuning = belief.shared, belief.tuning
    seconds = max(measurements[-1].time - shared.clock.time, 0.0)
    pause = LONGEST_PAUSE * round_time
    rate = shared.ranking.speed / (tuning.correlation_length * belief.site.radius)
    rate += 1.0 / tuning.correlation_time
    lengths = min(seconds * rate + PAUSE_LENGTHS * (seconds > pause), MAX_LENGTHS)
    shared.clock.lengths += lengths
    for measurement in measurements:
        beacon = belief.beacons[measurement.beacon]
        measurement.correlation = math.exp(beacon.heard_at - shared.clock.lengths)
        beacon.heard_at = shared.clock.lengths

    forgotten = 0.0
    if shared.clock.lengths > shared.clock.forgot_at + FORGET_EVERY:
        forgotten = tuning.forgetting * (shared.clock.lengths - shared.clock.forgot_at)
        shared.clock.forgot_at = shared.clock.lengths
    has_odometry, distance = False, 0.0
    for step in steps:
        if not math.isnan(step.distance):
            has_odometry = True
            distance += step.distance
    # Beside a wider prediction, a range's own variance would be lost to rounding.
    longest = min(
        pause + PAUSE_TIME,
        (3.0 * WIDEST_STEP * shared.links.sigma**2 / tuning.agile_noise) ** (1 / 3),
    )
    is_long = is_vague(belief, tuning.agile_noise * seconds**3 / 3.0)
    is_long &= measurements[-1].time - measurements[0].time < SIMULTANEOUS * seconds
    return Interval(seconds, longest, lengths, forgotten, has_odometry, distance, is_long)


@kernel
def note_place(belief: Belief) -> None:
    """The same errors come again and again in one place, so a long wait must settle nothing."""
    shared, tuning = belief.shared, belief.tuning
    best = belief.banks[shared.ranking.best, COMBINED, MEAN]
    x, y = best[POSITION], best[POSITION + 1]
    for k in range(3):
        shared.clock.last_position[k] = best[POSITION + k]
    shared.clock.waited += 1
    if (
        math.hypot(x - shared.clock.place[0], y - shared.clock.place[1])
        > tuning.correlation_length * belief.site.radius
    ):
        shared.clock.place[0], shared.clock.place[1], shared.clock.waited = x, y, 0
    shared.clock.novelty = tuning.novel_rest / max(shared.clock.waited, tuning.novel_rest)


@kernel
def move_on(shared: Shared, measurements: Measurements) -> None:
    shared.clock.ranges += len(measurements)
    shared.clock.time = max(shared.clock.time, measurements[-1].time)
