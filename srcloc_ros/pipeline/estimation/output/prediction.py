"""The track at a time that has no ranges: the filter's process models, on the combined estimate."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.jit.records import record
from srcloc_ros.pipeline.types.hint import Hint
from srcloc_ros.pipeline.types.motion import Point
from srcloc_ros.pipeline.types.results import Outcome

GUESSED_YAW_VARIANCE = 1.0  # rad²: even a yaw this uncertain is a better guess than none


class ProcessNoise(NamedTuple):
    """Of the IMM modes together, over some time ahead."""

    acceleration: Array  # m²/s³ along x, y and z
    slip: float  # m²/m
    yaw_noise: float  # rad²/m
    yaw_drift_variance: float  # (rad/m)²


def coast(last: Outcome, time: float, noise: ProcessNoise) -> Outcome:
    seconds = time - last.time
    # The errors of position and velocity go together, which this allows for in full.
    own, added = last.covariance, seconds**2 * last.velocity_covariance
    ratio = math.sqrt((added.trace() + 1e-30) / (own.trace() + 1e-30))
    covariance = (1.0 + ratio) * own + (1.0 + 1.0 / ratio) * added
    return dataclasses.replace(
        last,
        time=time,
        position=last.position + seconds * last.velocity,
        covariance=covariance + np.diag(noise.acceleration * abs(seconds) ** 3 / 3.0),
        velocity_covariance=last.velocity_covariance + np.diag(noise.acceleration * abs(seconds)),
    )


def follow(
    last: Outcome,
    time: float,
    noise: ProcessNoise,
    yaw_offset: complex,
    then: Point,
    now: Point,
    rate: tuple[complex, float],
) -> Outcome:
    """`then` and `now` are the odometry's points, and `rate` its level and vertical velocity."""
    step, velocity = yaw_offset * (now.antenna - then.antenna), yaw_offset * rate[0]
    distance, turning = abs(now.distance - then.distance), abs(now.turning - then.turning)
    wander = noise.yaw_noise * (distance + turning)
    drift = noise.yaw_drift_variance * distance**2
    # An error of the heading swings the whole step. What builds up on the way follows no one chord.
    across = np.array([-step.imag, step.real, 0.0])
    covariance = last.covariance + min(last.yaw_variance, GUESSED_YAW_VARIANCE) * np.outer(
        across, across
    )
    level = noise.slip * distance + (wander / 3.0 + drift / 4.0) * distance**2
    level += noise.acceleration[0] * abs(now.blind - then.blind)
    vertical = noise.acceleration[2] * abs(time - last.time) ** 3 / 3.0
    is_3d = noise.acceleration[2] > 0.0
    return dataclasses.replace(
        last,
        time=time,
        position=last.position + [step.real, step.imag, (now.z - then.z) * is_3d],
        covariance=covariance + np.diag([level, level, vertical]),
        velocity=np.array([velocity.real, velocity.imag, rate[1] * is_3d]),
        yaw_variance=last.yaw_variance + wander + drift,
    )


def as_outcome(hint: Hint, time: float, n: int, speed_std: float) -> Outcome:
    """What is known from a hint alone."""
    axes = np.diag([1.0, 1.0, n == 3])
    fields = record(
        Outcome,
        time=time,
        tracking=True,
        position=hint.position,
        covariance=hint.std**2 * axes,
        velocity_covariance=speed_std**2 * axes,
        yaw_variance=math.inf if hint.yaw is None else hint.yaw_std**2,
    )
    return Outcome(*fields.item())
