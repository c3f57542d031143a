"""Every constant that shapes an estimate. docs/model.md has the equations that they enter.

Lengths are in sigmas, the noise of a good range, unless they say otherwise. A fade is the way, or
the time, over which a path's error is renewed. `make bench ARGS=fit` fits the fields of `Model`.
It would take `white`, `passing`, `widen` and `rough_power` further, and is held back there, since
the fault cases with an antenna pattern or two floors would then mislead.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Model:
    # A range's error.
    white: float = 0.7  # the part that is new in every range
    passing: float = 0.6  # the part that lasts while the tag stays near one place
    fade_way: float = 0.21  # of the layout's radius: multipath changes over the room's own scale
    fade_time: float = 48.0  # s, for a still tag, as people and doors move
    growth: float = 0.85  # of a path's excess: one that reads long also changes faster,
    excess_noise: float = 0.09  # and is noisier
    wide: float = 0.036  # the chance that one range is thrice as noisy,
    spike: float = 0.014  # or long once,
    jump: float = 0.013  # or that its path's error starts afresh, as when it is blocked
    jump_per_fade: float = 0.069  # the further chance of that in each fade
    clears: float = 0.072  # and that a blocked path clears
    detour: float = 3.8  # the usual excess of a blocked path; long ones are multiples of it
    short_share: float = 0.057  # of jumps: delays only add, but a wrong listing can subtract
    noise_rate: float = 0.0027  # per range, at which the noise level is learnt
    # The bias.
    offset: float = 1.9  # an antenna delay that nobody calibrated
    offset_lean: float = 0.92  # its likeliest value, since delays only add
    offset_tail: float = 1.9  # the power by which the odds of a larger one fall
    part_width: float = 0.31  # of their spacing: the offset's prior is split, to keep it linear
    scale: float = 0.025  # a wrong sound speed, or a bias that follows signal strength
    scale_lean: float = 0.0057  # its likeliest value
    own: float = 0.47  # the spread between the offsets of radios of one make
    calibrated_share: float = 0.088  # of all these, on a site that was calibrated
    calibrated_cost: float = 0.4  # log odds against such a site, beside the likeliest offset
    misplacement: float = 12.0  # of an anchor that is listed in the wrong place
    # Consistency over hours.
    rest_sets: float = 30.0  # for which the tag must stay near one point to count as at rest
    rest_reach: float = 3.0  # standard deviations, within which it counts as near
    forgetting: float = 0.035  # the share of what is known of the bias that each fade takes
    forget_tail: float = 0.3  # how far a large offset or scale escapes its prior's pull
    least_lasting: float = 0.15  # of `passing`, on a site whose errors prove to be white
    lasting_gain: float = 3.0  # from the correlation of successive residuals to that share
    # Log odds against each kind of newcomer.
    elsewhere_cost: float = 6.1  # the tag is not where the leader has it
    misplaced_cost: float = 5.7  # one anchor is not where it is listed
    # Hypotheses.
    temper: float = 0.31  # the power of the likelihood, as errors repeat more than the model says
    newcomer_temper: float = 0.37  # the same, for the one set that a newcomer is weighed on
    newcomer_reach: float = 1.5  # × sigma × distance: the variance at which curvature bounds a fit
    memory: float = 750.0  # sets after which old evidence has lost its say
    same: float = 0.47  # the squared distance, in standard deviations, within which two merge
    outside: float = 0.6  # the weight of the prior against lying far from the anchors
    wrong_side: float = 3.9  # log odds against lying under the floor or over the ceiling
    # Motion: the acceleration's noise in m²/s³, level and vertical.
    still: float = 0.00087
    walking: float = 0.033
    agile: float = 2.1
    level_climb: float = 0.00076
    flying_climb: float = 0.31
    first_speed: float = 1.5  # m/s, one standard deviation
    manoeuvre_time: float = 19.0  # s between changes in the kind of motion
    # What is reported.
    widen: float = 2.0  # the covariance's factor, for all that the model leaves out
    clean_widen: float = 1.5  # the same, on a site whose errors are white
    rival_widen: float = 2.9  # that of the spread between hypotheses
    rough_power: float = 0.33  # by which it grows with the misfit that the site has shown
    near: float = 120.0  # the squared distance within which a hypothesis moves the track
    plain_error: float = 0.73  # a passing error under this stays in the range that the fix sees
    fix_doubt: float = 0.54  # the share of a larger one that is added to the range's noise
    # Not fitted: the trials would always choose more work, and have no odometry and no drift.
    hypotheses: float = 7.0  # at most
    confirming: float = 3.0  # sets that a newcomer must last before it may lead or move the track
    most_guess: float = 2.5  # log odds that a guess of the place may count against a survival
    lasting_memory: float = 2000.0  # ranges over which the residuals' correlation is averaged,
    lasting_prior: float = 30.0  # and those that its first guess counts as
    odometry_time: float = 300.0  # s between changes in the quality of the odometry
    hopeless: float = 12.0  # log odds at which one is dropped
    search_rounds: float = 8.0  # between searches for newcomers
    offset_drift: float = 0.02  # the offset's variance per fade, as clocks drift and radios warm up
    restart_cost: float = 2.0  # log odds against a usual bias, while most ranges misfit,
    huge_cost: float = 3.0  # against an offset of any size,
    unlisted_cost: float = 8.5  # and against the anchor file's calibration being wrong
    wide_own: float = 2.5  # the spread between the offsets of radios that were never matched,
    wide_own_cost: float = 2.0  # and the log odds against those
    good_slip: float = 3e-4  # m² per m, for good wheels,
    poor_slip: float = 1e-3  # and for poor ones; while they skid, the other kinds take over
    veer: float = (
        0.1  # rad by which uneven wheels or a gyro turn the odometry over the layout's radius,
    )
    most_veer: float = 0.005  # and at most per m
    good_drift: float = 2e-5  # rad² per m, or per rad of turning
    poor_drift: float = 5e-3


MODEL = Model()

# The mean and the variance of a path's error when it starts afresh, in detours.
BLOCKED, REFLECTED, SHORT = (1.0, 0.38), (3.5, 4.8), (-2.0, 3.0)
OUTLYING, WILD = 6.0, 60.0  # a range this far off is left out of the fix; it says nothing at all
HUGE_OFFSET, HUGE_SCALE = 1000.0, 0.15  # a turn-around delay, or a Wi-Fi chip's bias
MOST_NOISE = 30.0  # times the stated sigma
BENEFIT = 0.4  # of the leader's weight, with which a hypothesis of no bias leads in its place
HIDDEN_MISFIT = 2.0  # added to the site's, where a free offset hides errors from the residuals
DEPTH_ERROR = 5.0  # × (distance / radius)²: that of a far tag's distance, from arrival times
ROUGH_SETS = 100  # over which the misfit is averaged
LONGEST_PAUSE = 12.0  # rounds, after which the tag may have been carried anywhere
STALE_TRAVEL = 2.5  # that the tag must move before a repeated value counts as stale
NO_CHANCE = 1e-6  # of fresh ranges repeating a value so often, under which it is stale too
FLAT = 0.5  # anchors that lie so close to one plane cannot tell its sides apart
CROSSING = 2.0  # × the track's standard deviation: so near to that plane, the tag may cross it
FORGET_EVERY = 2.0  # fades
OUT_OF_REACH = 200  # sets without an anchor, after which another may take its path
FITS_NOTHING = -1.5  # log likelihood per range, against a perfect fit
MOSTLY = 0.385  # the share of ranges that misfit when the offset is wrong, and not a few paths
CREEP = 0.05  # m/s of travel that odometry may miss while it reports none
BLIND_DRIFT = 1e-3  # rad² per m or rad, to allow for where no range checks the odometry
DISCREDITED = 0.02  # the chance that the tag follows its odometry, below which the turn is relearnt
TRUSTED = 30.0  # the odds that odometry works, which must outweigh the cost of learning its turn
LEARNING_WAY = 1.0  # m for which a turn that is being learnt is left alone
HINT_VARIANCE = 0.035  # rad²: once widened, the 15° that RViz's initial pose has
HINT_COST = 2.0  # log odds against a hint, where a heading has been learnt
KNOWN_TURN = 0.35**2  # rad²: a turn that is less certain counts as unknown
