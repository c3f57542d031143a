"""Every constant that shapes an estimate. docs/model.md has the equations that they enter.

A sigma is the noise of a good range. `make bench ARGS=sensitivity` halves and doubles each.
"""

from typing import NamedTuple


class Tuning(NamedTuple):
    # A range's error.
    wide_noise: float = 2.5  # sigmas: real noise has shoulders that one Gaussian lacks
    wide_excess: float = 1.2  # sigmas by which they read long, as reflections do
    blocked_step: float = 3.5  # ratio between the blocked kinds' mean excesses; the first in sigmas
    blocked_spread: float = 0.6  # of the mean excess, so that neighbouring kinds overlap
    fault_share: float = 0.02  # of ranges, for each kind of fault, until the site shows its own
    path_memory: float = 10.0  # ranges that it takes to learn an anchor's faults, or the site's
    path_odds: float = 4.0  # by which those outweigh the site's: a clear path can become blocked
    least_noise: float = 0.6  # of range_sigma: fitted positions hide part of the error
    noise_prior: float = 0.5  # deviation of the logarithm of the noise over range_sigma
    stale_travel: float = 2.5  # sigmas that the tag must move before a repeated value is stale
    # Errors repeat while the tag stays in one place.
    place_size: float = 0.15  # of the layout's radius, over which multipath stays alike
    place_worth: float = 4.0  # independent sets that one place can amount to
    set_worth: float = 0.2  # of an independent set, when it weighs hypotheses
    # The bias's priors, each one standard deviation.
    offset_prior: float = 3.0  # sigmas: an antenna delay that nobody calibrated
    scale_prior: float = 0.04  # a wrong sound speed, or a bias that follows signal strength
    own_prior: float = 0.5  # sigmas: the spread between radios of one make
    lean: float = 1.0  # deviations above zero for those two: delays and detours only add
    wide_prior: float = 10.0  # times wider, for a turn-around delay or Wi-Fi; squared for offsets
    bias_penalty: float = 1.5  # log odds against each term of the bias: most ranges need few
    least_visible: float = 0.1  # of a bias must be misfit, or small irregularities could mimic it
    own_places: float = 6.0  # places that it takes to tell large own offsets from blocked paths
    bias_caution: float = 0.17  # the chance that the bias is not what the evidence says
    sure_bias: float = 30.0  # standard deviations from zero, at which a bias is surely real
    # Hypotheses.
    jump_penalty: float = 12.0  # log odds against a tag that is suddenly elsewhere
    side_penalty: float = 3.5  # log odds against the far side of the anchors from z = 0
    same_answer: float = 6.0  # squared Mahalanobis distance within which two are one
    linear_reach: float = 2.0  # times σ × distance: the variance at which curvature bounds a fix
    # Motion.
    top_speed: float = 3.0  # m/s, one standard deviation: of an unknown velocity, or any swerve
    manoeuvre_time: float = 60.0  # s between changes in the kind of motion
    climb_share: float = 1e-3  # of the acceleration noise, for a tag that keeps its height
    creep_speed: float = 0.1  # m/s of travel that odometry may miss while it reports none
    turn_memory: float = 2.0  # m for which the heading outlasts odometry that does not fit
    course_error: float = 0.1  # rad between the direction of travel and the odometry's idea of it


TUNING = Tuning()
