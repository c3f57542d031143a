"""Whether a driver repeats an old range. Ranges are quantized, so a repeat alone does not tell."""

import math

from srcloc_ros.jit import kernel
from srcloc_ros.pipeline.types.sets import Reading

from ..tuning import CHANGE_RATE, COARSEST_STEP, STALE_CHANCE, STALE_SPEED_SHARE, STALE_TRAVEL
from .belief import Beacon


@kernel
def _note_change(beacon: Beacon, reading: Reading) -> None:
    change = abs(reading.range - beacon.last_range)
    beacon.least_change = min(change, beacon.least_change or COARSEST_STEP * reading.sigma)
    beacon.usual_change += CHANGE_RATE * (min(change, reading.sigma) - beacon.usual_change)
    beacon.last_range = reading.range
    beacon.repeated_at = math.nan
    beacon.repeat_chance = 1.0
    beacon.outrun = False


@kernel
def is_stale(beacon: Beacon, reading: Reading, distance: float, speed: float) -> bool:
    """`distance` is the track's from the anchor; NaN if no range is to be called stale."""
    if reading.range != beacon.last_range:
        _note_change(beacon, reading)
        return False
    if math.isnan(beacon.repeated_at):
        beacon.repeated_at = distance
        beacon.repeated_since = reading.time
    travel = STALE_SPEED_SHARE * speed * (reading.time - beacon.repeated_since)
    moved = max(abs(distance - beacon.repeated_at), travel)
    beacon.outrun |= moved > STALE_TRAVEL * reading.sigma + beacon.least_change
    beacon.repeat_chance *= beacon.least_change / max(beacon.usual_change, beacon.least_change)
    is_unlikely = beacon.repeat_chance < STALE_CHANCE and speed > 0.0 and not math.isnan(distance)
    return is_unlikely or (beacon.outrun and not moved < reading.sigma)
