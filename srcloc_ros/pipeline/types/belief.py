"""The filter's belief: a weighted sum of hypotheses, each an IMM's bank of Gaussians."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from srcloc_ros.jit import Array, Matrix, Stack, Vector
from srcloc_ros.pipeline.types.measurements import Cursor

KNOWN_YAW_VARIANCE = 0.7**2  # rad²: a heading that is less certain counts as unknown
# A bank's last two Gaussians: the mixture of its modes, and that with the prior of no delay.
COMBINED, REPORTED = -2, -1


class Bank(NamedTuple):
    """One IMM filter."""

    means: Matrix  # [mode], and then those two
    covariances: Stack
    probabilities: Vector  # [mode]
    link_ages: Vector  # [link]: the correlation lengths since each was last measured
    linearization: Vector  # the state at which the Jacobians are taken


@dataclass(slots=True)
class Hypothesis:
    bank: Bank
    is_biased: bool  # whether it allows the ranges a bias
    log_weight: float  # against the others with a bias, or against the others with none
    log_likelihood: float = 0.0  # of the last epoch
    predicted_variance: float = 0.0  # of the horizontal position, before that epoch's ranges
    weight: float = 0.0  # its share of the whole belief
    preference: float = 0.0  # its share in the track's mean

    @property
    def mean(self) -> Array:
        return self.bank.means[REPORTED]

    @property
    def covariance(self) -> Array:
        return self.bank.covariances[REPORTED]


class Span(NamedTuple):
    """The smallest point, line or plane that holds some anchors."""

    origin: Array
    normals: Array  # unit rows, across it


class Noise(NamedTuple):
    """What has been learnt of the ranges' errors. Sizes are multiples of the stated sigma."""

    scale: float  # of a usual range's whole error
    white: float  # of its part that is new in every range
    multipath: float  # of its part that lasts, on a clear path
    information: float  # about the logarithm of the white noise's variance
    residual_count: float
    residual_variance: float  # of the parity residuals,
    correlation: float  # and between successive ones of a link
    residuals: dict[int, float]  # the last of each link


class Belief(NamedTuple):
    cursor: Cursor
    hypotheses: list[Hypothesis]  # the best first, once they are reduced
    noise: Noise
    bias_evidence: float  # the log odds that the ranges have a bias
    local_evidence: float = 0.0  # the part of those that was gathered near `rest_position`
    lengths: float = 0.0  # correlation lengths since the bias was last forgotten in part
    sets_at_rest: int = 0  # for which the tag has kept near `rest_position`
    rest_position: tuple[float, float] | None = None
    confirmed_sets: int = 0  # with redundant ranges, that the best hypothesis has explained
    confirmed_scale: float = 1.0  # of the noise, when that count began
    sets_since_search: int = 0  # for new hypotheses
    misfits: int = 0  # ranges of the last set that the best hypothesis did not explain
    span: Span | None = None  # of the anchors heard lately, if they leave a mirror image or a ring
    mirror_probability: float = 0.5  # that the tag is across that span
    ring_since: float | None = None  # since when it has left a whole ring of positions

    @property
    def time(self) -> float:
        return self.cursor.time

    @property
    def best(self) -> Hypothesis:
        return self.hypotheses[0]


@dataclass(slots=True)
class Estimate:
    """The moments of the whole belief: of the antenna's position, its velocity and the heading."""

    time: float
    position: Array
    covariance: Array
    velocity: Array
    velocity_covariance: Array
    heading: complex  # its length is far under 1 while the yaw is unknown
    yaw_variance: float
    rival_variance: float  # the part of the position's variance that other places add
    aided: float  # the probability that the tag follows its odometry or its IMU

    @property
    def yaw(self) -> float:
        return math.atan2(self.heading.imag, self.heading.real)


class Screened(NamedTuple):
    """A set as the solver takes it, with a row for each range."""

    anchors: Matrix
    ranges: Vector  # without the bias and any large multipath, and at the set's time
    sigmas: Vector
    residuals: Vector  # m, against the hypothesis and its bias
    scores: Vector  # the same in standard deviations


class Screening(NamedTuple):
    """What the best hypothesis makes of a set."""

    bank: Bank  # that hypothesis's
    table: Screened
    scores: list[float]
    consistent: int  # links with a range that is as expected
    inliers: int  # links with a range that passes the gate
    outliers: list[int]  # the rows that do not
    is_corrected: bool  # whether the fix has to be of other ranges than those measured
