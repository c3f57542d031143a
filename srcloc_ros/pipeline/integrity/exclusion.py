"""Fault detection and exclusion: each range is held against the best hypothesis.

What passes is corrected and weighed, as the solver is to see it.
"""

import math

import numpy as np

from srcloc_ros.jit import Direct, Matrix, Vector, entry
from srcloc_ros.pipeline.models.measurement import is_moved, line_of_sight, range_offset
from srcloc_ros.pipeline.models.state import (
    ANCHOR_SHIFT,
    DELAY,
    MOVED_ANCHOR,
    SCALE,
    SET_OFFSET,
    VELOCITY,
    multipath_state,
    triple,
)
from srcloc_ros.pipeline.models.system import SystemModel
from srcloc_ros.pipeline.models.tuning import Tuning
from srcloc_ros.pipeline.types.belief import Belief, Screened, Screening
from srcloc_ros.pipeline.types.measurements import NONE, Epoch, Measurements

MISFIT_GATE = 3.0  # sigmas beyond which a range is not as expected,
OUTLIER_GATE = 6.0  # beyond which it is left out of the fix
WILD_GATE = 60.0  # and beyond which it says nothing at all
NEGLIGIBLE = 0.5  # sigmas: a set that needs no larger correction is solved as it was measured


@entry
def screen(
    x: Vector,
    P: Matrix,
    ranges: Measurements,
    lead: float,
    time: float,
    scale: float,
    weighs: bool,
    tuning: Tuning,
    screened: Screened,
) -> float:
    """Fill `screened` for the set of that `time`, which is `lead` seconds after the state x.

    `scale` is the ranges' noise over the stated one. Returns the largest correction, in sigmas.
    """
    direction, largest = triple(), 0.0
    for i, measurement in enumerate(ranges):
        lag = measurement.time - time
        factor = 1.0 + x[SCALE]
        as_measured = line_of_sight(direction, x, measurement, lead + lag - x[DELAY])
        residual = measurement.value - factor * as_measured - range_offset(x, measurement)
        distance = line_of_sight(direction, x, measurement, lead)

        sigma = measurement.sigma * scale
        variance = sigma**2 + measurement.anchor_variance
        for k in range(3):
            variance += (lag * direction[k]) ** 2 * P[VELOCITY + k, VELOCITY + k]
        score = residual / math.sqrt(variance)

        multipath = 0.0 if measurement.link == NONE else x[multipath_state(measurement.link)]
        removed = multipath**3 / (multipath**2 + (tuning.plain_multipath * sigma) ** 2)
        uncertain = removed
        if abs(score) > OUTLIER_GATE:  # to take that off would put the prediction in its place
            removed, uncertain = 0.0, residual
        if not weighs:
            removed, uncertain, variance = 0.0, 0.0, measurement.sigma**2
        corrected = distance + (residual + x[SET_OFFSET] - removed) / factor
        largest = max(largest, abs(corrected - measurement.value) / measurement.sigma)

        position = measurement.x, measurement.y, measurement.z
        for k in range(screened.anchors.shape[1]):
            screened.anchors[i, k] = position[k]
        for k in range(2):
            screened.anchors[i, k] += is_moved(x, measurement) * x[ANCHOR_SHIFT + k]
        screened.ranges[i] = corrected
        screened.sigmas[i] = math.sqrt(variance + (tuning.multipath_uncertainty * uncertain) ** 2)
        screened.residuals[i] = residual
        screened.scores[i] = score
    return largest


SCREEN = Direct(screen)


def screen_set(
    belief: Belief, epoch: Epoch, model: SystemModel, earlier: Screening | None = None
) -> Screening | None:
    """Hold a set against the best hypothesis. An `earlier` screening by the same one is reused."""
    if not (belief.hypotheses and epoch.heard):
        return None
    if earlier is not None and earlier.bank is belief.best.bank:
        return earlier
    numbers, best, rejects = epoch.numbers, belief.best, model.settings.reject_outliers
    anchors = np.empty((len(numbers), model.layout.positions.shape[1]))
    table = Screened(anchors, *np.empty((4, len(numbers))))
    correction = SCREEN.call(
        best.mean,
        best.covariance,
        epoch.ranges,
        epoch.time - belief.time,
        epoch.time,
        belief.noise.scale,
        rejects,
        model.kernel_tuning,
        table,
    )
    scores = table.scores.tolist()
    consistent = inliers = epoch.heard
    outliers = []
    if not all(abs(score) <= MISFIT_GATE for score in scores):
        sizes = [(abs(score), number) for score, number in zip(scores, numbers, strict=True)]
        consistent = len({number for size, number in sizes if size <= MISFIT_GATE})
        inliers = len({number for size, number in sizes if size <= OUTLIER_GATE})
        outliers = [row for row, (size, _) in enumerate(sizes) if not size <= OUTLIER_GATE]
    is_corrected = best.is_biased or correction > NEGLIGIBLE or bool(outliers and rejects)
    is_corrected = is_corrected or bool(best.mean.item(MOVED_ANCHOR))
    return Screening(best.bank, table, scores, consistent, inliers, outliers, is_corrected)
