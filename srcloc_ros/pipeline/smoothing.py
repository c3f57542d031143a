"""The best track that a whole recording allows: the same filter run backwards, and the runs fused.

One backward run goes on from the forward one's last belief, with the bias that this has learnt.
Another starts afresh, in case that belief was wrong.
"""

import dataclasses
import math
from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.jit.records import Square, Triple, dtype_of
from srcloc_ros.pipeline.engine import Engine
from srcloc_ros.pipeline.estimation.estimator import Estimator
from srcloc_ros.pipeline.estimation.output.heading import UNKNOWN, Orientation, told_yaw_variance
from srcloc_ros.pipeline.estimation.tracker import Located
from srcloc_ros.pipeline.estimation.tuning import DISAGREEMENT
from srcloc_ros.pipeline.types.motion import NO_STEP, Step
from srcloc_ros.pipeline.types.results import Outcome, Result, Track
from srcloc_ros.pipeline.types.rotations import turned
from srcloc_ros.pipeline.types.sets import Arms, RangeSet, Reading

BLOCK = 4096  # sets that are fused at once
RELAXATIONS = 4
_NO_TURN = (math.nan,) * 4


@dataclasses.dataclass
class Motion:
    """One run's part of an Outcome. `_packed` keeps to this order."""

    position: Triple  # NaN without a track
    covariance: Square
    velocity: Triple
    velocity_covariance: Square
    yaw_offset: float
    yaw_variance: float


_MOTION = dtype_of(Motion)
_NO_MOTION = np.full(1, math.nan, _MOTION).tobytes()
_SET = np.dtype(
    [(name, float) for name in ("time", "height", "round_time", "end", "is_due", "turn_rate")]
    + [("is_sensed", float), ("orientation", float, 4)]
)


class Smoother:
    """Of one tag. It keeps every set, as plain numbers."""

    def __init__(self) -> None:
        self._runs: list[_Run] = []
        self._latest: Located | None = None

    def take(self, engine: Engine, result: Result) -> None:
        """Call it with each of the engine's results."""
        runs = self._runs
        if (latest := engine.latest) is None or latest is self._latest:
            return
        self._latest = latest
        if (
            not runs
            or runs[-1].estimator is not engine.estimator
            or latest.range_set.time <= runs[-1].time
        ):
            runs.append(_Run(engine))
        # The live track leaves stray sets out, and with `track_rate` most of the others too.
        is_stray = latest.estimate.outcome.tracking and not (
            result.track or engine.settings.track_rate
        )
        is_due = not (is_stray or (engine.monitor.watch.hopeless and not result.pose))
        runs[-1].add(latest, is_due, engine.tracker.turn_rate(latest.range_set.time))

    def tracks(self) -> Iterator[Track]:
        for run in self._runs:
            yield from run.smoothed(is_last=run is self._runs[-1])


