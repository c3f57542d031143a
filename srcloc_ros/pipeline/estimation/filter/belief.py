"""The belief's records: a few hypotheses, each a bank of Gaussians with one for each IMM mode."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from srcloc_ros.jit import Matrix, Stacks
from srcloc_ros.jit.records import Triple

from ..tuning import Tuning

SLOTS = 12  # for hypotheses, new ones included
COMBINED = -1  # a bank's last Gaussian, which mixes its modes
UNAIDED, BY_ODOMETRY, BY_IMU = range(3)  # the motion
NONE = -1  # no anchor, link or slot


@dataclass
class Site:
    n: int
    unknowns: int  # in each set
    anchors: int
    antennas: int
    has_body: bool  # with several antennas, so that the ranges show its yaw
    max_links: int
    radius: float
    centre: Triple
    lower: Triple  # the user's bounds
    upper: Triple
    floor: float  # the z that the tag is guessed to stay above,
    ceiling: float  # and below
    learns_bias: bool
    robust: bool  # whether the fix leaves outliers out
    learns_offset: bool
    tells_stale: bool  # whether a range that repeats can be one


@dataclass
class Links:
    """Of the sets that have come. links.py writes it."""

    sets: int
    count: int  # in use
    size: int  # states in use
    imu_state: int  # the first of an IMU's bias, which takes the place of some links; 0 if none
    heard: int  # anchors with a range in use, in the latest set
    sigma: float  # as stated, of that set


@dataclass
class Clock:
    """clock.py writes it."""

    time: float
    ranges: int
    last_position: Triple  # the best hypothesis's, before this set
    place: Triple  # that the tag has kept near,
    waited: int  # for so many sets
    novelty: float  # of the latest set, from 1 down to 0 in a long rest
    lengths: float  # correlation lengths so far
    forgot_at: float  # the same, when the bias was last forgotten in part


@dataclass
class Ranking:
    """Of the hypotheses. reduction.py writes it."""

    best: int  # the slot of the most likely one
    speed: float  # that one's
    max_guess_cost: float  # that one's, and what a guess may add to it
    unshown_cost: float  # the part of the biased ones' lead that the evidence does not bear out,
    doubt_cost: float  # and how far they fall behind where that is against a bias


@dataclass
class Noise:
    """What is learnt of the site's errors. adaptation.py writes it."""

    level: float  # over the stated sigma
    multipath_level: float  # over the usual
    mean_nis: float
    residuals: int  # from which the next two were learnt
    autocovariance: float
    residual_variance: float
    history: float  # checked sets that have fitted the site as it is listed


@dataclass
class Evidence:
    """What the sets say by themselves. bias_evidence.py writes it."""

    bias: float  # log odds that the ranges have one
    lasting: float  # the same for any errors that last, be they a bias or multipath
    parity_sets: int  # from which the next was learnt
    parity_variance: float  # of one residual, in stated sigmas
    offset_information: float  # what they have shown of an offset, per m²
    offset_effect: Triple  # how far an offset of 1 m would move the latest set's fix
    plain_cost: float  # of the latest set, fitted as it was measured
    fits_as_measured: bool


@dataclass
class Mirror:
    """What the heard anchors cannot tell. mirror.py writes it."""

    lone_anchor: int  # the last that was heard,
    lone_since: float  # and since when no other has been
    on_plane: Triple  # of the plane that the anchors last heard lie in, if they do
    normal: Triple
    side_doubt: float  # the chance that the tag is on its other side


@dataclass
class Shared:
    """What all hypotheses have in common. Of the kernels, one file writes each part."""

    links: Links
    clock: Clock
    ranking: Ranking
    noise: Noise
    evidence: Evidence
    mirror: Mirror
    modes: int  # in use
    motion: int  # the sensor that they are for
    births: int  # of hypotheses from a fit, so far
    blamed: int  # anchors
    is_punctual: bool  # a hypothesis of a delay has found none


