"""From readings to ranges ready to fit: calibrated, weighed, and moved to the set's time."""

import dataclasses
import itertools
import math

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.bias_model import Sample
from srcloc_ros.pipeline.calibration import SelfCalibration
from srcloc_ros.pipeline.fitting import Trial
from srcloc_ros.pipeline.kernels.bias import cost_with_free_bias
from srcloc_ros.pipeline.kernels.ranges import ANCHOR, HEIGHT_SQUARED, RANGE, correct, tabulate
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.pipeline.measurement import Measurement
from srcloc_ros.pipeline.noise import NoiseModel
from srcloc_ros.pipeline.outliers import LONG_PENALTY
from srcloc_ros.pipeline.rejection import Verdict
from srcloc_ros.pipeline.spots import Spot, SpotMap
from srcloc_ros.pipeline.synchronizer import RangeSet
from srcloc_ros.pipeline.tracker import Tracker
from srcloc_ros.settings import Settings

QUICK_LOOK_MARGIN = 2.0
NOTICEABLE = 0.3  # sigmas: a smaller change of calibration can wait for the next set


class Correction:
    def __init__(self, layout: Layout, tracker: Tracker, settings: Settings) -> None:
        self._layout, self._tracker = layout, tracker
        self._learns, self._softens = settings.auto_calibrate, settings.reject_outliers
        self.spots = SpotMap(layout)
        self.calibration = SelfCalibration(layout, self.spots, settings.range_sigma)
        self.noise = NoiseModel()
        self.calibration_covariance: Array = np.zeros((layout.n, layout.n))
        self._occasion: object = None

    def measure(self, range_set: RangeSet, height: float, unusable: list[int]) -> Measurement:
        m, positions = len(range_set.readings), self._layout.positions
        readings = np.fromiter(itertools.chain.from_iterable(range_set.readings), float, 4 * m)
        index, anchors = np.empty(m, np.intp), np.empty((m, positions.shape[1]))
        table = np.empty((m, ANCHOR + self._layout.n))
        spread = tabulate(readings, positions, range_set.time, height, index, anchors, table)
        for i in unusable:
            table[i, RANGE] = math.nan
        measurement = Measurement(index, anchors, height, table, np.empty(m), np.empty(m))
        self._apply(measurement)
        if spread and self._tracker.alive:
            self._tracker.move_to_set_time(measurement)
            self._apply(measurement)
        return measurement

    def learn(self, measurement: Measurement, verdict: Verdict, spot: Spot) -> Verdict | None:
        """Calibrate on a set that can be checked. None if that has changed the set's ranges.

        The verdict comes back without its outliers if a bias not yet learnt is the likelier cause.
        """
        if not (self._learns and verdict.whole.freedom > 0 and self.calibration.wants_sample(spot)):
            return verdict
        if verdict.trial is not verdict.whole and self._looks_like_bias(measurement, verdict):
            verdict = verdict.without_outliers()
        trial = verdict.trial
        if trial.freedom == 0 or not self.calibration.learn(
            spot, self._sample(measurement, trial), self.noise
        ):
            return verdict
        moved = dataclasses.replace(measurement, ranges=np.empty_like(measurement.ranges))
        self._apply(moved)
        change = np.nanmax(np.abs(moved.ranges - measurement.ranges) / measurement.sigma)
        if change < NOTICEABLE:
            return verdict
        if change > 1.0:
            self.noise.forget()
        self._apply(measurement)
        return None

    def weigh(self, measurement: Measurement, verdict: Verdict) -> bool:
        """Learn the noise. True if it has a long tail, and so the sigmas have been changed."""
        trial, whole, noise = verdict.trial, verdict.whole, self.noise
        wanted = whole.freedom > 0 and noise.wants_sample()
        softens = self._softens and noise.long_tailed and trial.freedom > 0
        if wanted or softens:
            residuals = measurement.residuals(trial.position, whole.ranges)
            if softens:
                noise.distrust_long(residuals, measurement.sigma)
            if wanted:
                noise.note(trial, whole.freedom, residuals)
        return softens

    def calibration_error(self, measurement: Measurement, trial: Trial, spot: Spot) -> Array:
        """The covariance that the calibration's own uncertainty adds. It varies slowly."""
        calibration = self.calibration
        occasion = (spot, calibration.fits, trial.freedom)
        if calibration.active and occasion != self._occasion:
            present = ~np.isnan(trial.ranges)
            table, sigma = measurement.table[present], measurement.sigma[present, None]
            offsets = trial.position - table[:, ANCHOR:]
            distances = np.sqrt(np.sum(offsets**2, axis=1) + table[:, HEIGHT_SQUARED] + 1e-18)
            causes = np.column_stack([np.ones(len(table)), distances]) / sigma
            effects = trial.covariance() @ (offsets / (distances[:, None] * sigma)).T @ causes
            self.calibration_covariance = effects @ calibration.common_covariance() @ effects.T
            self.calibration_covariance += self.calibration_covariance.T
            self.calibration_covariance *= 0.5
        elif occasion != self._occasion:
            self.calibration_covariance = np.zeros_like(self.calibration_covariance)
        self._occasion = occasion
        return self.calibration_covariance

    def _looks_like_bias(self, measurement: Measurement, verdict: Verdict) -> bool:
        kept, whole = verdict.trial, verdict.whole
        outlier_cost = kept.cost + LONG_PENALTY * (whole.freedom - kept.freedom)
        if self.calibration.active and whole.fits:
            return False
        if self._layout.normal is None:  # the quick look is blind to a thin layout's height
            like, prior = (0.0,) * self._layout.n, self.calibration.prior
            arrays = measurement.table, whole.position, whole.ranges, measurement.sigma
            if cost_with_free_bias(like, *arrays, prior) > QUICK_LOOK_MARGIN * outlier_cost:
                return False
        return self.calibration.bias_cost(self._sample(measurement, whole)) < outlier_cost

    def _sample(self, measurement: Measurement, trial: Trial) -> Sample:
        return Sample.of(self._layout, measurement, trial.ranges, trial.position)

    def _apply(self, measurement: Measurement) -> None:
        theta, factor = self.calibration.theta, self.noise.factor
        correct(
            measurement.table,
            measurement.index,
            theta,
            factor,
            measurement.ranges,
            measurement.sigma,
        )
        measurement.tightening = self.noise.level / factor
