"""Maps a site from a drive and from whatever is known of its anchors.

The anchors are first fitted as if the file said nothing. That shows how good the file is, and
which of its anchors are wrong. The last fit then counts the file as far as it deserves.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from srcloc_ros.jit import Array, Mask
from srcloc_ros.pipeline.models.tuning import TUNING
from srcloc_ros.site import start
from srcloc_ros.site.drive import YAW, Drive, Z, horizontal
from srcloc_ros.site.graph import (
    FIRST_ANCHOR,
    FIRST_ANTENNA,
    OFFSET,
    OWN_OFFSET,
    SCALE,
    STEP_SCALE,
    TURN_SCALE,
    Prior,
    Site,
    antennas_at,
    by_anchor,
    fit,
    information_at,
    range_errors,
)
from srcloc_ros.site.selection import Choice, Fault, Likelihood, select

TEMPERING = 0.5  # the likelihood's power, since errors outlast one place
PATTERN = 0.5  # of the errors' size: the shift by which antennas and obstacles displace an anchor
MOST_SCALE = 0.12  # no clock or speed of sound is further off; more is blocked paths
EXACT_SCALE, ANY_SCALE = 0.003, 0.04  # the scale's deviation: of UWB, and of any ranges
SCALES = EXACT_SCALE, 0.5 * ANY_SCALE, 2.0 * ANY_SCALE
EXACT_RANGES = 0.3  # m of noise, under which the ranges are a better ruler than the odometry
WHEEL_SCALE = 0.01  # the odometry's deviation, where it has to be the ruler
TURN_STDS = 0.05, 0.01, 0.005  # of the odometry's turn scale, and of its drifts per m and per s
SLIPS = 1.0, 10.0, 100.0, 1000.0
OWN_OFFSETS = TUNING.anchor_offset_std, 1.2, 3.0, 8.0  # sigmas, from matched radios to unmatched
ROUGHNESS = 2.0 ** np.arange(0.5, 10.0, 1.0)  # of a file, in units of the shift above
FAULT_COST, ROUGH_COST = 4.0, 3.0  # log odds against one wrong anchor, and against a rough file
WRONG_SCALE_COST = 1.0  # and against ranges that are no ruler
LEAST_MOVE = 5.0  # of an anchor, in units of the shift above
MANY_BLOCKED = 0.06  # the share that a plain fit leaves a little long; it has absorbed many more
MANY_OVER_ENVELOPE = 0.15  # the same share, once the fit follows the ranges' lower envelope
LEVEL = 0.02  # of the ranges: a path whose height varies less cannot tell above from below


class Listed(NamedTuple):
    """What is known of each anchor's x, y and z. NaN stands for what is not."""

    positions: Array
    stds: Array  # zero holds a coordinate
    up: float = 1.0  # the side of a level path on which an anchor of unknown height lies

    @property
    def is_placed(self) -> Mask:
        return np.asarray(~np.isnan(self.positions[:, :2]).any(axis=1))


class Map(NamedTuple):
    drive: Drive
    site: Site
    prior: Prior  # of the last fit
    stds: Array  # of the terms, as the drive and the file leave them
    offset_stds: Array  # of each anchor's whole offset
    own_stds: Array  # of each anchor's x, y and z, by the drive alone
    listed_stds: Array  # of those in the file, as stated or else as the drive finds them
    moved: list[int]  # the anchors that are not where they are listed
    rivals: dict[int, Array]  # other positions that fit about as well
    is_level: bool  # whether the path leaves the sign of the heights open
    has_exact_scale: bool  # whether the ranges were the ruler
    log_likelihood: float


