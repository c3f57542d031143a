"""The motion filter: position and velocity from the ranges, with nothing to tune."""

import math

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.fitting import Trial, most_plausible_cost
from srcloc_ros.pipeline.kernels import filter_bank
from srcloc_ros.pipeline.kernels.filter_bank import BLEND, MEAN
from srcloc_ros.pipeline.kernels.ranges import RANGE
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.pipeline.measurement import Measurement, count_present

ACCELERATION_NOISES = 10.0 ** np.arange(-6, 3)  # m²/s³: from standing still to a darting drone
LEVEL_SHARE = 1e-3  # in 3D each has a twin that mostly keeps its height
MANOEUVRE_TIME = 60.0  # s between changes in the kind of motion
START_SPEED = 3.0  # m/s, one sigma
GATE = 4.0  # sigmas by which a range must differ from the track and the other ranges
SURE_GATE = 6.0  # the same, if the set agrees with itself
SURPRISE = 4.0  # times the plausible cost: more, and the track does not take the set
MOST_DOUBTS = 3  # fixes in a row that disagree, before it is lost; a well-checked one counts twice
LONGEST_GAP = 2.0  # s
GAP_ROUNDS = 5


class Tracker:
    def __init__(self, layout: Layout) -> None:
        self._n = n = layout.n
        self._like = (0.0,) * n
        self._noises = np.outer(ACCELERATION_NOISES, np.ones(n))
        if n == 3:
            self._noises = np.vstack([self._noises, self._noises[2:] * [1.0, 1.0, LEVEL_SHARE]])
        self._bank = np.zeros((len(self._noises) + 1, 2 * n + 1, 2 * n))
        self._shares, self._scores = np.empty(len(self._noises)), np.empty(len(self._noises))
        self.state: Array = self._bank[BLEND, MEAN]  # position, then velocity
        self.position: Array = self.state[:n]
        self.covariance: Array = self._bank[BLEND, :MEAN]
        self._variances = self.covariance.diagonal()
        self.alive = False
        self._widest = layout.radius
        self._time = self._updated = -math.inf
        self._round_time = 0.0
        self._doubts = self._overruled = 0

    def start(self, time: float, position: Array, covariance: Array) -> None:
        n = self._n
        self._bank.fill(0.0)
        self._bank[:, MEAN, :n], self._bank[:, :n, :n] = position, covariance
        self._bank[:, n:MEAN, n:] = START_SPEED**2 * np.eye(n)
        self._shares.fill(1.0 / len(self._shares))
        self.alive, self._time, self._updated, self._doubts = True, time, time, 0

    def predict(self, time: float, round_time: float | None) -> None:
        """Advance to `time`, or give the track up if it has gone unconfirmed for too long."""
        step, self._time = time - self._time, time
        self._round_time = round_time or step
        if not 0 <= step <= time - self._updated <= max(LONGEST_GAP, GAP_ROUNDS * self._round_time):
            self.alive = False
        if self.alive:
            switch = min(max(step / MANOEUVRE_TIME, 1e-9), 0.1)
            filter_bank.predict(self._like, self._bank, self._shares, self._noises, step, switch)

    def move_to_set_time(self, measurement: Measurement) -> None:
        table = measurement.at_own_times(measurement.ranges)
        plausible = most_plausible_cost(len(table))
        filter_bank.store_motion(self._like, self._bank, table, plausible, measurement.table)

    def question(self, measurement: Measurement, whole: Trial) -> list[int] | None:
        """A minority of ranges without which the rest agree with the track, if there is one."""
        if not self.alive:
            return None
        count = whole.freedom + self._n
        most = min(whole.freedom, (count - 1) // 2)
        gate = SURE_GATE if whole.fits else GATE
        dissenters = self._dissenters(measurement.at_own_times(whole.ranges), count, most, gate)
        # Ranges that keep agreeing with each other, and not with the track, outvote it.
        self._overruled = self._overruled + 1 if dissenters and whole.fits else 0
        if self._overruled > max(GAP_ROUNDS, LONGEST_GAP / max(self._round_time, 1e-3)):
            self.alive, self._overruled = False, 0
            return None
        return dissenters

    def follow_fix(self, measurement: Measurement, trial: Trial, position: Array) -> bool:
        """Update with a fix's ranges if they agree with the track. Returns whether they did."""
        table = measurement.at_own_times(trial.ranges, trial.misfit)
        plausible = SURPRISE * most_plausible_cost(trial.freedom + self._n)
        if self._update(table, position, plausible, math.inf):
            self._doubts = 0
            return True
        self._doubts += min(max(trial.freedom, 1), 2)
        self.alive &= self._doubts < MOST_DOUBTS
        return False

    def follow_ranges(self, measurement: Measurement) -> bool:
        """The same for ranges that give no fix."""
        table = measurement.at_own_times(measurement.ranges)
        count = count_present(measurement.ranges)
        return count > 0 and self._update(
            table, self.position, 2 * most_plausible_cost(count), self._widest
        )

    def spread(self) -> float:
        """The position's RMS uncertainty; NaN if the filter has broken down."""
        variances = self._variances.tolist()
        healthy = min(variances) > 0.0 and math.isfinite(sum(variances))
        return math.sqrt(sum(variances[: self._n])) if healthy else math.nan

    def _update(self, table: Array, start: Array, plausible: float, widest: float) -> bool:
        bank, shares = self._bank, self._shares
        if not filter_bank.update(self._like, bank, shares, table, start, plausible, self._scores):
            return False
        self._updated, self.alive = self._time, self.spread() < widest
        return self.alive

    def _dissenters(self, table: Array, count: int, most: int, gate: float) -> list[int] | None:
        dropped: list[int] = []
        while True:
            surprise, oddest, oddness = filter_bank.cross_check(self._like, self._bank, table)
            if oddness <= gate:
                plausible = SURPRISE * most_plausible_cost(count - len(dropped))
                return dropped if surprise <= plausible else None
            if len(dropped) == most:
                return None
            dropped.append(oddest)
            table[oddest, RANGE] = math.nan
