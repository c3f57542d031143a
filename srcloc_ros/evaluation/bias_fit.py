"""Each anchor's offset and the common scale: a bounded Huber fit, solved as a quadratic program."""

from typing import NamedTuple

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.bias_model import BiasProblem, Sample
from srcloc_ros.pipeline.calibration import LARGEST_SCALE, SPOT_WEIGHT
from srcloc_ros.pipeline.layout import Layout

HUBER = 1.345  # robust standard deviations
WILD = 3.0
OFFSET_BOUND, OFFSET_BOUND_SIGMAS = 5.0, 20.0  # m, or range sigmas if that is more
PRIOR = 0.5  # of the bounds: too weak to matter, except where the data say nothing
# A figure is determined if it is this certain, or else clearly not zero.
CERTAIN_SCALE, CERTAIN_OFFSET_SIGMAS, SIGNIFICANT = 0.015, 1.0, 3.0
FEWEST_RANGES = 5  # to an anchor; with fewer, an outlier would pass for its offset
MOST_WHITENED = 64  # unknowns; more are only scaled, which keeps the program sparse
ITERATIONS = 8
QUIETEST = 0.05  # in range sigmas


class Figure(NamedTuple):
    value: float
    deviation: float
    determined: bool  # if not, the value is 0
    at_bound: bool


class BiasFit(NamedTuple):
    scale: Figure
    offsets: list[Figure]
    sets: int
    places: int


def fit_bias(groups: list[list[Sample]], layout: Layout, sigma: float, known: bool) -> BiasFit:
    """`groups` are samples by place; `known` says that their positions are the truth."""
    m = len(layout.ids)
    bounds = np.r_[LARGEST_SCALE, np.full(m, max(OFFSET_BOUND, OFFSET_BOUND_SIGMAS * sigma))]
    certain = np.r_[CERTAIN_SCALE, np.full(m, CERTAIN_OFFSET_SIGMAS * sigma)]
    fitter, free = _Fitter(groups, layout, known, bounds), np.ones(1 + m, bool)
    values, deviations = fitter.fit(free)
    heard = np.bincount(np.concatenate([item.anchors for g in groups for item in g]), minlength=m)
    scarce = np.r_[False, heard < FEWEST_RANGES]
    # The scale goes first: with it held, one surveyed spot still gives the offsets.
    for part in (slice(0, 1), slice(1, None)):
        unknown = scarce | (deviations > certain) & (np.abs(values) < SIGNIFICANT * deviations)
        if unknown[part].any():
            free[part] &= ~unknown[part]
            values, given_held = fitter.fit(free)
            deviations[part.stop or 1 + m :] = given_held[part.stop or 1 + m :]
    columns = (values, deviations, free, np.abs(values) > 0.999 * bounds)
    scale, *offsets = map(Figure, *(column.tolist() for column in columns))
    return BiasFit(scale, offsets, sum(map(len, groups)), len(groups))


class _Fitter:
    """Its unknowns are the scale and then each anchor's offset, in units of their bounds."""

    def __init__(
        self, groups: list[list[Sample]], layout: Layout, known: bool, bounds: Array
    ) -> None:
        self._problem = BiasProblem([item for group in groups for item in group], layout.normal)
        self._known, self._bounds = known, bounds
        sizes = np.array([len(group) for group in groups])
        self._place = self._problem.spread(np.repeat(np.arange(len(groups)), sizes))
        self._worth = np.minimum(SPOT_WEIGHT / sizes, 1.0)[self._place]

    def fit(self, free: Array) -> tuple[Array, Array]:
        """The values, with those that are not free at 0, and their standard deviations."""
        unknowns, widening = np.zeros(len(free)), np.ones(len(self._place))
        for iteration in range(ITERATIONS):
            theta = np.r_[0.0, unknowns * self._bounds]  # no offset in common
            design, residuals, _ = self._problem.linearize(theta, widening, self._known)
            design = design[:, 1:] * self._bounds * free
            level = max(1.4826 * float(np.median(np.abs(residuals))), QUIETEST)
            design, residuals = design / level, residuals / level
            step = _huber_step(design, residuals, self._worth, unknowns)
            unknowns, residuals = (unknowns + step) * free, residuals - design @ step
            if iteration > 0:  # a wild range must not move its set's position either
                widening = np.maximum(np.abs(residuals) * widening / WILD, 1.0)
        # Fitted positions absorb errors, so residuals below range_sigma are not to be believed.
        doubt = 1.0 if self._known else max(1.0 / level, 1.0)
        return unknowns * self._bounds, self._deviations(design, residuals, doubt) * self._bounds

    def _deviations(self, design: Array, residuals: Array, doubt: float) -> Array:
        """The larger of what the noise implies and of how much the places disagree."""
        inliers = design.T * (self._worth * (np.abs(residuals) < WILD))
        information, prior = inliers @ design, np.eye(design.shape[1]) / PRIOR**2
        covariance = np.linalg.inv(information + prior)
        from_noise = np.linalg.inv(information / doubt**2 + prior).diagonal()
        pulls = np.zeros((self._place.max() + 1, design.shape[1]))
        np.add.at(
            pulls, self._place, design * (self._worth * residuals.clip(-HUBER, HUBER))[:, None]
        )
        between_places = np.sum((pulls @ covariance) ** 2, axis=0)
        return np.asarray(np.sqrt(np.maximum(from_noise, between_places)))


def _huber_step(design: Array, residuals: Array, weights: Array, start: Array) -> Array:
    """Minimize Σ w (u²/2 + k (v⁺ + v⁻)) + prior, with design·x + u + v⁺ − v⁻ = residuals, v ≥ 0."""
    import osqp
    from scipy import sparse

    count, size = design.shape
    # Whitened, the unknowns are all of one size, without which OSQP crawls.
    information = (design.T * weights) @ design + np.eye(size) / PRIOR**2
    if size > MOST_WHITENED:
        information = np.diag(information.diagonal())
    whiten = np.linalg.inv(np.linalg.cholesky(information)).T
    norms, ones = np.linalg.norm(whiten, axis=1), sparse.identity(count)
    prior = whiten.T @ whiten / PRIOR**2
    quadratic = sparse.block_diag(
        [np.triu(prior), sparse.diags(np.r_[weights, np.zeros(2 * count)])]
    )
    linear = np.r_[whiten.T @ start / PRIOR**2, np.zeros(count), HUBER * np.tile(weights, 2)]
    rows = [
        [sparse.csc_matrix(design @ whiten), ones, ones, -ones],
        [None, None, ones, None],
        [None, None, None, ones],
        [sparse.csc_matrix(whiten / norms[:, None]), None, None, None],
    ]
    residuals = residuals.clip(-1e3, 1e3)  # so far out, only the sign matters
    lower = np.r_[residuals, np.zeros(2 * count), (-1.0 - start) / norms]
    upper = np.r_[residuals, np.full(2 * count, np.inf), (1.0 - start) / norms]
    solver = osqp.OSQP()
    matrices = sparse.csc_matrix(quadratic), linear, sparse.csc_matrix(sparse.bmat(rows))
    solver.setup(
        *matrices, lower, upper, verbose=False, eps_abs=1e-4, eps_rel=1e-5, max_iter=20_000
    )
    solution = solver.solve(raise_error=False)
    if solution.info.status == "interrupted":
        raise KeyboardInterrupt
    if solution.info.status != "solved":
        raise SolveError(f"the fit failed ({solution.info.status}): check the anchors and units")
    return np.asarray((start + whiten @ solution.x[:size]).clip(-1.0, 1.0) - start)
