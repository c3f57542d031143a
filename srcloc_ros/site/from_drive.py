"""What a map of the site says: the anchors to write, the bias, and what is still open."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.jit import Array, Mask
from srcloc_ros.pipeline.models.measurement import unbiased
from srcloc_ros.pipeline.types.journal import listed as in_words
from srcloc_ros.pipeline.types.journal import point
from srcloc_ros.site.drive import Z, horizontal
from srcloc_ros.site.graph import (
    OFFSET,
    OWN_OFFSET,
    SCALE,
    STEP_SCALE,
    antennas_at,
    by_anchor,
    range_errors,
)
from srcloc_ros.site.health import Health, Sample, health_of
from srcloc_ros.site.locating import FEWEST_RANGES
from srcloc_ros.site.mapping import MOST_SCALE, Listed, Map
from srcloc_ros.site.survey import SIGNIFICANT, Bias, Residuals, Survey, named

VAGUE = 0.3  # of an anchor's distance: a coordinate this uncertain is undetermined
BETTER = 1.25  # the factor by which the drive must be more certain than the file, to replace it
FAR_BETTER = 5.0, 2.5  # the same against a stated deviation: where the two agree, and where not
SHORTEST_DRIVE = 50  # rounds; fewer show the errors of a moment, and no bias
HOPELESS = 0.25  # of the ranges: errors so large mean that nothing fits
OTHER_RULER = 0.35  # the square root of the probability that the wrong ruler was taken
TELLING_SCALE = 0.02  # a difference between the two rulers that is worth a note


class Changes(NamedTuple):
    survey: Survey
    is_kept: Mask  # for each anchor, whether its file's position stands as it is


def surveyed(found: Map, ids: list[str], listed: Listed, n: int, floor: float) -> Changes:
    """Decide each coordinate. An anchor's mirror image under `floor` is ruled out."""
    drive, site, ranges = found.drive, found.site, found.drive.ranges
    errors, counts = range_errors(drive, site), np.bincount(ranges.anchors, minlength=len(ids))
    if np.median(np.abs(errors)) > HOPELESS * np.median(ranges.values):
        remedy = "check range_scale, and that the ranges and the path are on one clock"
        raise SolveError(f"the ranges fit no anchors along this path: {remedy}")
    is_listed = ~np.isnan(listed.positions)
    # A stated deviation may be from this very drive, so the two are never fused into a smaller one.
    agrees = np.abs(by_anchor(site.terms)[:, :3] - listed.positions) < 2.0 * found.own_stds
    factors = np.where(np.isnan(listed.stds), BETTER, np.where(agrees, *FAR_BETTER))
    is_kept = is_listed & (found.listed_stds < factors * found.own_stds)
    is_kept[found.moved] = listed.stds[found.moved] == 0.0
    positions = np.where(is_kept, listed.positions, by_anchor(site.terms)[:, :3])
    # The drive confirms a coordinate only as closely as it could have found it.
    confirmed = np.minimum(found.own_stds, np.maximum(found.listed_stds, 1.0))
    stated = np.where(np.isnan(listed.stds), confirmed, listed.stds)
    by_ruler = OTHER_RULER * _disagreement(found) * (positions - positions.mean(axis=0))
    deviations = np.where(is_kept, stated, np.hypot(by_anchor(found.stds)[:, :3], by_ruler))

    reach = np.bincount(ranges.anchors, ranges.values, len(ids)) / np.maximum(counts, 1)
    is_vague = ~is_kept & (
        (deviations > VAGUE * reach[:, None]) | (counts < FEWEST_RANGES)[:, None]
    )
    is_mirrored = np.zeros_like(is_vague)
    is_mirrored[[*found.rivals], :2] = True
    points = antennas_at(drive, site)[0]
    is_mirrored[:, Z] = found.is_level & (2.0 * points[:, Z].mean() - positions[:, Z] > floor)
    is_mirrored &= ~is_listed & ~is_vague
    deviations[is_vague | is_mirrored] = math.inf
    notes = [
        *_changes(found, ids, listed),
        *_ruler(found),
        *_open(found, ids, is_vague[:, :n], is_mirrored[:, :n]),
    ]
    distances = np.linalg.norm(points - positions[ranges.anchors], axis=1)
    residuals = Residuals(ranges.anchors, points, distances, errors, np.zeros(len(errors), bool))
    survey = Survey(ids, positions[:, :n], deviations[:, :n], residuals, notes, bias_of(found))
    return Changes(survey, np.asarray(is_kept[:, :n].all(axis=1)))


