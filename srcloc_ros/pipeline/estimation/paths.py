"""A set's ranges as sightings. The state holds the paths to the anchors that were heard lately."""

import math
from collections.abc import Sequence

from srcloc_ros.jit import Array, inline, kernel
from srcloc_ros.jit.lanes import WIDTH
from srcloc_ros.pipeline.stream.timeline import Reading

from .gaussian import MEAN, MOST_PATHS, passing, reset
from .model import NO_CHANCE, OUT_OF_REACH, STALE_TRAVEL
from .state import BLEND, NOBODY, Beacon, Belief, Sightings


@inline
def _is_stale(beacon: Beacon, reading: Reading, distance: float, speed: float) -> bool:
    """Whether a driver repeats an old value. Ranges are quantized, so the tag must have moved."""
    if reading.range != beacon.last:
        beacon.step = min(abs(reading.range - beacon.last), beacon.step or 10.0 * reading.sigma)
        beacon.change += 0.1 * (
            min(abs(reading.range - beacon.last), reading.sigma) - beacon.change
        )
        beacon.last, beacon.held_at, beacon.stale = reading.range, math.nan, False
        beacon.chance = 1.0
        return False
    beacon.chance *= beacon.step / max(beacon.change, beacon.step)
    if math.isnan(beacon.held_at):
        beacon.held_at, beacon.held_since = distance, reading.time
    # The old value holds the track at its distance, so a part of any travel counts too.
    moved = max(abs(distance - beacon.held_at), 0.3 * speed * (reading.time - beacon.held_since))
    beacon.stale |= moved > STALE_TRAVEL * reading.sigma + beacon.step
    return (beacon.stale and not moved < reading.sigma) or (
        beacon.chance < NO_CHANCE and speed > 0.0 and not math.isnan(distance)
    )


@inline
def _find_path(belief: Belief) -> int:
    """A path for an anchor that has none. Its last holder remembers its own offset."""
    shared, holder, heard_in = belief.shared, belief.beacons[0], belief.shared.sets
    for beacon in belief.beacons:
        if beacon.path != NOBODY and beacon.heard_in < heard_in:
            holder, heard_in = beacon, beacon.heard_in
    if shared.sets - heard_in < OUT_OF_REACH and shared.paths < MOST_PATHS:
        shared.paths += 1
        shared.size = (passing(shared.paths) + WIDTH - 1) // WIDTH * WIDTH
        return shared.paths - 1
    if heard_in == shared.sets:
        return NOBODY
    path, holder.path = holder.path, NOBODY
    if shared.leader != NOBODY:
        leader, own = belief.banks[shared.leader, BLEND], passing(path) + 1
        holder.own, holder.own_variance = leader[MEAN, own], leader[own, own]
    return path


@kernel
def own_prior(belief: Belief, slot: int, beacon: Beacon) -> tuple[float, float]:
    """The mean and the variance of an anchor's own offset, before any range."""
    hypothesis, sigma = belief.hypotheses[slot], belief.shared.sigma * belief.shared.noise
    own = beacon.undoing if hypothesis.unlisted else 0.0
    return own, (hypothesis.own * sigma) ** 2 + (0.0 if hypothesis.unlisted else beacon.stated)


@kernel
def start_path(belief: Belief, slot: int, gaussian: Array, beacon: Beacon) -> None:
    own, variance = own_prior(belief, slot, beacon)
    sigma = belief.shared.sigma * belief.shared.noise * belief.shared.lasting
    if beacon.own_variance:
        own, variance = beacon.own, beacon.own_variance
    reset(gaussian, passing(beacon.path), 0.0, (belief.model.passing * sigma) ** 2)
    reset(gaussian, passing(beacon.path) + 1, own, variance)


@kernel
def sight(belief: Belief, readings: Sequence[Reading], height: float, sightings: Sightings) -> int:
    """Fill `sightings`, and return how many anchors gave a range that is in use."""
    shared, heard, changed, sigmas = belief.shared, 0, False, 0.0
    for reading in readings:  # a set in which nothing has changed is what a still tag looks like
        changed |= reading.range != belief.beacons[reading.anchor].last
        sigmas += reading.sigma
    shared.sigma, leader = sigmas / len(readings), belief.banks[shared.leader, BLEND]
    can_tell = shared.leader != NOBODY and belief.site.robust and not belief.site.free_offset
    for i in range(len(readings)):
        reading, sighting, beacon = readings[i], sightings[i], belief.beacons[readings[i].anchor]
        sighting.time, sighting.anchor, sighting.path = reading.time, reading.anchor, NOBODY
        sighting.range, sighting.sigma = reading.range, reading.sigma
        squared = 0.0 if can_tell else math.nan
        for k in range(3):
            sighting.site[k] = beacon.position[k] - (height if k >= belief.site.n else 0.0)
            squared += (leader[MEAN, k] - sighting.site[k]) ** 2
        failed = math.isnan(reading.range)
        if failed or (_is_stale(beacon, reading, squared**0.5, shared.speed) and changed):
            sighting.range = math.nan
            continue
        sighting.new_path = beacon.path == NOBODY
        sighting.path = beacon.path = _find_path(belief) if sighting.new_path else beacon.path
        heard, beacon.heard_in = heard + (beacon.heard_in != shared.sets), shared.sets
    return heard
