"""The one fit of a site: a factor graph of the path, the anchors, the bias and the odometry.

Each command only says which of those are known, and how well. The normal equations are banded
but for the border of the `terms`, so the keyframes are eliminated by a Schur complement.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from srcloc_ros.antennas import MOST_ANTENNAS
from srcloc_ros.jit import Array, Index
from srcloc_ros.pipeline.models.measurement import biased
from srcloc_ros.pipeline.models.tuning import TUNING
from srcloc_ros.site.drive import YAW, Drive, X, Y, Z, horizontal
from srcloc_ros.site.errors import (
    Noise,
    Weighed,
    as_envelope,
    learn_noise,
    short_side_level,
    weigh_errors,
)

# The terms. The odometry's are the scales of its steps and turns, and two drifts of its yaw.
OFFSET, SCALE, STEP_SCALE, TURN_SCALE, DRIFT_PER_METRE, DRIFT_PER_SECOND, FIRST_ANTENNA = range(7)
FIRST_ANCHOR = FIRST_ANTENNA + MOST_ANTENNAS  # each has x, y, z and an offset of its own
OWN_OFFSET = 3

SLIP, YAW_SLIP = 1e-4, 5e-6  # m² and rad² for each metre or radian, of the best odometry
CREEP = 0.05  # m/s that odometry may miss
SKID = 10.0  # squared deviations, beyond which a step of the odometry counts ever less
LOOSE = 1e-8  # 1/m², the information that keeps a keyframe with too few ranges finite
CONVERGED, HALVINGS = 0.1, 6  # the gain in log likelihood at which the steps end


class Site(NamedTuple):
    """A value for every unknown."""

    poses: Array  # x, y, z and yaw of each keyframe
    terms: Array
    noise: Noise = Noise()
    slip: float = 10.0  # the odometry's variance over the best one's
    follows_envelope: bool = False  # of the ranges, since many of them are blocked


class Prior(NamedTuple):
    """Of each term. A deviation of zero holds it."""

    means: Array
    stds: Array
    lower: Array
    upper: Array


class Information(NamedTuple):
    """What the drive says of the terms, with the path eliminated and no prior."""

    matrix: Array
    gradient: Array  # of the log likelihood
    log_likelihood: float  # by Laplace's approximation over the path


def by_anchor(terms: Array) -> Array:
    """Return a view with a row of x, y, z and the own offset for each anchor."""
    return terms[FIRST_ANCHOR:].reshape(-1, 4)


def antennas_at(drive: Drive, site: Site) -> tuple[Array, Array]:
    """Return where each range was measured from, and the horizontal way there from its keyframe."""
    poses = site.poses[drive.keyframes]
    ways = (drive.travel * (1.0 + site.terms[STEP_SCALE]) + drive.arms) * np.exp(1j * poses[:, YAW])
    return poses[:, :YAW] + np.column_stack([ways.real, ways.imag, drive.rises]), ways


def offsets_of(drive: Drive, terms: Array) -> Array:
    own = by_anchor(terms)[drive.ranges.anchors, OWN_OFFSET]
    return np.asarray(terms[OFFSET] + terms[FIRST_ANTENNA + drive.ranges.antennas] + own)


def range_errors(drive: Drive, site: Site) -> Array:
    gaps = antennas_at(drive, site)[0] - by_anchor(site.terms)[drive.ranges.anchors, :3]
    expected = biased(
        np.linalg.norm(gaps, axis=1), offsets_of(drive, site.terms), site.terms[SCALE]
    )
    return np.asarray(drive.ranges.values - expected)


def worth_of(drive: Drive, site: Site) -> Array:
    """Return each range's weight. Multipath repeats at one place, so those from there share one."""
    points, ranges = antennas_at(drive, site)[0], drive.ranges
    spread = math.sqrt(points.var(axis=0).sum())
    reach = min(float(np.median(np.abs(ranges.values - site.terms[OFFSET]))), 3.0 * spread)
    size = max(TUNING.correlation_length * reach, 5.0 * float(np.median(ranges.sigmas)))
    squares = np.round((points - points[0]) / size).clip(-1e4, 1e4).astype(np.int64)
    keys = squares @ [1, 2**15, 2**30] + (ranges.anchors * MOST_ANTENNAS + ranges.antennas) * 2**45
    _, cells, counts = np.unique(keys, return_inverse=True, return_counts=True)
    lasting, white = TUNING.multipath**2, TUNING.white_noise**2
    return np.asarray((lasting + white) / (lasting * counts[cells] + white))


