"""The estimator's constants. docs/model.md has the equations that they enter.

Lengths are in sigmas, the standard deviation of a usual range, unless a unit is given. A cost is a
log prior probability with its sign changed.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # A range's noise on a clear path.
    white_noise: float = 0.7
    multipath: float = 0.6  # a Gauss-Markov process on each link
    least_multipath: float = 0.15  # of that, where the residuals show none
    multipath_gain: float = 3.0  # its share for each unit of the residuals' correlation
    correlation_length: float = 0.21  # of the site's radius
    correlation_time: float = 48.0  # s
    common_share: float = 0.5  # of a stated variance, that all of a set's ranges may share
    noise_memory: float = 200.0  # the most information that the learnt noise may rest on

    # The NLOS mixture.
    excess_range: float = 3.8  # the usual one of a blocked path
    spike_probability: float = 0.014  # of an excess in one range alone
    restart_probability: float = 0.013  # of a link's multipath at each range,
    restart_per_length: float = 0.069  # and for each correlation length
    clearing_probability: float = 0.072  # of a blocked path, at each range
    short_share: float = 0.057  # of restarts that read short, beside those that are blocked
    short_cost: float = 2.0  # of each range, while its link reads short
    nlos_growth: float = 0.85  # of its excess range, by which a blocked path wanders
    nlos_noise: float = 0.09  # and by which it is noisier

    # The ranges' bias.
    offset_mean: float = 0.9
    offset_std: float = 1.9
    offset_drift: float = 0.02  # sigmas² for each correlation length
    scale_std: float = 0.025
    anchor_offset_std: float = 0.47
    antenna_offset_std: float = 1.0
    forgetting: float = 0.035  # the share of what is known, for each correlation length
    first_evidence: float = -1.5  # the log odds that there is any bias,
    least_evidence: float = -6.0  # and their limits
    most_evidence: float = 40.0
    fault_cost: float = 4.0  # of a lasting fault in one range
    evidence_power: float = 1.0  # of the parity residuals' likelihood

    # The Gaussian sum.
    tempering: float = 0.31  # the likelihood's power
    novel_rest: float = 40.0  # sets at rest, after which each counts for less
    weight_memory: float = 750.0  # sets
    merge_distance: float = 0.47  # squared standard deviations
    prune_cost: float = 8.0
    max_hypotheses: float = 7.0  # with a bias, and as many with none
    young_sets: float = 30.0  # for which other biases are still tried
    search_sets: float = 8.0  # between two searches for new hypotheses
    jump_cost: float = 6.0  # of the tag being carried off
    step_cost: float = 4.0  # of a step in the offset
    moved_cost: float = 5.0  # of an anchor being moved
    side_cost: float = 3.9  # of a tag under the floor or over the ceiling
    far_cost: float = 0.6  # of one far from the anchors

    # The IMM's modes. Accelerations are spectral densities, in m²/s³.
    still_noise: float = 0.00087
    walking_noise: float = 0.033
    climbing_noise: float = 0.1
    agile_noise: float = 2.1
    steady_climb_noise: float = 0.00076
    gentle_climb_noise: float = 0.02
    flying_climb_noise: float = 0.31
    still_spin: float = 1e-4  # rad²/s, of a heading that no sensor turns
    walking_spin: float = 0.02
    agile_spin: float = 0.5
    first_speed_std: float = 1.5  # m/s
    sojourn_time: float = 19.0  # s in one mode,
    aided_sojourn_time: float = 300.0  # or in one that follows a sensor

    # Odometry.
    good_slip: float = 3e-4  # m² for each metre
    poor_slip: float = 1e-3
    good_yaw_noise: float = 2e-5  # rad² for each metre and each radian
    poor_yaw_noise: float = 5e-3
    failed_yaw_noise: float = 0.5
    odometry_turn_bias: float = 0.002  # rad/m
    delay_std: float = 0.2  # s by which the ranges may be stamped late,
    delay_cost: float = 0.5  # if they are at all

    # An IMU.
    good_imu_noise: float = 0.004  # m²/s³
    poor_imu_noise: float = 0.05
    good_imu_bias: float = 0.1  # m/s²
    poor_imu_bias: float = 0.5
    gyro_spin: float = 3e-4  # rad²/s
    gyro_bias: float = 0.003  # rad/s

    # What is reported.
    inflation: float = 2.2  # of the covariance, with the usual multipath,
    white_inflation: float = 1.42  # and with none
    spread_inflation: float = 2.9  # of the hypotheses' spread
    track_reach: float = 120.0  # squared standard deviations, within which hypotheses are averaged
    plain_multipath: float = 0.73  # up to which a fix's range keeps its multipath
    multipath_uncertainty: float = 0.54  # of what is taken off it


TUNING = Tuning()
