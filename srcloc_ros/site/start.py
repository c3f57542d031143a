"""Where the fit starts: each anchor from the path, and the path as it grows."""

import math
from collections.abc import Callable

import numpy as np

from srcloc_ros.jit import Array, Index, Mask
from srcloc_ros.pipeline.models.measurement import unbiased
from srcloc_ros.site.drive import YAW, Drive, Z, horizontal
from srcloc_ros.site.graph import (
    SCALE,
    STEP_SCALE,
    Prior,
    Site,
    antennas_at,
    by_anchor,
    fit,
    odometry_steps,
    offsets_of,
    range_errors,
    worth_of,
)
from srcloc_ros.site.locating import CLEARLY, FEWEST_RANGES, Located, locate

GROWING_STEPS, STAGES = 5, 20


def locate_all(drive: Drive, site: Site, ups: Array, anchors: Index) -> dict[int, Located]:
    """Locate these anchors along the site's path, each also from where the site has it."""
    points, worth, ranges = antennas_at(drive, site)[0], worth_of(drive, site), drive.ranges
    values = unbiased(ranges.values, offsets_of(drive, site.terms), site.terms[SCALE])
    found = {}
    for anchor in anchors.tolist():
        if len(own := np.flatnonzero(ranges.anchors == anchor)) >= FEWEST_RANGES:
            start = by_anchor(site.terms)[None, anchor, :3]
            seen = points[own], values[own], ranges.sigmas[own], worth[own]
            found[anchor] = locate(*seen, site.noise, start, ups[anchor])
    return found


def relocated(site: Site, found: dict[int, Located], prior: Prior, is_placed: Mask) -> Site:
    """Put each anchor where it was located, unless it has a place that fits about as well."""
    terms = site.terms.copy()
    for anchor, (position, gain, _) in found.items():
        if gain > CLEARLY or not is_placed[anchor]:
            is_free = by_anchor(prior.stds)[anchor, :3] > 0.0
            by_anchor(terms)[anchor, :3][is_free] = position[is_free]
    return site._replace(terms=np.clip(terms, prior.lower, prior.upper))


def annealed(drive: Drive, site: Site, rows: Index | Mask | slice = slice(None)) -> Site:
    """Widen the noise to the errors of these ranges, so that a fit can start far off."""
    errors = np.abs(range_errors(drive, site) / drive.ranges.sigmas)[rows]
    level = max(1.5 * float(np.median(errors)), site.noise.level) if len(errors) else 1.0
    return site._replace(noise=site.noise._replace(level=level))


def grown(
    drive: Drive, site: Site, prior: Prior, ups: Array, report: Callable[[float], object]
) -> Site:
    """Extend the path in stages, so that its drift never grows large, and refit after each.

    An anchor counts once its position has no rival.
    """
    stride = max(len(drive.keyframes) // (10 * len(site.poses)), 1) | 1
    drive = drive.only(np.sort(np.argsort(drive.ranges.anchors, kind="stable")[::stride]))
    way = np.append(0.0, np.cumsum(np.abs(odometry_steps(drive, site.terms)[0]) + 1e-6))
    ends = np.unique(np.searchsorted(way, np.linspace(0.0, way[-1], STAGES + 1)[1:]) + 1)
    is_placed, done = np.zeros(len(ups), bool), 1
    for end in np.minimum(ends, len(way)).tolist():
        part = drive.until(end)
        site = site._replace(poses=_dead_reckoned(part, site, done))
        is_new, done = part.keyframes >= done, end
        if not is_new.any():
            continue
        heard = np.unique(part.ranges.anchors[is_new])
        found = locate_all(part, site, ups, heard[~is_placed[heard]])
        site = relocated(site, found, prior, is_placed)
        is_placed[[anchor for anchor, located in found.items() if located.rival is None]] = True
        if len(rows := np.flatnonzero(is_placed[part.ranges.anchors])):
            placed = part.only(rows)
            means = prior.means.copy()
            by_anchor(means)[:, :3] = by_anchor(site.terms)[:, :3]
            site = fit(
                placed,
                annealed(placed, site, is_new[rows]),
                prior._replace(means=means),
                GROWING_STEPS,
            )
            site = relocated(
                site, locate_all(part, site, ups, heard[is_placed[heard]]), prior, is_placed
            )
        report(end / len(way))
    return relocated(site, locate_all(drive, site, ups, np.arange(len(ups))), prior, is_placed)


def _dead_reckoned(drive: Drive, site: Site, known: int) -> Array:
    """Return the site's first poses, and after them those that the odometry gives."""
    steps, turns, _ = (part[known - 1 :] for part in odometry_steps(drive, site.terms))
    last = site.poses[known - 1]
    yaws = last[YAW] + np.append(0.0, np.cumsum(turns))
    places = horizontal(last) + (1.0 + site.terms[STEP_SCALE]) * np.cumsum(
        steps * np.exp(1j * yaws[:-1])
    )
    heights = last[Z] + drive.path.poses[known:, Z] - drive.path.poses[known - 1, Z]
    return np.vstack(
        [site.poses[:known], np.column_stack([places.real, places.imag, heights, yaws[1:]])]
    )


def moved(site: Site, turn: complex, shift: complex, rise: float = 0.0) -> Site:
    """Return the site in another frame. `turn` has the length 1."""
    poses, terms = site.poses.copy(), site.terms.copy()
    for points in (poses, by_anchor(terms)):
        places = horizontal(points) * turn + shift
        points[:, :3] = np.column_stack([places.real, places.imag, points[:, Z] + rise])
    poses[:, YAW] += math.atan2(turn.imag, turn.real)
    return site._replace(poses=poses, terms=terms)


def rigid_motion(found: Array, listed: Array, tolerance: float) -> tuple[complex, complex]:
    """Return the turn and the shift that take most of the found points onto the listed ones."""
    first, second = (
        index[:: 1 + len(found) ** 2 // 4000] for index in np.triu_indices(len(found), 1)
    )
    turns = np.exp(
        1j * np.angle((listed[second] - listed[first]) * (found[second] - found[first]).conj())
    )
    shifts = 0.5 * (listed[first] + listed[second] - turns * (found[first] + found[second]))
    turns, shifts = np.append(turns, 1.0), np.append(shifts, listed[0] - found[0])
    misses = np.abs(found * turns[:, None] + shifts[:, None] - listed)
    best = np.log1p((misses / tolerance) ** 2).sum(axis=1).argmin()
    return complex(turns[best]), complex(shifts[best])