def odometry_steps(drive: Drive, terms: Array) -> tuple[Array, Array, Array]:
    """Return the odometry's steps, its corrected turns, and those turns' derivatives."""
    poses = drive.path.poses
    steps = np.diff(horizontal(poses)) * np.exp(-1j * poses[:-1, YAW])
    slopes = np.column_stack([np.diff(poses[:, YAW]), np.abs(steps), np.diff(drive.path.times)])
    return steps, slopes[:, 0] + slopes @ terms[TURN_SCALE:FIRST_ANTENNA], slopes


class _Factors(NamedTuple):
    """Rows of a Jacobian. Its columns are the keyframes' states, and then the terms."""

    residuals: Array
    slopes: Array
    columns: Index


def _range_factors(drive: Drive, site: Site) -> _Factors:
    (points, ways), terms, ranges = antennas_at(drive, site), site.terms, drive.ranges
    gaps = points - by_anchor(terms)[ranges.anchors, :3]
    distances = np.linalg.norm(gaps, axis=1) + 1e-9
    directions = (1.0 + terms[SCALE]) * gaps / distances[:, None]
    along, ones = horizontal(directions).conj(), np.ones(len(gaps))
    travel = drive.travel * np.exp(1j * site.poses[drive.keyframes, YAW])
    of_pose, of_anchor = [directions, (1j * ways * along).real], [-directions, ones]
    slopes = np.column_stack([*of_pose, ones, distances, (travel * along).real, ones, *of_anchor])
    first = site.poses.size
    columns = np.column_stack(
        [
            4 * drive.keyframes[:, None] + np.arange(4),
            np.tile(first + np.array([OFFSET, SCALE, STEP_SCALE]), (len(gaps), 1)),
            first + FIRST_ANTENNA + ranges.antennas,
            first + FIRST_ANCHOR + 4 * ranges.anchors[:, None] + np.arange(4),
        ]
    )
    residuals = ranges.values - biased(distances, offsets_of(drive, terms), terms[SCALE])
    return _Factors(residuals, slopes, columns)


def _odometry_factors(drive: Drive, site: Site) -> _Factors:
    """Four rows for each step. They are in the odometry's own metres, or the site would shrink."""
    poses, factor = site.poses, 1.0 + site.terms[STEP_SCALE]
    steps, turns, by_term = odometry_steps(drive, site.terms)
    back = np.exp(-1j * poses[:-1, YAW]) / factor
    moved = np.diff(horizontal(poses)) * back
    rises = np.diff(drive.path.poses[:, Z] - poses[:, Z]) * drive.is_free[Z]
    misses = steps - moved
    residuals = np.column_stack([misses.real, misses.imag, rises, turns - np.diff(poses[:, YAW])])

    slopes = np.zeros((len(steps), 4, 12))  # by this keyframe, the next, and the odometry's terms
    for column, slope in (
        (4 + X, back),
        (4 + Y, 1j * back),
        (YAW, -1j * moved),
        (8, -moved / factor),
    ):
        slopes[:, X, column], slopes[:, Y, column] = slope.real, slope.imag
    slopes[:, Z, 4 + Z] = slopes[:, YAW, 4 + YAW] = 1.0
    slopes[:, :, :YAW] = -slopes[:, :, 4 : 4 + YAW]
    slopes[:, YAW, YAW], slopes[:, YAW, 9:] = -1.0, -by_term
    of_terms = np.tile(poses.size + np.arange(STEP_SCALE, FIRST_ANTENNA), (len(steps), 1))
    columns = np.hstack([4 * np.arange(len(steps))[:, None] + np.arange(8), of_terms])
    return _Factors(residuals.ravel(), slopes.reshape(-1, 12), np.repeat(columns, 4, axis=0))


