"""The measurement models. Each fills the Jacobian H, and returns the residual at the state x.

A range and a height also hold their link's multipath, which is left to the update.
"""

import math
from typing import Any

from srcloc_ros.jit import Array, inline, kernel
from srcloc_ros.pipeline.models.state import (
    ANCHOR_SHIFT,
    COMPASS,
    DELAY,
    HEADING,
    MOVED_ANCHOR,
    OFFSET,
    POSITION,
    SCALE,
    SET_OFFSET,
    VELOCITY,
    antenna_link,
    offset_state,
    triple,
)
from srcloc_ros.pipeline.types.measurements import NONE, Measurement

# The factor of lead² × acceleration. It is ½ for ranges that are late, and 1 for a running average.
DELAY_BEND = 0.75


def biased(distance: Any, offset: Any, scale: Any) -> Any:
    """Return what a distance reads as. This and the next take arrays too."""
    return (1.0 + scale) * distance + offset


def unbiased(value: Any, offset: Any, scale: Any) -> Any:
    return (value - offset) / (1.0 + scale)


@inline
def is_moved(x: Array, measurement: Measurement) -> bool:
    return bool(x[MOVED_ANCHOR] == measurement.anchor + 1)


@inline
def _turned_arm(measurement: Measurement, lead: float) -> tuple[float, float]:
    """Return the antenna's arm `lead` seconds later, in the body's present axes."""
    angle, forward, left = lead * measurement.turn_rate, measurement.arm_x, measurement.arm_y
    if angle == 0.0 or measurement.antenna == NONE:
        return forward, left
    cosine, sine = math.cos(angle), math.sin(angle)
    return cosine * forward - sine * left, sine * forward + cosine * left


@inline
def line_of_sight(direction: Array, x: Array, measurement: Measurement, lead: float) -> float:
    """Return the distance from the anchor to where the antenna is `lead` seconds later.

    `direction` becomes the unit vector that way.
    """
    cosine, sine = x[HEADING], x[HEADING + 1]
    forward, left = _turned_arm(measurement, lead)
    direction[0] = cosine * forward - sine * left - measurement.x
    direction[1] = sine * forward + cosine * left - measurement.y
    direction[2] = -measurement.z
    bend = DELAY_BEND * lead**2 * measurement.turn_rate
    direction[0] -= bend * x[VELOCITY + 1]
    direction[1] += bend * x[VELOCITY]
    for k in range(2):
        direction[k] -= is_moved(x, measurement) * x[ANCHOR_SHIFT + k]
    squared = 1e-18  # on the anchor itself there is no direction
    for k in range(3):
        direction[k] += x[POSITION + k] + lead * x[VELOCITY + k]
        squared += direction[k] ** 2
    distance = math.sqrt(squared)
    for k in range(3):
        direction[k] /= distance
    return distance


@inline
def range_offset(x: Array, measurement: Measurement) -> float:
    """Sum the offsets that one range holds."""
    offset = x[OFFSET] + x[SET_OFFSET]
    if measurement.link != NONE:
        offset += x[offset_state(measurement.link)]
    if measurement.antenna != NONE:
        offset += x[offset_state(antenna_link(measurement.antenna))]
    return float(offset)


@kernel
def range_model(H: Array, x: Array, measurement: Measurement, time: float) -> float:
    """range = (1 + scale) × distance + offsets, for a state of that `time`."""
    direction = triple()
    lead = measurement.time - x[DELAY] - time
    distance = line_of_sight(direction, x, measurement, lead)
    factor = 1.0 + x[SCALE]
    H[DELAY] = 0.0
    for k in range(3):
        H[POSITION + k] = factor * direction[k]
        H[VELOCITY + k] = factor * direction[k] * lead
        H[DELAY] -= factor * direction[k] * x[VELOCITY + k]
    forward, left = _turned_arm(measurement, lead)
    H[HEADING] = H[POSITION] * forward + H[POSITION + 1] * left
    H[HEADING + 1] = H[POSITION + 1] * forward - H[POSITION] * left
    for k in range(2):
        H[ANCHOR_SHIFT + k] = -H[POSITION + k] * is_moved(x, measurement)
    H[SCALE] = distance
    H[OFFSET] = 1.0
    H[SET_OFFSET] = 1.0
    if measurement.link != NONE:
        H[offset_state(measurement.link)] = 1.0
    if measurement.antenna != NONE:
        H[offset_state(antenna_link(measurement.antenna))] = 1.0
    return float(measurement.value - factor * distance - range_offset(x, measurement))


@kernel
def height_model(H: Array, x: Array, measurement: Measurement, time: float) -> float:
    """−height = −z. With this sign, furniture under a rangefinder reads as a blocked path."""
    lead = measurement.time - time
    H[POSITION + 2] = -1.0
    H[VELOCITY + 2] = -lead
    return float(x[POSITION + 2] + lead * x[VELOCITY + 2] - measurement.value)


@kernel
def yaw_model(H: Array, x: Array, measurement: Measurement, part: int) -> float:
    """0 = h exp(−i yaw) − c, for the sensor's error c. `part` is 0 for the real one, or 1."""
    angle = measurement.value + part * 0.5 * math.pi
    H[HEADING] = math.cos(angle)
    H[HEADING + 1] = math.sin(angle)
    H[COMPASS + part] = -1.0
    return float(x[COMPASS + part] - H[HEADING] * x[HEADING] - H[HEADING + 1] * x[HEADING + 1])
