"""The error model's parameters, fitted to many sets. Self-calibration and `site` share this."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from srcloc_ros.jit import Array, Direct, Index
from srcloc_ros.pipeline.estimation.kernels import bias as kernels
from srcloc_ros.pipeline.estimation.kernels.error_model import GOOD, KINDS, OFFSET, OWN, SCALE, WIDE
from srcloc_ros.pipeline.estimation.kernels.table import (
    ANCHOR,
    HEARD,
    INDEX,
    NOISE,
    PATH_COLUMNS,
    SIGMA,
)
from srcloc_ros.pipeline.estimation.kernels.weighing import (
    DISTANCE,
    LEVERAGE,
    PROBABILITIES,
    VARIANCE,
    WEIGHT_COLUMNS,
)
from srcloc_ros.pipeline.estimation.places import Sample
from srcloc_ros.pipeline.estimation.tuning import Tuning
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.solvers.kernels.fixes import POSITION
from srcloc_ros.solvers.solver import shared_solver

LINEARIZE = Direct(kernels.linearize)
NO_RIVALS = np.empty((0, 3))


class Parameters(NamedTuple):
    bias: Array  # the common terms, and then the anchors' own
    noise: float  # a good range's, in stated sigmas
    shares: Array  # of the kinds of error


def first_shares(tuning: Tuning) -> Array:
    shares = np.full(KINDS, tuning.fault_share)
    shares[GOOD] = 1.0 - (KINDS - 1) * tuning.fault_share
    return shares


class Linearized(NamedTuple):
    """Near `about`, the log likelihood of a bias b is `likelihood` + pullᵀδ − δᵀ information δ / 2.

    δ is b less that of `about`.
    """

    about: Parameters
    likelihood: float
    information: Array
    pull: Array
    positions: Array
    weights: Array
    errors: Array


class BiasProblem:
    """`n` is the number of unknowns in each position: 0 if they are known.

    With `moves`, each anchor's shift in x, y and z follows its offset in the bias.
    """

    def __init__(
        self,
        places: Sequence[Sequence[Sample]],
        n: int,
        repetition: float,
        tuning: Tuning,
        moves: bool = False,
    ) -> None:
        self.samples = [sample for place in places for sample in place]
        self.table = np.concatenate([sample.table for sample in self.samples])
        self.positions = np.array([sample.position for sample in self.samples])
        self.anchors = self.table[:, INDEX].astype(np.intp)
        self.n, self.tuning, self._moves = n, tuning, moves
        self.sites = self.table[:, ANCHOR : ANCHOR + 3].copy()
        sizes = [len(sample.table) for sample in self.samples]
        counts = np.array([len(place) for place in places])
        self.edges = np.append(0, np.cumsum(sizes))
        self.worths = np.repeat(1.0 / (1.0 + (counts - 1) * repetition), counts)
        self.place = np.repeat(np.repeat(np.arange(len(places)), counts), sizes)
        self.range_worths = np.repeat(self.worths, sizes)

    def own_terms(self, anchors: int, most: int) -> Index:
        """Where each anchor's own terms start in the bias; 0 for all but the `most` heard."""
        heard, counts = np.unique(self.anchors, return_counts=True)
        chosen = np.sort(heard[np.argsort(-counts, kind="stable")[:most]])
        own = np.zeros(anchors, np.intp)
        own[chosen] = OWN + (4 if self._moves else 1) * np.arange(len(chosen))
        return own

    def linearize(
        self, about: Parameters, own: Index, positions: Array, rivals: Array = NO_RIVALS
    ) -> Linearized:
        size, count, positions = len(about.bias), len(self.table), positions.copy()
        self._move_anchors(about.bias, own)
        weights, errors = np.zeros((count, WEIGHT_COLUMNS)), np.zeros(count)
        normal, paths = np.zeros((size + 1, size)), np.zeros((size, PATH_COLUMNS))
        likelihood = LINEARIZE.call(
            *(
                self.table,
                self.edges,
                self.worths,
                self.n,
                about.bias,
                own,
                self._moves,
                about.noise,
            ),
            *(about.shares, self.tuning, paths, rivals, positions, weights, errors, normal),
        )
        likelihood -= 0.5 * (math.log(max(about.noise, 1.0)) / self.tuning.noise_prior) ** 2
        return Linearized(about, likelihood, normal[:-1], normal[-1], positions, weights, errors)

    def global_fixes(self, bias: Array, own: Index, layout: Layout | None) -> Array:
        """Each sample's least-squares optimum at this bias, or NaN: a start that owes nothing to
        any earlier fit."""
        if layout is None:
            return self.positions
        self._move_anchors(bias, own)
        n, sizes, table = layout.n, np.diff(self.edges), self.table
        sample = np.repeat(np.arange(len(sizes)), sizes)
        cells = sample, np.arange(len(table)) - self.edges[sample]
        anchors, ranges = (
            np.zeros((len(sizes), sizes.max(), 3)),
            np.full((len(sizes), sizes.max()), np.nan),
        )
        sigma, terms = np.ones_like(ranges), own[self.anchors]
        anchors[cells], sigma[cells] = table[:, ANCHOR : ANCHOR + 3], table[:, SIGMA]
        anchors[:, :, n:] -= self.positions[:, None, n:]
        offsets = bias[OFFSET] + bias[terms] * (terms > 0)
        ranges[cells] = np.maximum(table[:, HEARD] - offsets, 0.0) / (1.0 + bias[SCALE])
        solver, fixes = shared_solver("slnn", "auto", True, n), self.positions.copy()
        hints = solver.hints(np.array([layout.lower, layout.upper]))
        fixes[:, :n] = solver.records(anchors, ranges, sigma, 0.0, hints)[:, POSITION:][:, :n]
        return fixes

    def refit_noise(self, fit: Linearized, bias: Array, least: float) -> Parameters:
        """The noise and the shares that best explain the residuals: the M step of EM."""
        kinds = fit.weights[:, PROBABILITIES:]
        checked = self.range_worths * (1.0 - fit.weights[:, LEVERAGE])
        noise, narrow = self.table[:, NOISE], self.tuning.wide_noise**-2
        # A range that was moved far in time says little of the radio's noise.
        says = self.range_worths * (fit.about.noise * self.table[:, SIGMA] / noise) ** 4
        squares = says * (kinds[:, GOOD] + narrow * kinds[:, WIDE]) @ (fit.errors / noise) ** 2
        freedom = says * (kinds[:, GOOD] + kinds[:, WIDE]) @ (1.0 - fit.weights[:, LEVERAGE])
        level = math.sqrt((squares * fit.about.noise**2 + 1.0) / (freedom + 1.0))
        counts = checked @ kinds + first_shares(self.tuning) * self.tuning.path_memory
        return Parameters(bias, max(level, least), counts / counts.sum())

    def visible(self, fit: Linearized, biases: Array, own: Index) -> Array:
        """For each bias, the share of its square that no move of the tag could explain."""
        slopes, terms = np.zeros((len(self.table), biases.shape[1])), own[self.anchors]
        slopes[np.arange(len(terms)), terms] = 1.0
        slopes[:, OFFSET], slopes[:, SCALE] = 1.0, fit.weights[:, DISTANCE]
        whole = (slopes.T * (self.range_worths / fit.weights[:, VARIANCE])) @ slopes
        seen, total = (np.sum(biases @ form * biases, axis=1) for form in (fit.information, whole))
        return np.asarray((np.abs(seen) + 1e-12) / (total + 1e-12))

    def repetition(self, fit: Linearized) -> float:
        """The share of the errors' variance that recurs on one path from one place."""
        paths = np.unique(self.place * (self.anchors.max() + 1) + self.anchors, return_inverse=True)
        errors, path = fit.errors / np.sqrt(fit.weights[:, VARIANCE]), paths[1]
        others = np.bincount(path, errors)[path] - errors
        pairs = errors**2 @ (np.bincount(path)[path] - 1)
        usual = 1.0 / self.tuning.place_worth
        return min(max(float(errors @ others + usual) / float(pairs + 1.0), usual), 1.0)

    def _move_anchors(self, bias: Array, own: Index) -> None:
        if self._moves:
            shifts = bias[own[self.anchors, None] + np.arange(1, 4)]
            self.table[:, ANCHOR : ANCHOR + 3] = self.sites + shifts


def posteriors(fit: Linearized, priors: Array, lean: float = 0.0) -> tuple[Array, Array, Array]:
    """For each row of standard deviations in `priors`: a mean, a covariance, a log evidence.

    The priors of the offset and the scale have their means `lean` deviations above zero.
    """
    centres = lean * priors * (np.arange(priors.shape[1]) <= SCALE)
    steps = centres - fit.about.bias
    pulls = fit.pull - steps @ fit.information
    at_centres = fit.likelihood + 0.5 * np.sum(steps * (pulls + fit.pull), axis=1)
    scales = priors[:, :, None] * priors[:, None, :]
    precisions = fit.information * scales + np.eye(len(fit.pull))
    covariances = np.linalg.inv(precisions) * scales
    moves = (covariances @ pulls[..., None])[..., 0]
    gains = np.sum(moves * pulls, axis=1) - np.linalg.slogdet(precisions)[1]
    return centres + moves, covariances, at_centres + 0.5 * gains
