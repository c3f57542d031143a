"""A driver that repeats an old value while the tag moves."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from srcloc_ros.pipeline.timeline import Reading

MOVED_SIGMAS = 2.5


@dataclass(slots=True)
class _Run:
    value: float
    step: float = math.inf  # the smallest change yet, which bounds the driver's quantization
    distance: float = math.nan  # the tracked distance when the value first repeated
    caught: bool = False


class StaleDetector:
    """A repeat alone proves nothing, as ranges are quantized. The tag must have moved as well."""

    def __init__(self) -> None:
        self._runs: dict[int, _Run] = {}

    def find(self, readings: list[Reading], tracked: Callable[[int], float]) -> list[int]:
        """Which readings are stale. `tracked` gives an anchor's tracked distance, or NaN."""
        repeats = []
        for i, (_, anchor, value, _) in enumerate(readings):
            run = self._runs.get(anchor)
            if run is None:
                self._runs[anchor] = _Run(value)
            elif value == run.value:
                repeats.append(i)
            elif value == value:
                run.step = min(run.step, abs(value - run.value))
                run.value, run.distance, run.caught = value, math.nan, False
        if len(repeats) == len(readings) > 1:
            return []  # nothing changed, which is what a still tag looks like
        return [i for i in repeats if self._is_stale(readings[i], tracked(readings[i].anchor))]

    def _is_stale(self, reading: Reading, distance: float) -> bool:
        run = self._runs[reading.anchor]
        if math.isnan(run.distance):
            run.distance = distance
        quantum = run.step if run.step < math.inf else 0.0
        allowed = MOVED_SIGMAS * reading.sigma + min(quantum, 10.0 * reading.sigma)
        moved = abs(distance - run.distance)
        run.caught |= moved > allowed
        # Back where the value was right it does no harm, and the track may have been at fault.
        return run.caught and not moved < reading.sigma
