"""The terms of the ranges' bias that help on a part of the drive that they were not fitted to."""

import math
from typing import NamedTuple

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.site.drive import Drive
from srcloc_ros.site.graph import (
    FIRST_ANCHOR,
    FIRST_ANTENNA,
    OFFSET,
    OWN_OFFSET,
    SCALE,
    Prior,
    Site,
    by_anchor,
    fit,
    range_errors,
)
from srcloc_ros.site.mapping import ANY_SCALE, Map

FOLDS = 3  # stretches of the drive that are left out in turn
MOST_RANGES, STEPS = 8000, 6  # of each of those fits
TERM_GAIN = 0.05  # the share of the misfit there that each term must remove
BENDING_GAIN = 0.2  # and any bias at all, where the path is fitted too and can bend to suit it
CHOICES = [(), ("offset",), ("offset", "scale"), ("offset", "own"), ("offset", "scale", "own")]
STANDING_OUT = 5.0  # sigmas: an anchor whose own offset's prior is so wide was found to be odd


class Calibration(NamedTuple):
    found: Map | None  # with the terms that help, if any do
    before: float  # m: the misfit on the parts left out, with no bias
    after: float


def calibrate(found: Map) -> Calibration:
    drive = found.drive
    slots = drive.keyframes if drive.is_free.any() else np.arange(len(drive.keyframes)) // 97
    sample = drive.only(np.flatnonzero(slots % (1 + len(slots) // MOST_RANGES) == 0))
    least_gain = BENDING_GAIN * drive.is_free.any()
    misfits = {
        choice: _left_out(sample, found.site, _prior_of(found, choice)) for choice in CHOICES
    }
    best = min(
        CHOICES, key=lambda c: math.log(misfits[c]) + TERM_GAIN * len(c) + least_gain * bool(c)
    )
    prior = _prior_of(found, best)
    if not (best or by_anchor(prior.stds)[:, OWN_OFFSET].any()):
        return Calibration(None, misfits[()], misfits[()])
    return Calibration(
        found._replace(site=fit(drive, found.site, prior)), misfits[()], misfits[best]
    )


def _prior_of(found: Map, choice: tuple[str, ...]) -> Prior:
    """Hold the anchors, and at zero each term of the bias that is not chosen."""
    means, stds = found.site.terms.copy(), found.prior.stds.copy()
    means[:FIRST_ANTENNA], by_anchor(means)[:, OWN_OFFSET] = 0.0, 0.0
    sigma = found.site.noise.level * float(np.median(found.drive.ranges.sigmas))
    stds[FIRST_ANTENNA:FIRST_ANCHOR] = by_anchor(stds)[:, :3] = 0.0
    stds[OFFSET] = ("offset" in choice) * math.hypot(stds[OFFSET], 3.0 * found.site.terms[OFFSET])
    stds[SCALE] = ("scale" in choice) * ANY_SCALE
    own = by_anchor(stds)[:, OWN_OFFSET]
    if "own" not in choice:
        own[own < STANDING_OUT * max(sigma, float(np.median(own)))] = 0.0
    return found.prior._replace(means=means, stds=stds)


def _left_out(drive: Drive, site: Site, prior: Prior) -> float:
    """Return the typical error of the ranges, each under the bias of the other stretches."""
    folds = np.arange(len(drive.keyframes)) * FOLDS // len(drive.keyframes)
    errors = []
    for fold in np.unique(folds):
        rest, own = (drive.only(np.flatnonzero(rows)) for rows in (folds != fold, folds == fold))
        terms = fit(rest, site, prior, STEPS).terms if len(rest.keyframes) else prior.means
        held = prior._replace(means=terms, stds=0.0 * prior.stds)
        errors.append(range_errors(own, fit(own, site, held, STEPS)))
    return _typical(np.concatenate(errors), float(np.median(drive.ranges.sigmas)))


def _typical(errors: Array, sigma: float) -> float:
    """Return a geometric mean, so that no blocked path rules it."""
    return float(np.exp(0.5 * np.log(errors**2 + (0.25 * sigma) ** 2).mean()))
