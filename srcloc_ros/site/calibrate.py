"""Each anchor's offset and the common scale, as far as a recording determines them."""

from typing import NamedTuple

import numpy as np

from srcloc_ros.pipeline.estimation.kernels.error_model import OFFSET, SCALE
from srcloc_ros.site.fit import SiteFit, SiteProblem

# A figure is determined if it is this certain, or else clearly not zero.
CERTAIN_SCALE, CERTAIN_OFFSET_SIGMAS, SIGNIFICANT = 0.015, 1.0, 3.0
FEWEST_RANGES = 5  # to an anchor; with fewer, an outlier would pass for its offset


class Figure(NamedTuple):
    value: float
    deviation: float
    determined: bool  # if not, the value is 0

    @classmethod
    def judged(cls, value: float, deviation: float, certain: float) -> "Figure":
        determined = deviation <= certain or abs(value) > SIGNIFICANT * deviation
        return cls(value * determined, deviation, determined)


class Bias(NamedTuple):
    scale: Figure
    offsets: list[Figure]


def calibrate(site: SiteProblem) -> Bias:
    priors = site.priors(needs_own=True)
    fit = site.fit(priors)
    scale = judged_bias(site, fit).scale
    if not scale.determined:  # with the scale held, one surveyed spot still gives the offsets
        priors.rows[:, SCALE] = 0.0
        fit = site.fit(priors)
    return judged_bias(site, fit)._replace(scale=scale)


def judged_bias(site: SiteProblem, fit: SiteFit) -> Bias:
    scale = Figure.judged(float(fit.bias[SCALE]), float(fit.deviations[SCALE]), CERTAIN_SCALE)
    return Bias(scale, [_offset(site, fit, anchor) for anchor in range(len(site.heard))])


def _offset(site: SiteProblem, fit: SiteFit, anchor: int) -> Figure:
    if site.heard[anchor] < FEWEST_RANGES or not site.own[anchor]:
        return Figure(0.0, np.inf, False)
    terms = [OFFSET, site.own[anchor]]
    deviation = float(fit.covariance[np.ix_(terms, terms)].sum() ** 0.5)
    return Figure.judged(
        float(fit.bias[terms].sum()), deviation, CERTAIN_OFFSET_SIGMAS * site.sigma
    )