class _Run:
    """Sets among the same anchors, between which time does not go back."""

    def __init__(self, engine: Engine) -> None:
        self.estimator, self.time = engine.estimator, -math.inf
        self._layout, self._settings = engine.layout, engine.settings
        self._reporter, self._count = engine.reporter, 0
        self._sets, self._forward = array("d"), bytearray()
        self._readings, self._steps, self._positions = array("d"), array("d"), array("d")
        self._arms = array("d")
        self._observations: list[Any] = []

    def add(self, located: Located, is_due: bool, turn_rate: float) -> None:
        self.time, readings, round_time, positions, height, steps, observations, arms, _ = (
            located.range_set
        )
        self._observations += observations
        for reading in readings:
            self._readings.extend(reading)
        if steps:
            _append(self._steps, self._count, np.array(steps))
        if positions is not None:
            _append(self._positions, self._count, positions)
        if arms is not None:
            _append(self._arms, self._count, np.insert(arms.rows, 4, arms.source, axis=1))
        self._count += len(readings)
        turnable, sensed = arms or located.point, located.orientation.quaternion
        self._sets.extend((self.time, height, round_time or 0.0, self._count, is_due))
        self._sets.extend(
            (turn_rate, not turnable, *(turnable.orientation if turnable else sensed or _NO_TURN))
        )
        self._forward += _packed(located.estimate.outcome)

    def smoothed(self, is_last: bool) -> Iterator[Track]:
        """An earlier run's belief has been lost to the next."""
        sets, n = np.frombuffer(self._sets, _SET), self._layout.n
        estimators = [self.estimator.reversed()] if is_last else []
        estimators.append(
            Estimator(self._layout, self._settings, self.estimator.tuning, is_backwards=True)
        )
        packed = [bytearray() for _ in estimators]
        for range_set in self._backwards(sets):
            for estimator, own in zip(estimators, packed, strict=True):
                own += _packed(estimator.step(range_set, solves=False).outcome)
        forward = np.frombuffer(self._forward, _MOTION)
        backwards = [np.frombuffer(own, _MOTION)[::-1] for own in packed]
        for start in range(0, len(sets), BLOCK):
            part = slice(start, start + BLOCK)
            backward = _fused(backwards[0][part], backwards[-1][part], n)
            backward["velocity"] *= -1.0
            fused = _fused(forward[part], backward, n)
            _relax(fused, sets[part]["time"])
            yield from self._as_tracks(sets[part], fused)

    def _backwards(self, sets: Any) -> Iterator[RangeSet]:
        readings = np.frombuffer(self._readings).reshape(-1, len(Reading._fields))
        steps = _table(self._steps, self._count + 1, len(Step._fields))
        positions = _table(self._positions, self._count, 3)
        arms = _table(self._arms, self._count, 5)
        waiting = sorted(self._observations)
        for k in range(len(sets) - 1, -1, -1):
            time, height, round_time, end, *_ = sets[k].item()
            own = slice(int(sets[k - 1]["end"]) if k else 0, int(end))
            # Values of one time keep their order, so the reference of differences stays first.
            order = np.argsort(-readings[own, 0], kind="stable")
            rows = [Reading(-t, int(a), r, s) for t, a, r, s in readings[own][order].tolist()]
            moved = None
            if positions is not None and not np.isnan(positions[own]).any():
                moved = positions[own][order]
            back = None if steps is None else _steps_back(steps, readings[:, 0], own)
            passed = []
            while waiting and -waiting[-1].time <= rows[-1].time:
                latest = waiting.pop()
                passed.append(latest._replace(time=-latest.time))
            body = None
            if arms is not None:
                body = Arms(arms[own][order, :4].copy(), _NO_TURN, int(arms[own.start, 4]))
            yield RangeSet(-time, rows, round_time or None, moved, height, back, passed, body)

    def _as_tracks(self, sets: Any, fused: Any) -> Iterator[Track]:
        outcome = Outcome(*np.zeros(1, dtype_of(Outcome))[0].item())
        is_told = (sets["is_due"] > 0.0) & ~np.isnan(fused["position"][:, 0])
        for own, motion in zip(sets[is_told].tolist(), fused[is_told].tolist(), strict=True):
            outcome.time, *_, turn_rate, is_sensed, turn = own
            outcome.position, outcome.covariance, outcome.velocity = motion[:3]
            outcome.velocity_covariance, yaw_offset, yaw_variance = motion[3:]
            orientation, quaternion = UNKNOWN, tuple(turn.tolist())
            if is_sensed and not math.isnan(quaternion[0]):
                orientation = Orientation(quaternion)
            elif not is_sensed and yaw_variance < told_yaw_variance(self._layout.has_body):
                orientation = Orientation(turned(yaw_offset, quaternion), yaw_variance)
            yield self._reporter.track(outcome, orientation, turn_rate)


def _packed(outcome: Outcome) -> bytes:
    if not outcome.tracking:
        return _NO_MOTION
    parts = outcome.position, outcome.covariance, outcome.velocity, outcome.velocity_covariance
    yaw = array("d", (outcome.yaw_offset, outcome.yaw_variance))
    return b"".join([part.tobytes() for part in parts]) + yaw.tobytes()


def _append(values: "array[float]", first: int, rows: Array) -> None:
    """As the rows from `first` on. Any that are missing before it are NaN."""
    values.extend([math.nan] * (first * rows.shape[1] - len(values)))
    values.frombytes(rows.tobytes())


def _table(values: "array[float]", count: int, width: int) -> Array | None:
    if not values:
        return None
    _append(values, count, np.zeros((0, width)))
    return np.frombuffer(values).reshape(count, width)


def _steps_back(steps: Array, times: Array, own: slice) -> list[Step]:
    """Row k is the step to range k. The way back to a range is the step that left its time."""
    back = []
    for k in range(own.stop - 1, own.start - 1, -1):
        is_last_of_its_time = k + 1 == len(times) or times[k + 1] > times[k]
        step = Step(*steps[k + 1].tolist()) if is_last_of_its_time else NO_STEP
        back.append(step.reversed())
    return back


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
    turn = np.angle(np.exp(1j * (second["yaw_offset"] - first["yaw_offset"])))
    own["yaw_offset"] += share * turn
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
