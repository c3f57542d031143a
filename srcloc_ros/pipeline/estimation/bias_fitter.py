"""Fits a BiasProblem by expectation-maximization, under rival priors weighed by their evidence."""

import math
from typing import NamedTuple

import numpy as np

from srcloc_ros.jit import Array, Index
from srcloc_ros.pipeline.anchors import MAX_SCALE
from srcloc_ros.pipeline.estimation.bias_problem import (
    BiasProblem,
    Linearized,
    Parameters,
    posteriors,
)
from srcloc_ros.pipeline.estimation.kernels.error_model import GOOD, KINDS, OFFSET, SCALE, WILD
from srcloc_ros.pipeline.estimation.kernels.table import HEARD, SIGMA
from srcloc_ros.pipeline.layout import Layout

SETTLED = 0.2  # the gain in log likelihood that is no longer worth an iteration


class Solution(NamedTuple):
    evidence: float  # log
    parameters: Parameters
    covariance: Array  # of the bias
    fit: Linearized


class BiasFitter(NamedTuple):
    problem: BiasProblem
    own: Index
    layout: Layout | None  # None if the positions are known
    priors: Array  # a row of standard deviations for each
    odds: Array  # log
    iterations: int

    def solve(self, parameters: Parameters) -> Solution:
        problem, tuning, size = self.problem, self.problem.tuning, len(parameters.bias)
        rivals = problem.global_fixes(parameters.bias, self.own, self.layout)
        fit = problem.linearize(parameters, self.own, problem.positions, rivals)
        best = Solution(-math.inf, parameters, np.zeros((size, size)), fit)
        for _ in range(self.iterations):
            means, covariances, evidences = posteriors(fit, self.priors, tuning.lean)
            evidences += np.where(np.abs(means[:, SCALE]) < MAX_SCALE, self.odds, -np.inf)
            if not np.isfinite(evidences.max()):
                break
            hidden = self._hidden_odds(fit, means)
            # Steeper odds for the mean than for the covariance: a remote chance must not move it.
            bias = _normalized(2.0 * evidences + 3.0 * hidden) @ means
            step, noise = bias - parameters.bias, parameters.noise
            promise = 0.5 * float(step @ fit.information @ step)
            parameters = problem.refit_noise(fit, bias, tuning.least_noise)
            evidence = float(np.logaddexp.reduce(evidences)) - promise  # a promise is no evidence
            if evidence > best.evidence:
                shares = _normalized(evidences + hidden)
                best = Solution(
                    evidence, parameters, second_moment(bias, means, covariances, shares), fit
                )
            if promise < SETTLED and 0.95 < parameters.noise / noise < 1.05:
                break
            fit = problem.linearize(parameters, self.own, fit.positions)
        return best

    def _hidden_odds(self, fit: Linearized, biases: Array) -> Array:
        """Against a bias that mostly moves the tag, as along a weak height, on faint evidence."""
        least = self.problem.tuning.least_visible
        if not least:
            return np.zeros(len(biases))
        return np.log(np.minimum(self.problem.visible(fit, biases, self.own) / least, 1.0))

    def least_squares(self, plain: Parameters) -> Parameters:
        """A start that blames no path, from which a large offset does not pass for blocking."""
        problem, bias = self.problem, plain.bias.copy()
        heard, sites = problem.table[:, HEARD], problem.sites
        positions = problem.global_fixes(bias, self.own, self.layout)
        positions = np.where(np.isnan(positions), problem.positions, positions)
        distances = np.linalg.norm(np.repeat(positions, np.diff(problem.edges), 0) - sites, axis=1)
        misfit = np.abs(heard - bias[OFFSET] - distances) / problem.table[:, SIGMA]
        shares = np.where(np.isin(range(KINDS), (GOOD, WILD)), plain.shares, 0.0)
        parameters = Parameters(bias, max(float(np.quantile(misfit, 0.85)), 1.0), shares)
        widest = self.priors[[self.priors[:, OFFSET].argmax()]]
        for _ in range(self.iterations // 2):
            fit = problem.linearize(parameters, self.own, positions)
            bias, positions = posteriors(fit, widest)[0][0], fit.positions
            bias[SCALE] = np.clip(bias[SCALE], -MAX_SCALE, MAX_SCALE)
            parameters = problem.refit_noise(fit, bias, 1.0)._replace(shares=shares)
        return parameters._replace(shares=plain.shares)


def best_of(solutions: list[Solution]) -> Solution:
    """The likeliest, with a covariance that spans the others."""
    evidences = np.array([solution.evidence for solution in solutions])
    best = solutions[int(evidences.argmax())]
    if not math.isfinite(best.evidence):
        return best
    means = np.array([solution.parameters.bias for solution in solutions])
    covariances = np.array([solution.covariance for solution in solutions])
    covariance = second_moment(best.parameters.bias, means, covariances, _normalized(evidences))
    return best._replace(covariance=covariance)


def _normalized(log_odds: Array) -> Array:
    return np.asarray(np.exp(log_odds - np.logaddexp.reduce(log_odds)))


def second_moment(about: Array, means: Array, covariances: Array, shares: Array) -> Array:
    """The second moment of a mixture."""
    gaps = means - about
    return np.asarray(np.tensordot(shares, covariances, 1) + (gaps.T * shares) @ gaps)
