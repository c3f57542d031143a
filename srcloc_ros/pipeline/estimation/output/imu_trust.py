"""An IMU whose accelerations the ranges keep contradicting is named, and gives no heading."""

import math

from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.sets import RangeSet

LIVELY = 0.5  # m/s², below which an IMU says too little to be wrong
FAILING = 0.2  # the chance of its modes
PATIENCE, MEMORY, OFTEN = 4.0, 20.0, 0.3  # s of lively motion; the share in which it may fail
ADVICE = (
    "the IMU often does not fit the ranges: check that its axes are "
    "right-handed, that its rates are in rad/s, and that its clock is the ranges'"
)


class ImuTrust:
    def __init__(self, journal: Journal) -> None:
        self._journal, self._time = journal, math.inf
        self._seconds = self._share = 0.0
        self._worst = 0.0  # that share, at its highest of late

    @property
    def is_borne_out(self) -> bool:
        return self._seconds > PATIENCE and self._worst < 0.5 * OFTEN

    def take(self, range_set: RangeSet, chance: float) -> None:
        """`chance` is that of the modes that follow the IMU."""
        seconds, self._time = min(max(range_set.time - self._time, 0.0), 1.0), range_set.time
        if not any(math.hypot(step.mean_x, step.mean_y) > LIVELY for step in range_set.steps or ()):
            return
        self._seconds = min(self._seconds + seconds, MEMORY)
        self._share += seconds / max(self._seconds, PATIENCE) * ((chance < FAILING) - self._share)
        self._worst = max(self._share, self._worst - 0.1 * seconds / MEMORY)
        if self._share > OFTEN:
            self._journal.warn("imu", ADVICE)
