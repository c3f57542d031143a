"""One set through the steps: predict, update, reduce, correct, propose, solve, conclude."""

import contextlib
import functools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.jit import Array, Direct
from srcloc_ros.jit.records import dtype_of, packed, table
from srcloc_ros.pipeline.types.events import Observation
from srcloc_ros.pipeline.types.hint import Hint
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.motion import Step
from srcloc_ros.pipeline.types.results import Bias, Estimate, Outcome
from srcloc_ros.pipeline.types.sets import RangeSet, Reading
from srcloc_ros.settings import Settings
from srcloc_ros.solvers.bodies.problem import Body
from srcloc_ros.solvers.bodies.solver import pose_solver
from srcloc_ros.solvers.kernels.fixes import SETTLED

from .carry_over import carried_over, forget_yaw_offset, turned_back
from .cycle import conclude, take_set
from .filter.belief import BY_IMU, COMBINED, NONE, UNAIDED, Belief, Measurement, Mode
from .filter.given import Given
from .filter.measurement.models import MODELS
from .filter.observation import Observed
from .filter.state import (
    ANCHOR_SHIFT,
    DELAY,
    MEAN,
    OFFSET,
    SCALE,
    YAW_DRIFT,
    YAW_OFFSET,
    anchor_offset_state,
)
from .filter.yaw import is_steered
from .first_belief import first_belief, site_of
from .hypotheses.hints import hint_yaw_offset
from .hypotheses.search import PROPOSE, Search
from .modes import motion_of, use_motion
from .output.correction import Corrected
from .output.prediction import EXTRAPOLATE, ImuErrors, ProcessNoise
from .tuning import (
    AMPLE_SPARE,
    HINT_YAW_VARIANCE,
    KNOWN_YAW_VARIANCE,
    OUTLYING,
    SAVED_ODDS,
    SEARCH_PAUSE,
    Tuning,
)

_TAKE_SET, _CONCLUDE, _HINT_YAW = Direct(take_set), Direct(conclude), Direct(hint_yaw_offset)
FILTER_ENTRIES, SEARCH_ENTRIES = (_TAKE_SET, _CONCLUDE, EXTRAPOLATE), (PROPOSE, _HINT_YAW)
_READING, _OUTCOME, _STEP = dtype_of(Reading), dtype_of(Outcome), dtype_of(Step)
_NO_STEPS = np.full(1, math.nan, _STEP)
STRAYING = "with its outliers aside, nothing checks the fix, and it is far from the track"
_NONE_MOVED, _NONE_OBSERVED = np.zeros((0, 3)), table(Observed, 0)
_MODELS = {name: number for number, name in enumerate(MODELS)}


