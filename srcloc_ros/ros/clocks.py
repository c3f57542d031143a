"""The node's sense of time: the system's, or that of a bag or a simulator."""

import math
import time
from collections.abc import Callable

from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.node import Node

from srcloc_ros.pipeline.sync.timeline import SKEWED_CLOCK
from srcloc_ros.pipeline.types.journal import Journal

STOPPED = 2.0  # s for which /clock must stand still to count as ended


class Clocks:
    def __init__(self, node: Node, journal: Journal) -> None:
        self._node, self._clock, self._journal = node, node.get_clock(), journal
        self.follow_graph()

    def follow_graph(self) -> None:
        self.simulated = bool(self._node.get_parameter("use_sim_time").value)
        self._clock_is_published = self._node.count_publishers("/clock") > 0

    def arrival(self, received: float, stamp: float | None) -> float | None:
        """When a message came, on the ROS clock. None if its stamp is to be taken on trust."""
        if self.simulated:
            return self.now()
        if self._clock_is_published and stamp and abs(stamp - received) > SKEWED_CLOCK:
            self._journal.warn(
                "sim time", "stamps follow /clock and this node does not: set use_sim_time"
            )
            return None
        return received

    def on_tick(self, action: Callable[[], None]) -> None:
        """It is called, in another thread, each time that /clock moves."""
        least = JumpThreshold(
            min_forward=Duration(nanoseconds=1), min_backward=Duration(nanoseconds=-1)
        )
        self._on_tick = self._clock.create_jump_callback(least, post_callback=lambda _: action())

    def now(self) -> float:
        return 1e-9 * int(self._clock.now().nanoseconds)


class Silence:
    """The time on the ROS clock since a tag's last range."""

    def __init__(self, clocks: Clocks) -> None:
        self._clocks, self._heard = clocks, False
        self._seen = self._quiet_from = 0.0  # on /clock
        self._moved_at = self._range_at = time.monotonic()

    def end(self, steady: float) -> None:
        self._heard, self._range_at = True, steady

    def seconds(self, steady: float) -> float:
        """Call it regularly."""
        if not self._clocks.simulated:
            return steady - self._range_at
        now = self._clocks.now()
        if now != self._seen:
            self._seen, self._moved_at = now, steady
        # /clock can overtake ranges that are on their way, so the count starts only from here.
        if self._heard or now < self._quiet_from:
            self._heard, self._quiet_from = False, now
        if steady - self._moved_at > STOPPED:
            return max(now - self._quiet_from, steady - max(self._range_at, self._moved_at))
        return now - self._quiet_from


class Metronome:
    """Beats at a rate on the ROS clock, be that the system's or a simulator's."""

    def __init__(self, clocks: Clocks, rate: float) -> None:
        self._clocks, self._rate, self._beat = clocks, rate, -1

    def wait(self) -> float:
        """The seconds to the next beat. /clock has to wake the caller."""
        if self._clocks.simulated:
            return math.inf
        return ((self._beat + 1) - self._clocks.now() * self._rate) / self._rate

    def beat(self) -> float | None:
        """The time, once for each beat."""
        now, last = self._clocks.now(), self._beat
        self._beat = math.floor(now * self._rate)
        return None if self._beat == last else now