def faults_of(found: Map, ids: list[str], listed: Listed, n: int) -> Iterator[str]:
    """Name each anchor that is not where it is listed."""
    positions, swapped = by_anchor(found.site.terms)[:, :3], set[int]()
    shifts = np.linalg.norm((positions - listed.positions)[:, :n], axis=1)
    for k in sorted(found.moved):
        is_there = np.abs(horizontal(listed.positions - positions[k])) < 0.2 * shifts[k]
        others = [other for other in found.moved if is_there[other]]
        if others and k not in swapped:
            swapped.add(others[0])
            yield f"{ids[k]} and {ids[others[0]]} seem to have their ids swapped"
        elif not others:
            there = point(positions[k, :n])
            yield f"{ids[k]} seems to have been moved by {shifts[k]:.2f} m, to {there}"


def _changes(found: Map, ids: list[str], listed: Listed) -> Iterator[str]:
    if not listed.is_placed.any():
        if found.drive.has_odometry:
            yield "the frame is the first pose's, with x ahead and y to the left"
        return
    yield from faults_of(found, ids, listed, 2 + bool(np.isfinite(listed.positions[:, Z]).all()))
    if new := [
        name for name, is_placed in zip(ids, listed.is_placed, strict=True) if not is_placed
    ]:
        yield f"new: {in_words(new)}"
    if found.drive.is_free.any() and listed.is_placed.sum() < 2:
        yield "one anchor does not fix the frame's direction, which is the odometry's: give two"


def _disagreement(found: Map) -> float:
    """Return the share by which the ranges read longer than the odometry, or 0 if it is small."""
    ratio = float((1.0 + found.site.terms[SCALE]) * (1.0 + found.site.terms[STEP_SCALE]) - 1.0)
    return ratio if found.drive.has_odometry and abs(ratio) > TELLING_SCALE else 0.0


def _ruler(found: Map) -> Iterator[str]:
    if not found.drive.is_free.any():
        return
    terms = found.site.terms
    if not found.drive.has_odometry:
        if found.has_exact_scale:
            cause = "undetermined: the scale, so the ranges are taken to have no error in theirs"
            yield f"{cause}. Check one distance with a tape, or give --truth or --odometry"
    elif ratio := _disagreement(found):
        ruler = (
            "the ranges are" if abs(terms[SCALE]) < abs(terms[STEP_SCALE]) else "the odometry is"
        )
        cause = f"the ranges read {ratio:+.1%} beside the odometry, and {ruler} taken as the ruler"
        yield f"{cause}. Check one distance with a tape, or give two far anchors in --anchors"


def _open(found: Map, ids: list[str], is_vague: Mask, is_mirrored: Mask) -> Iterator[str]:
    if is_vague.any():
        advice = "Drive nearer and on more sides, or give the heights in --anchors"
        yield f"undetermined, as the path hardly shows it: {named(ids, is_vague)}. {advice}"
    if is_mirrored.any():
        text = f"undetermined, as the mirror image in the path fits too: {named(ids, is_mirrored)}"
        if is_mirrored[:, 0].any():
            first = int(is_mirrored[:, 0].argmax())
            other = f"{ids[first]} may also be at {point(found.rivals[first][:2])}"
            advice = "Drive around a corner near them, or give rough positions in --anchors"
            yield f"{text}; {other}. {advice}"
        else:
            yield f"{text}. Give their heights in --anchors"


def bias_of(found: Map) -> Bias | None:
    """Return the ranges' bias, or None if the drive does not determine it."""
    terms, ranges = found.site.terms, found.drive.ranges
    heard = np.unique(ranges.anchors)
    offsets = terms[OFFSET] + by_anchor(terms)[:, OWN_OFFSET]
    size, deviation = np.sqrt(np.mean(offsets[heard] ** 2)), np.median(found.offset_stds[heard])
    is_known = (
        deviation < np.median(ranges.sigmas) * max(found.site.noise.level, 1.0)
        or size > SIGNIFICANT * deviation
    )
    is_known = is_known or abs(terms[SCALE]) > SIGNIFICANT * found.stds[SCALE]
    is_long = np.bincount(ranges.anchors).max() >= SHORTEST_DRIVE
    if not (is_known and is_long and abs(terms[SCALE]) < 0.99 * MOST_SCALE):
        return None
    return Bias(float(terms[SCALE]), float(found.stds[SCALE]), offsets, found.offset_stds)


def health_along(found: Map, ids: list[str], heard: Array, n: int) -> Health:
    drive, terms, ranges = found.drive, found.site.terms, found.drive.ranges
    errors = range_errors(drive, found.site) + by_anchor(terms)[ranges.anchors, OWN_OFFSET]
    values = unbiased(ranges.values, terms[OFFSET], terms[SCALE])
    seconds = (ranges.times - ranges.times[0]).astype(np.intp)
    sample = Sample(seconds, ranges.anchors, antennas_at(drive, found.site)[0], values, errors)
    positions = by_anchor(terms)[:, :n]
    return health_of(ids, positions, heard, sample, {k: positions[k] for k in found.moved})