class Estimator:
    def __init__(
        self, layout: Layout, settings: Settings, tuning: Tuning, is_backwards: bool = False
    ) -> None:
        """One that `is_backwards` takes the sets of a recording with their times negated."""
        self._is_backwards = is_backwards
        self._layout, self._settings = layout, settings
        self.tuning = tuning
        self._sigma, self._learns_bias = settings.range_sigma, settings.auto_calibrate
        self._saved: Bias | None = None
        self._time = self._searched_at = self._checked_at = -math.inf
        self.put_off: Any = None
        self._has_begun, self._source, self._motion = False, 0, UNAIDED
        self._adopt(first_belief(layout, settings, tuning))

    def _begin(self) -> None:
        """At the first set, by when it is known whether the values are ranges or differences."""
        layout, self._has_begun = self._layout, True
        self._search = Search(layout, self._learns_bias, self.tuning)
        if self._saved is not None:
            self._search.recall(self._saved, self._sigma)
        self._adopt(self.belief._replace(site=site_of(layout, self._settings)))
        self.use_solver(self._settings)
        hints = self.solver.hints(np.array([layout.lower, layout.upper]))

        @functools.lru_cache(maxsize=32)
        def workspace(count: int) -> Corrected:
            anchors = np.zeros((count, layout.positions.shape[1]))
            ranges, sigmas = np.ones((2, count))
            return Corrected(anchors, ranges, sigmas, hints, table(Measurement, count))

        self._workspace = workspace

    def step(
        self,
        range_set: RangeSet,
        hint: Hint | None = None,
        course: complex | None = None,
        solves: bool = True,
    ) -> Estimate:
        """`course` is the level velocity by a compass."""
        if not self._has_begun:
            self._begin()
        if self.put_off:
            self.catch_up()
        self._search.course = course
        self._time = range_set.time
        if range_set.steps:
            motion = motion_of(range_set.steps, self._motion)
            if motion != self._motion:
                self._motion = motion
                use_motion(self.belief, motion, self._layout, self.tuning)
        into = self._workspace(len(range_set.readings))
        if range_set.positions is not None:
            self._follow_site()
        if range_set.arms is not None and range_set.arms.source != self._source:
            self._source = range_set.arms.source
            forget_yaw_offset(self.belief)
        given = self._given(range_set)
        found, memory = self._take(given, into, is_new=True)

        unknowns, measurements, took_hint = self._layout.unknowns, into.measurements, False
        try:
            if found.heard >= unknowns and self._propose(found, given, into, hint is None):
                found, memory = self._take(given, into, is_new=False)
            if (
                hint
                and found.heard
                and self._search.try_hint(self.belief, measurements, found, hint)
            ):
                self.belief.shared["mirror"]["side_doubt"], took_hint = (
                    0.5 * (not hint.knows_z),
                    True,
                )
                found, memory = self._take(given, into, is_new=False)
            is_weighed = found.corrected and self._settings.reject_outliers
            sound = min(found.kept, found.heard - found.outliers * is_weighed)
            if not solves or sound < unknowns or (found.heard == unknowns and found.outliers):
                return Estimate(measurements, found, took_hint=took_hint)
            flags = SETTLED * (found.corrected or found.heard == unknowns)
            fix = self._solve(into, found, flags)
        except SolveError as error:
            return Estimate(measurements, found, failure=str(error), took_hint=took_hint)
        doubt = _CONCLUDE.call(self._packed, fix, memory)
        if found.outliers and sound == unknowns and self._strays(found):
            return Estimate(measurements, found, failure=STRAYING, took_hint=took_hint)
        return Estimate(measurements, found, fix, doubt, None, took_hint)

    def _solve(self, into: Corrected, found: Outcome, flags: int) -> Array:
        if not self._layout.has_body:
            return self.solver.record(*into[:3], found.height, into.hints, flags)
        measurements: Any = into.measurements
        arms = measurements["arm"][:, :2].copy()
        body = Body(into.anchors, arms, into.ranges, into.sigmas, found.height)
        yaw = found.yaw_offset if found.yaw_variance < KNOWN_YAW_VARIANCE else math.nan
        return pose_solver(self.solver).record(body, into.hints, flags, yaw)

    @property
    def proves(self) -> bool:
        return pose_solver(self.solver).proves if self._layout.has_body else self.solver.proves

    def catch_up(self) -> None:
        """The search that was only due, and that the last set's fix did not wait for."""
        (found, given, into), self.put_off = self.put_off, None
        with contextlib.suppress(SolveError):
            births = self.belief.shared["births"]
            self._search.renew(self.belief, into.measurements, found, False)
            if self.belief.shared["births"] > births:
                self._take(given, into, is_new=False)

    def use_solver(self, settings: Settings) -> None:
        self._settings, self.solver = settings, self._layout.solver(settings)

    def continue_from(self, earlier: "Estimator") -> bool:
        """Take over its belief, unless the sites have too little in common."""
        belief = carried_over(earlier.belief, earlier._layout, self.belief, self._layout)
        if belief is None:
            return False
        belief.shared["noise"]["level"] = max(
            belief.shared["noise"]["level"] * earlier._sigma / self._sigma, 1.0
        )
        self._adopt(belief)
        self._source = earlier._source
        self._time = self._checked_at = self._searched_at = earlier._time
        return True

    def reversed(self) -> "Estimator":
        """One that goes on backwards from this belief."""
        other = Estimator(self._layout, self._settings, self.tuning, is_backwards=True)
        other._adopt(turned_back(self.belief))
        other._source = self._source
        other._searched_at = other._checked_at = -self._time
        return other

    def recall(self, bias: Bias) -> None:
        """Start from an earlier run's bias. The ranges can overrule it."""
        if self._learns_bias:
            self._saved = bias
            if abs(bias.mean_offset) + abs(bias.scale) * self._layout.radius > 0.5 * self._sigma:
                shared = self.belief.shared
                shared["evidence"]["bias"] = shared["evidence"]["lasting"] = SAVED_ODDS
            anchors, beacons = list(bias.own), self.belief.beacons
            beacons["offset"][anchors] = list(bias.own.values())
            beacons["offset_variance"][anchors] = (self.tuning.anchor_offset_std * self._sigma) ** 2

    def hint_yaw_offset(self, angle: float, outcome: Outcome) -> None:
        """Where no heading is known, the hint's is at once the `outcome`'s."""
        _HINT_YAW.call(self._packed, angle)
        if not outcome.yaw_variance < KNOWN_YAW_VARIANCE:
            outcome.yaw_offset_real, outcome.yaw_offset_imaginary = math.cos(angle), math.sin(angle)
            outcome.yaw_variance = self.tuning.inflation * HINT_YAW_VARIANCE

    def process_noise(self, seconds: float) -> ProcessNoise:
        """Of the most likely hypothesis's modes, as their probabilities even out with time."""
        shared, tuning = self.belief.shared, self.tuning
        modes, best = self.belief.modes[: shared["modes"]], shared["ranking"]["best"]
        known = (
            self.belief.probabilities[best, : len(modes)] if best != NONE else np.ones(len(modes))
        )

        def mean(field: str, weights: Array, sojourn: float) -> float:
            """Over the time ahead, and over the modes that have the field."""
            values = modes[field][modes[field] > 0.0]
            weights = weights[modes[field] > 0.0]
            evened = -math.expm1(-0.5 * seconds / sojourn)
            now = float(weights @ values / weights.sum())
            return tuning.inflation * (now + evened * (float(values.mean()) - now))

        level, climb = (
            mean(name, known, tuning.sojourn_time) for name in ("acceleration", "climb")
        )
        slip, yaw_noise = (
            mean(name, known, tuning.odometry_sojourn_time) for name in ("slip", "yaw_noise")
        )
        spin = mean("spin", known, tuning.sojourn_time) if self._layout.has_body else 0.0
        gaussian = self.belief.banks[best, COMBINED]
        drift = gaussian[YAW_DRIFT, YAW_DRIFT] + gaussian[MEAN, YAW_DRIFT] ** 2
        return ProcessNoise(Mode(level, climb, slip, yaw_noise, spin), float(drift))

    def imu_chance(self) -> float:
        """That the tag follows its IMU."""
        best = self.belief.shared["ranking"]["best"]
        if self._motion != BY_IMU or best == NONE:
            return 0.0
        return float(self.belief.probabilities[best] @ (self.belief.modes["inertial"] > 0.0))

    def imu_errors(self) -> ImuErrors:
        """Call it only while the tag may follow its IMU."""
        shared, inflation = self.belief.shared, self.tuning.inflation
        best, first = shared["ranking"]["best"], shared["links"]["imu_state"]
        modes, states = self.belief.modes, [YAW_OFFSET, YAW_OFFSET + 1, *range(first, first + 3)]
        weights = self.belief.probabilities[best] * (modes["inertial"] > 0.0)
        weights, gaussian = weights / weights.sum(), self.belief.banks[best, weights.argmax()]
        mode = Mode(*modes[weights.argmax()].item())._replace(
            inertial=inflation * weights @ modes["inertial"],
            climb=inflation * self.tuning.gentle_climb_noise,
            bias_std=math.sqrt(inflation * weights @ modes["bias_std"] ** 2),
        )
        return ImuErrors(mode, gaussian[MEAN, states], inflation * gaussian[states][:, states])

    @property
    def bias(self) -> Bias:
        best, noise_level = (
            self.belief.shared["ranking"]["best"],
            self.belief.shared["noise"]["level"],
        )
        if best == NONE:
            return Bias(noise_level)
        x, links = self.belief.banks[best, COMBINED, MEAN].tolist(), self.belief.beacons["link"]
        linked, own = np.flatnonzero(links != NONE).tolist(), defaultdict(list)
        anchors, antennas = (
            len(self._layout.ids),
            len(self._layout.antennas) * self._layout.has_body,
        )
        for beacon in linked[: len(linked) - antennas]:
            own[beacon % anchors].append(x[anchor_offset_state(links[beacon])])
        return Bias(
            noise=noise_level,
            offset=x[OFFSET] if self._layout.has_lasting_offset else 0.0,
            scale=x[SCALE],
            own={anchor: sum(offsets) / len(offsets) for anchor, offsets in own.items()},
            misplaced=self.belief.hypotheses[best]["misplaced"],
            shift=tuple(x[ANCHOR_SHIFT : ANCHOR_SHIFT + 3]),
            delay=x[DELAY],
            delay_std=math.sqrt(self.belief.banks[best, COMBINED, DELAY, DELAY]),
            antennas=tuple(x[anchor_offset_state(link)] for link in range(antennas)),
        )

    def blamed(self) -> dict[int, float]:
        """The anchors that are at odds with the rest, and by how many metres."""
        layout = self._layout
        count = max(len(layout.antennas), 1) * len(layout.ids)
        beacons = self.belief.beacons[:count].reshape(-1, len(layout.ids))
        blamed = beacons["is_blamed"]
        # The body itself often blocks one antenna, which is no fault of the anchor's.
        is_odd = 2 * blamed.sum(axis=0) > (beacons["link"] != NONE).sum(axis=0)
        return {
            k: beacons["error"][blamed[:, k], k].mean() for k in np.flatnonzero(is_odd).tolist()
        }

    def _adopt(self, belief: Belief) -> None:
        self.belief: Any = belief
        self._packed = packed(belief)

    def _strays(self, found: Outcome) -> bool:
        """Whether the fix is far from the leader, by that one's own spread and a range's noise."""
        shared, n = self.belief.shared, self._layout.n
        if shared["links"]["sets"] == 1:  # the leader knows nothing that the fix does not
            return False
        variance = self.belief.banks[shared["ranking"]["best"], COMBINED, :n, :n].trace()
        variance += (shared["links"]["sigma"] * shared["noise"]["level"]) ** 2
        return bool(np.sum((found.fix - found.position) ** 2) > OUTLYING**2 * variance)

    def _follow_site(self) -> None:
        """Its centre and size go with the anchors that move."""
        now = site_of(self._layout, self._settings)
        self.belief.site["centre"], self.belief.site["radius"] = now["centre"], now["radius"]

    def _given(self, range_set: RangeSet) -> Given:
        time, readings, round_time, moved, height, steps, observations, arms, _ = range_set
        arrays: Any = (
            np.fromiter(readings, _READING, len(readings)),
            _NONE_MOVED if moved is None else moved,
            _NONE_MOVED if arms is None else arms.rows,
            np.array(steps, _STEP) if steps else _NO_STEPS,
            self._observed(observations) if observations else _NONE_OBSERVED,
        )
        return Given(time, height, round_time or math.inf, *arrays)

    def _observed(self, observations: Sequence[Observation]) -> Any:
        rows = [(t, _MODELS[model], value, self._is_backwards) for t, model, value in observations]
        return np.array(rows, dtype_of(Observed))

    def _take(self, given: Given, into: Corrected, is_new: bool) -> tuple[Outcome, Any]:
        """The outcome comes back with the memory under it, which `conclude` adds to."""
        memory: Any = np.zeros(_OUTCOME.itemsize, np.uint8)
        _TAKE_SET.call(self._packed, given, is_new, memory, into)
        return Outcome(*np.ndarray((), _OUTCOME, memory).item()), memory

    def _propose(self, found: Outcome, given: Given, into: Corrected, may_wait: bool) -> bool:
        """Search for new hypotheses if this set needs that, and say whether it did."""
        round_time = given.round_time if given.round_time < math.inf else 0.0
        measurements = into.measurements
        has_paused = found.time - self._checked_at > SEARCH_PAUSE * round_time
        has_odometry = is_steered(found.driven, found.yaw_variance)
        has_paused = has_paused and not has_odometry
        is_needed = has_paused or found.heard - found.outliers < self._layout.unknowns
        is_needed |= found.is_contradicted
        is_calm = not found.is_rough and found.heard > self._layout.unknowns + AMPLE_SPARE
        rounds = self.tuning.calm_search_rounds if is_calm else self.tuning.search_rounds
        is_due = found.time - self._searched_at >= rounds * round_time
        # Some place always fits a set with no range to spare, which says nothing against odometry.
        is_due &= found.heard > self._layout.unknowns or not has_odometry
        self._checked_at = found.time
        if not found.tracking:
            self._search.start(self.belief, measurements, found)
        elif is_needed or (is_due and not may_wait):
            self._search.renew(self.belief, measurements, found, has_paused)
        elif is_due:
            self.put_off = found, given, into
        else:
            return False
        self._searched_at = found.time
        return not self.put_off
