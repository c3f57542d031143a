"""What the Localizer gives back, and what its estimator hands to the reporting."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from srcloc_ros.jit import Array
from srcloc_ros.jit.records import Square, Triple
from srcloc_ros.pipeline.types.rotations import yaw_of
from srcloc_ros.solvers.fix import Fix

UNMEASURED_VARIANCE = 1e6  # large but finite: filters turn the largest double into NaN
KEPT, UNUSED, OUTLIER, IMPOSSIBLE = range(4)  # what became of a range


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


@dataclass(slots=True)
class Outcome:
    """The estimator's belief at a set's time."""

    time: float
    height: float
    round_time: float
    heard: int  # anchors with a range in use
    tracking: bool  # if not, nothing below is set
    kept: int  # anchors in the fix
    left_out: int  # ranges
    outliers: int  # ranges, left out or not
    corrected: bool  # the fix is not that of the ranges as they were measured
    is_contradicted: bool  # the filter has to yield, if the set fits elsewhere
    blamed: int  # anchors whose ranges have long been at odds with the rest
    is_rough: bool  # the site as it is listed, with a usual bias, does not explain the ranges
    fits: bool  # the set fits some position as it was measured
    nis: float  # the mean square of the residuals, in their standard deviations
    position: Triple
    covariance: Square
    velocity: Triple
    velocity_covariance: Square
    cross_covariance: Square  # of the position with the velocity
    fix: Triple
    fix_covariance: Square
    yaw_offset_real: float  # from the odometry's frame to the map, as a complex number
    yaw_offset_imaginary: float
    yaw_variance: float
    side_doubt: float  # the chance of the mirror image in anchors that all lie in a plane
    driven: float  # the chance that the tag follows its odometry

    @property
    def yaw_offset(self) -> float:
        return math.atan2(self.yaw_offset_imaginary, self.yaw_offset_real)


class Estimate(NamedTuple):
    """All that the estimator made of one set. `measurements` lasts until the next."""

    measurements: Any
    outcome: Outcome
    record: Array | None = None  # the fix, as the solver writes it
    doubt: float = 0.0  # the chance that the fix's rival is the right one
    failure: str | None = None  # why the solver gave no fix
    took_hint: bool = False


class Bias(NamedTuple):
    """What is wrong with the ranges, as the most likely hypothesis has it."""

    noise: float  # over the stated
    offset: float = 0.0
    scale: float = 0.0
    own: dict[int, float] = {}  # by anchor, beyond `offset`
    misplaced: int = -1  # the anchor that is not where it is listed, if any
    shift: tuple[float, ...] = ()  # from there to where it seems to be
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
    was_hinted: bool  # a track has started from a hint, or been moved by one
    hopeless: str | None  # why no position fits the ranges, while none does
