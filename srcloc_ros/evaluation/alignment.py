"""The rigid motion and the clock's offset that best take a truth onto a track."""

import math
from typing import NamedTuple

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.evaluation.scoring import Scorer, Truth, rmse
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.journal import point

SEARCHED_POINTS, SEARCHED_OFFSETS = 200, 1500
NEARBY, FINE_STEP = 5.0, 0.1  # s about a likely offset, and between two that are tried there
LEAST_OVERLAP = 0.5  # of the shorter of the two
NEAR_GAIN, FAR_GAIN = 0.98, 0.7  # of the error, for which a clock is taken to be off, or another
MOSTLY_SHIFT, SHIFT_STDS = 0.5, 3.0  # of the squared error; of the stated one


class Alignment(NamedTuple):
    """aligned position = rotation × true position + shift; aligned time = true time + clock"""

    rotation: Array
    shift: Array
    clock: float

    @property
    def yaw(self) -> float:
        return math.atan2(self.rotation[1, 0], self.rotation[0, 0])

    @property
    def tilt(self) -> float:
        return math.acos(min(max(self.rotation[2, 2], -1.0), 1.0)) if len(self.shift) == 3 else 0.0

    def applied_to(self, truth: Truth) -> Truth:
        n = len(self.shift)
        positions = truth.positions[:, :n] @ self.rotation.T + self.shift
        ahead = np.column_stack([np.cos(truth.yaws), np.sin(truth.yaws)]) @ self.rotation[:2, :2].T
        rows = np.column_stack([truth.times + self.clock, positions])
        return Truth(rows, np.arctan2(ahead[:, 1], ahead[:, 0]))

    def describe(self) -> str:
        tilt = f", tilted by {math.degrees(self.tilt):.1f}°" * (len(self.shift) == 3)
        turn = f"turned by {math.degrees(self.yaw):+.1f}°{tilt}"
        return f"{turn}, moved by {point(self.shift)} m, and its clock by {self.clock:+.3f} s"


def align(truth: Truth, times: Array, positions: Array) -> Alignment:
    """On a path that repeats many offsets fit, so a far one has to fit much better."""
    from scipy.optimize import minimize_scalar  # slow to import

    positions = positions[:, : truth.positions.shape[1]]
    few = slice(None, None, 1 + len(times) // SEARCHED_POINTS)

    def error(clock: float, part: slice = few) -> float:
        return _fit(truth, times[part], positions[part], clock)[0]

    def refined(clocks: Array, step: float) -> tuple[float, float]:
        start = clocks[np.argmin([error(clock) for clock in clocks])]
        if error(start) == math.inf:
            return math.inf, start
        found = minimize_scalar(
            lambda change: min(error(start + change, slice(None)), 1e12),
            bounds=(-step, step),
            options={"xatol": 1e-4},
        )
        return found.fun, start + found.x

    if len(times) < 3:
        raise SolveError("--align needs a track of at least three points")
    nearby = np.arange(-NEARBY, NEARBY, FINE_STEP)
    earliest, latest = times.min() - truth.times[-1], times.max() - truth.times[0]
    anywhere, step = np.linspace(earliest, latest, SEARCHED_OFFSETS, retstep=True)
    least, clock = error(0.0, slice(None)), 0.0
    for gain, (found, offset) in (
        (NEAR_GAIN, refined(nearby, FINE_STEP)),
        (FAR_GAIN, refined(times.min() - truth.times[0] + nearby, FINE_STEP)),
        (FAR_GAIN, refined(anywhere, float(step))),
    ):
        if found < gain * least:
            least, clock = found, offset
    alignment = _fit(truth, times, positions, clock)[1]
    if alignment is None:
        raise SolveError("--align finds no clock by which the truth covers half of the track")
    return alignment


def shift_hint(scorer: Scorer, truth: Truth) -> str | None:
    misses, covariances = scorer.misses(truth)
    known = ~np.isnan(misses[:, 0])
    if not known.any():
        return "the truth covers none of the poses' times: if it has its own clock, give --align"
    shift = misses[known].mean(axis=0)
    stated = np.median(np.trace(covariances[known], axis1=1, axis2=2))
    if shift @ shift < max(
        MOSTLY_SHIFT * np.mean(np.sum(misses[known] ** 2, 1)), SHIFT_STDS**2 * stated
    ):
        return None
    cause = f"the error is mostly one constant shift, of {point(shift)} m"
    return f"{cause}: if the truth has its own frame, give --align"


def _fit(
    truth: Truth, times: Array, positions: Array, clock: float
) -> tuple[float, Alignment | None]:
    """By Kabsch's method, with the RMSE that is left."""
    true = truth.at(times - clock)[:, : positions.shape[1]]
    known = ~np.isnan(true[:, 0])
    shorter = min((truth.times[-1] - truth.times[0]) / (np.ptp(times) or 1.0), 1.0)
    if known.sum() < max(LEAST_OVERLAP * shorter * len(times), 3):
        return math.inf, None
    true, found = true[known], positions[known]
    left, _, right = np.linalg.svd((found - found.mean(axis=0)).T @ (true - true.mean(axis=0)))
    left[:, -1] *= np.sign(np.linalg.det(left @ right))
    rotation = left @ right
    shift = found.mean(axis=0) - rotation @ true.mean(axis=0)
    left_over = rmse(np.linalg.norm(true @ rotation.T + shift - found, axis=1))
    return left_over, Alignment(rotation, shift, float(clock))