def map_site(
    drive: Drive, listed: Listed, *, holds: bool = False, report: Callable[[float], object] = float
) -> Map:
    """Fit the site. With `holds`, only an anchor that has been moved leaves its listed position."""
    site, prior, ups = _started(drive, listed, report)
    heard, placed = np.unique(drive.ranges.anchors), np.ones(len(ups), bool)
    for _ in range(2):
        site = fit(drive, start.annealed(drive, site), _around(prior, site), 15)
        site = start.relocated(site, start.locate_all(drive, site, ups, heard), prior, placed)
    site = _with_best_slip(drive, site, _around(prior, site))
    site = site._replace(follows_envelope=_has_many_blocked(drive, site, _around(prior, site)))
    site = _in_listed_frame(drive, fit(drive, site, _around(prior, site)), listed)
    report(0.8)

    verdict = _Verdict(drive, site, listed, prior)
    last_prior = verdict.prior(holds)
    site = fit(drive, site, last_prior)
    found = start.locate_all(drive, site, ups, heard)
    information = information_at(drive, site)
    likelihood = Likelihood.about(verdict.means, site.terms, information, TEMPERING)
    has_frame = listed.is_placed.sum() > 1
    allowed = last_prior.stds.copy()
    if not (holds or drive.is_free.any()):  # a scale that the path hardly shows shifts every anchor
        allowed[SCALE] = max(allowed[SCALE], SCALES[1])
    likelihood = likelihood if has_frame else _in_own_frame(likelihood, drive, site)
    covariance = likelihood.posterior(allowed)[1]
    stds = np.sqrt(np.abs(covariance.diagonal()))
    by_anchor(stds)[:, :3] = np.hypot(by_anchor(stds)[:, :3], verdict.shift)
    own = FIRST_ANCHOR + OWN_OFFSET + 4 * np.arange(len(ups))
    offset_variances = (
        covariance[OFFSET, OFFSET] + 2.0 * covariance[OFFSET, own] + covariance[own, own]
    )
    if not listed.is_placed.any() and drive.has_odometry:
        site = _in_first_pose(site, bool(drive.is_free[Z] and np.isnan(listed.positions).all()))
    return Map(
        drive,
        site,
        last_prior,
        stds,
        np.sqrt(np.abs(offset_variances)),
        verdict.own_stds,
        verdict.listed_stds,
        verdict.moved,
        {k: located.rival for k, located in found.items() if located.rival is not None},
        _is_level(drive, site),
        verdict.has_exact_scale,
        information.log_likelihood,
    )


def _started(
    drive: Drive, listed: Listed, report: Callable[[float], object]
) -> tuple[Site, Prior, Array]:
    """Return a first site, priors that say next to nothing, and each anchor's side in z."""
    terms = np.zeros(FIRST_ANCHOR + 4 * len(listed.positions))
    by_anchor(terms)[:, :3] = np.nan_to_num(listed.positions)
    site = Site(drive.path.poses, terms)
    ups = np.where(listed.stds[:, Z] == 0.0, 0.0, listed.up)
    prior, is_placed = _vague_prior(drive, site, listed), listed.is_placed
    if drive.has_odometry:
        # Until the path is in the file's frame, only the file's heights can be used.
        knows_z = ~np.isnan(listed.positions[:, Z]) & ~drive.is_free[Z]
        stds = prior.stds.copy()
        by_anchor(stds)[:, :3] = _reach(drive)
        by_anchor(stds)[knows_z, Z] = 0.0
        sides = np.where(knows_z, 0.0, listed.up)
        site = start.grown(
            drive, site, prior._replace(stds=stds), sides, lambda done: report(0.5 * done)
        )
        if is_placed.any():
            site = _registered(drive, site, listed)
        is_placed = np.ones(len(ups), bool)
    elif len(rows := np.flatnonzero(is_placed[drive.ranges.anchors])):
        terms[OFFSET] = np.median(range_errors(drive, site)[rows])
        site = start.annealed(drive, site, rows)
    found = start.locate_all(drive, site, ups, np.unique(drive.ranges.anchors))
    if not (drive.has_odometry or is_placed.any()):  # with the noise that those first fits show
        site = start.annealed(drive, start.relocated(site, found, prior, is_placed))
        found = start.locate_all(drive, site, ups, np.unique(drive.ranges.anchors))
    return start.relocated(site, found, prior, is_placed), prior, ups


def _reach(drive: Drive) -> float:
    return float(np.quantile(drive.ranges.values, 0.9))


def _is_level(drive: Drive, site: Site) -> bool:
    return bool(antennas_at(drive, site)[0][:, Z].std() < LEVEL * _reach(drive))


def _vague_prior(drive: Drive, site: Site, listed: Listed) -> Prior:
    sigma, stds = float(np.median(drive.ranges.sigmas)), np.zeros(len(site.terms))
    stds[OFFSET], stds[SCALE] = 3.0 * sigma, ANY_SCALE
    stds[STEP_SCALE], stds[TURN_SCALE:FIRST_ANTENNA] = ANY_SCALE, TURN_STDS
    if drive.ranges.antennas.any():
        stds[FIRST_ANTENNA + np.unique(drive.ranges.antennas)] = TUNING.antenna_offset_std * sigma
    by_anchor(stds)[:, :3] = np.where(listed.stds == 0.0, 0.0, _reach(drive))
    by_anchor(stds)[:, OWN_OFFSET] = sigma
    if listed.is_placed.any() and drive.is_free.any():  # a held anchor would bend the path
        by_anchor(stds)[:, :2] = _reach(drive)
    lower, upper = np.full(len(stds), -math.inf), np.full(len(stds), math.inf)
    lower[SCALE], upper[SCALE] = -MOST_SCALE, MOST_SCALE
    lower[STEP_SCALE] = -0.5
    if _is_level(drive, site) and not drive.is_free[Z]:
        level = float(antennas_at(drive, site)[0][:, Z].mean())
        by_anchor(lower if listed.up > 0.0 else upper)[np.isnan(listed.positions[:, Z]), Z] = level
    return Prior(site.terms.copy(), stds, lower, upper)


