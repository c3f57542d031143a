"""The track at a time that has no ranges: the filter's process models, on the combined estimate."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from srcloc_ros.jit import Array, Direct
from srcloc_ros.jit.records import dtype_of, record
from srcloc_ros.pipeline.types.hint import Hint
from srcloc_ros.pipeline.types.motion import NO_STEP, Step, Way
from srcloc_ros.pipeline.types.results import Outcome

from ..filter.belief import Mode
from ..filter.state import (
    IMU_LINKS,
    MEAN,
    POSITION,
    VELOCITY,
    YAW_DRIFT,
    YAW_OFFSET,
    padded_size,
    state_size,
    turn_back,
)
from .extrapolation import extrapolate

GUESSED_YAW_VARIANCE = 1.0  # rad²: even a yaw this uncertain is a better guess than none


EXTRAPOLATE = Direct(extrapolate)
_PLACE, _SPEED = slice(POSITION, POSITION + 3), slice(VELOCITY, VELOCITY + 3)
_YAW = slice(YAW_OFFSET, YAW_OFFSET + 2)


class ProcessNoise(NamedTuple):
    """Of the IMM modes together, over some time ahead."""

    mode: Mode
    yaw_drift_variance: float  # (rad/m)²


class ImuErrors(NamedTuple):
    """The mode that follows an IMU, with what it knows of the yaw offset and then the bias."""

    mode: Mode
    mean: Array
    covariance: Array


def by_imu(last: Outcome, time: float, n: int, errors: ImuErrors, way: Way) -> Outcome:
    gaussian, first = _as_gaussian(last, 1.0, 0.0), state_size(0)
    states = np.array([YAW_OFFSET, YAW_OFFSET + 1, *range(first, first + 3)])
    gaussian[MEAN, states], gaussian[states[:, None], states] = errors.mean, errors.covariance
    return _moved(last, time, n, gaussian, errors.mode._replace(bias_state=first), way)


def predicted(
    last: Outcome, time: float, n: int, noise: ProcessNoise, way: Way | None, yaw_offset: complex
) -> Outcome:
    """Along the odometry's `way`, or with none at a constant velocity."""
    gaussian = _as_gaussian(last, yaw_offset, noise.yaw_drift_variance)
    if way is not None:  # its steps give the whole climb
        gaussian[MEAN, VELOCITY + 2] = 0.0
    return _moved(last, time, n, gaussian, noise.mode, way or [(NO_STEP, abs(time - last.time))])


def _moved(last: Outcome, time: float, n: int, gaussian: Array, mode: Mode, way: Way) -> Outcome:
    steps, seconds = zip(*way, strict=True)
    arrays = np.array([mode], dtype_of(Mode)), np.array([*steps], dtype_of(Step))
    if time < last.time:
        turn_back(gaussian)
    yaw_noise = EXTRAPOLATE.call(gaussian, *arrays, np.array(seconds), n)
    if time < last.time:
        turn_back(gaussian)
    return dataclasses.replace(
        last,
        time=time,
        position=gaussian[MEAN, _PLACE],
        covariance=0.5 * (gaussian[_PLACE, _PLACE] + gaussian[_PLACE, _PLACE].T),
        velocity=gaussian[MEAN, _SPEED],
        velocity_covariance=0.5 * (gaussian[_SPEED, _SPEED] + gaussian[_SPEED, _SPEED].T),
        yaw_variance=last.yaw_variance + max(yaw_noise, 0.0),
    )


def _as_gaussian(outcome: Outcome, yaw_offset: complex, drift_variance: float) -> Array:
    gaussian = np.zeros((padded_size(IMU_LINKS) + 1, padded_size(IMU_LINKS)))
    gaussian[MEAN, _PLACE], gaussian[_PLACE, _PLACE] = outcome.position, outcome.covariance
    gaussian[MEAN, _SPEED], gaussian[_SPEED, _SPEED] = outcome.velocity, outcome.velocity_covariance
    gaussian[_PLACE, _SPEED] = outcome.cross_covariance
    gaussian[_SPEED, _PLACE] = outcome.cross_covariance.T
    across = np.array([-yaw_offset.imag, yaw_offset.real])
    gaussian[MEAN, _YAW] = yaw_offset.real, yaw_offset.imag
    gaussian[_YAW, _YAW] = (
        min(outcome.yaw_variance, GUESSED_YAW_VARIANCE) * across * across[:, None]
    )
    gaussian[YAW_DRIFT, YAW_DRIFT] = drift_variance
    return gaussian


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
