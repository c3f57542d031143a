"""The batch fit of a site: the ranges' bias and, where they are free, the anchors' coordinates.

It fits one range for each place and anchor. Without a true path, each place may move as well.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from srcloc_ros.jit import Array, Index
from srcloc_ros.pipeline.models.measurement import biased
from srcloc_ros.pipeline.models.prior import HUGE_SCALE
from srcloc_ros.pipeline.models.tuning import TUNING
from srcloc_ros.pipeline.types.anchors import MAX_SCALE
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.site.cells import Sightings, Ties, cells_of, places_of
from srcloc_ros.site.errors import Noise, Weighed, learn_noise, weigh_errors

OFFSET, SCALE, OWN = range(3)  # the first terms; then come the own offsets and the shifts
MOST_STEPS, HALVINGS, REGIONS = 60, 8, 6
MOST_SCALE = 0.12  # no clock or sound speed is further off; more is blocked paths
MOST_OWN, MOST_OWN_SHARE = 15.0, 0.1  # sigmas, or of the usual range if that is more
SLIP = 0.02  # the odometry's error, as a share of the way
NO_TIES = Ties()


class SiteFit(NamedTuple):
    terms: Array
    widths: Array  # of their priors; 0 holds a term
    noise: Noise
    weighed: Weighed
    distances: Array
    normal: Any  # the factors of the free terms' information
    gradients: Any  # of each error over its deviation
    pulls: Array  # each error over its deviation

    @property
    def evidence(self) -> float:
        """By Laplace's approximation."""
        widths = self.widths[self.widths > 0]
        volume = np.log(np.abs(self.normal.U.diagonal())).sum()
        unusual = np.sum((self.terms[self.widths > 0] / widths) ** 2)
        return float(self.weighed.likelihood - 0.5 * (volume + unusual))


