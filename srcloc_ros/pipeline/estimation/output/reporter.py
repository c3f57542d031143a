"""An estimate as the user gets it: the base's pose and track, and what was left out."""

import math
import time as clock

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.results import (
    IMPOSSIBLE,
    OUTLIER,
    UNMEASURED_VARIANCE,
    UNUSED,
    Estimate,
    Outcome,
    Pose,
    Track,
)
from srcloc_ros.pipeline.types.rotations import rotation_matrix, turned
from srcloc_ros.pipeline.types.sets import Arms, RangeSet
from srcloc_ros.settings import Settings
from srcloc_ros.solvers.bodies.solver import PoseFix
from srcloc_ros.solvers.fix import Fix

from ..tuning import KNOWN_YAW_VARIANCE
from .heading import Orientation

REASONS = {UNUSED: "stale", OUTLIER: "outlier", IMPOSSIBLE: "impossible"}


class Reporter:
    def __init__(
        self, layout: Layout, settings: Settings, offset: Array | None, journal: Journal
    ) -> None:
        self._ids, self._n, self._offset, self._journal = layout.ids, layout.n, offset, journal
        self._layout, self._has_z = layout, layout.positions.shape[1] == 3
        z_std = settings.height_sigma if settings.height_topic else settings.range_sigma
        self._z_variance = z_std**2 if self._has_z else UNMEASURED_VARIANCE
        self.rejections = [0] * len(layout.ids)  # per anchor

    def rejected(self, range_set: RangeSet, estimate: Estimate) -> dict[str, str]:
        """By anchor id, with the reason. Call it once for each set: it counts them."""
        rejected: dict[str, str] = {}
        if not estimate.outcome.left_out:
            return rejected
        faults = estimate.measurements["fault"].tolist()
        for (_, anchor, distance, *_), fault in zip(range_set.readings, faults, strict=True):
            if fault:
                name, failed = self._ids[anchor], math.isnan(distance)
                reason = rejected[name] = "invalid" if failed else REASONS[fault]
                self.rejections[anchor] += 1
                if reason == "stale":
                    self._journal.drop(reason, f"{name} repeats an old range while the tag moves")
                elif not failed:  # the intake has counted those
                    self._journal.drop(reason)
        return rejected

    def pose(
        self,
        range_set: RangeSet,
        estimate: Estimate,
        orientation: Orientation,
        rejected: dict[str, str],
        began: float,
    ) -> Pose:
        measurements, outcome, record, *_ = estimate
        assert record is not None
        fix, ids = Fix(record, self._n, outcome.kept == self._layout.unknowns), self._ids
        values = measurements["corrected"]
        if range_set.arms is not None:
            fix, values = PoseFix(record, self._n), values - measurements["lever"]
            orientation = _own_orientation(fix, range_set.arms, outcome) or orientation
        pairs = zip(range_set.readings, values.tolist(), strict=False)
        ranges = {ids[reading[1]]: corrected for reading, corrected in pairs}
        place = self._of_base(outcome.fix, outcome.fix_covariance, orientation)
        spent = clock.perf_counter() - began
        return Pose(
            outcome.time,
            *place,
            fix,
            ranges,
            rejected,
            spent,
            outcome.height,
            *orientation,
            outcome.corrected,
        )

    def track(self, outcome: Outcome, orientation: Orientation, turn_rate: float) -> Track:
        place = self._of_base(outcome.position, outcome.covariance, orientation)
        spread = outcome.velocity_covariance.copy()
        if self._n == 2:
            spread[2, 2] = UNMEASURED_VARIANCE
        velocity = outcome.velocity
        if turn_rate:  # the antenna swings around the base
            arm = outcome.position - place[0]
            velocity = velocity - turn_rate * np.array([-arm[1], arm[0], 0.0])
        return Track(outcome.time, *place, velocity, spread, *orientation)

    def lever_arm(self, orientation: Orientation) -> tuple[Array, Array]:
        """From the base to the antenna in the map frame, and the covariance that this adds."""
        offset, (quaternion, variance) = self._offset, orientation
        if offset is None:
            return np.zeros(3), np.zeros((3, 3))
        if quaternion is None:
            level = 0.5 * (offset[0] ** 2 + offset[1] ** 2)
            return offset * [0.0, 0.0, self._has_z], np.diag([level, level, 0.0])
        arm = rotation_matrix(quaternion) @ offset * [1.0, 1.0, self._has_z]
        swing = np.array([-arm[1], arm[0], 0.0])
        return arm, np.outer(swing, swing) * (variance if variance < UNMEASURED_VARIANCE else 0.0)

    def _of_base(
        self, position: Array, covariance: Array, orientation: Orientation
    ) -> tuple[Array, Array]:
        covariance = covariance.copy()  # the outcome stays as it is, to be predicted from
        if self._n == 2:
            covariance[2, 2] = self._z_variance
        if self._offset is None:
            return position, covariance
        arm, added = self.lever_arm(orientation)
        return position - arm, covariance + added


def _own_orientation(fix: PoseFix, arms: Arms, outcome: Outcome) -> Orientation | None:
    """The fix's. As with its position, the variance reaches to the track."""
    if math.isnan(fix.yaw):
        return None
    variance = fix.yaw_variance
    if outcome.yaw_variance < KNOWN_YAW_VARIANCE:
        apart = math.remainder(fix.yaw - outcome.yaw_offset, math.tau)
        variance = max(variance, outcome.yaw_variance + apart**2)
    return Orientation(turned(fix.yaw, arms.orientation), variance)
