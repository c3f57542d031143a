"""The filter's and the hypotheses' constants. docs/model.md has the equations that they enter.

Lengths are in sigmas, the noise of a good range, unless they say otherwise. A cost is log odds
against. A "correlation length" is the travel, or the time, over which multipath is renewed.

`make bench ARGS=fit` fits the fields of `Tuning` up to `max_hypotheses`, and tries the result on
another seed. Take its values only if they gain there. Hold `white_noise`, `multipath`, `inflation`
and `nis_power` back, or sites with an antenna pattern or two floors will mislead.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # A range's error.
    white_noise: float = 0.7  # the part that is new in every range
    multipath: float = 0.6  # the Gauss-Markov part, which lasts while the tag stays near one place
    correlation_length: float = 0.21  # of the layout's radius: multipath has the room's own scale
    correlation_time: float = 48.0  # s, for a still tag, as people and doors move
    nlos_growth: float = 0.85  # of a link's excess range: an NLOS link also changes faster,
    nlos_noise: float = 0.09  # and is noisier
    wide_probability: float = 0.036  # that one range is thrice as noisy,
    spike_probability: float = 0.014  # or long once,
    restart_probability: float = 0.013  # or that its multipath starts afresh, as when it turns NLOS
    restart_per_length: float = 0.069  # the further chance of that in each correlation length
    clearing_probability: float = 0.072  # and that an NLOS link clears
    excess_range: float = 3.8  # the usual one of an NLOS link; long ones are multiples of it
    short_share: float = 0.057  # of restarts: delays only add, but a wrong listing can subtract
    noise_rate: float = 0.0027  # per range, at which the noise level is learnt
    least_multipath: float = 0.15  # of `multipath`, on a site whose errors prove to be white
    multipath_gain: float = 3.0  # from the autocorrelation of the residuals to that level
    # The bias's prior.
    offset_std: float = 1.9  # an antenna delay that nobody calibrated
    offset_mean: float = 0.92  # its likeliest value, since delays only add
    offset_tail: float = 1.9  # the power by which the odds of a larger one fall
    offset_part_std: float = 0.31  # of their spacing: the prior is split, to keep each part linear
    scale_std: float = 0.025  # a wrong sound speed, or a bias that follows signal strength
    scale_mean: float = 0.0057
    anchor_offset_std: float = 0.47  # the spread between the offsets of radios of one make
    calibrated_share: float = 0.088  # of all these, on a site that was calibrated
    calibrated_cost: float = 0.4  # of such a site, beside the likeliest offset
    anchor_shift_std: float = 12.0  # of an anchor that is listed in the wrong place
    # The evidence of a bias, in the sets' own residuals. The first three are log odds.
    first_doubt: float = 1.5  # against a bias, before any set
    most_doubt: float = 6.0  # so that one which comes later is soon believed
    most_evidence: float = 40.0  # likewise, so that one which has gone is soon dropped
    parity_freedom: float = 4.0  # of the Student density of a set's residuals
    hidden_offset: float = 1.0  # that the covariance allows for, where no residual can show it
    # Consistency over hours.
    rest_sets: float = 30.0  # for which the tag must stay near one point to count as at rest
    rest_reach: float = 3.0  # standard deviations, within which it counts as near
    vague: float = 2.0  # × sigma × radius: a prediction of more variance is not linearized at
    forgetting: float = 0.035  # of what is known of the bias, in each correlation length
    forgetting_tail: float = 0.3  # how far a large offset or scale escapes its prior's pull
    # Hypotheses.
    elsewhere_cost: float = 6.1  # the tag is not where the most likely hypothesis has it
    misplaced_cost: float = 5.7  # one anchor is not where it is listed
    moved_cost: float = 6.0  # one anchor has just been moved,
    clear_misfit: float = 4.0  # which is tried once its ranges are so far off
    coincidence_cost: float = 3.0  # the tag jumped just as a range went wrong
    history_cost: float = 0.04  # for each set that has fitted, against a hypothesis that denies it
    tempering: float = 0.31  # the likelihood's power, as errors repeat more than the model says
    novel_rest: float = 40.0  # sets in one place, after which each counts for ever less
    birth_tempering: float = 0.37  # the same, for the one set that a new hypothesis is weighed on
    birth_reach: float = 1.5  # × sigma × distance: the variance at which curvature bounds a fit
    weight_memory: float = 750.0  # sets after which old evidence has lost its say
    merge_distance: float = 0.47  # squared, in standard deviations
    far_cost: float = 0.6  # the weight of the guess that the tag is not far from the anchors
    side_cost: float = 3.9  # of lying under the guessed floor or over the guessed ceiling
    # Process noise of the IMM modes: the acceleration's density in m²/s³, level and vertical.
    still_noise: float = 0.00087
    walking_noise: float = 0.033
    climbing_noise: float = 0.1
    agile_noise: float = 2.1
    level_climb_noise: float = 0.00076
    gentle_climb_noise: float = 0.02
    flying_climb_noise: float = 0.31
    first_speed_std: float = 1.5  # m/s
    sojourn_time: float = 19.0  # s between changes of mode
    # What is reported.
    inflation: float = 2.2  # of the covariance, for all that the model leaves out
    white_inflation: float = 1.5  # the same, on a site whose errors are white
    spread_inflation: float = 2.9  # that of the spread between hypotheses
    nis_power: float = 0.33  # by which the inflation grows with the site's mean NIS
    track_reach: float = 120.0  # the squared distance within which a hypothesis moves the track
    plain_multipath: float = 0.73  # less than this stays in the range that the fix sees
    multipath_doubt: float = 0.54  # the share of a larger one that is added to the range's noise
    # Not fitted: the measures would always choose more work, or have too little odometry or drift.
    max_hypotheses: float = 7.0
    prune_cost: float = 8.0  # at which one is dropped; a higher one costs time, and gains little
    confirming_sets: float = 3.0  # that a new one must last before it may lead or move the track
    overwhelming_odds: float = 12.0  # against the best one, with which it need not wait
    max_guess_cost: float = 2.5  # that a guess of the place may count against a survival
    search_rounds: float = 8.0  # between searches for new hypotheses
    calm_search_rounds: float = 40.0  # the same, while many spare ranges all fit
    offset_drift: float = 0.02  # variance per correlation length, as clocks drift and radios warm
    huge_cost: float = 3.0  # of an offset of any size, while most ranges are outliers,
    unlisted_cost: float = 8.5  # and of the anchor file's calibration being wrong
    unmatched_std: float = 2.5  # the spread between the offsets of radios that were never matched
    unmatched_cost: float = 2.0
    odometry_sojourn_time: float = 300.0  # s between changes in the odometry's quality
    good_slip: float = 3e-4  # m² per m, for good wheels,
    poor_slip: float = 1e-3  # and for poor ones; while they skid, the other modes take over
    good_yaw_noise: float = 2e-5  # rad² per m, or per rad of turning
    poor_yaw_noise: float = 5e-3
    yaw_drift_std: float = 0.02  # rad over the layout's radius, from uneven wheels or a gyro,
    max_yaw_drift_std: float = 0.005  # and at most this per m
    good_imu_noise: float = 0.004  # m²/s³, beside an IMU's acceleration,
    poor_imu_noise: float = 0.05
    good_imu_bias: float = 0.1  # and the m/s² of its bias
    poor_imu_bias: float = 0.5
    gyro_spin: float = 3e-4  # rad²/s by which its heading drifts
    antenna_offset_std: float = 0.5  # between the radios of one body, whatever else is biased
    still_spin: float = 1e-4  # rad²/s by which a body with several antennas turns in each mode
    walking_spin: float = 0.1
    agile_spin: float = 0.5
    circle_std: float = 0.1  # by which each set holds the size of its yaw offset to 1
    spin_stretch: float = 0.5  # of that, in all directions: z must be free to go round its circle
    delay_std: float = 0.4  # s by which ranges may be stamped late, for a driver's buffers,
    delay_rounds: float = 0.3  # and this share of a round, for the ranging itself
    delay_cost: float = 3.0  # of there being any such delay


TUNING = Tuning()

# The NLOS mixture. The mean and the variance of an excess range are in `excess_range`.
BLOCKED, REFLECTED, SHORT, SPIKE = (1.0, 0.38), (3.5, 4.8), (-2.0, 3.0), (1.75, 3.0)
REFLECTED_SHARE = 0.5  # of restarts, beside those that are blocked
WIDE_VARIANCE = 9.0  # over the usual
LEAST_USUAL = 0.2  # the chance of usual noise, however long ago the last range was
SHORT_WEIGHT, SHORT_SLACK = 0.7, 2.0  # a link that reads so many multipaths short counts as NLOS
NLOS_EXCESS = 3.0  # multipaths of excess range, from which a link may clear
WILD_PROBABILITY, WILD_WIDTH = 1e-4, 10.0  # of the heavy tail that takes any other error
# For an error with no history: usual, wide, blocked, reflected, short and wild.
FIRST_PROBABILITIES = (0.86, 0.036, 0.05, 0.025, 0.005, 0.015)
FIRST_WILD_DENSITY = 0.05

# Ranges.
OUTLYING, WILD = 6.0, 60.0  # a range this far off is left out of the fix; it says nothing at all
MOSTLY = 0.385  # the share of outliers when the offset is wrong, and not just a few links
HUGE_OFFSET, HUGE_SCALE = 1000.0, 0.15  # a turn-around delay, or a Wi-Fi chip's bias
LARGE_SCALE, LARGE_SCALE_COST = 0.06, 2.0  # the tail of the scale's prior, as one more part
PLAIN_OFFSET = 12.0  # the least that one set alone is taken to show
STALE_TRAVEL = 2.5  # that the tag must move before a repeated value counts as stale,
STALE_SPEED_SHARE = 0.3  # of which this much of any travel counts, as the value holds the track
STALE_CHANCE = 1e-6  # of fresh ranges repeating a value so often, under which it is stale too
COARSEST_STEP, CHANGE_RATE = 10.0, 0.1  # of a driver's values; per range, of their usual change
OUT_OF_REACH = 200  # sets without an anchor, after which another may take its link

# Other measurements.
GATE = 4.0  # standard deviations of an innovation, beyond which the value is left out

# A set by itself.
PARITY_STEPS, PARITY_GAIN, PARITY_DAMPING = 8, 0.01, 0.1  # of its fit; the last × 1 / (σ × radius)
FITTING_MEAN, FITTING_SPARE = 9.0, 2.5  # noise leaves a χ² under a + b × the spare ranges
PARITY_MEMORY, PARITY_PRIOR = 50.0, 1.0  # sets that the residuals' variance spans, and starts with
FIRST_PARITY_VARIANCE, QUIETEST = 0.5, 0.1  # no range is taken to be less noisy than this
NEXT_TO_NONE = 1e-12  # of the usual chance of NLOS, for a range whose set fits by itself
SIMULTANEOUS = 0.1  # of the time since the last set, within which ranges count as from one place
NEGLIGIBLE_TRAVEL = 0.5  # within a set, for which no range is moved to the set's time

# One anchor that goes wrong.
LASTING_MISFITS, LONGEST_MOVE = 3, 2.0  # ranges on end before it may have moved; by so many radii
SETTLED_SETS, AMPLE_SPARE = 10, 2  # more sets of history, or more spare ranges, vouch for a place
BLAMEWORTHY = 3.0  # a range this far off counts against its anchor
# Its blame is a share of the belief, averaged over a time and at least some ranges.
BLAME_TIME, BLAME_RATE, BLAMED, ACQUITTED = 4.0, 0.2, 0.75, 0.25

# Adaptation.
MAX_NOISE_LEVEL = 30.0  # times the stated sigma
NOISE_PRIOR, MAX_NOISE_SCORE = 8.0, 4.0  # ranges that the stated sigma counts as; one range's say
NIS_SETS, NIS_PRIOR, NIS_FLOOR = 100, 3, 0.1  # sets that the mean spans, and starts with
RESIDUAL_MEMORY, RESIDUAL_PRIOR = 2000.0, 30.0  # the same for the autocorrelation, in ranges
FIRST_AUTOCOVARIANCE, FIRST_RESIDUAL_VARIANCE = 0.25, 0.5
RESIDUAL_GATE = 3.0  # a larger residual tells of NLOS, and not of the usual multipath

# Time.
LONGEST_PAUSE = 12.0  # rounds, after which the tag may have been carried anywhere
PAUSE_TIME, PAUSE_LENGTHS = 3.0, 3.0  # s of further prediction, and correlation lengths, for that
WIDEST_STEP = 1e11  # the variance that one prediction may add
MAX_LENGTHS = 10.0  # correlation lengths in one step
SEARCH_PAUSE = 5.0  # rounds with no set for a fix, after which another place costs nothing
FORGET_EVERY = 2.0  # correlation lengths

# Hypotheses.
SPANNED_DOUBT = 0.7  # the most that a bias which is not shown is marked down in the covariance
UNCALIBRATED_COST = 1.0  # of no bias at all, where the anchor file lists one
OFFSET_MERGE_WEIGHT = 4.0  # the parts of the offset's prior overlap by design
OFFSET_PARTS = (1.8, 0.8, -3, 6)  # they lie at a sinh(b k), for k from c to below d
LEAST_SCALE, LOST_REACH = -0.5, 2.0  # a hypothesis is lost under this, or vaguer than so many sites
FITS_NOTHING = -1.5  # log likelihood per range, against a perfect fit
THROWN = 2.0  # a new one needs no confirming if the best has just moved so many times as far
CONTRADICTING = 10.0  # χ² by which the leader, less its worst range, misfits beyond the set's fix
YIELDING_ODDS = 1.0  # by which a place that the whole set fits then leads
ROUGH_NIS = 1.0  # a mean NIS above which other biases are tried

# The fit from which a hypothesis is born.
FIT_STEPS, SOFT_STEPS, SOFTENING = 10, 5, 1.6  # the first take the noise for larger, by this factor
LONG_WIDTH, SHORT_WIDTH = 1.5, 3.0  # of the robust loss, for ranges that read long and short
TRAVEL_BLUR, SCALE_BLUR = 0.4, 0.3  # of the travel within a set, and of the scale over the layout
FIT_GATE = 3.0  # spreads, beyond which a range's link starts as NLOS,
NLOS_DOUBT = 0.5  # with this share of its excess range as the standard deviation
FIT_NOISE = 1.5  # over the white noise's variance, since the fit has used the same ranges
SAME_FIT, SAME_OFFSET = 4.0, 0.8  # squared distance, and offset in its prior's widths, of a twin
CLIMB_SHARE, SHIFT_HEIGHT_SHARE = 0.05, 0.1  # of the level variance of speed and of a shift

# Hints.
HINT_ODDS = 10.0  # log odds for a hinted position, over wherever else the ranges would allow
HINT_FIT = -3.0  # the log likelihood per range, against a perfect fit, under which it is refused
HINT_PATIENCE = 5  # sets that may refuse it
SAVED_ODDS, SAVED_SHARE = 2.0, 0.4  # log odds for a saved bias; of the usual prior's widths

# Places.
LOWEST_ANCHOR, HEAD_HEIGHT = -0.01, 1.3  # m: anchors above these suggest a floor, and a ceiling
FLOOR_SLACK, CEILING_SLACK = 0.3, 0.7  # m beyond those, at which `side_cost` is due
UNDER_FLOOR = 2.0  # times that cost, at most
NEAR_RADII, PLACE_RADII = 1.2, 2.0  # from the centre that is not yet far; of travel to a new place
FLAT = 0.5  # anchors that lie so close to one plane cannot tell its sides apart
LONE_ROUNDS = 3.0  # for which one anchor alone may be heard before the bearing is doubted
CROSSING = 2.0  # × the track's standard deviation: so near to that plane, the tag may cross it

# Smoothing.
DISAGREEMENT = 25.0  # between the forward and the backward run: squared, in standard deviations

# Time differences.
HIDDEN_NIS = 2.0  # added to the site's, where a free offset hides errors from the residuals
DEPTH_ERROR = 5.0  # × (distance / radius)²: that of a far tag's distance
PLAIN_NIS = 0.1  # of a first set, under which the fix keeps the solver's own covariance

# An IMU.
IMU_BIAS_TIME = 8.0  # s in which its bias is renewed, as the vehicle turns and tilts
IMU_VERTICAL_SHARE = 0.1  # of a good one's pace and noise: a tilt leaks little gravity upwards
FITTING_IMU = 0.3  # the chance of its modes, from which it carries the track between sets

# Several antennas.
SHOWN_YAW_VARIANCE = 0.7**2  # rad²: what they show is told, with its variance, up to this
BORN_YAW_VARIANCE = 0.25  # of each part of a new hypothesis's yaw offset, before its set narrows it

# Odometry.
STILL_CLIMB_SHARE = 0.1  # of `level_climb_noise`, for a still tag
CREEP = 0.05  # m/s of travel that odometry may miss while it reports none
WHEEL_NOISE_SHARE = 0.01  # of the yaw noise, by which the wheels' size seems to change
DISCREDITED = 0.02  # the chance that the tag follows its odometry, below which the yaw is relearnt
TRUSTED = 30.0  # the odds that odometry works, which must outweigh the cost of learning its yaw
LEARNING_DISTANCE = 1.0  # m for which a yaw offset that is being learnt is left alone
HINT_YAW_VARIANCE = 0.035  # rad²: once inflated, the 15° that RViz's initial pose has
COMPASS_STD = 0.1  # rad by which a compass may be off
WHEEL_VARIANCE = 0.03**2  # of the wheels' size, where the yaw offset is hinted
HINT_COST = 2.0  # of a hint, against what has been learnt
RESOLVED_DELAY, NO_DELAY = 0.04, 2.0  # of its prior's width, and so many of those from zero
KNOWN_YAW_VARIANCE = 0.35**2  # rad²: a yaw offset that is less certain counts as unknown
