"""A set's ranges as measurements. The state holds a link to each anchor that was heard lately."""

import math
from collections.abc import Sequence

from srcloc_ros.jit import Array, kernel

from ..tuning import OUT_OF_REACH, Tuning
from .belief import (
    COMBINED,
    NONE,
    Beacon,
    Belief,
    Hypothesis,
    Measurement,
    Measurements,
    Shared,
    Site,
)
from .given import Given
from .kalman import reset
from .stale import is_stale
from .state import IMU_LINKS, MEAN, POSITION, anchor_offset_state, multipath_state, padded_size


@kernel
def anchor_offset_prior(
    hypothesis: Hypothesis, beacon: Beacon, shared: Shared
) -> tuple[float, float]:
    """The mean and the variance of an anchor's own offset, before any range."""
    variance = (hypothesis.anchor_offset_std * shared.links.sigma * shared.noise.level) ** 2
    if hypothesis.unlisted:
        return beacon.undoing_offset, variance
    return 0.0, variance + beacon.listed_variance


@kernel
def start_link(
    gaussian: Array, hypothesis: Hypothesis, beacon: Beacon, shared: Shared, tuning: Tuning
) -> None:
    mean, variance = anchor_offset_prior(hypothesis, beacon, shared)
    if beacon.offset_variance:
        mean, variance = beacon.offset, beacon.offset_variance
    multipath_std = (
        shared.noise.multipath_level * tuning.multipath * shared.links.sigma * shared.noise.level
    )
    reset(gaussian, multipath_state(beacon.link), 0.0, multipath_std**2)
    reset(gaussian, anchor_offset_state(beacon.link), mean, variance)


@kernel
def _find_link(beacons: Sequence[Beacon], shared: Shared, best: Array, most: int) -> int:
    """For an anchor that has none. The link's last holder remembers its own offset."""
    holder, heard_in = beacons[0], shared.links.sets
    for beacon in beacons:
        if beacon.link != NONE and beacon.heard_in < heard_in:
            holder, heard_in = beacon, beacon.heard_in
    most += IMU_LINKS * (shared.links.imu_state > 0)
    if shared.links.sets - heard_in < OUT_OF_REACH and shared.links.count < most:
        shared.links.count += 1
        shared.links.size = padded_size(shared.links.count)
        return shared.links.count - 1
    if heard_in == shared.links.sets:
        return NONE
    link = holder.link
    holder.link = NONE
    if shared.ranking.best != NONE:
        state = anchor_offset_state(link)
        holder.offset = best[MEAN, state]
        holder.offset_variance = best[state, state]
    return link


@kernel
def _beacon_of(site: Site, given: Given, i: int) -> int:
    return given.readings[i].anchor + (int(given.arms[i, 0]) * site.anchors if site.has_body else 0)


@kernel
def _mount(belief: Belief, given: Given, i: int, measurement: Measurement) -> None:
    """The z of an arm is the same at any yaw, so it lowers the anchor."""
    measurement.antenna_link = belief.beacons[int(given.arms[i, 0]) - belief.site.antennas].link
    measurement.arm[0], measurement.arm[1] = given.arms[i, 1], given.arms[i, 2]
    measurement.position[2] -= given.arms[i, 3]
    measurement.site[2] -= given.arms[i, 3]


@kernel
def measure(belief: Belief, given: Given, into: Measurements) -> None:
    readings, moved, height = given.readings, given.moved, given.height
    shared, site, beacons = belief.shared, belief.site, belief.beacons
    best = belief.banks[shared.ranking.best, COMBINED]
    can_tell_stale = shared.ranking.best != NONE and site.tells_stale
    has_changed = False  # a set in which nothing has is what a still tag looks like
    shared.links.sets += 1
    shared.links.sigma = 0.0
    for i, reading in enumerate(readings):
        into[i].beacon = _beacon_of(site, given, i)
        has_changed |= reading.range != beacons[into[i].beacon].last_range
        shared.links.sigma += reading.sigma / len(readings)

    shared.links.heard = 0
    for i in range(len(readings)):
        reading, measurement = readings[i], into[i]
        beacon = beacons[measurement.beacon]
        measurement.time = reading.time
        measurement.anchor = reading.anchor
        measurement.sigma = reading.sigma
        measurement.range = math.nan
        measurement.link = measurement.antenna_link = NONE
        squared = 0.0 if can_tell_stale else math.nan
        for k in range(3):
            measurement.position[k] = moved[i, k] if len(moved) else beacon.position[k]
            measurement.site[k] = measurement.position[k] - (height if k >= site.n else 0.0)
            squared += (best[MEAN, POSITION + k] - measurement.site[k]) ** 2
        if site.has_body:
            _mount(belief, given, i, measurement)
        if math.isnan(reading.range):
            continue
        if is_stale(beacon, reading, math.sqrt(squared), shared.ranking.speed) and has_changed:
            continue
        measurement.range = reading.range
        measurement.new_link = beacon.link == NONE
        if measurement.new_link:
            beacon.link = _find_link(beacons, shared, best, site.max_links)
        measurement.link = beacon.link
        shared.links.heard += beacon.heard_in != shared.links.sets
        beacon.heard_in = shared.links.sets