class Mode(NamedTuple):
    """One IMM mode's process noise."""

    acceleration: float  # m²/s³
    climb: float  # the same, vertically
    slip: float = 0.0  # m²/m while it follows the odometry; 0 if it never does
    yaw_noise: float = 0.0  # rad²/m
    spin: float = 0.0  # rad²/s by which a body with several antennas turns, while it does not
    stretch: float = 0.0  # the share of that by which the size of z changes too
    follows_climb: bool = True  # the sensor's
    inertial: float = 0.0  # m²/s³ while it follows an IMU; 0 if it never does
    bias_std: float = 0.0  # m/s², of the IMU's acceleration
    bias_state: int = 0
    vertical_share: float = 1.0  # of that noise, and of the pace at which the bias changes


@dataclass
class Hypothesis:
    alive: bool
    age: int  # sets with enough ranges for a fix
    log_weight: float
    bound_cost: float  # of where it has the tag, by the user's bounds
    guess_cost: float  # the same, by the guesses of where tags usually are
    far_cost: float  # the part of that for where the tag has been
    weight: float  # in the covariance
    preference: float  # in the track's mean, for which the guesses count in full
    log_likelihood: float  # of the latest set
    # Its prior of the bias.
    unbiased: bool  # there is next to none
    offset_mean: float
    offset_std: float
    scale_mean: float
    scale_std: float
    anchor_offset_std: float  # sigmas
    misplaced: int  # the anchor that ANCHOR_SHIFT belongs to
    unlisted: bool  # it takes the anchor file's calibration to be wrong
    late: bool  # it takes the ranges to be stamped with a DELAY
    # Its yaw offset.
    hinted: bool  # it is a hint's, and the ranges have not yet borne that out
    learning: float  # m of odometry since it was last unknown
    # Where the Jacobian is taken while the tag rests.
    held: Triple
    held_for: int  # sets
    fitted: Triple  # the same after a long step: where the set fits by itself. NaN if nowhere
    is_clear: bool  # it fits there so well that none of its ranges is NLOS
    noise_score: float  # the latest set's log likelihood, differentiated by the log noise level


@dataclass
class Beacon:
    """What is known of one anchor, as one antenna hears it.

    With several antennas, one more for each holds the link of that antenna's own offset.
    """

    position: Triple  # as listed
    listed_variance: float  # of its own offset, as the anchor file has it
    undoing_offset: float  # its own offset, if the file's is wrong
    link: int
    heard_in: int  # the set
    heard_at: float  # correlation lengths
    offset: float  # its own, and that one's variance, as they were when it lost its link
    offset_variance: float
    residual: float  # the last, in sigmas
    misfits: int  # ranges on end that the leader has found clearly off
    blame: float  # the recent mean weight of the hypotheses that do
    blamed_at: float  # when that was last reviewed
    is_blamed: bool
    error: float  # m, of its last such range
    # For telling a stale range.
    last_range: float
    least_change: float
    usual_change: float
    repeat_chance: float  # that fresh ranges would repeat as often as this one has
    repeated_at: float  # the distance when the range first repeated,
    repeated_since: float  # and the time
    outrun: bool  # the tag has clearly moved since


@dataclass
class Measurement:
    """One range of the present set."""

    time: float
    anchor: int
    beacon: int
    arm: Triple  # from the antennas' centre, before the yaw offset. Its z is in `position` already
    antenna_link: int  # NONE with one antenna
    range: float  # NaN if it is out of use
    sigma: float
    position: Triple  # the anchor's, at that time
    site: Triple  # the same; but in 2D, z is its rise over the tag
    link: int  # NONE if the filter does not take it
    new_link: bool
    correlation: float  # of its multipath with that of the link's last range
    expected_bias: float  # by a hypothesis that has not yet seen it
    expected_by_antenna: float  # the part of that which is its antenna's own offset
    expected_multipath: float
    is_witness: bool  # it takes part in the set's own fit
    corrected: float  # without the bias, and at the set's time
    lever: float  # by how much the arm makes it longer
    travel: float  # how much longer it would read at the set's time
    fault: int


Measurements = Sequence[Measurement]


class Belief(NamedTuple):
    banks: Stacks  # [slot, mode] of Gaussians
    probabilities: Matrix  # [slot, mode]
    hypotheses: Sequence[Hypothesis]
    modes: Sequence[Mode]
    beacons: Sequence[Beacon]
    shared: Shared
    site: Site
    tuning: Tuning
