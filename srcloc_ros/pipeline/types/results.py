"""What the Localizer gives back, and what its estimator hands to the reporting."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.belief import Belief, Estimate, Screening
from srcloc_ros.pipeline.types.measurements import Epoch
from srcloc_ros.pipeline.types.rotations import yaw_of
from srcloc_ros.solvers.fix import Fix

UNMEASURED_VARIANCE = 1e6  # large but finite: filters turn the largest double into NaN
CLOSE_RIVAL = 12.0  # of the cost: a second position that fits worse by less may be the right one
STARTING, LOCALIZED, DEGRADED, LOST = "starting", "localized", "degraded", "lost"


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
    corrected: bool = True  # False where the fix is that of the ranges as they were measured
    status: str = DEGRADED
    is_sensed: bool = False  # the orientation is mostly that of `orientation_topic`

    @property
    def yaw(self) -> float | None:
        """With several antennas it is the fix's own, and otherwise the track's."""
        return None if self.orientation is None else yaw_of(self.orientation)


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
    status: str = DEGRADED
    is_sensed: bool = False  # the orientation is mostly that of `orientation_topic`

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
    status: str = LOST
    unsettled: Pose | None = field(default=None, repr=False)  # withheld: n ranges, side unknown


class Solution(NamedTuple):
    """What the solver made of a set."""

    fix: Fix | None
    ranges: Array  # as it was given them, with the excluded ones
    excluded: list[int]  # rows
    used: int  # links with a range that is no outlier
    rival_probability: float = 0.0  # that the solver's second position is the right one
    rival_margin: float = math.inf  # by how much that one's cost is higher
    failure: str | None = None  # why there is no fix, if not for too few ranges
    gap: float = 0.0  # m from the fix to the track

    @property
    def has_rival(self) -> bool:
        return self.rival_margin < CLOSE_RIVAL


class Cycle(NamedTuple):
    """All that came of one set, before it is reported."""

    epoch: Epoch
    belief: Belief
    estimate: Estimate | None  # None without a track
    screening: Screening | None  # None without a track or a range
    solution: Solution


class Bias(NamedTuple):
    """What is wrong with the ranges, as the most likely hypothesis has it."""

    noise: float  # over the stated
    offset: float = 0.0
    scale: float = 0.0
    own: dict[int, float] = {}  # by anchor, beyond `offset`
    delay: float = 0.0  # s by which they are stamped late, beyond `time_offset`
    delay_std: float = 0.0  # 0 while there is no odometry to tell
    antennas: tuple[float, ...] = ()  # the offset of each, beyond `offset`

    @property
    def mean_offset(self) -> float:
        return self.offset + sum(self.own.values()) / max(len(self.own), 1)


class Summary(NamedTuple):
    """How a run stands. Lists and keys go by the anchors' order."""

    ranges: int
    has_differences: bool
    heard: list[int]
    periods: list[float | None]
    rejections: list[int]
    faults: dict[int, str]
    moving: list[str]  # the ids of the anchors that do
    bias: Bias
    has_motion: bool  # from odometry or an IMU
    heading: str
    hopeless: str | None  # why no position fits the ranges, while none does
