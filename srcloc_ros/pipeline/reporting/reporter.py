"""An estimate as the user gets it: the base's pose and track, and what was left out."""

import math
import time as clock

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.estimation.estimator import Estimate
from srcloc_ros.pipeline.estimation.kernels import outcome as rows
from srcloc_ros.pipeline.estimation.kernels.table import HEARD, INDEX
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.pipeline.reporting.heading import Orientation
from srcloc_ros.pipeline.reporting.journal import Journal
from srcloc_ros.pipeline.results import UNMEASURED_VARIANCE, Pose, Track
from srcloc_ros.pipeline.rotations import rotation_matrix
from srcloc_ros.settings import Settings
from srcloc_ros.solvers.fix import Fix
from srcloc_ros.solvers.kernels.fixes import AMBIGUOUS, RIVAL_COST
from srcloc_ros.solvers.kernels.rivals import RIVAL_ODDS

REASONS = {rows.UNUSED: "stale", rows.OUTLIER: "outlier", rows.IMPOSSIBLE: "impossible"}


class Reporter:
    def __init__(
        self, layout: Layout, settings: Settings, offset: Array | None, journal: Journal
    ) -> None:
        self._ids, self._n, self._offset, self._journal = layout.ids, layout.n, offset, journal
        self._names = np.array(layout.ids, object)
        self._has_z = layout.positions.shape[1] == 3
        self._z_variance = settings.range_sigma**2 if self._has_z else UNMEASURED_VARIANCE
        self.rejections = [0] * len(layout.ids)  # per anchor

    def rejected(self, estimate: Estimate) -> dict[str, str]:
        """By anchor id, with the reason. Call it once for each set: it counts them."""
        rejected: dict[str, str] = {}
        if estimate.weighed is None or not estimate.weighed.left_out:
            return rejected
        table, faults = estimate.ranges.table, estimate.weighed.rows[rows.FAULT].tolist()
        for i, fault in enumerate(faults):
            if fault:
                anchor = int(table.item(i, INDEX))
                name, failed = self._ids[anchor], math.isnan(table.item(i, HEARD))
                reason = rejected[name] = "invalid" if failed else REASONS[fault]
                self.rejections[anchor] += 1
                if reason == "stale":
                    self._journal.drop(reason, f"{name} repeats an old range while the tag moves")
                elif not failed:  # the intake has counted those
                    self._journal.drop(reason)
        return rejected

    def pose(
        self,
        time: float,
        height: float,
        estimate: Estimate,
        orientation: Orientation,
        rejected: dict[str, str],
        began: float,
    ) -> Pose:
        record, weighed, outcome = estimate.record, estimate.weighed, estimate.outcome
        assert record is not None and weighed is not None and outcome is not None
        record[AMBIGUOUS] = estimate.doubt * RIVAL_ODDS > 1.0 and record.item(RIVAL_COST) < math.inf
        fix = Fix(record, self._n, weighed.kept == self._n)
        names = self._names[estimate.ranges.table[:, INDEX].astype(np.intp)].tolist()
        ranges = dict(zip(names, weighed.rows[rows.MOVED_RANGE].tolist(), strict=True))
        position, covariance = self._of_base(outcome, rows.POSE, orientation)
        spent = clock.perf_counter() - began
        return Pose(time, position, covariance, fix, ranges, rejected, spent, height, *orientation)

    def track(self, time: float, outcome: Array, orientation: Orientation) -> Track:
        position, covariance = self._of_base(outcome, rows.TRACK, orientation)
        spread = outcome[rows.SPEED_COVARIANCE : rows.SPEED_COVARIANCE + 3]
        if self._n == 2:
            spread[2, 2] = UNMEASURED_VARIANCE
        return Track(time, position, covariance, outcome[rows.SPEED], spread, *orientation)

    def lever_arm(self, orientation: Orientation) -> tuple[Array, Array]:
        """From the base to the antenna in the map frame, and the covariance that this adds."""
        offset, (quaternion, variance) = self._offset, orientation
        if offset is None:
            return np.zeros(3), np.zeros((3, 3))
        if quaternion is None:
            advice = "give odometry or orientation_topic"
            self._journal.warn("antenna", f"with no heading the pose is the antenna's: {advice}")
            level = 0.5 * (offset[0] ** 2 + offset[1] ** 2)
            return np.zeros(3), np.diag([level, level, offset[2] ** 2])
        arm = rotation_matrix(quaternion) @ offset * [1.0, 1.0, self._has_z]
        swing = np.array([-arm[1], arm[0], 0.0])
        return arm, np.outer(swing, swing) * (variance if variance < UNMEASURED_VARIANCE else 0.0)

    def _of_base(self, outcome: Array, row: int, orientation: Orientation) -> tuple[Array, Array]:
        position, covariance = outcome[row], outcome[row + 1 : row + 4]
        if self._n == 2:
            covariance[2, 2] = self._z_variance
        if self._offset is None:
            return position, covariance
        arm, added = self.lever_arm(orientation)
        return position - arm, covariance + added
