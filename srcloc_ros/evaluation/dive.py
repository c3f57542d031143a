"""A seeded dive: slow pings in turn, a velocity log, a compass, a depth sensor and a boat."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from srcloc_ros.errors import SettingsError
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.anchors import Anchor
from srcloc_ros.pipeline.types.events import AnchorPosition, Attitude, Height, Range, Twist
from srcloc_ros.pipeline.types.rotations import turned

START, TICK = 1.0, 0.2  # s; the log and the compass report in every tick
SLOW_TICKS = 5  # between two depths, and two of the boat's positions
BOAT, BOAT_TOPIC = "boat", "boat/position"
SEABED, TRANSDUCER, CRUISE = -100.0, -2.0, -60.0  # z, m
LOG_NOISE, LOG_SCALE = 0.01, 1.003  # m/s, and what it reads over the truth
COMPASS_NOISE, DEPTH_NOISE, BOAT_NOISE = math.radians(0.3), 0.05, 0.1  # rad, m, m
LEG, TURN = 0.45, 30.0  # of the area's side; s for a half circle
CURRENT = 0.1 - 0.05j  # m/s


@dataclass(frozen=True)
class Dive:
    seed: int = 0
    anchors: int = 4  # the last of several is on a boat, and the others lie on the seabed
    size: float = 400.0
    speed: float = 1.5  # m/s through the water
    duration: float = 600.0
    rate: float = 0.125  # rounds per second
    sigma: float = 0.5
    offset: float = 0.0
    loss: float = 0.1
    compass_error: float = math.radians(4.0)
    outage: float = 20.0  # s without bottom lock, halfway through

    def __post_init__(self) -> None:
        if not all(0 < value <= 1e5 for value in (self.size, self.speed, self.duration, self.rate)):
            raise SettingsError("size, speed, duration and rate must be above 0, and at most 1e5")
        if not (0 < self.anchors <= 100 and 0 <= self.loss < 1 and self.rate <= 10):
            raise SettingsError("a dive has 1 to 100 anchors, a loss under 1 and a rate up to 10")
        if not (self.seed >= 0 and 0 <= self.sigma <= 1e5 and abs(self.offset) <= 1e5):
            raise SettingsError("seed and sigma must not be negative, and lengths must be finite")


class SimulatedDive:
    """`truth` has rows of t, x, y, z and yaw."""

    def __init__(self, dive: Dive) -> None:
        self._dive, self._random = dive, np.random.default_rng(dive.seed)
        self._times = START + np.arange(0.0, dive.duration + TICK, TICK)
        self._yaws = self._headings()
        self._velocities = dive.speed * np.exp(1j * self._yaws) + CURRENT
        steps = 0.5 * TICK * (self._velocities[1:] + self._velocities[:-1])
        horizontal = dive.size * (0.2 + 0.25j) + np.cumsum([0.0, *steps])
        self._phases = (self._times - START) / 50.0
        z = CRUISE + 5.0 * np.sin(self._phases)
        self.truth = np.column_stack([self._times, horizontal.real, horizontal.imag, z, self._yaws])
        self.anchors = self._place_anchors()

    def samples(self) -> list[Any]:
        """In order of time, with the ranges last of those that share one."""
        return sorted([*self._sensors(), *self._ranges()], key=lambda sample: sample.time)

    def position_of(self, anchor: Anchor, time: float) -> Array:
        """The boat circles the area."""
        if not anchor.moves:
            return np.array(anchor.position)
        size = self._dive.size
        horizontal = size * (0.5 + 0.5j + 0.45 * np.exp(1j * (2.0 + time / (0.45 * size))))
        return np.array([horizontal.real, horizontal.imag, TRANSDUCER])

    def _headings(self) -> Array:
        """A lawnmower's: a straight leg, and a half circle to the left and the right in turn."""
        leg = LEG * self._dive.size / self._dive.speed
        count, since = np.divmod(self._times - START, leg + TURN)
        turning = np.clip((since - leg) / TURN, 0.0, 1.0)
        return np.asarray(np.pi * np.where(count % 2, 1.0 - turning, turning))

    def _place_anchors(self) -> list[Anchor]:
        count, size = self._dive.anchors, self._dive.size
        angles = math.tau * (np.arange(count) + self._random.uniform(0.3, 0.7, count)) / count
        places = size * (0.5 + 0.5j - 0.6 * np.exp(1j * angles))
        depths = SEABED + self._random.uniform(-5.0, 5.0, count)
        rows = np.column_stack([places.real, places.imag, depths]).round(2).tolist()
        anchors = [Anchor(f"T{k}", tuple(row)) for k, row in enumerate(rows)]
        if count > 1:
            afloat = 0.0, 0.0, TRANSDUCER
            anchors[-1] = Anchor(BOAT, afloat, position_topic=BOAT_TOPIC, is_placed=False)
        return anchors

    def _sensors(self) -> Iterator[Any]:
        dive, noise = self._dive, self._random.normal
        own = self._velocities * np.exp(-1j * self._yaws)
        linear = LOG_SCALE * np.column_stack([own.real, own.imag, 0.1 * np.cos(self._phases)])
        linear += noise(0.0, LOG_NOISE, linear.shape)
        linear[np.abs(self._times - self._times.mean()) < 0.5 * dive.outage] = math.nan
        for k, (time, _, _, z, yaw) in enumerate(self.truth.tolist()):
            yield Attitude(time, turned(yaw + noise(dive.compass_error, COMPASS_NOISE)))
            yield Twist(time, linear[k], (0.0, 0.0, 0.0))
            if k % SLOW_TICKS == 0:
                yield Height(time, noise(z, DEPTH_NOISE))
            if k % SLOW_TICKS == 0 and self.anchors[-1].moves:
                position = self.position_of(self.anchors[-1], time)
                position = position + [*noise(0.0, BOAT_NOISE, 2), 0.0]
                yield AnchorPosition(time, [BOAT], position.tolist())

    def _ranges(self) -> Iterator[Any]:
        dive = self._dive
        times = np.arange(START + 1.0, self._times[-1], 1.0 / (dive.rate * dive.anchors))
        tag = np.column_stack([np.interp(times, self._times, x) for x in self.truth.T[1:4]])
        for k, time in enumerate(times.tolist()):
            anchor = self.anchors[k % dive.anchors]
            distance = math.dist(tag[k], self.position_of(anchor, time))
            value = distance + self._random.normal(dive.offset, dive.sigma)
            if self._random.random() >= dive.loss:
                yield Range(time, anchor.id, value)
