"""A simulated driver for the live benchmarks: 3D, 8 anchors."""

import itertools
import time
from typing import Any

from harness.probe import Probe
from srcloc_ros.evaluation.simulator import Scenario, simulate
from srcloc_ros.io.messages.filling import RANGE_TYPE, fill_range
from srcloc_ros.ros.inbox import message_class

ANCHORS, RATE = 8, 125.0  # 1,000 ranges a second
SIMULATION = simulate(
    Scenario(dimension=3, anchors=ANCHORS, rate=RATE, duration=300, offset=0.1, blocked=0.01)
)


class Driver:
    def __init__(self, probe: Probe) -> None:
        self._publisher = probe.advertise("/range", RANGE_TYPE, 1000)
        self._message: Any = message_class(RANGE_TYPE)()
        self._rows, self._stamp = itertools.cycle(SIMULATION.rows()), 0.0
        self.sent = 0

    def send(self, count: int) -> float:
        """The next ranges. Returns the time just before the last was published."""
        for _, name, distance in itertools.islice(self._rows, count):
            if self.sent % ANCHORS == 0:
                self._stamp = time.time()
            fill_range(self._message, self._stamp, name, distance)
            self.sent, published = self.sent + 1, time.time()
            self._publisher.publish(self._message)
        return published
