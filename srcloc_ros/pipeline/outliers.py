"""Blocked and wild ranges: those without which the rest agree."""

import math
from typing import NamedTuple

from srcloc_ros.pipeline.fitting import Fitter, Trial
from srcloc_ros.pipeline.measurement import Measurement, count_present, without
from srcloc_ros.solvers.kernels.rivals import SQUARED_MARGIN

# What leaving a range out must gain in cost. A blocked path reads long, so that is likelier.
LONG_PENALTY = 9.0
SHORT_PENALTY = 20.0
GROSS_GAIN = 10.0  # a fall in cost by this factor per range marks it wild even if the rest disagree
BEAM = 3
SUSPECTS = 6
MOST_DROPPED = 12


class Explanation(NamedTuple):
    dropped: frozenset[int]
    trial: Trial
    score: float  # the cost plus the penalties


def explain(
    measurement: Measurement, fitter: Fitter, whole: Trial
) -> tuple[Explanation, Explanation | None]:
    """The best choice of ranges to leave out of a set that misfits, and a close runner-up.

    A beam search, one range deeper at a time. It leaves a majority, and one range to spare.
    """
    count = count_present(whole.ranges)
    keep_all = Explanation(frozenset(), whole, whole.cost)
    beam, fallback = [keep_all], keep_all
    for depth in range(1, min(whole.freedom - 1, (count - 1) // 2, MOST_DROPPED) + 1):
        choices = {parent.dropped | {i} for parent in beam for i in _suspects(measurement, parent)}
        level = [_without(measurement, fitter, whole, choice) for choice in choices]
        ranked = sorted(filter(None, level), key=lambda item: (item.score, sorted(item.dropped)))
        fitting = [item for item in ranked if item.trial.fits]
        if fitting:
            if fitting[0].score >= fallback.score:
                break
            close = [
                item for item in fitting[1:2] if item.score < fitting[0].score + SQUARED_MARGIN / 2
            ]
            return fitting[0], close[0] if close else None
        beam = ranked[:BEAM]
        steps = depth - len(fallback.dropped)
        if beam and beam[0].trial.cost * GROSS_GAIN**steps < fallback.trial.cost:
            fallback = beam[0]
    return fallback, None


def _suspects(measurement: Measurement, parent: Explanation) -> list[int]:
    residuals = measurement.residuals(parent.trial.position, parent.trial.ranges).tolist()
    present = [i for i, residual in enumerate(residuals) if not math.isnan(residual)]
    return sorted(present, key=lambda i: -max(residuals[i], -0.7 * residuals[i]))[:SUSPECTS]


def _without(
    measurement: Measurement, fitter: Fitter, whole: Trial, dropped: frozenset[int]
) -> Explanation | None:
    trial = fitter.attempt(measurement, without(whole.ranges, dropped))
    if trial is None:
        return None
    residuals = measurement.residuals(trial.position, whole.ranges).tolist()
    penalty = sum(LONG_PENALTY if residuals[i] > 0 else SHORT_PENALTY for i in dropped)
    return Explanation(dropped, trial, trial.cost + penalty)
