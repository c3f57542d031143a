"""Which anchor is at fault: the one that nearly all of the belief has long found to be off."""

import math

from srcloc_ros.jit import kernel

from ..filter.belief import COMBINED, NONE, SLOTS, Belief, Measurement, Measurements
from ..filter.measurement.range import line_of_sight, ranging_of
from ..filter.parity import distance_to
from ..filter.state import MEAN, POSITION, triple
from ..tuning import ACQUITTED, BLAME_RATE, BLAME_TIME, BLAMED, BLAMEWORTHY, MOSTLY
from .robust_fit import residual_of


@kernel
def _error(belief: Belief, slot: int, measurement: Measurement) -> float:
    """Of a range against its anchor as that is listed, with the hypothesis's usual bias off."""
    hypothesis, x = belief.hypotheses[slot], belief.banks[slot, COMBINED, MEAN]
    error = residual_of(belief, slot, measurement, triple())
    if hypothesis.misplaced == measurement.anchor:
        error += line_of_sight(
            triple(), x, ranging_of(measurement, hypothesis, 0.0, math.inf), False
        )
        error -= distance_to(triple(), x[POSITION:], x, measurement, 0.0)
    return error


@kernel
def _weight_against(belief: Belief, measurement: Measurement, limit: float) -> float:
    total = 0.0
    for slot in range(SLOTS):
        weight = belief.hypotheses[slot].weight
        if weight and abs(_error(belief, slot, measurement)) > limit:
            total += weight
    return total


@kernel
def review_blame(belief: Belief, measurements: Measurements) -> None:
    shared = belief.shared
    for measurement in measurements:
        if measurement.link == NONE:
            continue
        beacon = belief.beacons[measurement.beacon]
        limit = BLAMEWORTHY * measurement.sigma * shared.noise.level
        error, against = _error(belief, shared.ranking.best, measurement), 0.0
        if abs(error) > limit:
            against, beacon.error = _weight_against(belief, measurement, limit), error
        is_clear = abs(error) > belief.tuning.clear_misfit * measurement.sigma * shared.noise.level
        beacon.misfits = (beacon.misfits + 1) * is_clear
        rate = min(abs(measurement.time - beacon.blamed_at) / BLAME_TIME, BLAME_RATE)
        beacon.blame += rate * (against - beacon.blame)
        beacon.blamed_at = measurement.time
        is_blamed = beacon.blame > (ACQUITTED if beacon.is_blamed else BLAMED)
        shared.blamed += int(is_blamed) - int(beacon.is_blamed)
        beacon.is_blamed = is_blamed


@kernel
def count_blamed(belief: Belief) -> int:
    """None, where so many are off that the fault is in all."""
    shared = belief.shared
    return shared.blamed if shared.blamed <= max(MOSTLY * shared.links.count, 1.0) else 0
