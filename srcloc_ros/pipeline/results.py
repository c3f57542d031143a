"""What the Localizer gives back."""

from dataclasses import dataclass, field

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.rotations import yaw_of
from srcloc_ros.solvers.fix import Fix

UNMEASURED_VARIANCE = 1e6  # large but finite: filters turn the largest double into NaN


@dataclass(slots=True, eq=False)
class Pose:
    """One fix, never smoothed. `fix` is the antenna's, in the dimensions that were solved for."""

    time: float
    position: Array  # x, y, z
    covariance: Array  # 3×3
    fix: Fix
    ranges: dict[str, float]  # by anchor id: after calibration, and moved to `time`
    rejected: dict[str, str]  # anchor id: reason
    solve_time: float  # s
    height: float  # the antenna's z as given; 0 if it was not
    orientation: tuple[float, ...] | None = None  # x, y, z, w; as in Track
    yaw_variance: float = UNMEASURED_VARIANCE


@dataclass(slots=True, eq=False)
class Track:
    """The motion filter's state, in the map frame."""

    time: float
    position: Array  # x, y, z
    covariance: Array
    velocity: Array
    velocity_covariance: Array
    orientation: tuple[float, ...] | None = None  # x, y, z, w: as heard, or learnt from odometry
    yaw_variance: float = UNMEASURED_VARIANCE

    @property
    def yaw(self) -> float | None:
        """The base's heading in the map, in radians; None while it is unknown."""
        return None if self.orientation is None else yaw_of(self.orientation)


@dataclass(slots=True, eq=False)
class Result:
    """All that came of one range set."""

    pose: Pose | None = None
    track: Track | None = None
    reason: str | None = None  # why there is no pose
    unsettled: Pose | None = field(default=None, repr=False)  # withheld: n ranges, side unknown
