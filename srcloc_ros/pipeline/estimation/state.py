"""The belief: a few hypotheses, each a bank of Gaussians with one for each kind of motion."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from srcloc_ros.jit import Matrix, Stacks
from srcloc_ros.jit.records import Triple

from .model import Model

SLOTS = 12  # for hypotheses, newcomers included
BLEND = NOBODY = -1  # a bank's last Gaussian, which mixes the others; no anchor, path or slot


@dataclass
class Site:
    n: int
    radius: float
    centre: Triple
    lower: Triple  # the user's bounds
    upper: Triple
    floor: float  # the z that the tag is likely to stay above,
    ceiling: float  # and below
    robust: bool  # whether the fix leaves outliers out
    free_offset: bool  # each set has an offset of its own


@dataclass
class Shared:
    """What all hypotheses have in common."""

    time: float
    sets: int
    ranges: int
    paths: int  # in use
    size: int  # states in use, in whole vector lanes
    kinds: int  # of motion
    leader: int
    sigma: float  # as stated, of the latest set
    noise: float  # as learnt, over the stated
    roughness: float  # the leader's mean squared misfit, in sigmas
    speed: float
    fades: float  # so far
    forgot_at: float  # fades
    lasting: float  # the passing errors' size, as learnt, over the usual
    pairs: int  # of successive residuals, from which that was learnt
    autocovariance: float  # of those
    variance: float
    on_plane: Triple  # a point of the plane that the anchors last heard lie in, if they do
    normal: Triple
    side_doubt: float  # the chance that the tag is on the other side of it
    most_guess: float  # what a guess can count against a hypothesis's survival


class Motion(NamedTuple):
    acceleration: float  # m²/s³
    climb: float
    slip: float = 0.0  # m²/m, and
    drift: float = 0.0  # rad²/m, while it follows the odometry; 0 if it never does


@dataclass
class Hypothesis:
    alive: bool
    log_weight: float
    bound_cost: float  # log odds against where it has the tag, by the user's bounds
    guess: float  # the same, by the guesses of where tags usually are
    far: float  # the part of that for where it has been
    weight: float
    preference: float
    age: int  # sets with enough ranges for a fix
    held: Triple  # where the Jacobian is taken while the tag rests
    held_for: int  # sets
    offset: float  # the prior of the bias
    offset_width: float
    scale: float
    scale_width: float
    own: float  # the prior of each anchor's own offset, in sigmas
    misplaced: int  # the anchor that SHIFT belongs to
    unlisted: bool  # it takes the anchor file's calibration to be wrong
    hinted: bool  # its turn is a hint's, and the ranges have not yet borne that out
    learning: float  # m of odometry since the turn was last unknown
    pull: float  # of the latest set, towards a higher noise level


@dataclass
class Beacon:
    position: Triple
    stated: float  # the variance of its own offset, as the anchor file has it
    undoing: float  # its own offset, if the file's is wrong
    path: int
    heard_in: int  # the set
    faded_at: float
    own: float  # its offset, and that one's variance, as they were when it lost its path
    own_variance: float
    last: float  # range
    step: float  # the least seen between two ranges
    change: float  # the usual one between two ranges that differ
    chance: float  # that fresh ranges would repeat as often as this one has
    held_at: float  # the distance when the range last changed,
    held_since: float  # and the time
    stale: bool
    residual: float  # the last, in sigmas


@dataclass
class Sighting:
    """One range of the present set."""

    time: float
    anchor: int
    range: float  # NaN if it is out of use
    sigma: float
    site: Triple  # the anchor's; in 2D, z is its rise over the tag
    path: int  # NOBODY if the filter does not take it
    new_path: bool
    kept: float  # the share of its path's error that has not faded
    corrected: float  # without the bias, and at the set's time
    fault: int


Sightings = Sequence[Sighting]


class Belief(NamedTuple):
    banks: Stacks  # [slot, kind of motion] of Gaussians
    shares: Matrix  # [slot, kind of motion]
    hypotheses: Sequence[Hypothesis]
    motions: Sequence[Motion]
    beacons: Sequence[Beacon]
    shared: Shared
    site: Site
    model: Model
