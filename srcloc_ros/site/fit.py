"""The one offline fit: the ranges' bias and, where they are free, the anchors' coordinates."""

from typing import NamedTuple

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.jit import Array, Index
from srcloc_ros.pipeline.estimation.bias_fitter import BiasFitter, Solution
from srcloc_ros.pipeline.estimation.bias_problem import BiasProblem, Parameters, first_shares
from srcloc_ros.pipeline.estimation.calibration import bias_priors
from srcloc_ros.pipeline.estimation.kernels.error_model import OFFSET, OWN, SCALE
from srcloc_ros.pipeline.estimation.kernels.table import ANCHOR, INDEX
from srcloc_ros.pipeline.estimation.places import Sample
from srcloc_ros.pipeline.estimation.tuning import TUNING
from srcloc_ros.pipeline.layout import Layout

MOST_ITERATIONS = 40
REGIONS = 6
KEPT_BACK = 0.95  # of a region that is left out: one that alone shows a term must not blow up
QUIETEST = 0.1  # stated sigmas; known positions hide none of the noise


class Priors(NamedTuple):
    """Rival rows of standard deviations, among which the evidence decides."""

    rows: Array
    odds: Array


class SiteFit(NamedTuple):
    solution: Solution
    covariance: Array  # of the bias, allowing for errors that repeat

    @property
    def bias(self) -> Array:
        return self.solution.parameters.bias

    @property
    def deviations(self) -> Array:
        return np.asarray(np.sqrt(self.covariance.diagonal()))


class SiteProblem:
    """Each anchor's terms are its offset and, if anchors `move`, its shift in x, y and z.

    The tag's positions are fitted in `layout`. Without one, those of the samples are the truth.
    """

    def __init__(
        self,
        places: list[list[Sample]],
        anchors: int,
        sigma: float,
        layout: Layout | None = None,
        move: bool = False,
    ) -> None:
        self.places, self.layout, self.sigma, self._move = places, layout, sigma, move
        self._tuning = TUNING._replace(
            least_noise=TUNING.least_noise if layout else QUIETEST, lean=0.0, least_visible=0.0
        )
        self._repetition = 1.0 / TUNING.place_worth
        self.problem = self._problem_of(places)
        self.own: Index = self.problem.own_terms(anchors, anchors)
        self.heard = np.bincount(self.problem.anchors, minlength=anchors)
        self.size = OWN + (4 if move else 1) * int(np.count_nonzero(self.heard))
        self.shifts = self.own[:, None] + np.arange(1, 4)  # where each anchor's are
        self._start = np.zeros(self.size)

    def of_anchors(self, terms: Array) -> Array:
        """From a bias, or its deviations: those of each anchor's shift; 0 if it was not heard."""
        return np.where(self.heard[:, None] > 0, terms[self.shifts], 0.0)

    def priors(self, *shifts: Array, needs_own: bool = False) -> Priors:
        """For each table of the shifts' standard deviations, the priors that allow every term."""
        rows, odds = bias_priors(self.size, self.sigma, self._tuning)
        full = (rows[:, OFFSET] > 0) & (rows[:, SCALE] > 0) & (rows[:, OWN] > 0)
        full &= rows[:, OWN] >= needs_own * rows[:, OWN].max()
        tables = [rows[full] for _ in shifts or [0]]
        for table, deviations in zip(tables, shifts, strict=False):
            table[:, self.shifts[self.heard > 0]] = deviations[self.heard > 0]
        return Priors(np.concatenate(tables), np.tile(odds[full], len(tables)))

    def plain(self, noise: float = 1.0) -> Parameters:
        return Parameters(self._start.copy(), noise, first_shares(self._tuning))

    def start_from(self, shifts: Array) -> None:
        """The samples' anchors have been shifted by this much from where the priors centre."""
        for sample in self.problem.samples:
            sample.table[:, ANCHOR : ANCHOR + 3] -= shifts[sample.table[:, INDEX].astype(int)]
        self.problem = self._problem_of(self.places)
        self._start[self.shifts[self.heard > 0]] = shifts[self.heard > 0]

    def fit(self, priors: Priors) -> SiteFit:
        """The best of several starts, and then again with the repetition that it shows."""
        fitter = self._fitter(priors)
        starts = [self.plain(), fitter.least_squares(self.plain())]
        best = max(map(fitter.solve, starts), key=lambda solution: solution.evidence)
        if not np.isfinite(best.evidence):
            raise SolveError("no bias explains the ranges: check the anchors and range_scale")
        self._repetition = self.problem.repetition(best.fit)
        for sample, position in zip(self.problem.samples, best.fit.positions, strict=True):
            sample.position = position
        self.problem = self._problem_of(self.places)
        best = self._fitter(priors).solve(best.parameters)
        return SiteFit(best, best.covariance + self._disagreement(best))

    def _disagreement(self, solution: Solution) -> Array:
        """How far the fit moves when a region of the site is left out: the jackknife."""
        centres = np.array([place[0].position for place in self.places])
        across = centres - centres.mean(axis=0)
        order, moves = np.argsort(np.arctan2(across[:, 1], across[:, 0])), []
        for region in np.array_split(order, min(REGIONS, len(order))):
            part = self._problem_of([self.places[k] for k in region])
            fit = part.linearize(solution.parameters, self.own, part.positions)
            rest = np.eye(self.size) - KEPT_BACK * solution.covariance @ fit.information
            moves.append(np.linalg.solve(rest, solution.covariance @ fit.pull))
        gaps = moves - np.mean(moves, axis=0)
        return np.asarray(gaps.T @ gaps)

    def _problem_of(self, places: list[list[Sample]]) -> BiasProblem:
        n = self.layout.n if self.layout else 0
        return BiasProblem(places, n, self._repetition, self._tuning, self._move)

    def _fitter(self, priors: Priors) -> BiasFitter:
        return BiasFitter(self.problem, self.own, self.layout, *priors, MOST_ITERATIONS)