class SiteProblem:
    """With a `layout`, the sightings' points are only the track's, and are fitted in it."""

    def __init__(
        self, seen: Sightings, sites: Array, layout: Layout | None = None, ties: Ties = NO_TIES
    ) -> None:
        self.sites, self.layout, self.sigma = sites, layout, float(np.median(seen.sigmas))
        places, self.squares = places_of(seen)
        self.cells, count = cells_of(seen, places, sites), len(sites)
        self.heard = np.bincount(seen.anchors, minlength=count)
        self.own = OWN + np.arange(count)
        self.shifts = OWN + count + np.arange(3 * count).reshape(-1, 3)
        self._moves = OWN + 4 * count + np.arange(3 * len(self.squares)).reshape(-1, 3)
        self._ties = places[ties.ends], np.diff(seen.points[ties.ends], axis=1)[:, 0], ties.lengths
        self._reach = float(np.ptp(sites, axis=0).max() + np.ptp(seen.points, axis=0).max())
        self.size = int(self._moves.max()) + 1
        self._lower = np.full(self.size, -math.inf)
        self._lower[SCALE] = -MOST_SCALE
        self._lower[self.own] = -max(MOST_OWN * self.sigma, MOST_OWN_SHARE * self._reach / 4.0)
        self._upper = -self._lower
        if layout is not None:
            centres = self.cells.points[np.unique(self.cells.places, True)[1], : layout.n]
            self._lower[self._moves[:, : layout.n]] = np.minimum(layout.lower - centres, 0.0)
            self._upper[self._moves[:, : layout.n]] = np.maximum(layout.upper - centres, 0.0)

    def widths(
        self, own: float, shifts: Array | float = 0.0, scale: float = 1.5 * TUNING.scale_std
    ) -> Array:
        """Of the priors, which are the estimator's. `own` is in sigmas."""
        widths, heard = np.zeros(self.size), self.heard > 0
        plain = float(np.median(self._errors(widths)[0]))  # an offset of any size shows at once
        widths[OFFSET] = math.hypot(TUNING.offset_std * self.sigma, 3.0 * plain)
        widths[SCALE] = scale
        widths[self.own], widths[self.shifts] = own * self.sigma * heard, shifts * heard[:, None]
        widths[self._moves[:, : self.layout.n if self.layout else 0]] = self._reach
        return widths

    def is_at_a_limit(self, fit: SiteFit) -> bool:
        """Whether any term of the bias is."""
        lower, upper = self._limits(fit.widths)
        return bool(
            np.minimum(fit.terms - lower, upper - fit.terms)[: self.shifts.min()].min() < 1e-5
        )

    def _limits(self, widths: Array) -> tuple[Array, Array]:
        lower, upper = self._lower.copy(), self._upper.copy()
        upper[SCALE] = MOST_SCALE if widths[SCALE] < HUGE_SCALE else 0.9 * MAX_SCALE
        return lower, upper

    def fit(
        self,
        widths: Array,
        start: SiteFit | None = None,
        used: Array | float = 1.0,
        most_noise: float = math.inf,
    ) -> SiteFit:
        """Gauss-Newton, with weights and noise renewed at each step. `used` weighs the cells."""
        terms = np.zeros(len(widths)) if start is None else start.terms.copy()
        errors = self._errors(terms)[0]
        if start is None and widths[OFFSET]:
            terms[OFFSET] = np.median(errors)
        spread = 3.0 * np.median(np.abs(errors - terms[OFFSET])) / self.sigma
        noise = Noise(max(spread, 1.0)) if start is None else start.noise
        counted = (np.ones(len(errors)) * used) > 0
        spare = max(1.0 - self._unknowns(widths, counted) / max(counted.sum(), 1), 0.0)
        for _ in range(MOST_STEPS):
            fit = self._linearized(terms, widths, noise, used)
            step, terms = self._descend(fit, used)
            part = Weighed._make([*(column[counted] for column in fit.weighed[:4]), 0.0])
            deviations = (self.cells.sigmas * np.sqrt(self.cells.usual))[counted]
            noise = learn_noise(part, deviations, spare, noise)
            noise = noise._replace(level=min(noise.level, max(most_noise, 0.7 * fit.noise.level)))
            settled = abs(math.log(noise.level / fit.noise.level)) < 0.01
            if settled and np.sum((fit.gradients @ step) ** 2) < 0.05:
                break
        return fit

    def covariance(self, fit: SiteFit, rows: Any) -> Array:
        """Of sums of terms, one for each row of indices. To what the model says is added how far
        the fit moves when a region of the site is left out, as errors outlast one place."""
        from scipy.sparse import csr_array

        free, rows = fit.widths > 0, np.asarray(rows)
        index = np.arange(rows.size) // rows.shape[1], rows.ravel()
        sums = csr_array((fit.widths[index[1]], index), (len(rows), len(free)))[
            :, np.flatnonzero(free)
        ]
        parts = (sums[k : k + 200].toarray() for k in range(0, len(rows), 200))
        variances = np.concatenate([np.sum(p * fit.normal.solve(p.T).T, axis=1) for p in parts])
        across = self.squares - self.squares.mean(axis=0)
        order = np.argsort(np.argsort(np.arctan2(across[:, 1], across[:, 0]), kind="stable"))
        regions, moves = order * min(REGIONS, len(order)) // len(order), []
        for region in range(regions.max() + 1):
            rest = np.where(regions[self.cells.places] == region, 0.05, 1.0)
            less = self._linearized(fit.terms, fit.widths, fit.noise, rest)
            moves.append(sums @ self._step(less))
        return np.asarray(variances + (len(moves) - 1) * np.var(moves, axis=0))

    def _unknowns(self, widths: Array, counted: NDArray[np.bool_]) -> float:
        places = len(np.unique(self.cells.places[counted])) * (self.layout.n if self.layout else 0)
        return float(np.count_nonzero(widths[: self._moves.min()]) + places)

    def _errors(self, terms: Array) -> tuple[Array, Array, Array]:
        """With the distances and their directions."""
        anchors, places, points, ranges = self.cells[:4]
        gaps = (
            points + terms[self._moves[places]] - self.sites[anchors] - terms[self.shifts[anchors]]
        )
        distances = np.linalg.norm(gaps, axis=1) + 1e-9
        expected = biased(distances, terms[OFFSET] + terms[self.own[anchors]], terms[SCALE])
        return ranges - expected, distances, gaps / distances[:, None]

    def _linearized(
        self, terms: Array, widths: Array, noise: Noise, used: Array | float
    ) -> SiteFit:
        from scipy import sparse  # it is slow to import
        from scipy.sparse.linalg import splu

        (errors, distances, directions), cells = self._errors(terms), self.cells
        weighed, ones = weigh_errors(errors, cells.sigmas, cells.usual, noise), np.ones(len(errors))
        stretched, roots = (1.0 + terms[SCALE]) * directions, np.sqrt(used / weighed.variances)
        slopes = np.column_stack([ones, distances, ones, -stretched, stretched]) * roots[:, None]
        columns = (
            np.outer(ones, [OFFSET, SCALE]),
            self.own[cells.anchors],
            self.shifts[cells.anchors],
        )
        tie_slopes, tie_columns, tie_pulls = self._tied(terms)
        gradients = sparse.vstack(
            [
                _by_rows(slopes, np.column_stack([*columns, self._moves[cells.places]]), widths),
                _by_rows(tie_slopes, tie_columns, widths),
            ]
        )
        normal = splu((gradients.T @ gradients + sparse.identity(gradients.shape[1])).tocsc())
        pulls = np.concatenate([roots * (errors - weighed.excess), tie_pulls])
        return SiteFit(terms, widths, noise, weighed, distances, normal, gradients, pulls)

    def _tied(self, terms: Array) -> tuple[Array, Index, Array]:
        """Odometry gives the distance between two places, and so a ruler."""
        (ends, gaps, lengths), moves = self._ties, self._moves
        gaps = (gaps + terms[moves[ends[:, 1]]] - terms[moves[ends[:, 0]]]) * [1.0, 1.0, 0.0]
        distances = np.linalg.norm(gaps, axis=1) + 1e-9
        deviations = np.hypot(SLIP * lengths, self.sigma)
        deviations = np.hypot(deviations, 0.3 * (lengths - distances))  # wheels that skid
        slopes = np.hstack([-gaps, gaps]) / (distances * deviations)[:, None]
        return slopes, moves[ends].reshape(-1, 6), (lengths - distances) / deviations

    def _descend(self, fit: SiteFit, used: Array | float) -> tuple[Array, Array]:
        """A step that makes the fit no worse, and the terms after it.

        A whole one overshoots where a coordinate bends the ranges more than it stretches them, as
        a height over a level path does. The fit would then wander, and end wherever it last was.
        """
        step, before = self._step(fit), self._cost(fit.terms, fit, used)
        for _ in range(HALVINGS):
            terms = fit.terms.copy()
            terms[fit.widths > 0] += step * fit.widths[fit.widths > 0]
            if self._cost(terms, fit, used) <= before:
                break
            step = 0.5 * step
        return step, terms

    def _cost(self, terms: Array, fit: SiteFit, used: Array | float) -> float:
        """With the weights of `fit`, which is what its step minimizes."""
        free, weighed = fit.widths > 0, fit.weighed
        squares = used * (self._errors(terms)[0] - weighed.excess) ** 2 / weighed.variances
        unusual = np.sum((terms[free] / fit.widths[free]) ** 2)
        return float(squares.sum() + np.sum(self._tied(terms)[2] ** 2) + unusual)

    def _step(self, fit: SiteFit) -> Array:
        """In units of the priors' widths. One that would pass a limit is a quadratic program."""
        free = fit.widths > 0
        terms, widths = fit.terms[free], fit.widths[free]
        pull = fit.gradients.T @ fit.pulls - terms / widths
        step = np.asarray(fit.normal.solve(pull))
        lower, upper = ((limit[free] - terms) / widths for limit in self._limits(fit.widths))
        if np.all((lower <= step) & (step <= upper)):
            return step
        import osqp
        from scipy import sparse

        unit, solver = sparse.identity(len(step), format="csc"), osqp.OSQP()
        normal = sparse.csc_matrix(sparse.triu(fit.gradients.T @ fit.gradients + unit))
        options = {"eps_abs": 1e-6, "eps_rel": 1e-6, "max_iter": 20_000, "verbose": False}
        solver.setup(normal, -pull, unit, lower, upper, **options)
        return np.asarray(np.clip(solver.solve(raise_error=False).x, lower, upper))


def _by_rows(slopes: Array, columns: Any, widths: Array) -> Any:
    """A sparse matrix over the free terms, each in units of its prior's width."""
    from scipy.sparse import csr_matrix

    columns = columns.astype(np.intp).ravel()
    entries = (
        slopes.ravel() * widths[columns],
        columns,
        slopes.shape[1] * np.arange(len(slopes) + 1),
    )
    return csr_matrix(entries, (len(slopes), len(widths)))[:, np.flatnonzero(widths)]
