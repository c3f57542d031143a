"""One set through the steps: predict, update, correct, propose, solve, conclude."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.jit import Direct
from srcloc_ros.jit.lanes import WIDTH
from srcloc_ros.jit.records import as_bytes, dtype_of, record, table
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.pipeline.results import Bias, Estimate, Outcome
from srcloc_ros.pipeline.stream.odometry import Step
from srcloc_ros.pipeline.stream.synchronizer import RangeSet
from srcloc_ros.pipeline.stream.timeline import Reading
from srcloc_ros.settings import Settings
from srcloc_ros.solvers.arrival_solver import solver_for
from srcloc_ros.solvers.kernels.fixes import SETTLED

from .gaussian import MEAN, MOST_PATHS, OFFSET, PATHS, SCALE, SHIFT
from .hypotheses import hint_turn
from .model import Model
from .outcome import Corrected, conclude, take_set
from .search import PROPOSE, Search
from .state import BLEND, NOBODY, SLOTS, Beacon, Belief, Hypothesis, Motion, Shared, Sighting, Site

_TAKE_SET, _CONCLUDE, _HINT_TURN = Direct(take_set), Direct(conclude), Direct(hint_turn)
ENTRIES = _TAKE_SET, _CONCLUDE, _HINT_TURN, PROPOSE
_READING, _OUTCOME, _STEP = dtype_of(Reading), dtype_of(Outcome), dtype_of(Step)
_NO_READINGS, _NO_STEPS = table(Reading, 0), np.full(1, math.nan, _STEP)


def _first_belief(layout: Layout, settings: Settings, model: Model) -> Belief:
    n, climb, low, high = layout.n, model.level_climb, layout.sites.min(0), layout.sites.max(0)
    motions = [Motion(model.still, 0.1 * climb, model.good_slip, model.good_drift)]
    motions += [Motion(model.walking, climb), Motion(model.agile, climb)]
    motions += [Motion(model.agile, model.flying_climb)] * (n == 3)
    motions += [Motion(model.walking, climb, model.poor_slip, model.poor_drift)]  # needs odometry
    site = record(Site, n=n, centre=(low + high) / 2, robust=settings.reject_outliers)
    site["free_offset"] = layout.free_offset
    site["radius"] = max(np.linalg.norm((high - low)[:n]) / 2, settings.range_sigma)
    site["lower"], site["upper"] = settings.bounds
    # Most users put z = 0 on the floor, and anchors that are all above head height on the ceiling.
    guesses = n == 3 and settings.z_min is None and settings.z_max is None
    site["floor"] = 0.0 if guesses and low[2] > -0.01 else -math.inf
    site["ceiling"] = high[2] if guesses and low[2] > 1.3 else math.inf
    beacons = table(Beacon, len(layout.ids), position=layout.sites, path=NOBODY)
    beacons["stated"] = layout.listed_bias.own_variances * settings.auto_calibrate
    beacons["undoing"] = layout.listed_bias.undoing_offsets
    size = math.ceil((PATHS + 2 * min(len(beacons), MOST_PATHS)) / WIDTH) * WIDTH
    banks, shares = np.zeros((SLOTS, n + 3, size + 1, size)), np.zeros((SLOTS, n + 2))
    hypotheses = table(Hypothesis, SLOTS, misplaced=NOBODY)
    lists = hypotheses, np.array(motions, dtype_of(Motion)), beacons
    shared = record(Shared, kinds=n + 1, leader=NOBODY, noise=1, roughness=1, lasting=1)
    shared["side_doubt"] = 0.5
    shared["autocovariance"], shared["variance"], shared["most_guess"] = 0.25, 0.5, model.most_guess
    constants = record(Model, **dataclasses.asdict(model))
    return Belief._make([banks, shares, *lists, shared, site, constants])


class Estimator:
    def __init__(self, layout: Layout, settings: Settings, model: Model) -> None:
        self._layout, self._n, self._model = layout, layout.unknowns, model
        self.use_solver(settings)
        self._adopt(_first_belief(layout, settings, model))
        self._search = Search(layout, settings.auto_calibrate, model)
        self._time = self._searched_at = self._checked_at = -math.inf
        hints = self.solver.hints(np.array([layout.lower, layout.upper]))

        @functools.lru_cache(maxsize=32)
        def workspace(count: int) -> Corrected:
            anchors = np.zeros((count, layout.positions.shape[1]))
            ranges, sigmas = np.ones((2, count))
            return Corrected(anchors, ranges, sigmas, hints, table(Sighting, count))

        self._workspace = workspace

    def use_solver(self, settings: Settings) -> None:
        method = settings.algorithm, settings.backend, settings.refine
        self.solver = solver_for(*method, self._layout.n, self._layout.free_offset)

    def step(self, range_set: RangeSet, height: float, steps: list[Step] | None) -> Estimate:
        """`steps` are the odometry's, one up to each range."""
        belief, (time, readings, round_time) = self._belief, range_set
        if time <= self._time:
            belief.hypotheses["alive"], belief.shared["leader"] = False, NOBODY
            belief.shared["side_doubt"] = 0.5
            belief.shared["time"] = self._searched_at = -math.inf
        if steps:
            belief.shared["kinds"] = len(belief.motions)
        self._time, into = time, self._workspace(len(readings))
        given = np.fromiter(readings, _READING, len(readings))
        ways = np.array(steps, _STEP) if steps else _NO_STEPS
        header = time, height, round_time or math.inf
        found, row = self._take(given, ways, into, *header, 0)
        sightings = into.sightings
        try:
            if found.heard >= self._n and self._propose(sightings, found, round_time or 0.0):
                found, row = self._take(_NO_READINGS, _NO_STEPS, into, *header, found.heard)
            if found.kept < self._n or (found.heard == self._n and found.blamed):
                return Estimate(sightings, found)
            fix = self.solver.record(*into[:3], height, into.hints, SETTLED)
        except SolveError as error:
            return Estimate(sightings, found, failure=str(error))
        return Estimate(sightings, found, fix, _CONCLUDE.call(self._packed, fix, row))

    def _take(self, readings: Any, steps: Any, into: Corrected, *first: Any) -> tuple[Outcome, Any]:
        """`first` are the outcome's first fields. It comes back with the memory under it."""
        row = (memory := np.zeros(_OUTCOME.itemsize, np.uint8)).view(_OUTCOME)[0]
        row[0], row[1], row[2], row[3] = first
        _TAKE_SET.call(self._packed, readings, steps, memory, into)
        return Outcome(*row.item()), memory

    def _adopt(self, belief: Belief) -> None:
        self._belief: Any = belief
        self._packed = Belief._make(map(as_bytes, belief))

    def continue_from(self, earlier: "Estimator") -> None:
        """Its anchors are the first of ours."""
        old, banks, beacons = earlier._belief, self._belief.banks, self._belief.beacons
        size, beacons[: len(old.beacons)] = old.banks.shape[-1], old.beacons
        banks[..., :size, :size] = old.banks[..., :size, :]
        banks[..., MEAN, :size] = old.banks[..., MEAN, :]
        self._adopt(old._replace(banks=banks, beacons=beacons, site=self._belief.site))
        self._time = self._checked_at = earlier._time

    def hint_turn(self, angle: float) -> None:
        _HINT_TURN.call(self._belief, angle)

    @property
    def bias(self) -> Bias:
        belief = self._belief
        leader, noise = belief.shared["leader"], belief.shared["noise"]
        if leader == NOBODY:
            return Bias(noise)
        mean, paths = belief.banks[leader, BLEND, MEAN].tolist(), belief.beacons["path"]
        own = {i: mean[PATHS + 2 * paths[i] + 1] for i in np.flatnonzero(paths != NOBODY).tolist()}
        misplaced = belief.hypotheses[leader]["misplaced"], tuple(mean[SHIFT : SHIFT + 3])
        offset = 0.0 if self._layout.free_offset else mean[OFFSET]
        return Bias(noise, offset, mean[SCALE], own, *misplaced)

    def _propose(self, sightings: Any, found: Outcome, round_time: float) -> bool:
        """Search for newcomers if that is due, and say whether it was."""
        paused, self._checked_at = found.time - self._checked_at > 5.0 * round_time, found.time
        due = found.time - self._searched_at >= self._model.search_rounds * round_time
        if not found.tracking:
            self._search.start(self._belief, sightings, found)
        elif due or paused or found.heard - found.blamed < self._n:
            self._search.renew(self._belief, sightings, found, paused)
        else:
            return False
        self._searched_at = found.time
        return True