def _weigh_odometry(drive: Drive, site: Site, residuals: Array) -> tuple[Array, float]:
    """Return each residual's precision under a Student density, and their log likelihood."""
    _, _, (turns, lengths, seconds) = (part.T for part in odometry_steps(drive, site.terms))
    way = site.slip * (lengths + CREEP * seconds)
    variances = np.column_stack([*[SLIP * way] * 3, YAW_SLIP * (way + site.slip * np.abs(turns))])
    variances[~drive.is_linked] = 1e4
    variances = variances.ravel() + 1e-12
    squares = residuals**2 / variances
    counted = np.tile(drive.is_free, len(way))
    log_likelihood = -0.5 * ((SKID + 1.0) * np.log1p(squares / SKID) + np.log(variances)) @ counted
    return (SKID + 1.0) / ((SKID + squares) * variances), float(log_likelihood)


class _Linearized:
    """The normal equations at one site, with the weights that its errors give."""

    def __init__(self, drive: Drive, site: Site, worth: Array) -> None:
        self._drive, self.site = drive, site
        factors = [_range_factors(drive, site)]
        self.weighed: Weighed = weigh_errors(factors[0].residuals, drive.ranges.sigmas, site.noise)
        if site.follows_envelope:
            self.weighed = as_envelope(self.weighed, drive.ranges.sigmas * site.noise.level)
        self._weights, log_likelihood = worth / self.weighed.variances, 0.0
        if drive.has_odometry:
            factors.append(_odometry_factors(drive, site))
            precisions, log_likelihood = _weigh_odometry(drive, site, factors[1].residuals)
            self._weights = np.concatenate([self._weights, precisions])
        residuals, slopes, columns = map(np.concatenate, zip(*factors, strict=True))
        residuals[: len(worth)] -= self.weighed.excess
        self.cost = 0.5 * float(self._weights @ residuals**2)

        first, roots = site.poses.size, np.sqrt(self._weights)
        is_free = np.append(np.tile(drive.is_free, len(site.poses)), np.ones(len(site.terms)))
        entries = (slopes * roots[:, None] * is_free[columns]).ravel()
        rows = slopes.shape[1] * np.arange(len(slopes) + 1)
        J = sparse.csr_matrix((entries, columns.ravel(), rows), (len(slopes), len(is_free)))
        normal, gradient = (J.T @ J).tocsr(), J.T @ (roots * residuals)

        of_path, bands = normal[:first, :first], np.zeros((8, first))
        for k in range(min(8, first)):
            bands[k, : first - k] = of_path.diagonal(k)
        bands[0] = bands[0] * (1.0 + 1e-12) + np.where(is_free[:first], LOOSE, 1.0)
        factor, border = linalg.cholesky_banded(bands, lower=True), normal[:first, first:]
        both = np.column_stack([border.toarray(), gradient[:first]])
        self._solved = linalg.cho_solve_banded((factor, True), both, overwrite_b=True)
        eliminated = border.T @ self._solved
        log_likelihood += worth @ self.weighed.log_likelihoods - np.log(factor[0]).sum()
        matrix = normal[first:, first:].toarray() - eliminated[:, :-1]
        self.information = Information(matrix, gradient[first:] - eliminated[:, -1], log_likelihood)

    def path_step(self, of_terms: Array) -> Array:
        return np.asarray(self._solved[:, -1] - self._solved[:, :-1] @ of_terms).reshape(-1, 4)

    def cost_at(self, site: Site) -> float:
        """Return the cost of another site under the same weights."""
        residuals = range_errors(self._drive, site) - self.weighed.excess
        if self._drive.has_odometry:
            residuals = np.append(residuals, _odometry_factors(self._drive, site).residuals)
        return 0.5 * float(self._weights @ residuals**2)


