"""The terms of the ranges' bias that help on a part of the drive that they were not fitted to."""

import math
from typing import NamedTuple

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.models.tuning import TUNING
from srcloc_ros.site.errors import UNMATCHED_STD
from srcloc_ros.site.fit import OFFSET, SCALE, SiteFit, SiteProblem

# A survey's figure is determined if it is this certain, or else clearly not zero.
CERTAIN_SCALE, CERTAIN_OFFSET_SIGMAS, SIGNIFICANT = 0.015, 1.0, 3.0
FEWEST_RANGES = 5  # to an anchor; with fewer, an outlier would pass for its offset
SHORTEST_DRIVE = 50  # rounds; fewer show the errors of a moment, and no bias
NOISY = 3.0  # times the stated noise: a bias that leaves more is not the one that the ranges have
FOLDS = 3  # stretches of the drive that are left out in turn
# The share of the misfit there that each term must remove. Offsets that are unusually large need
# more, as blocked paths mimic them, and so does everything when the tag's path is fitted as well.
GAINS, WITHOUT_TRUTH = {"offset": 0.05, "scale": 0.05, "own": 0.05, "unmatched": 0.25}, 2.0
CHOICES = [
    (*common, *own)
    for common in (["offset"], ["offset", "scale"])
    for own in ([], ["own"], ["unmatched"])
]


class Figure(NamedTuple):
    value: float = 0.0
    deviation: float = math.inf
    determined: bool = False  # if not, the value is 0

    @classmethod
    def judged(cls, value: float, deviation: float, certain: float) -> "Figure":
        determined = deviation <= certain or abs(value) > SIGNIFICANT * deviation
        return cls(value * determined, deviation, determined)


class Bias(NamedTuple):
    scale: Figure
    offsets: list[Figure]


class Calibration(NamedTuple):
    bias: Bias
    before: float  # m: the misfit on the parts left out, with no bias
    after: float


def calibrate(site: SiteProblem) -> Calibration:
    listed = site.widths(0.0, scale=0.0) * (np.arange(site.size) > site.shifts.max())
    before = _left_out(site, site.fit(listed) if listed.any() else None)
    best, least = Calibration(Bias(Figure(), [Figure()] * len(site.heard)), before, before), before
    for choice in CHOICES if site.heard.max() >= SHORTEST_DRIVE else ():
        if "own" in choice and site.layout:  # a fitted path would bend to suit small offsets
            continue
        own = (
            UNMATCHED_STD if "unmatched" in choice else TUNING.anchor_offset_std * ("own" in choice)
        )
        fit = site.fit(site.widths(own) if "scale" in choice else site.widths(own, scale=0.0))
        after = _left_out(site, fit)
        cost = after * math.exp(
            sum(map(GAINS.__getitem__, choice)) * (WITHOUT_TRUTH if site.layout else 1)
        )
        if cost < least and fit.noise.level < NOISY and not site.is_at_a_limit(fit):
            bias = judged_bias(site, fit)
            if bias.scale.determined if "scale" in choice else bias.offsets[0].determined:
                best, least = Calibration(bias, before, after), cost
    return best


def _left_out(site: SiteProblem, fit: SiteFit | None) -> float:
    """The typical error of the cells, each under the bias that was fitted without its stretch."""
    cells, count = site.cells, len(site.squares)
    errors = cells.ranges - np.linalg.norm(cells.points - site.sites[cells.anchors], axis=1)
    # At one surveyed spot, the anchors can still check each other.
    by_anchor = count < FOLDS and site.layout is None
    folds = cells.anchors % FOLDS if by_anchor else cells.places * FOLDS // count
    for fold in np.unique(folds) if fit else ():
        assert fit is not None
        rest = site.fit(fit.widths, fit, 1.0 * (folds != fold))
        if site.layout is not None:  # the places that were left out still have to be found
            places_only = fit.widths * (np.arange(site.size) > site.shifts.max())
            terms = np.where(places_only > 0, fit.terms, rest.terms)
            rest = site.fit(places_only, rest._replace(terms=terms))
        errors[folds == fold] = rest.weighed.errors[folds == fold]
    return _typical(errors, site.sigma)


def _typical(errors: Array, sigma: float) -> float:
    """A geometric mean, so that no blocked path rules it."""
    return float(np.exp(0.5 * np.log(errors**2 + (0.25 * sigma) ** 2).mean()))


def judged_bias(site: SiteProblem, fit: SiteFit) -> Bias:
    """The offsets are determined all together or not at all, as a part of them would do harm."""
    scale = Figure()
    if fit.widths[SCALE]:
        deviation = float(site.covariance(fit, [[SCALE]])[0] ** 0.5)
        scale = Figure.judged(float(fit.terms[SCALE]), deviation, CERTAIN_SCALE)
    rows = np.column_stack([np.full_like(site.own, OFFSET), site.own])
    unseen = (fit.widths[site.own] == 0) * (TUNING.anchor_offset_std * site.sigma) ** 2
    values, deviations = fit.terms[rows].sum(axis=1), np.sqrt(site.covariance(fit, rows) + unseen)
    size, certain = float(np.sqrt(np.mean(values**2))), CERTAIN_OFFSET_SIGMAS * site.sigma
    known = (
        scale.determined or Figure.judged(size, float(np.median(deviations)), certain).determined
    )
    pairs = zip((values * known).tolist(), deviations.tolist(), strict=True)
    return Bias(scale, [Figure(value, deviation, known) for value, deviation in pairs])
