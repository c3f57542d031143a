"""The same filter with time running backwards, for smoothing and for the track at a past time."""

import dataclasses
from typing import Any

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.models.state import DELAY, TURN_BIAS, VELOCITY
from srcloc_ros.pipeline.types.belief import Belief
from srcloc_ros.pipeline.types.measurements import IMU, Cursor

_RATES = [VELOCITY, VELOCITY + 1, VELOCITY + 2, DELAY, TURN_BIAS]  # these change their sign


def reversed_belief(belief: Belief) -> Belief:
    """Return a copy for which all times are negated."""
    hypotheses = []
    for hypothesis in belief.hypotheses:
        signs = np.ones(len(hypothesis.mean))
        signs[_RATES] = -1.0
        bank = hypothesis.bank
        bank = bank._replace(
            means=bank.means * signs, covariances=bank.covariances * np.outer(signs, signs)
        )
        hypotheses.append(dataclasses.replace(hypothesis, bank=bank))
    return belief._replace(cursor=Cursor(-belief.time), hypotheses=hypotheses, ring_since=None)


def reversed_steps(steps: Any, seconds: Array) -> Any:
    """Return each step as it is when taken from its end to its start. They keep their order."""
    to_end = np.exp(-1j * np.nan_to_num(steps["turn"]))
    moved = (steps["x"] + 1j * steps["y"]) * to_end
    velocity = (steps["velocity_x"] + 1j * steps["velocity_y"]) * to_end
    is_imu = steps["source"] == IMU  # an acceleration is the same both ways
    moved = is_imu * velocity * seconds - moved
    velocity = np.where(is_imu, velocity, -velocity * to_end)
    back = steps.copy()
    back["turn"] = -steps["turn"]
    back["x"], back["y"] = moved.real, moved.imag
    back["z"] = is_imu * steps["velocity_z"] * seconds - steps["z"]
    back["velocity_x"], back["velocity_y"] = velocity.real, velocity.imag
    back["velocity_z"] = np.where(is_imu, steps["velocity_z"], -steps["velocity_z"])
    return back