def information_at(drive: Drive, site: Site) -> Information:
    return _Linearized(drive, site, worth_of(drive, site)).information


def fit(drive: Drive, site: Site, prior: Prior, most_steps: int = 40) -> Site:
    """Take Gauss-Newton steps from a site, and learn the ranges' noise between them."""
    site = site._replace(terms=np.where(prior.stds > 0.0, site.terms, prior.means))
    worth, weights = worth_of(drive, site), np.where(prior.stds > 0.0, prior.stds, np.inf) ** -2.0
    unknowns = np.count_nonzero(prior.stds)
    unknowns += 0 if drive.has_odometry else len(site.poses) * np.count_nonzero(drive.is_free)
    spare = max(1.0 - unknowns / len(worth), 0.05)

    def prior_cost(terms: Array) -> float:
        return 0.5 * float(weights @ (terms - prior.means) ** 2)

    for _ in range(most_steps):
        here = _Linearized(drive, site, worth)
        step = _step_of_terms(here.information, site.terms, prior)
        path_step, before = here.path_step(step), here.cost + prior_cost(site.terms)
        gain = 0.0
        for share in 0.5 ** np.arange(HALVINGS):
            trial = site._replace(
                poses=site.poses + share * path_step, terms=site.terms + share * step
            )
            if (gain := before - here.cost_at(trial) - prior_cost(trial.terms)) >= 0.0:
                site = trial
                break
        noise = learn_noise(here.weighed, drive.ranges.sigmas, spare, site.noise, worth)
        if site.follows_envelope:
            level = short_side_level(here.weighed.errors, drive.ranges.sigmas, spare, site.noise)
            noise = noise._replace(level=level)
        is_settled = abs(math.log(noise.level / site.noise.level)) < 0.01
        site = site._replace(noise=noise)
        if is_settled and gain < CONVERGED:
            break
    return site


def _step_of_terms(information: Information, terms: Array, prior: Prior) -> Array:
    """Return the Newton step. One that would pass a bound is a quadratic program for OSQP."""
    free, step = np.flatnonzero(prior.stds), np.zeros(len(terms))
    if not len(free):
        return step
    matrix = information.matrix[np.ix_(free, free)] + np.diag(prior.stds[free] ** -2.0)
    gradient = information.gradient[free] + (prior.means - terms)[free] / prior.stds[free] ** 2
    units = np.abs(matrix.diagonal()) ** -0.5
    matrix, gradient = matrix * np.outer(units, units) + 1e-7 * np.eye(len(free)), gradient * units
    lower, upper = ((bound - terms)[free] / units for bound in (prior.lower, prior.upper))
    found = np.linalg.solve(matrix, gradient)
    if np.any((found < lower) | (found > upper)):
        found = _bounded_step(matrix, gradient, lower, upper)
    step[free] = found * units
    return step


def _bounded_step(matrix: Array, gradient: Array, lower: Array, upper: Array) -> Any:
    import osqp  # it is slow to import

    solver, bounded = osqp.OSQP(), np.isfinite(lower) | np.isfinite(upper)
    rows = sparse.csc_matrix(np.eye(len(gradient))[bounded])
    options = {"eps_abs": 1e-5, "eps_rel": 1e-5, "max_iter": 2000, "verbose": False}
    upper_half = sparse.csc_matrix(np.triu(matrix))
    solver.setup(upper_half, -gradient, rows, lower[bounded], upper[bounded], **options)
    return np.clip(np.nan_to_num(solver.solve(raise_error=False).x), lower, upper)
