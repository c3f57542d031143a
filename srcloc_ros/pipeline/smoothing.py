"""The best track that a whole recording allows: the same filter run backwards, and the runs fused.

One backward run goes on from the forward one's last belief, with the bias that this has learnt.
Another starts from nothing, in case that belief was wrong.
"""

import cmath
import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.jit.records import Square, Triple, dtype_of
from srcloc_ros.pipeline.backward import EpochLog, filter_backwards
from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.types.belief import Estimate
from srcloc_ros.pipeline.types.results import DEGRADED, LOCALIZED, Cycle, Result, Track

BLOCK = 4096  # sets that are fused at once
RELAXATIONS = 4
DISAGREEMENT = (
    25.0  # squared standard deviations between two runs, beyond which one has gone astray
)


@dataclasses.dataclass
class Motion:
    """One run's estimate. `_packed` keeps to this order."""

    position: Triple  # NaN without a track
    covariance: Square
    velocity: Triple
    velocity_covariance: Square
    yaw: float
    yaw_variance: float


_MOTION = dtype_of(Motion)
_NO_MOTION = np.full(1, math.nan, _MOTION).tobytes()
_SET = np.dtype(
    [
        ("time", float),
        ("is_due", bool),
        ("is_localized", bool),
        ("yaw_rate", float),
        ("tilt", float, 4),
    ]
)


class Smoother:
    """Smooths one tag's track. It keeps every set, as plain numbers."""

    def __init__(self) -> None:
        self._runs: list[_Run] = []
        self._latest: Cycle | None = None

    def take(self, localizer: Localizer, result: Result) -> None:
        """Call it with each of the localizer's results."""
        if (cycle := localizer.latest) is None or cycle is self._latest:
            return
        self._latest = cycle
        if not self._runs or self._runs[-1].model is not localizer.model:
            self._runs.append(_Run(localizer))
        # The live track leaves stray sets out, and with `track_rate` most of the others too.
        is_stray = cycle.estimate is not None and not (
            result.track or localizer.settings.track_rate
        )
        self._runs[-1].add(cycle, not (is_stray or localizer.monitor.withholds), result.status)

    def tracks(self) -> Iterator[Track]:
        for run in self._runs:
            yield from run.smoothed()


class _Run:
    """Sets among the same anchors, between which time does not go back."""

    def __init__(self, localizer: Localizer) -> None:
        self.model, self._reporter = localizer.model, localizer.reporter
        self._log, self._belief = EpochLog(), localizer.belief
        self._sets, self._forward = bytearray(), bytearray()

    def add(self, cycle: Cycle, is_due: bool, status: str) -> None:
        self._belief, time = cycle.belief, cycle.epoch.time
        self._log.add(cycle.epoch, cycle.estimate.position.item(2) if cycle.estimate else math.nan)
        tilt, yaw_rate = self._reporter.attitude_at(time)
        self._sets += np.array((time, is_due, status == LOCALIZED, yaw_rate, tilt), _SET).tobytes()
        self._forward += _packed(cycle.estimate)

    def smoothed(self) -> Iterator[Track]:
        sets, n = np.frombuffer(self._sets, _SET), self.model.layout.n
        forward, backwards = np.frombuffer(self._forward, _MOTION), []
        for belief in (self._belief, self._belief._replace(hypotheses=[])):
            packed = b"".join(map(_packed, filter_backwards(belief, self._log, self.model)))
            backwards.append(np.frombuffer(packed, _MOTION)[::-1])
        for start in range(0, len(sets), BLOCK):
            part = slice(start, start + BLOCK)
            backward = _fused(backwards[0][part], backwards[1][part], n)
            backward["velocity"] *= -1.0
            fused = _fused(forward[part], backward, n)
            _relax(fused, sets[part]["time"])
            yield from self._as_tracks(sets[part], fused)

    def _as_tracks(self, sets: Any, fused: Any) -> Iterator[Track]:
        is_reported = sets["is_due"] & ~np.isnan(fused["position"][:, 0])
        for own, motion in zip(
            sets[is_reported].tolist(), fused[is_reported].tolist(), strict=True
        ):
            time, _, is_localized, yaw_rate, tilt = own
            *moments, yaw, yaw_variance = motion
            position, covariance, velocity, velocity_covariance = moments
            heading = cmath.rect(1.0, yaw)
            estimate = Estimate(
                time,
                position,
                covariance,
                velocity,
                velocity_covariance,
                heading,
                yaw_variance,
                0.0,
                0.0,
            )
            status = LOCALIZED if is_localized else DEGRADED
            yield self._reporter.track(estimate, status, (tuple(tilt.tolist()), yaw_rate))


