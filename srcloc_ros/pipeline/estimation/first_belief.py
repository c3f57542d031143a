"""The belief before any range: the site, the IMM modes, and room for the hypotheses."""

import dataclasses
import math
from typing import Any

import numpy as np

from srcloc_ros.jit import aligned_zeros
from srcloc_ros.jit.records import dtype_of, record, table
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.settings import Settings

from .filter.belief import (
    BY_IMU,
    NONE,
    SLOTS,
    UNAIDED,
    Beacon,
    Belief,
    Clock,
    Evidence,
    Hypothesis,
    Links,
    Mirror,
    Mode,
    Noise,
    Ranking,
    Shared,
    Site,
)
from .filter.state import IMU_LINKS, MAX_BODY_LINKS, MAX_LINKS, padded_size
from .modes import modes_for
from .tuning import (
    FIRST_AUTOCOVARIANCE,
    FIRST_PARITY_VARIANCE,
    FIRST_RESIDUAL_VARIANCE,
    HEAD_HEIGHT,
    LOWEST_ANCHOR,
    Tuning,
)


def _max_links(layout: Layout) -> int:
    return MAX_BODY_LINKS if layout.has_body else MAX_LINKS


def _beacons(layout: Layout, settings: Settings, tuning: Tuning) -> Any:
    beacons = table(
        Beacon,
        len(layout.ids),
        position=layout.sites,
        listed_variance=layout.listed_bias.own_variances * settings.auto_calibrate,
        undoing_offset=layout.listed_bias.undoing_offsets,
        link=NONE,
    )
    if not layout.has_body:
        return beacons
    count = len(layout.antennas)
    always_heard = np.iinfo(np.int64).max  # so that no anchor takes these links
    variance = settings.auto_calibrate * (tuning.antenna_offset_std * settings.range_sigma) ** 2
    own = table(Beacon, count, link=range(count), heard_in=always_heard, listed_variance=variance)
    return np.concatenate([*[beacons] * count, own], dtype=own.dtype)


def site_of(layout: Layout, settings: Settings) -> Any:
    sites = layout.sites[layout.is_placed] if layout.is_placed.any() else layout.sites
    low, high = sites.min(axis=0), sites.max(axis=0)
    lower, upper = settings.bounds
    radius = float(np.linalg.norm((high - low)[: layout.n])) / 2
    if len(sites) < layout.unknowns:  # so few say nothing of the site's size; the start does
        radius = max(radius, math.dist((settings.initial_position or low)[:2], low[:2]))
    # Most users put z = 0 on the floor, and anchors that are all above head height on the ceiling.
    is_overhead = low[2] > max(lower[2], 0.0) + HEAD_HEIGHT
    has_ceiling = settings.z_max is None and is_overhead
    # Under lower anchors, a z_max may mean that z = 0 is the water's surface.
    is_on_land = low[2] > LOWEST_ANCHOR if settings.z_max is None else is_overhead and upper[2] > 0
    has_floor = settings.z_min is None and is_on_land
    return record(
        Site,
        n=layout.n,
        unknowns=layout.unknowns,
        anchors=len(layout.ids),
        antennas=max(len(layout.antennas), 1),
        has_body=layout.has_body,
        max_links=_max_links(layout),
        radius=max(radius, settings.range_sigma),
        centre=(low + high) / 2,
        lower=lower,
        upper=upper,
        floor=0.0 if has_floor else -math.inf,
        ceiling=high[2] if has_ceiling else math.inf,
        learns_bias=settings.auto_calibrate,
        robust=settings.reject_outliers,
        learns_offset=settings.auto_calibrate and layout.has_lasting_offset,
        tells_stale=settings.reject_outliers and layout.has_lasting_offset,
    )


def first_belief(layout: Layout, settings: Settings, tuning: Tuning) -> Belief:
    modes, beacons = modes_for(BY_IMU, layout, tuning), _beacons(layout, settings, tuning)
    size = padded_size(min(len(beacons), _max_links(layout)) + IMU_LINKS)
    if layout.has_body:  # an anchor's ranges to all antennas tend to go wrong together
        share = 1.0 / len(layout.antennas)
        tuning = dataclasses.replace(tuning, birth_tempering=share * tuning.birth_tempering)
    taken = len(layout.antennas) * layout.has_body
    shared = record(
        Shared,
        links=record(Links, count=taken, size=padded_size(taken)),
        clock=record(Clock, time=-math.inf),
        ranking=record(Ranking, best=NONE, max_guess_cost=tuning.max_guess_cost),
        noise=record(
            Noise,
            level=1.0,
            multipath_level=1.0,
            mean_nis=1.0,
            autocovariance=FIRST_AUTOCOVARIANCE,
            residual_variance=FIRST_RESIDUAL_VARIANCE,
        ),
        evidence=record(
            Evidence,
            bias=-tuning.first_doubt,
            lasting=-tuning.first_doubt,
            parity_variance=FIRST_PARITY_VARIANCE,
        ),
        mirror=record(Mirror, lone_anchor=NONE, side_doubt=0.5),
        modes=len(modes_for(UNAIDED, layout, tuning)),
    )
    return Belief(
        banks=aligned_zeros(SLOTS, len(modes) + 1, size + 1, size),
        probabilities=np.zeros((SLOTS, len(modes))),
        hypotheses=table(Hypothesis, SLOTS, misplaced=NONE),
        modes=np.array(modes, dtype_of(Mode)),  # type: ignore[arg-type]
        beacons=beacons,
        shared=shared,
        site=site_of(layout, settings),
        tuning=record(Tuning, **dataclasses.asdict(tuning)),
    )