def _around(prior: Prior, site: Site) -> Prior:
    """Centre the anchors' vague priors on the site, and let a large offset widen its own."""
    means, stds = prior.means.copy(), prior.stds.copy()
    is_free = by_anchor(stds)[:, :3] > 0.0
    by_anchor(means)[:, :3][is_free] = by_anchor(site.terms)[:, :3][is_free]
    stds[OFFSET] = math.hypot(stds[OFFSET], 3.0 * site.terms[OFFSET])
    return prior._replace(means=means, stds=stds)


def _with_best_slip(drive: Drive, site: Site, prior: Prior) -> Site:
    """Find how good the odometry is, by the likelihood of the whole drive."""
    if not drive.has_odometry:
        return site
    fits = [fit(drive, site._replace(slip=slip), prior, 4) for slip in SLIPS]
    return max(fits, key=lambda found: information_at(drive, found).log_likelihood)


def _has_many_blocked(drive: Drive, site: Site, prior: Prior) -> bool:
    """A path that is fitted too can bend until it hides them, so its envelope is tried."""
    if not drive.is_free.any():
        return bool(site.noise.shares[2] > MANY_BLOCKED)
    tried = fit(drive, site._replace(follows_envelope=True), prior, 10)
    return bool(tried.noise.shares[2] > MANY_OVER_ENVELOPE)


def _registered(drive: Drive, site: Site, listed: Listed) -> Site:
    """Move a site into the file's frame, and its anchors to where they are listed.

    A straight path leaves each anchor's side open, so its mirror image is tried too.
    """
    known = np.flatnonzero(
        listed.is_placed & np.isin(np.arange(len(listed.stds)), drive.ranges.anchors)
    )
    if not len(known):
        return site
    path, found = horizontal(site.poses), horizontal(by_anchor(site.terms)[known])
    axis = np.exp(0.5j * np.angle(np.sum((path - path.mean()) ** 2)))
    mirrored = path.mean() + axis**2 * (found - path.mean()).conj()
    wanted, tolerance = horizontal(listed.positions[known]), 0.05 * _reach(drive)
    rows, trials = np.isin(drive.ranges.anchors, known), []
    rises = (listed.positions[known, Z] - by_anchor(site.terms)[known, Z]) * drive.is_free[Z]
    rise = float(np.median(np.nan_to_num(rises)))
    for points, places in ((found, wanted), (np.append(found, mirrored), np.tile(wanted, 2))):
        trial = start.moved(site, *start.rigid_motion(points, places, tolerance), rise)
        own = by_anchor(trial.terms)[:, :3]
        own[:] = np.where(np.isnan(listed.positions), own, listed.positions)
        trials.append(trial)
    best = min(
        trials,
        key=lambda trial: np.log1p((range_errors(drive, trial)[rows] / tolerance) ** 2).sum(),
    )
    return start.annealed(drive, best)


def _in_listed_frame(drive: Drive, site: Site, listed: Listed) -> Site:
    """Undo the drift of the frame, which nothing holds while the anchors are free."""
    known = listed.is_placed & np.isin(np.arange(len(listed.stds)), drive.ranges.anchors)
    if not (known.any() and drive.is_free.any()):
        return site
    found, wanted = horizontal(by_anchor(site.terms)[known]), horizontal(listed.positions[known])
    return start.moved(site, *start.rigid_motion(found, wanted, 0.02 * _reach(drive)))


def _in_first_pose(site: Site, with_height: bool) -> Site:
    turn = complex(np.exp(-1j * site.poses[0, YAW]))
    return start.moved(
        site, turn, -complex(horizontal(site.poses[0])) * turn, -site.poses[0, Z] * with_height
    )


def _in_own_frame(likelihood: Likelihood, drive: Drive, site: Site) -> Likelihood:
    """Hold the anchors' mean shift and turn, so that the covariance is that of their shape."""
    if not drive.is_free.any():
        return likelihood
    motions = np.zeros((4, len(site.terms)))
    weights = np.minimum(
        np.bincount(drive.ranges.anchors, minlength=len(by_anchor(site.terms))), 100.0
    )
    places = horizontal(by_anchor(site.terms))
    turn = 1j * (places - np.average(places, weights=weights))
    for row, (x, y, z) in zip(
        motions,
        [(1, 0, 0), (0, 1, 0), (0, 0, drive.is_free[Z]), (turn.real, turn.imag, 0)],
        strict=True,
    ):
        for axis, slope in enumerate((x, y, z)):
            by_anchor(row)[:, axis] = weights * slope
        row /= np.linalg.norm(row) + 1e-12
    return likelihood._replace(matrix=likelihood.matrix + 1e4 * motions.T @ motions)


