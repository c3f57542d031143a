"""Ranges once their anchors are known, and the sets that they are solved in."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.motion import Step
from srcloc_ros.pipeline.types.rotations import Quaternion

PATIENT_ROUNDS, PATIENT_TIME = 2.5, 0.5  # for which a set that can be checked is waited for; s


class Reading(NamedTuple):
    time: float
    anchor: int  # position in the anchor list
    range: float  # NaN for a ranging that failed
    sigma: float


class Arms(NamedTuple):
    """Of a body with several antennas. The filter learns the yaw from these axes to the map's."""

    rows: Array  # for each reading: its antenna's number, and x, y, z from the antennas' centre
    orientation: Quaternion  # the base's in those axes, at the set's time
    source: int  # of that orientation; the axes change with it


class RangeSet(NamedTuple):
    """The synchronizer gives the first three fields, and `Stream.complete` the rest."""

    time: float  # the mean of its readings' times
    readings: list[Reading]  # in order of time; one anchor may have several
    round_time: float | None  # as known when the set left
    positions: Array | None = None  # of each reading's anchor, where any anchor moves
    height: float = 0.0  # the antenna's z, where that is not solved for
    steps: list[Step] | None = None  # the odometry's, one up to each reading
    observations: Sequence[Any] = ()  # each an Observation, since the last set and in order
    arms: Arms | None = None
    unchecked: Any = None  # for the diagnosis: the same set, with many values that were refused


def patience(round_time: float | None) -> float:
    return max(PATIENT_ROUNDS * (round_time or 0.0), PATIENT_TIME)
