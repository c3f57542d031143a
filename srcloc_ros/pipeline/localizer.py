"""The Localizer: ranges in, poses out. The node and the commands both drive this."""

import dataclasses
import math
import time as clock

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.anchors import Anchors, AnchorsLike, HeardId
from srcloc_ros.pipeline.intake import Intake
from srcloc_ros.pipeline.journal import Journal
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.pipeline.locator import Located, Locator
from srcloc_ros.pipeline.mounting import Mounting
from srcloc_ros.pipeline.results import UNMEASURED_VARIANCE, Pose, Result, Track
from srcloc_ros.pipeline.synchronizer import RangeSet
from srcloc_ros.settings import Settings
from srcloc_ros.solvers.solver import shared_solver


class Localizer:
    """Turns a stream of ranges into poses. It needs no ROS and reads no clock for its results.

    >>> localizer = Localizer({"a": (0, 0), "b": (8, 0), "c": (8, 6)}, Settings(range_sigma=0.05))
    >>> for stamp, anchor, distance in ranges:
    ...     for result in localizer.add(stamp, anchor, distance):
    ...         print(result.pose.position if result.pose else result.reason)
    """

    def __init__(
        self,
        anchors: AnchorsLike,
        settings: Settings | None = None,
        *,
        journal: Journal | None = None,
    ) -> None:
        self.settings = settings = settings or Settings()
        self.anchors = Anchors(anchors)
        self.journal = journal or Journal()
        self.layout = Layout(self.anchors, settings)
        self.intake = Intake(self.anchors, self.layout.n + 1, settings, self.journal)
        self.mounting = Mounting(settings, self.journal)
        self.locator = Locator(self.layout, settings, self.journal)
        self.reports_track = True  # the filter runs either way
        self.rejections = [0] * len(self.anchors)  # per anchor
        self.latest: Located | None = None  # the last set, as the stages saw it
        self._last_time = self._last_track = -math.inf

    def add(
        self,
        stamp: float | None,
        anchor: HeardId,
        distance: float,
        sigma: float | None = None,
        arrival: float | None = None,
    ) -> list[Result]:
        """Take one range in metres, and return the results of the sets that it completes.

        `arrival` is when it was received. It stands in for a missing, zero or device-clock stamp.
        """
        sets = self.intake.add(stamp, anchor, distance, sigma, arrival)
        return [self.locate(range_set) for range_set in sets] if sets else []

    def flush(self) -> list[Result]:
        """Solve the set that is still waiting for ranges: at the end, or after a silence."""
        return [self.locate(range_set) for range_set in self.intake.flush()]

    def use_algorithm(self, algorithm: str, backend: str) -> None:
        self.locator.solver = shared_solver(algorithm, backend, self.settings.refine, self.layout.n)
        self.settings = dataclasses.replace(self.settings, algorithm=algorithm, backend=backend)

    def locate(self, range_set: RangeSet) -> Result:
        """Solve one of the intake's sets. A caller that cannot keep up may skip some."""
        began, time = clock.perf_counter(), range_set.time
        if time <= self._last_time:
            self.locator.restart()
            self._last_track = -math.inf
        self._last_time, self.latest = time, None
        height = self.mounting.height_at(time)
        if height is None:
            reason = f"no recent height on {self.settings.height_topic}: check its sensor"
            self.journal.miss(reason)
            return Result(reason=reason)
        located = self.latest = self.locator.locate(range_set, height)
        if located.reason:
            self.journal.miss(located.reason)
        orientation = self.mounting.orientation_at(time)
        arm = self.mounting.lever_arm(orientation)
        result, rejected = Result(reason=located.reason), self._count_rejections(located)
        # Stray ranges between rounds feed the filter, but odometry keeps to the rounds' pace.
        due = time - self._last_track >= 0.75 * (range_set.round_time or 0.0)
        if self.reports_track and located.tracked and (due or located.fix is not None):
            self._last_track = time
            result.track = self._track(time, located, arm)
            result.track.orientation = orientation
        if located.fix is not None:
            fix, measurement = located.fix, located.measurement
            names = map(self.anchors.ids.__getitem__, measurement.index.tolist())
            ranges = dict(zip(names, measurement.ranges.tolist(), strict=True))
            position, covariance = self._of_base(fix.position, fix.covariance, height, arm)
            spent = clock.perf_counter() - began
            pose = Pose(time, position, covariance, fix, ranges, rejected, spent, height)
            if located.reason:
                result.unsettled = pose
            else:
                result.pose = pose
                self.journal.count_pose(fix)
        return result

    def _count_rejections(self, located: Located) -> dict[str, str]:
        rejected = {}
        for i, reason in sorted(located.rejected.items()):
            anchor = int(located.measurement.index[i])
            name = self.anchors.ids[anchor]
            rejected[name] = reason
            self.rejections[anchor] += 1
            if reason == "stale":
                self.journal.drop(reason, f"{name} repeats an old range while the tag moves")
            elif reason != "invalid":  # the intake has counted those
                self.journal.drop(reason)
        return rejected

    def _track(self, time: float, located: Located, arm: tuple[Array, Array] | None) -> Track:
        tracker, n = self.locator.tracker, self.layout.n
        covariance = self.locator.track_covariance()
        position, covariance = self._of_base(
            tracker.position, covariance, located.measurement.height, arm
        )
        velocity, velocity_covariance = _in_3d(
            tracker.state[n:], tracker.covariance[n:, n:], 0.0, UNMEASURED_VARIANCE
        )
        return Track(time, position, covariance, velocity, velocity_covariance)

    def _of_base(
        self, position: Array, covariance: Array, height: float, arm: tuple[Array, Array] | None
    ) -> tuple[Array, Array]:
        """The antenna's position and covariance as those of the robot's base, in 3D."""
        known = self.layout.knows_height
        variance = self.settings.range_sigma**2 if known else UNMEASURED_VARIANCE
        position, covariance = _in_3d(position, covariance, height, variance)
        if arm is not None:
            axes = 3 if known else self.layout.n
            position[:axes] -= arm[0][:axes]
            covariance += arm[1]
        return position, covariance


def _in_3d(vector: Array, covariance: Array, z: float, variance: float) -> tuple[Array, Array]:
    if len(vector) == 3:
        return vector.copy(), covariance.copy()
    (xx, xy), (yx, yy) = covariance.tolist()
    full = np.array((*vector.tolist(), z, xx, xy, 0.0, yx, yy, 0.0, 0.0, 0.0, variance)).reshape(
        4, 3
    )
    return full[0], full[1:]
