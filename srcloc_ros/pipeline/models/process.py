"""The process models: constant velocity, odometry and an IMU, and the heading beside each.

The heading is the complex number h = cos(yaw) + i sin(yaw). Every model is linear in h, so h can
start at zero, and no yaw has to be guessed.
"""

import math
from typing import NamedTuple

from srcloc_ros.jit import Array, kernel
from srcloc_ros.pipeline.models.gaussian import (
    add_product,
    decay,
    reset,
    rotate,
    shear,
    shear_covariance,
)
from srcloc_ros.pipeline.models.state import (
    ACCELERATION_BIAS,
    DELAY,
    HEADING,
    POSITION,
    TURN_BIAS,
    VELOCITY,
)
from srcloc_ros.pipeline.types.measurements import IMU, ODOMETRY, UNAIDED, Step

UNKNOWN_HEADING = 0.5  # the variance of the cosine and of the sine of a uniform angle
CREEP = 0.05  # m/s of travel that odometry may miss while it reports none
DELAY_MEMORY = 15.0  # s
IMU_BIAS_TIME = 8.0  # s in which its bias is renewed, as the vehicle turns and tilts
IMU_VERTICAL_SHARE = 0.1  # of its horizontal noise: an error of tilt leaks little gravity upwards


class Mode(NamedTuple):
    """One of the IMM's process models. It coasts over any step that is not from its `source`."""

    acceleration: float  # the horizontal acceleration's spectral density while it coasts, m²/s³
    climb: float  # the same vertically; zero where the height is fixed
    spin: float  # rad²/s by which the heading wanders while no sensor gives its turn
    source: int = UNAIDED
    noise: float = 0.0  # of the source: m² for each metre of odometry, or m²/s³ beside an IMU
    bias_std: float = 0.0  # of an IMU's acceleration, m/s²
    follows_climb: bool = False  # whether the source drives the height too
    turn_noise: float = 0.0  # rad² for each metre and each radian of the step
    turn_drift: float = 0.0  # rad²/s, where a sensor gives the turn
    relearns_heading: bool = False  # from nothing, each time that it starts again


@kernel
def coast(x: Array, P: Array, axis: int, density: float, seconds: float) -> None:
    """Apply p' = p + v Δt along one axis, with white noise of this density in the acceleration."""
    position = POSITION + axis
    velocity = VELOCITY + axis
    shear(x, P, position, velocity, seconds)
    P[position, position] += density * seconds**3 / 3.0
    P[position, velocity] += density * seconds**2 / 2.0
    P[velocity, position] = P[position, velocity]
    P[velocity, velocity] += density * seconds


@kernel
def _follow_odometry(x: Array, P: Array, mode: Mode, step: Step, seconds: float) -> None:
    """Apply p' = p + h Δp and v' = h v, for the odometry's displacement and velocity."""
    slip = mode.noise * (step.distance + CREEP * seconds) + mode.acceleration * step.outage
    for axis in range(2):
        reset(x, P, VELOCITY + axis, 0.0, CREEP**2)
        P[POSITION + axis, POSITION + axis] += slip
    add_product(x, P, POSITION, HEADING, step.x, step.y)
    add_product(x, P, VELOCITY, HEADING, step.velocity_x, step.velocity_y)
    if mode.follows_climb:
        x[POSITION + 2] += step.z
        P[POSITION + 2, POSITION + 2] += slip
        reset(x, P, VELOCITY + 2, step.velocity_z, CREEP**2)


@kernel
def _drift_with_imu(
    x: Array, P: Array, axis: int, mode: Mode, share: float, seconds: float
) -> None:
    """Coast along one axis, under the IMU's noise and its Gauss-Markov bias."""
    bias = ACCELERATION_BIAS + axis
    coast(x, P, axis, share * mode.noise, seconds)
    decay(x, P, bias, math.exp(-share * seconds / IMU_BIAS_TIME), mode.bias_std**2)
    shear(x, P, POSITION + axis, bias, 0.5 * seconds**2)
    shear(x, P, VELOCITY + axis, bias, seconds)


@kernel
def _follow_imu(x: Array, P: Array, mode: Mode, step: Step, seconds: float) -> None:
    """Apply v' = v + h Δv + bias Δt, and likewise for the position."""
    for axis in range(2):
        _drift_with_imu(x, P, axis, mode, 1.0, seconds)
    add_product(x, P, POSITION, HEADING, step.x, step.y)
    add_product(x, P, VELOCITY, HEADING, step.velocity_x, step.velocity_y)
    if mode.follows_climb:
        _drift_with_imu(x, P, 2, mode, IMU_VERTICAL_SHARE, seconds)
        x[POSITION + 2] += step.z
        x[VELOCITY + 2] += step.velocity_z


@kernel
def _turn(x: Array, P: Array, mode: Mode, step: Step, seconds: float) -> None:
    """Apply h' = h exp(i turn), and let h wander towards the unknown."""
    variance = mode.spin * seconds
    if not math.isnan(step.turn):
        exposure = seconds if step.source == IMU else step.distance
        angle = step.turn + x[TURN_BIAS] * exposure
        shear_covariance(P, HEADING, TURN_BIAS, -x[HEADING + 1] * exposure)
        shear_covariance(P, HEADING + 1, TURN_BIAS, x[HEADING] * exposure)
        rotate(x, P, HEADING, math.cos(angle), math.sin(angle))
        variance = mode.turn_drift * seconds + mode.turn_noise * (step.distance + abs(step.turn))
    if variance > 0.0:
        for state in range(HEADING, HEADING + 2):
            decay(x, P, state, math.exp(-variance), UNKNOWN_HEADING)


@kernel
def _forget_delay(x: Array, P: Array, seconds: float) -> None:
    """Let the delay's mean decay into its variance. The position at the ranges' time is kept."""
    for axis in range(3):
        shear(x, P, POSITION + axis, DELAY, -x[VELOCITY + axis])
    decay(x, P, DELAY, math.exp(-seconds / DELAY_MEMORY), P[DELAY, DELAY] + x[DELAY] ** 2)
    for axis in range(3):
        shear(x, P, POSITION + axis, DELAY, x[VELOCITY + axis])


@kernel
def predict(x: Array, P: Array, mode: Mode, step: Step, seconds: float) -> None:
    """Move the state on by one step, in place."""
    source = mode.source if mode.source == step.source else UNAIDED
    if source == ODOMETRY:
        _follow_odometry(x, P, mode, step, seconds)
    elif source == IMU:
        _follow_imu(x, P, mode, step, seconds)
    else:
        coast(x, P, 0, mode.acceleration, seconds)
        coast(x, P, 1, mode.acceleration, seconds)
    if source == UNAIDED and step.source == ODOMETRY:  # which has failed, and taught the delay
        _forget_delay(x, P, seconds)
    if mode.climb > 0.0 and (source == UNAIDED or not mode.follows_climb):
        coast(x, P, 2, mode.climb, seconds)
    _turn(x, P, mode, step, seconds)
