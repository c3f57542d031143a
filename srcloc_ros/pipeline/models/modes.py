"""The IMM's modes for a tag and its sensors."""

from srcloc_ros.pipeline.models.process import Mode
from srcloc_ros.pipeline.models.tuning import Tuning
from srcloc_ros.pipeline.types.measurements import IMU, ODOMETRY


def modes_for(source: int, climbs: bool, measures_heading: bool, tuning: Tuning) -> list[Mode]:
    """List the modes. `source` is the sensor of motion, and `climbs` is false at a fixed height."""
    steady = tuning.steady_climb_noise * climbs
    still = Mode(tuning.still_noise, 0.1 * steady, tuning.still_spin)
    walking = Mode(tuning.walking_noise, steady, tuning.walking_spin)
    agile = Mode(tuning.agile_noise, steady, tuning.agile_spin)
    climbing = walking._replace(acceleration=tuning.climbing_noise, climb=tuning.gentle_climb_noise)
    flying = agile._replace(climb=tuning.flying_climb_noise)
    modes = [still, walking, agile] + [climbing, flying] * climbs
    if not measures_heading:  # the mode then says nothing of how the body turns
        modes = [mode._replace(spin=tuning.agile_spin) for mode in modes]
    if source == ODOMETRY:
        return _with_odometry(modes, climbs, measures_heading, tuning)
    if source == IMU:
        return _with_imu(modes, climbs, tuning)
    return modes


def _with_odometry(
    unaided: list[Mode], climbs: bool, measures_heading: bool, tuning: Tuning
) -> list[Mode]:
    """Good odometry takes the place of the still mode. Where odometry fails, so does its turn."""
    good = unaided[0]._replace(
        source=ODOMETRY,
        noise=tuning.good_slip,
        turn_noise=tuning.good_yaw_noise,
        follows_climb=climbs,
    )
    poor = good._replace(
        acceleration=tuning.walking_noise,
        climb=tuning.steady_climb_noise * climbs,
        noise=tuning.poor_slip,
        turn_noise=tuning.poor_yaw_noise,
        relearns_heading=not measures_heading,
    )
    horizontal = good._replace(climb=tuning.gentle_climb_noise, follows_climb=False)
    failed = [mode._replace(turn_noise=tuning.failed_yaw_noise) for mode in unaided[1:]]
    if measures_heading:  # that shows which of the two has failed
        poor = poor._replace(turn_noise=tuning.failed_yaw_noise, turn_drift=tuning.walking_spin)
        failed = [mode._replace(turn_noise=tuning.good_yaw_noise) for mode in failed]
    return [good, poor] + [horizontal] * climbs + failed


def _with_imu(unaided: list[Mode], climbs: bool, tuning: Tuning) -> list[Mode]:
    """Every mode follows the gyro."""
    good = unaided[-1]._replace(
        source=IMU,
        noise=tuning.good_imu_noise,
        bias_std=tuning.good_imu_bias,
        follows_climb=climbs,
    )
    poor = good._replace(noise=tuning.poor_imu_noise, bias_std=tuning.poor_imu_bias)
    # Most vehicles keep their height better than an IMU can tell.
    horizontal = poor._replace(climb=tuning.steady_climb_noise, follows_climb=False)
    modes = [good, poor] + [horizontal] * climbs + unaided
    return [mode._replace(turn_drift=tuning.gyro_spin) for mode in modes]
