"""The node's sense of time: the system's, or that of a bag or a simulator."""

import time

from rclpy.node import Node

from srcloc_ros.pipeline.reporting.journal import Journal
from srcloc_ros.pipeline.stream.timeline import SKEWED_CLOCK

STOPPED = 2.0  # s for which /clock must stand still to count as ended


class Clocks:
    def __init__(self, node: Node, journal: Journal) -> None:
        self._node, self._clock, self._journal = node, node.get_clock(), journal
        self._simulated = bool(node.get_parameter("use_sim_time").value)
        self._clock_is_published = False
        self._heard_range = False
        self._seen = self._quiet_from = 0.0  # on /clock
        self._moved_at = self._range_at = time.monotonic()

    def follow_graph(self) -> None:
        self._simulated = bool(self._node.get_parameter("use_sim_time").value)
        self._clock_is_published = self._node.count_publishers("/clock") > 0

    def arrival(self, received: float, stamp: float | None, is_range: bool) -> float | None:
        """When a message came, on the ROS clock. None if its stamp is to be taken on trust."""
        if is_range:
            self._heard_range, self._range_at = True, time.monotonic()
        if self._simulated:
            return self._now()
        if self._clock_is_published and stamp and abs(stamp - received) > SKEWED_CLOCK:
            self._journal.warn(
                "sim time", "stamps follow /clock and this node does not: set use_sim_time"
            )
            return None
        return received

    def silence(self) -> float:
        """Seconds on the ROS clock since the last range. Call it regularly."""
        steady = time.monotonic()
        if not self._simulated:
            return steady - self._range_at
        now = self._now()
        if now != self._seen:
            self._seen, self._moved_at = now, steady
        # /clock can overtake ranges that are on their way, so the count starts only from here.
        if self._heard_range or now < self._quiet_from:
            self._heard_range, self._quiet_from = False, now
        if steady - self._moved_at > STOPPED:
            return max(now - self._quiet_from, steady - max(self._range_at, self._moved_at))
        return now - self._quiet_from

    def _now(self) -> float:
        return 1e-9 * int(self._clock.now().nanoseconds)
