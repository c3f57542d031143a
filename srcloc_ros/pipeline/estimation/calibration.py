"""Self-calibration: the error model's parameters, learnt while running with no ground truth.

Several priors compete, from no bias to a huge one, and their evidence decides.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from srcloc_ros.jit import Array, Index
from srcloc_ros.pipeline.estimation.bias_fitter import BiasFitter, Solution, best_of, second_moment
from srcloc_ros.pipeline.estimation.bias_problem import (
    BiasProblem,
    Linearized,
    Parameters,
    first_shares,
    posteriors,
)
from srcloc_ros.pipeline.estimation.kernels.error_model import BLOCKED, GOOD, OFFSET, OWN, SCALE
from srcloc_ros.pipeline.estimation.kernels.table import SIGMA
from srcloc_ros.pipeline.estimation.places import Place, Sample
from srcloc_ros.pipeline.estimation.tuning import Tuning
from srcloc_ros.pipeline.layout import Layout

# Budgets, which bound the time of a refit.
MOST_OWN_OFFSETS, MOST_RANGES, MOST_ITERATIONS = 48, 3000, 12
# Of the offset, the scale and the anchors' own offsets, in each prior: none, usual or wide.
LEVELS = list(itertools.product(range(3), range(2), range(3)))
WIDE_OWN = LEVELS.index((1, 1, 2))


class Calibration(NamedTuple):
    parameters: Parameters
    covariance: Array  # of the bias
    own: Index  # where each anchor's own offset is in the bias; 0 if it has none
    repetition: float  # the share of the errors' variance that recurs at one place
    fit: Linearized | None = None  # what it was learnt from

    @classmethod
    def unlearnt(cls, anchors: int, tuning: Tuning) -> "Calibration":
        parameters = Parameters(np.zeros(OWN), 1.0, first_shares(tuning))
        own = np.zeros(anchors, np.intp)
        return cls(parameters, np.zeros((OWN, OWN)), own, 1.0 / tuning.place_worth)

    @property
    def offset(self) -> float:
        bias = self.parameters.bias
        return float(bias[OFFSET] + (bias[OWN:].mean() if len(bias) > OWN else 0.0))

    @property
    def scale(self) -> float:
        return float(self.parameters.bias[SCALE])

    def offset_of(self, anchor: int) -> float:
        bias, own = self.parameters.bias, self.own[anchor]
        return float(bias[OFFSET] + (bias[own] if own else 0.0))


def bias_priors(size: int, sigma: float, tuning: Tuning) -> tuple[Array, Array]:
    """A row of standard deviations for each combination of terms, and its log odds."""
    wide = tuning.wide_prior
    offsets = np.array([0.0, 1.0, wide**2]) * tuning.offset_prior * sigma
    owns = np.array([0.0, 1.0, wide]) * tuning.own_prior * sigma
    levels = np.array(LEVELS)
    priors = np.zeros((len(levels), size))
    priors[:, OFFSET], priors[:, SCALE] = offsets[levels[:, 0]], levels[:, 1] * tuning.scale_prior
    priors[:, OWN:] = owns[levels[:, 2], None]
    return priors, -tuning.bias_penalty * levels.sum(axis=1)


def recalibrate(
    old: Calibration,
    places: list[Place],
    layout: Layout,
    learns: bool,
    afresh: bool,
    tuning: Tuning,
) -> Calibration:
    """Refit from `old`. The fit has local optima, so `afresh` also tries other starts."""
    problem = BiasProblem(_within_budget(places), layout.n, old.repetition, tuning)
    own = problem.own_terms(len(old.own), MOST_OWN_OFFSETS)
    size = max(int(own.max()) + 1, OWN)
    priors, odds = bias_priors(size, float(np.median(problem.table[:, SIGMA])), tuning)
    levels = np.array(LEVELS)
    widest_own = 2 if len(places) >= tuning.own_places else 1
    allowed = levels[:, 2] <= widest_own if learns else ~levels.any(axis=1)
    fitter = BiasFitter(problem, own, layout, priors[allowed], odds[allowed], MOST_ITERATIONS)
    bias, kept = np.zeros(size), (own > 0) & (old.own > 0)
    bias[:OWN], bias[own[kept]] = old.parameters.bias[:OWN], old.parameters.bias[old.own[kept]]
    solutions = [fitter.solve(old.parameters._replace(bias=bias))]
    if afresh:
        plain = Parameters(np.zeros(size), 1.0, first_shares(tuning))
        solutions += [fitter.solve(plain), fitter.solve(fitter.least_squares(plain))]
        if _misfit(best_of(solutions).parameters, plain):
            solutions.append(fitter.solve(_half_blocked(plain, tuning)))
    best = best_of(solutions)
    if not math.isfinite(best.evidence):
        return old
    for sample, position in zip(problem.samples, best.fit.positions, strict=True):
        sample.position = position
    covariance = _cautious(best, priors, tuning) if learns else best.covariance
    return Calibration(best.parameters, covariance, own, problem.repetition(best.fit), best.fit)


def _misfit(fitted: Parameters, plain: Parameters) -> bool:
    return fitted.noise > plain.noise or bool(fitted.shares[GOOD] < plain.shares[GOOD])


def _half_blocked(plain: Parameters, tuning: Tuning) -> Parameters:
    """A start from which many blocked paths do not pass for noise."""
    shares = plain.shares.copy()
    shares[BLOCKED : BLOCKED + 2] += 0.22 * shares[GOOD]
    shares[GOOD] += 1.0 - shares.sum()
    return Parameters(plain.bias, tuning.least_noise, shares)


def _cautious(solution: Solution, priors: Array, tuning: Tuning) -> Array:
    """The evidence trusts the model too far. Errors that a shift of the tag would explain leave
    none, and may still be there; and others can pass for a bias until that is overwhelming."""
    bias, fit = solution.parameters.bias, solution.fit
    means, covariances, _ = posteriors(fit, priors[[WIDE_OWN]], tuning.lean)
    unseen = second_moment(bias, means, covariances, np.ones(1))
    unreal = np.outer(bias, bias) * math.exp(
        -abs(bias @ fit.information @ bias) / tuning.sure_bias**2
    )
    return np.asarray(solution.covariance + tuning.bias_caution * (unseen + unreal))


def _within_budget(places: list[Place]) -> list[list[Sample]]:
    groups = [place.samples for place in places if place.samples]
    each = max(2, MOST_RANGES // (len(groups) * len(groups[-1][-1].table)))
    return [group[-each:] for group in groups]
