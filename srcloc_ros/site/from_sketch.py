"""A survey from rough positions and a drive alone. It is the weakest kind, and says so."""

from collections.abc import Callable

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.integrity.diagnosis import CONVINCING
from srcloc_ros.pipeline.models.tuning import TUNING
from srcloc_ros.site.calibrate import CERTAIN_SCALE, Figure, judged_bias
from srcloc_ros.site.drive import Drive
from srcloc_ros.site.fit import SCALE, SiteFit, SiteProblem
from srcloc_ros.site.survey import Survey, named, residuals_of

ROUGHNESS = (0.03, 0.1, 0.3)  # of the layout's radius: how far off a sketch is, mostly the second
MOSTLY_CLEAR = 0.2  # the share of blocked ranges beyond which they would bend the layout
BEYOND_CHANCE = 4.0  # standard deviations: a scale within them may be the sketch's own error
PASSES = 2  # better anchors give better samples
UNINFORMED = 0.9  # a coordinate that keeps this share of the sketch's uncertainty is the sketch's


def survey_sketch(
    ids: list[str],
    sketch: Array,
    stated: Array,
    drive_among: Callable[[Array], Drive],
    has_odometry: bool,
) -> Survey:
    """`stated` holds the sketch's own standard deviations, or NaN."""
    columns = sketch.shape[1]
    shifts, sites = np.zeros((len(ids), 3)), np.pad(sketch, ((0, 0), (0, 3 - columns)))
    for _ in range(PASSES):
        site = drive_among(sketch + shifts[:, :columns]).problem(sites=sites)
        roughness, loose = _likeliest(site, stated)
        fit, value = loose, float(loose.terms[SCALE])
        deviation = float(site.covariance(loose, [[SCALE]])[0] ** 0.5)
        known = deviation < CERTAIN_SCALE or abs(value) > BEYOND_CHANCE * deviation
        scale = Figure(value * known, deviation, known)
        if not known:  # ranges are then a better ruler than a sketch is
            fit = site.fit(site.widths(TUNING.anchor_offset_std, roughness, scale=0.0))
        variances = [site.covariance(each, site.shifts.reshape(-1, 1)) for each in (fit, loose)]
        own, deviations = np.sqrt([variances[0], np.maximum(*variances)]).reshape(2, -1, 3)
        blocked = fit.weighed.unclear.mean() > MOSTLY_CLEAR
        unheard = (site.heard == 0)[:, None] | blocked
        vague = (roughness > 0) & (unheard | (own > UNINFORMED * roughness))
        shifts = np.where(vague, 0.0, fit.terms[site.shifts])
    notes = ["the frame is the sketch's: a drive alone cannot shift or turn it, but --truth can"]
    if not scale.determined:
        advice = "give --truth" + ("" if has_odometry else " or --odometry")
        notes.append(
            "undetermined: the scale, so the ranges are taken to have none of their own. "
            f"Check one distance with a tape, or {advice}"
        )
    if vague.any():
        advice = "Measure them, or " + (
            "give --truth: many paths are blocked" if blocked else "drive all over the area"
        )
        notes.append(f"undetermined, and left as sketched: {named(ids, vague)}. {advice}")
    deviations[vague] = np.inf
    bias = judged_bias(site, fit)._replace(scale=scale)
    return Survey(
        ids,
        sketch + shifts[:, :columns],
        deviations[:, :columns],
        residuals_of(site, fit),
        notes,
        bias,
    )


def _likeliest(site: SiteProblem, stated: Array) -> tuple[Array, SiteFit]:
    """The standard deviations of the sketch that the drive bears out, and their fit."""
    assert site.layout is not None
    free, radius = np.arange(3) < site.layout.n, site.layout.radius
    tables = [np.where(np.isfinite(stated), stated, share * radius) * free for share in ROUGHNESS]
    fits = [site.fit(site.widths(TUNING.anchor_offset_std, table)) for table in tables]
    odds = [fit.evidence - CONVINCING * abs(k - 1) for k, fit in enumerate(fits)]
    return tables[int(np.argmax(odds))], fits[int(np.argmax(odds))]
