"""Ranges once their anchors are known, and the sets that they are solved in."""

from typing import NamedTuple

PATIENT_ROUNDS, PATIENT_TIME = 2.5, 0.5  # for which a set that can be checked is waited for; s


class Reading(NamedTuple):
    time: float
    anchor: int  # position in the anchor list
    range: float  # NaN for a ranging that failed
    sigma: float


class RangeSet(NamedTuple):
    time: float  # the mean of its readings' times
    readings: list[Reading]  # in order of time; one anchor may have several
    round_time: float | None  # as known when the set left


def patience(round_time: float | None) -> float:
    return max(PATIENT_ROUNDS * (round_time or 0.0), PATIENT_TIME)