def _packed(estimate: Estimate | None) -> bytes:
    if estimate is None:
        return _NO_MOTION
    yaw = np.array([estimate.yaw, estimate.yaw_variance])
    parts = (
        estimate.position,
        estimate.covariance,
        estimate.velocity,
        estimate.velocity_covariance,
        yaw,
    )
    return b"".join([part.tobytes() for part in parts])


def _fused(forward: Any, backward: Any, n: int) -> Any:
    """Where one run has no track, the other's stands."""
    fused = np.where(np.isnan(forward["position"][:, 0]), backward, forward)
    both = ~np.isnan(forward["position"][:, 0] + backward["position"][:, 0])
    first, second, own = forward[both], backward[both], fused[both]
    for mean, spread in (("position", "covariance"), ("velocity", "velocity_covariance")):
        pairs = ((run[mean][:, :n], run[spread][:, :n, :n]) for run in (first, second))
        own[mean][:, :n], own[spread][:, :n, :n] = _intersect(*pairs)
    variances = [np.minimum(run["yaw_variance"], 1e6) for run in (first, second)]
    share = variances[0] / (variances[0] + variances[1])
    turn = np.angle(np.exp(1j * (second["yaw"] - first["yaw"])))
    own["yaw"] += share * turn
    own["yaw_variance"] = 2.0 * share * variances[1] + share * (1.0 - share) * turn**2
    fused[both] = own
    return fused


def _relax(motions: Any, times: Array) -> None:
    """Both runs took in a set's own ranges, so their noise counts twice. Even it out, by drawing
    each two positions towards the step that their velocities make, as far as that is known."""
    positions, velocities, seconds = motions["position"], motions["velocity"], np.diff(times)
    steps = 0.5 * (velocities[1:] + velocities[:-1]) * seconds[:, None]
    own, rate = (motions[name][1:, 0, 0] for name in ("covariance", "velocity_covariance"))
    share = 0.25 * own / (own + seconds**2 * rate)
    is_solved = motions["covariance"][1:].diagonal(axis1=1, axis2=2) > 0.0
    for _ in range(RELAXATIONS):
        pull = np.nan_to_num(share[:, None] * is_solved * (np.diff(positions, axis=0) - steps))
        positions[:-1] += pull
        positions[1:] -= pull


def _intersect(first: tuple[Array, Array], second: tuple[Array, Array]) -> tuple[Array, Array]:
    """Covariance intersection, since the runs share their errors: two equal covariances stay so.

    Where the two disagree, one has gone astray. The first then stands, and spans the second.
    """
    (mean, own), (other_mean, other) = first, second
    gap, inverse = (other_mean - mean)[..., None], np.linalg.inv(own + other)
    gain = own @ inverse
    shift, covariance = gain @ gap, 2.0 * gain @ other
    astray = gap.swapaxes(1, 2) @ inverse @ gap > DISAGREEMENT
    covariance = np.where(astray, own + gap @ gap.swapaxes(1, 2), covariance)
    return mean + (shift * ~astray)[..., 0], 0.5 * (covariance + covariance.swapaxes(1, 2))
