"""Ranges that cannot be right whatever the position, and the mistakes that cause them."""

import numpy as np

from srcloc_ros.pipeline.fitting import Fitter
from srcloc_ros.pipeline.kernels.ranges import count_conflicts
from srcloc_ros.pipeline.measurement import Measurement, count_present, without

SLACK_SIGMAS = 3.0
UNITS = {
    1e-3: "millimetres",
    1e-2: "centimetres",
    1e-1: "decimetres",
    1500.0: "travel times in water",
    343.0: "travel times in air",
}


def find_impossible(measurement: Measurement) -> tuple[list[int], bool]:
    """Ranges that break the triangle inequality with most others, and whether any break is left."""
    ranges, slack, impossible = measurement.ranges, SLACK_SIGMAS * measurement.sigma, list[int]()
    while True:
        conflicts = np.zeros(len(ranges))
        if not count_conflicts(measurement.anchors, ranges, slack, conflicts):
            return impossible, False
        # Of equals the longer goes, since a blocked path reads long.
        worst = int(np.lexsort((np.nan_to_num(ranges), conflicts))[-1])
        if conflicts[worst] < max(2, (count_present(ranges) - 1) / 2):
            return impossible, True
        impossible.append(worst)
        ranges = without(ranges, [worst])


def suggest_unit(measurement: Measurement, fitter: Fitter, range_scale: float) -> str | None:
    """Advice, if the ranges make sense in another unit: residuals of a few percent at most."""
    count = count_present(measurement.ranges)
    costs = {}
    for factor in (1.0, *UNITS):
        ranges = measurement.ranges * factor
        trial = fitter.attempt(measurement, ranges)
        if trial is not None and trial.freedom > 0:
            spread = np.nanmean(np.square((ranges - np.nanmean(ranges)) / measurement.sigma))
            size = np.nanmean(np.square(ranges / measurement.sigma))
            if factor == 1.0 or trial.cost / count < min(0.1 * spread, 0.003 * size) + 1.0:
                costs[factor] = trial.cost
    best = min(costs, key=costs.__getitem__, default=1.0)
    if best == 1.0 or costs[best] > 0.001 * costs.get(1.0, np.inf):
        return None
    scale = best * range_scale
    return f"the ranges look like {UNITS[best]}, not metres: set range_scale to {scale:g}"
