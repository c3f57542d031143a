"""range = (1 + scale) × distance + offset + anchor's offset + multipath + white noise

The distance is from where the anchor was to where the tag was, a delay before the range's stamp.
Of several antennas, each has an offset too, and is at p + z b for its arm b and the yaw offset z.
"""

import math
from typing import Any, NamedTuple

from srcloc_ros.jit import Array, inline, kernel, portable

from ..belief import NONE, Hypothesis, Measurement
from ..state import (
    ANCHOR_SHIFT,
    DELAY,
    OFFSET,
    POSITION,
    SCALE,
    VELOCITY,
    YAW_OFFSET,
    anchor_offset_state,
    triple,
)


@portable
def biased(distance: Any, offset: Any, scale: Any) -> Any:
    """What a distance reads as. This and the next take arrays too."""
    return (1.0 + scale) * distance + offset


@portable
def unbiased(value: Any, offset: Any, scale: Any) -> Any:
    return (value - offset) / (1.0 + scale)


class Ranging(NamedTuple):
    """One range, as one hypothesis sees it."""

    value: float
    anchor: tuple[float, float, float]
    link: int
    lag: float  # s from the state's time to the range's stamp
    shifted: bool  # its anchor is the misplaced one
    is_held: bool  # it is linearized at `held`, and not at the estimate
    held: tuple[float, float, float]
    arm: tuple[float, float] = (0.0, 0.0)
    antenna_link: int = NONE


@kernel
def ranging_of(
    measurement: Measurement, hypothesis: Hypothesis, lag: float, rest_sets: float
) -> Ranging:
    site, held = measurement.site, hypothesis.held
    return Ranging(
        measurement.range,
        (site[0], site[1], site[2]),
        measurement.link,
        lag,
        hypothesis.misplaced == measurement.anchor,
        hypothesis.held_for > rest_sets,
        (held[0], held[1], held[2]),
        (measurement.arm[0], measurement.arm[1]),
        measurement.antenna_link,
    )


@kernel
def held_at(ranging: Ranging, point: Array) -> Ranging:
    value, anchor, link, lag, shifted, _, _, arm, antenna_link = ranging
    held = point[0], point[1], point[2]
    return Ranging(value, anchor, link, lag, shifted, True, held, arm, antenna_link)


@inline
def arm_in_map(x: Array, arm: Any) -> tuple[float, float, float]:
    real, imaginary = x[YAW_OFFSET], x[YAW_OFFSET + 1]
    return real * arm[0] - imaginary * arm[1], real * arm[1] + imaginary * arm[0], 0.0


@inline
def by_yaw_offset(direction: Array, arm: Any) -> tuple[float, float]:
    """A distance's derivatives by the two parts of z."""
    along = direction[0] * arm[0] + direction[1] * arm[1]
    across = direction[1] * arm[0] - direction[0] * arm[1]
    return along, across


@inline
def to_unit(direction: Array) -> float:
    """In place. Returns the length that it had."""
    length = math.sqrt(1e-18 + direction[0] ** 2 + direction[1] ** 2 + direction[2] ** 2)
    for k in range(3):
        direction[k] /= length
    return length


@kernel
def line_of_sight(direction: Array, x: Array, ranging: Ranging, held: bool) -> float:
    """The distance from the anchor to the tag, or to the held point. Fills the unit `direction`."""
    ahead, arm = ranging.lag - x[DELAY], arm_in_map(x, ranging.arm)
    for k in range(3):
        tag = ranging.held[k] if held else x[POSITION + k] + ahead * x[VELOCITY + k]
        direction[k] = tag + arm[k] - ranging.anchor[k] - ranging.shifted * x[ANCHOR_SHIFT + k]
    return to_unit(direction)


@kernel
def _unexplained(x: Array, ranging: Ranging, distance: float) -> float:
    offset = x[OFFSET]
    if ranging.link != NONE:
        offset += x[anchor_offset_state(ranging.link)]
    if ranging.antenna_link != NONE:
        offset += x[anchor_offset_state(ranging.antenna_link)]
    return ranging.value - biased(distance, offset, x[SCALE])


@kernel
def residual(direction: Array, x: Array, ranging: Ranging) -> float:
    """What is left for the multipath and the white noise. Fills `direction` as above."""
    return _unexplained(x, ranging, line_of_sight(direction, x, ranging, False))


@kernel
def linearize(jacobian: Array, x: Array, ranging: Ranging) -> float:
    """Fill H, but for the multipath's 1, and return the residual."""
    direction = triple()
    distance = extrapolated = line_of_sight(direction, x, ranging, ranging.is_held)
    if ranging.is_held:
        for k in range(3):
            tag = x[POSITION + k] + (ranging.lag - x[DELAY]) * x[VELOCITY + k]
            extrapolated += direction[k] * (tag - ranging.held[k])
    jacobian[DELAY] = 0.0
    for k in range(3):
        slope = (1.0 + x[SCALE]) * direction[k]
        jacobian[POSITION + k] = slope
        jacobian[VELOCITY + k] = slope * (ranging.lag - x[DELAY])
        jacobian[DELAY] -= slope * x[VELOCITY + k]
        jacobian[ANCHOR_SHIFT + k] = -slope * ranging.shifted
    jacobian[OFFSET] = 1.0
    jacobian[SCALE] = distance
    jacobian[anchor_offset_state(ranging.link)] = 1.0
    if ranging.antenna_link != NONE:
        by_real, by_imaginary = by_yaw_offset(direction, ranging.arm)
        jacobian[YAW_OFFSET] = (1.0 + x[SCALE]) * by_real
        jacobian[YAW_OFFSET + 1] = (1.0 + x[SCALE]) * by_imaginary
        jacobian[anchor_offset_state(ranging.antenna_link)] = 1.0
    return _unexplained(x, ranging, extrapolated)
