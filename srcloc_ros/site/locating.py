"""One anchor's position from a path: the paper's problem, with the roles swapped."""

from typing import NamedTuple

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.site.drive import Z, horizontal
from srcloc_ros.site.errors import Noise, weigh_errors

FEWEST_RANGES, MOST_RANGES = 5, 160  # of one anchor, to locate it
BEARINGS = np.exp(2j * np.pi * (np.arange(6) + 0.3) / 6)  # from the path, at which a search starts
LOCATING_STEPS = 14
CLEARLY = 6.0  # the log odds by which one position beats another
APART = 0.25  # of the least range: two positions that are so far apart are rivals
STEEP = 0.3  # of the least range: how far over the path an unknown height starts


class Located(NamedTuple):
    position: Array
    gain: float  # its log odds against the first of the given starts
    rival: Array | None  # another horizontal position that fits about as well


def locate(
    points: Array,
    ranges: Array,
    sigmas: Array,
    worth: Array,
    noise: Noise,
    starts: Array,
    up: float,
) -> Located:
    """Find the anchor that has these ranges from these points, by a search from many starts.

    `starts` are tried too. Unless `up` is zero, which holds their z, it is the side of the path.
    """
    kept = slice(None, None, 1 + len(ranges) // MOST_RANGES)
    worth = worth[kept] * worth.sum() / worth[kept].sum()
    points, ranges, sigmas = points[kept], ranges[kept], sigmas[kept]
    nearest = np.argsort(ranges)[len(ranges) // 20]
    reach = max(float(ranges[nearest]), float(sigmas[0]))
    around = horizontal(points[nearest]) + reach * BEARINGS
    z = points[nearest, Z] + up * STEEP * reach if up else starts[0, Z]
    trials = np.vstack(
        [starts, np.column_stack([around.real, around.imag, np.full(len(around), z)])]
    )
    levels = np.geomspace(
        max(0.3 * reach / sigmas[0], noise.level), noise.level, LOCATING_STEPS - 4
    )
    for level in [*levels, *[noise.level] * 4]:
        gaps = trials[:, None] - points
        distances = np.linalg.norm(gaps, axis=2) + 1e-9
        given = np.arange(len(trials))[:, None] < len(starts)  # those are not annealed
        weighed = weigh_errors(
            ranges - distances, sigmas * np.where(given, 1.0, level / noise.level), noise
        )
        slopes = gaps / distances[..., None] * [1.0, 1.0, up != 0.0]
        weighted = (slopes * (worth / weighed.variances)[..., None]).transpose(0, 2, 1)
        normal = weighted @ slopes
        normal += (1e-3 * np.trace(normal, axis1=1, axis2=2)[:, None, None] + 1e-12) * np.eye(3)
        pulls = weighted @ (ranges - distances - weighed.excess)[..., None]
        trials = trials + np.linalg.solve(normal, pulls)[..., 0].clip(-0.5 * reach, 0.5 * reach)
    errors = ranges - np.linalg.norm(trials[:, None] - points, axis=2)
    scores = weigh_errors(errors, sigmas, noise).log_likelihoods @ worth
    best = int(scores.argmax())
    is_apart = (
        np.abs(horizontal(trials - trials[best])) > APART * reach + 5.0 * noise.level * sigmas[0]
    )
    rivals = np.flatnonzero(is_apart & (scores > scores[best] - CLEARLY))
    rival = trials[rivals[scores[rivals].argmax()]] if len(rivals) else None
    return Located(trials[best], float(scores[best] - scores[0]), rival)
