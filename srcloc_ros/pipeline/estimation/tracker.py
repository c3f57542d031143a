"""The belief about the tag, and the steps that advance it. Only this class writes to it."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from srcloc_ros.jit import Array, Direct
from srcloc_ros.pipeline.estimation.calibration import Calibration
from srcloc_ros.pipeline.estimation.kernels import hypotheses, outcome, table
from srcloc_ros.pipeline.estimation.kernels.gaussian import MEAN, SHAPE, TURN
from srcloc_ros.pipeline.estimation.kernels.hypotheses import EVIDENCE, PRIOR, SLOTS, Belief
from srcloc_ros.pipeline.estimation.kernels.motion import BLEND
from srcloc_ros.pipeline.estimation.kernels.weighing import WEIGHT_COLUMNS
from srcloc_ros.pipeline.estimation.tuning import Tuning
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.pipeline.stream.synchronizer import RangeSet

# The models span what vehicles do, so that the data can choose and there is nothing to tune.
ACCELERATIONS = 10.0 ** np.arange(-6, 3)  # m²/s³: from standing still to a darting drone
SLIPS = 10.0 ** np.arange(-5, 0, 2)  # m²/m: from good wheels to dead reckoning in a current
DRIFTS = 10.0 ** np.arange(-6, -1, 2)  # rad²/m: from a good gyroscope to skidding wheels

_tabulate, _predict = Direct(table.tabulate), Direct(hypotheses.predict)
_weigh, _propose = Direct(hypotheses.weigh), Direct(hypotheses.propose)
_update, _conclude = Direct(hypotheses.update), Direct(outcome.conclude)
_weigh_for_fix = Direct(outcome.weigh_for_fix)
ENTRIES = _tabulate, _predict, _weigh, _propose, _update, _weigh_for_fix, _conclude
_NOWHERE, _NO_RECORD = np.full(3, math.nan), np.empty(0)


class Ranges(NamedTuple):
    """A set, corrected for the bias."""

    table: Array
    heard: int  # anchors with a range in use


class Explained(NamedTuple):
    """A set as each hypothesis sees it."""

    weights: Array  # [slot, range]
    leader: int  # −1 if there is no hypothesis
    clean: bool  # the leader blames no range


class Weighed(NamedTuple):
    """A set as the solver is to see it."""

    anchors: Array
    rows: Array  # as outcome.weigh_for_fix fills them
    kept: int  # anchors
    left_out: int  # ranges
    blamed: int  # ranges that are blocked or wild, left out or not
    expected: Array  # where the leader has the tag


def motion_models(n: int, tuning: Tuning) -> Array:
    """Those of constant velocity, and then those that follow the odometry."""
    climbs = (1.0, tuning.climb_share)[: n - 1]
    coasting = [
        (0.0, noise, noise * climb, 0.0, 0.0)
        for noise, climb in itertools.product(ACCELERATIONS, climbs)
        if noise * climb > 0.05 * ACCELERATIONS[0]
    ]
    driven = [(1.0, 0.0, 0.1 * slip, slip, drift) for slip in SLIPS for drift in DRIFTS]
    return np.array(coasting + driven)


class Tracker:
    def __init__(self, layout: Layout, tuning: Tuning) -> None:
        self._layout, self._n, self._tuning = layout, layout.n, tuning
        self._all_models = motion_models(layout.n, tuning)
        self._models = self._coasting = self._all_models[: -len(SLIPS) * len(DRIFTS)]
        count = len(self._all_models)
        self._belief = Belief(
            np.zeros((SLOTS, count + 1, *SHAPE)),
            np.zeros((SLOTS, count)),
            np.zeros((SLOTS, hypotheses.ODDS_COLUMNS)),
            np.zeros((SLOTS + 1, *SHAPE)),
        )
        self._region = np.array([[-math.inf] * 3, [math.inf] * 3, [0.0] * 3, [0.0] * 3])
        low, high = (limit(layout.xyz[:, : layout.n], axis=0) for limit in (np.min, np.max))
        self._region[:, : layout.n] = layout.lower, layout.upper, (high + low) / 2, (high - low) / 2
        self._means = [bank[BLEND, MEAN] for bank in self._belief.banks]
        self._modes = [posterior[MEAN, : layout.n] for posterior in self._belief.posteriors]
        self._floor = np.zeros((3, 3))
        self.paths = np.zeros((len(layout.ids), table.PATH_COLUMNS))
        self.restart()

    def restart(self) -> None:
        self._belief.odds[:, : hypotheses.NEWBORN] = -math.inf, 0.0, -math.inf
        self.leader = -1

    def predict(self, step: Array, driven: bool, widest: float) -> None:
        self._models = self._all_models if driven else self._coasting
        _predict.call(self._belief, self._models, step, widest, self._tuning)

    def correct(self, range_set: RangeSet, calibration: Calibration, robust: bool) -> Ranges:
        count, (bias, noise, shares) = len(range_set.readings), calibration.parameters
        readings = np.fromiter(itertools.chain.from_iterable(range_set.readings), float, 4 * count)
        rows = np.zeros((count, table.COLUMNS))
        predicted = self._means[self.leader] if robust and self.leader >= 0 else _NOWHERE
        heard = _tabulate.call(
            *(readings, range_set.time, self._layout.sites, self.paths, predicted),
            *(bias, calibration.own, noise, shares, self._tuning, rows),
        )
        return Ranges(rows, heard)

    def weigh(self, ranges: Ranges) -> Explained:
        weights = np.zeros((SLOTS + 1, len(ranges.table), WEIGHT_COLUMNS))
        self.leader, clean = _weigh.call(
            *(self._belief, self._models, ranges.table, ranges.heard >= self._n),
            *(self._region, self._tuning, weights),
        )
        return Explained(weights, self.leader, clean)

    def propose(self, starts: Array, ranges: Ranges, explained: Explained) -> Explained:
        """Try a new hypothesis from each of some positions."""
        self.leader = _propose.call(
            *(self._belief, explained.leader, starts, self._n, self._models, ranges.table),
            *(self._region, self._tuning, explained.weights),
        )
        return explained._replace(leader=self.leader)

    def weigh_for_fix(
        self, ranges: Ranges, explained: Explained, robust: bool, caution: float
    ) -> Weighed:
        count, leader = len(ranges.table), explained.leader
        anchors = np.empty((count, self._layout.positions.shape[1]))
        rows = np.empty((outcome.WEIGHED_ROWS, count))
        kept, left_out, blamed = _weigh_for_fix.call(
            *(self._belief, leader, self._models, ranges.table, explained.weights[leader]),
            *(self._n, robust, caution, self._tuning, anchors, rows),
        )
        return Weighed(anchors, rows, kept, left_out, blamed, self._modes[leader])

    def update(self, ranges: Ranges, explained: Explained) -> None:
        _update.call(
            *(self._belief, explained.leader, self._models, ranges.table),
            *(ranges.heard >= self._n, explained.weights, self.paths, self._tuning),
        )

    def conclude(
        self, ranges: Ranges, weighed: Weighed, record: Array | None, calibration: Calibration
    ) -> tuple[Array, float]:
        """The outcome, and the probability of another answer. Widens the record's covariance."""
        rows = np.zeros((outcome.OUTCOME_ROWS + 2 + len(ranges.table), 3))
        doubt = _conclude.call(
            *(self._belief, self.leader, self._models, ranges.table, weighed.rows),
            *(_NO_RECORD if record is None else record, self._n, calibration.own),
            *(calibration.covariance, calibration.repetition, self.paths, self._floor, rows),
        )
        return rows, doubt

    def leave_place(self) -> None:
        """The evidence from there is kept for good, as the errors elsewhere are new ones."""
        odds = self._belief.odds
        odds[:, PRIOR] += odds[:, EVIDENCE]
        odds[:, EVIDENCE] = 0.0

    def loosen(self, change: float, sigma: float) -> None:
        """A new calibration has changed the ranges by about `change` metres."""
        for axis in range(self._n):
            self._belief.banks[:, :, axis, axis] += change**2
        self.paths[:, table.RECENT :] *= math.exp(-((change / sigma) ** 2))

    def hint_turn(self, angle: float, variance: float) -> None:
        """Take the angle from the odometry's frame to the map as about this."""
        banks = self._belief.banks
        banks[:, :, TURN:MEAN] = banks[:, :, :, TURN:] = 0.0
        banks[:, :, TURN:MEAN, TURN:] = variance * np.eye(2)
        banks[:, :, MEAN, TURN:] = math.cos(angle), math.sin(angle)
