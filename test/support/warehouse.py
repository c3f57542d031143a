"""A dock with four anchors, and a long aisle in which one or two are heard."""

import cmath
import math

import numpy as np

DOCK = {"D0": (-9, -4, 4), "D1": (0, -4, 4), "D2": (0, 4, 4), "D3": (-9, 4, 4)}
AISLE = {f"A{k}": (20.0 + 20 * k, 1.4 * (-1) ** k, 4) for k in range(5)}
ANCHORS = DOCK | AISLE
# A live run's noise depends on its timing, so its aisle leaves a margin.
LIVE = DOCK | {f"A{k}": (16.0 + 16 * k, 1.4 * (-1) ** k, 4) for k in range(7)}
REPLACED = LIVE | {"A1": (33.0, -1.4, 3.5)}
HEIGHT, LEVER_ARM, REACH = 0.3, 0.2, 16.0  # the first two as config/nav2.yaml has them


class Robot:
    """It drives along the aisle, weaving a little. Its odometry is turned, slips and drifts."""

    def __init__(self, x, seed=0):
        self.random, self.place, self.yaw = np.random.default_rng(seed), complex(x), 0.0
        self.odometry, self.turn = 0j, 2.0

    def drive(self, distance):
        """Backwards if it is negative."""
        x = self.place.real + distance
        self.yaw = math.atan(0.06 * math.cos(0.2 * x))
        step = cmath.rect(distance, self.yaw)
        self.turn += 2e-4 * abs(distance) + self.random.normal(0, math.sqrt(1e-5 * abs(distance)))
        slip = complex(*self.random.normal(0, math.sqrt(1e-4 * abs(distance)), 2))
        self.place, self.odometry = (
            self.place + step,
            self.odometry + step * cmath.rect(1.01, -self.turn) + slip,
        )

    def ranges(self, anchors=ANCHORS):
        antenna = self.place + cmath.rect(LEVER_ARM, self.yaw)
        distances = {
            name: math.dist(at, (antenna.real, antenna.imag, HEIGHT))
            for name, at in anchors.items()
        }
        return {
            name: d + 0.1 + self.random.normal(0, 0.05)
            for name, d in distances.items()
            if d < REACH
        }
