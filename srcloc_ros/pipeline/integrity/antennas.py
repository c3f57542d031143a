"""Whether the antennas are where they are listed, by where the ranges put each one by itself.

Level places are complex numbers. Their mean outer product is the same at any heading, and its
leading eigenvector is the body's true shape, so nothing here rests on the filter's yaw.
"""

import cmath
import itertools
import math
from typing import Any

import numpy as np

from srcloc_ros.pipeline.estimation.tracker import Located
from srcloc_ros.pipeline.types.journal import Notice
from srcloc_ros.pipeline.types.layout import Layout

STRIDE, ENOUGH, MEMORY = 4, 25, 200  # sets between two looks; looks before a verdict, and in all
MISFIT, MENDED = 0.3, 0.6  # of the body's size; of that misfit, which a swap may leave
CHORD, CHORDS, WRONG_TURN = 0.5, 6, math.radians(50.0)  # m of odometry between two looks


class AntennaCheck:
    def __init__(self, layout: Layout) -> None:
        self._ids = [antenna.id for antenna in layout.antennas]
        places = np.array([complex(*(a.place or (0.0, 0.0))[:2]) for a in layout.antennas])
        self._listed = places - places.mean()
        self._sets = self._looks = self._chords = 0
        self._products = np.zeros((len(places), len(places)), complex)
        self._mark: tuple[complex, complex] | None = None  # the track's and the odometry's
        self._yaw_offsets = self._turn = 0j
        self.verdict: Notice | None = None

    def take(self, located: Located) -> None:
        self._sets += 1
        outcome, arms = located.estimate.outcome, located.range_set.arms
        if self._sets % STRIDE or arms is None or not (outcome.tracking and outcome.heard):
            return
        seen = self._seen_places(located.estimate.measurements, arms.rows[:, 0], outcome.position)
        if seen is None:
            return
        self._looks += 1
        self._products += (np.outer(seen, seen.conj()) - self._products) / min(self._looks, MEMORY)
        if located.point is not None:
            self._yaw_offsets += np.vdot(self._listed, seen) * cmath.rect(1.0, -located.point.yaw)
            self._compare_travel(complex(*outcome.position[:2]), located.point.antenna)
        if self._looks % ENOUGH == 0:
            text = self._wrong_shape(located.range_set.readings[0].sigma) or self._wrong_turn()
            self.verdict = Notice("antennas", text) if text else None

    def _seen_places(self, measurements: Any, antennas: Any, centre: Any) -> Any:
        """By a linear fit about the track. None unless the set shows each one well."""
        gaps = centre - measurements["position"]
        distances = np.linalg.norm(gaps, axis=1)
        # Only the bias that all share comes off: each link's own may have taken up a wrong arm.
        shared = np.nanmean(measurements["range"] - measurements["corrected"])
        errors = measurements["range"] - shared - distances
        is_used = np.abs(errors) < 4.0 * np.abs(self._listed).max() + 4.0 * measurements["sigma"]
        own = (antennas == np.arange(len(self._ids))[:, None]) & is_used
        slopes = own[..., None] * gaps[:, :2] / (distances[:, None] + 1e-9)
        normal = slopes.swapaxes(1, 2) @ slopes
        if np.linalg.det(normal).min() < 0.2:
            return None
        pulls = slopes.swapaxes(1, 2) @ np.where(is_used, errors, 0.0)
        places = np.linalg.solve(normal, pulls[..., None])[..., 0] @ [1.0, 1j]
        return places - places.mean()

    def _compare_travel(self, track: complex, odometry: complex) -> None:
        """The yaw offset that the antennas give must be the one that the way driven does."""
        if self._mark is not None and abs(odometry - self._mark[1]) < CHORD:
            return
        if self._mark is not None:
            turn = (track - self._mark[0]) * (
                (odometry - self._mark[1]) * self._yaw_offsets
            ).conjugate()
            self._chords += 1
            self._turn += (turn / (abs(turn) + 1e-30) - self._turn) / min(self._chords, 4 * CHORDS)
        self._mark, self._yaw_offsets = (track, odometry), 0j

    def _wrong_shape(self, sigma: float) -> str | None:
        values, vectors = np.linalg.eigh(self._products)
        noise = values[1:-1].mean() if len(values) > 2 else sigma**2
        shape = vectors[:, -1] * math.sqrt(max(values[-1] - noise, 0.0))
        misfit = _misfit(shape, self._listed)
        if misfit < max(MISFIT * np.abs(self._listed).mean(), sigma):
            return None
        pairs = list(itertools.combinations(range(len(shape)), 2))
        swaps = {pair: _misfit(shape, _swapped(self._listed, *pair)) for pair in pairs}
        least = min(swaps.values())
        if least < MENDED * misfit:
            likely = [
                pair
                for pair in sorted(pairs, key=swaps.__getitem__)
                if swaps[pair] < least + 0.2 * misfit
            ]
            names = ", or else ".join(" and ".join(self._ids[k] for k in pair) for pair in likely)
            return (
                f"the antennas {names} seem to be swapped: exchange their ids in the antenna file"
            )
        apart = {
            (j, k): [abs(each[j] - each[k]) for each in (shape, self._listed)] for j, k in pairs
        }
        (j, k), (seen, listed) = max(apart.items(), key=lambda item: abs(item[1][0] - item[1][1]))
        cause = f"the antennas {self._ids[j]} and {self._ids[k]} seem to be {seen:.2f} m apart"
        return f"{cause}, not {listed:.2f}: measure their places again, in metres"

    def _wrong_turn(self) -> str | None:
        angle = cmath.phase(self._turn)
        if self._chords < CHORDS or abs(self._turn) < 0.7 or abs(angle) < WRONG_TURN:
            return None
        cause = (
            f"the robot drives {math.degrees(angle):+.0f}° off the heading that its antennas give"
        )
        if len(self._ids) == 2 and abs(angle) > math.pi - WRONG_TURN:
            return f"{cause}, so {' and '.join(self._ids)} seem to be swapped: exchange their ids"
        return f"{cause}: list them with x ahead and y to the left"


def _misfit(shape: Any, listed: Any) -> float:
    """The RMS distance at the best turn."""
    squares = np.vdot(shape, shape) + np.vdot(listed, listed) - 2.0 * abs(np.vdot(listed, shape))
    return math.sqrt(max(squares.real, 0.0) / len(shape))


def _swapped(places: Any, j: int, k: int) -> Any:
    changed = places.copy()
    changed[[j, k]] = places[[k, j]]
    return changed
