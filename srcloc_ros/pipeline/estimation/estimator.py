"""One set through the steps: predict, update, reduce, correct, propose, solve, conclude."""

import functools
import math
from typing import Any

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.jit import Direct
from srcloc_ros.jit.records import as_bytes, dtype_of, table
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.pipeline.results import Bias, Estimate, Outcome
from srcloc_ros.pipeline.stream.odometry import Step
from srcloc_ros.pipeline.stream.synchronizer import RangeSet
from srcloc_ros.pipeline.stream.timeline import Reading
from srcloc_ros.settings import Settings
from srcloc_ros.solvers.kernels.fixes import SETTLED
from srcloc_ros.solvers.solver import shared_solver

from .belief import COMBINED, NONE, Belief, Measurement
from .correction import Corrected
from .cycle import conclude, take_set
from .first_belief import first_belief
from .hints import hint_yaw_offset
from .search import PROPOSE, Search
from .state import ANCHOR_SHIFT, MEAN, OFFSET, SCALE, anchor_offset_state
from .tuning import SEARCH_PAUSE, Tuning

_TAKE_SET, _CONCLUDE, _HINT_YAW = Direct(take_set), Direct(conclude), Direct(hint_yaw_offset)
ENTRIES = _TAKE_SET, _CONCLUDE, _HINT_YAW, PROPOSE
_READING, _OUTCOME, _STEP = dtype_of(Reading), dtype_of(Outcome), dtype_of(Step)
_NO_READINGS, _NO_STEPS = table(Reading, 0), np.full(1, math.nan, _STEP)


class Estimator:
    def __init__(self, layout: Layout, settings: Settings, tuning: Tuning) -> None:
        self._layout = layout
        self._tuning = tuning
        self._search = Search(layout, settings.auto_calibrate, tuning)
        self._time = self._searched_at = self._checked_at = -math.inf
        self.use_solver(settings)
        self._adopt(first_belief(layout, settings, tuning))
        hints = self.solver.hints(np.array([layout.lower, layout.upper]))

        @functools.lru_cache(maxsize=32)
        def workspace(count: int) -> Corrected:
            anchors = np.zeros((count, layout.positions.shape[1]))
            ranges, sigmas = np.ones((2, count))
            return Corrected(anchors, ranges, sigmas, hints, table(Measurement, count))

        self._workspace = workspace

    def step(self, range_set: RangeSet, height: float, steps: list[Step] | None) -> Estimate:
        """`steps` are the odometry's, one up to each range."""
        if range_set.time <= self._time:
            self._drop_hypotheses()
        self._time = range_set.time
        if steps:
            self.belief.shared["modes"] = len(self.belief.modes)
        into = self._workspace(len(range_set.readings))
        readings = np.fromiter(range_set.readings, _READING, len(range_set.readings))
        odometry = np.array(steps, _STEP) if steps else _NO_STEPS
        found, memory = self._take(range_set, height, readings, odometry, into)

        unknowns, measurements = self._layout.unknowns, into.measurements
        try:
            if found.heard >= unknowns and self._propose(measurements, found, range_set.round_time):
                found, memory = self._take(
                    range_set, height, _NO_READINGS, _NO_STEPS, into, found.heard
                )
            if found.kept < unknowns or (found.heard == unknowns and found.outliers):
                return Estimate(measurements, found)
            fix = self.solver.record(
                into.anchors, into.ranges, into.sigmas, height, into.hints, SETTLED
            )
        except SolveError as error:
            return Estimate(measurements, found, failure=str(error))
        return Estimate(measurements, found, fix, _CONCLUDE.call(self._packed, fix, memory))

    def use_solver(self, settings: Settings) -> None:
        method = settings.algorithm, settings.backend, settings.refine
        self.solver = shared_solver(*method, self._layout.n, self._layout.free_offset)

    def continue_from(self, earlier: "Estimator") -> None:
        """Its anchors are the first of ours."""
        old, banks, beacons = earlier.belief, self.belief.banks, self.belief.beacons
        size = old.banks.shape[-1]
        beacons[: len(old.beacons)] = old.beacons
        banks[..., :size, :size] = old.banks[..., :size, :]
        banks[..., MEAN, :size] = old.banks[..., MEAN, :]
        self._adopt(old._replace(banks=banks, beacons=beacons, site=self.belief.site))
        self._time = self._checked_at = earlier._time

    def hint_yaw_offset(self, angle: float) -> None:
        _HINT_YAW.call(self._packed, angle)

    @property
    def bias(self) -> Bias:
        best, noise_level = self.belief.shared["best"], self.belief.shared["noise_level"]
        if best == NONE:
            return Bias(noise_level)
        x, links = self.belief.banks[best, COMBINED, MEAN].tolist(), self.belief.beacons["link"]
        linked = np.flatnonzero(links != NONE).tolist()
        return Bias(
            noise=noise_level,
            offset=0.0 if self._layout.free_offset else x[OFFSET],
            scale=x[SCALE],
            own={anchor: x[anchor_offset_state(links[anchor])] for anchor in linked},
            misplaced=self.belief.hypotheses[best]["misplaced"],
            shift=tuple(x[ANCHOR_SHIFT : ANCHOR_SHIFT + 3]),
        )

    def _adopt(self, belief: Belief) -> None:
        self.belief: Any = belief
        self._packed = Belief._make(map(as_bytes, belief))

    def _drop_hypotheses(self) -> None:
        shared = self.belief.shared
        self.belief.hypotheses["alive"] = False
        shared["best"] = NONE
        shared["side_doubt"] = 0.5
        shared["time"] = self._searched_at = -math.inf

    def _take(
        self,
        range_set: RangeSet,
        height: float,
        readings: Any,
        steps: Any,
        into: Corrected,
        heard: int = 0,
    ) -> tuple[Outcome, Any]:
        """The outcome comes back with the memory under it, which `conclude` adds to."""
        memory = np.zeros(_OUTCOME.itemsize, np.uint8)
        outcome = memory.view(_OUTCOME)[0]
        outcome["time"] = range_set.time
        outcome["height"] = height
        outcome["round_time"] = range_set.round_time or math.inf
        outcome["heard"] = heard
        _TAKE_SET.call(self._packed, readings, steps, memory, into)
        return Outcome(*outcome.item()), memory

    def _propose(self, measurements: Any, found: Outcome, round_time: float | None) -> bool:
        """Search for new hypotheses if that is due, and say whether it was."""
        round_time = round_time or 0.0
        has_paused = found.time - self._checked_at > SEARCH_PAUSE * round_time
        is_due = found.time - self._searched_at >= self._tuning.search_rounds * round_time
        self._checked_at = found.time
        if not found.tracking:
            self._search.start(self.belief, measurements, found)
        elif is_due or has_paused or found.heard - found.outliers < self._layout.unknowns:
            self._search.renew(self.belief, measurements, found, has_paused)
        else:
            return False
        self._searched_at = found.time
        return True