class _Verdict:
    """The priors that a fit with free anchors bears out."""

    def __init__(self, drive: Drive, site: Site, listed: Listed, vague: Prior) -> None:
        self._vague = vague = _around(vague, site)
        errors = np.abs(range_errors(drive, site))
        sigma = site.noise.level * float(np.median(drive.ranges.sigmas))
        size = math.sqrt(np.mean(np.minimum(errors, np.quantile(errors, 0.85)) ** 2))
        self.shift = PATTERN * max(size, sigma)
        self.means = vague.means.copy()
        usual = max(sigma, float(np.median(drive.ranges.sigmas)))  # the size of a usual offset
        self.means[OFFSET] = TUNING.offset_mean * usual
        self._is_listed = ~np.isnan(listed.positions)
        by_anchor(self.means)[:, :3][self._is_listed] = listed.positions[self._is_listed]
        likelihood = Likelihood.about(
            self.means, site.terms, information_at(drive, site), TEMPERING
        )

        index = np.arange(FIRST_ANCHOR, len(self.means)).reshape(-1, 4)
        is_stated = self._is_listed & ~np.isnan(listed.stds)
        stds = vague.stds.copy()
        stds[index[:, :3][is_stated]] = np.hypot(listed.stds[is_stated], self.shift) * (
            vague.stds[index[:, :3][is_stated]] > 0.0
        )
        stds[STEP_SCALE] = ANY_SCALE if sigma < EXACT_RANGES else WHEEL_SCALE
        roughness = self.shift * np.append(1.0, ROUGHNESS)
        choices = [
            Choice(
                index[:, :3][self._is_listed & ~is_stated],
                roughness,
                [0.0] + [ROUGH_COST] * len(ROUGHNESS),
            ),
            Choice(np.array([SCALE]), SCALES, [0.0, *[WRONG_SCALE_COST * drive.is_free.any()] * 2]),
            Choice(
                np.array([OFFSET]),
                [usual, 4.0 * usual, _reach(drive)],
                [0.0, 0.5, 3.0],
            ),
            Choice(index[:, OWN_OFFSET], np.multiply(OWN_OFFSETS, sigma), [0.0, 1.0, 2.0, 3.0]),
        ]
        distances = np.abs(horizontal(by_anchor(site.terms - self.means)))
        suspects = np.flatnonzero(
            listed.is_placed
            & (distances > LEAST_MOVE * self.shift)
            & (listed.stds[:, :2] != 0.0).all(axis=1)
        )
        cost = FAULT_COST + math.log(len(index))
        faults = [
            Fault(index[k, :3][vague.stds[index[k, :3]] > 0.0], distances[k], cost)
            for k in suspects
        ]
        faults += [Fault(own[OWN_OFFSET:], 15.0 * sigma, cost) for own in index]
        self._stds, options, found = select(likelihood, stds, choices, faults)
        if options[0] and drive.is_free.any() and not drive.has_odometry:  # a sketch is no ruler
            choices[1] = Choice(np.array([SCALE]), [EXACT_SCALE], [0.0])
            self._stds, options, found = select(likelihood, stds, choices, faults)
        self.moved = [int(suspects[k]) for k in found if k < len(suspects)]
        self.has_exact_scale = options[1] == 0
        self.listed_stds = np.where(
            is_stated, listed.stds, roughness[options[0]] * (options[0] > 0)
        )
        self._is_held = self._is_listed & (listed.stds == 0.0)
        by_anchor(self._stds)[self.moved, :3] = by_anchor(vague.stds)[self.moved, :3]

        alone = self._stds.copy()
        by_anchor(alone)[:, :3] = by_anchor(vague.stds)[:, :3]
        covariance = _in_own_frame(likelihood, drive, site).posterior(alone)[1]
        self.own_stds = np.hypot(
            np.sqrt(np.abs(by_anchor(covariance.diagonal())[:, :3])), self.shift
        )
        by_anchor(self.means)[self.moved, :3] = by_anchor(site.terms)[self.moved, :3]

    def prior(self, holds: bool) -> Prior:
        is_held = self._is_listed.copy() if holds else self._is_held.copy()
        is_held[self.moved] = False
        stds = self._stds.copy()
        by_anchor(stds)[:, :3][is_held] = 0.0
        return self._vague._replace(means=self.means, stds=stds)
