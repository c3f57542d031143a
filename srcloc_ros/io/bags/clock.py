"""A recorded /clock, which is the time that a node with `use_sim_time` would have read."""

import bisect
from array import array
from collections.abc import Iterable
from typing import Any

from srcloc_ros.io.messages.filling import stamp_seconds
from srcloc_ros.pipeline.sync.timeline import SHORTEST_JUMP

CLOCK_TYPE = "rosgraph_msgs/msg/Clock"


class RecordedClock:
    def __init__(self, ticks: Iterable[tuple[float, Any]]) -> None:
        """Each tick is a message with the time at which it was recorded."""
        self._recorded, self._told = array("d"), array("d")
        for time, message in ticks:
            self._recorded.append(time)
            self._told.append(stamp_seconds(message.clock))
        pairs = zip(self._recorded, self._told, strict=True)
        self._differs = any(abs(recorded - told) > SHORTEST_JUMP for recorded, told in pairs)

    def arrival(self, recorded: float, message: Any) -> float:
        """By /clock, unless the message's stamp shows that its driver kept to the recorder's."""
        if not self._differs:
            return recorded
        told = self._told[max(bisect.bisect(self._recorded, recorded) - 1, 0)]
        header = getattr(message, "header", None)
        stamp = stamp_seconds(header.stamp) if hasattr(header, "stamp") else 0.0  # type: ignore[union-attr]
        return recorded if stamp and abs(stamp - recorded) < abs(stamp - told) else told
