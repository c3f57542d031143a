"""Dives with four, two and one beacons, beside a textbook EKF that is given the same start."""

import cmath
import math

import numpy as np

from bench.measure import show
from srcloc_ros import Localizer, Settings
from srcloc_ros.evaluation import dive as sea
from srcloc_ros.evaluation.dive import Dive, SimulatedDive
from srcloc_ros.evaluation.scoring import Truth, rmse
from srcloc_ros.pipeline.types.events import AnchorPosition, Attitude, Height, Range, Twist
from srcloc_ros.pipeline.types.rotations import yaw_of

SEEDS = 10
START_STD = 5.0  # m


class TextbookFilter:
    """x, y and the compass's error. It is told the ranges' true noise, and fears no faults."""

    def __init__(self, start, sigma, anchors):
        self.x, self.P = np.array([*start, 0.0]), np.diag([START_STD**2, START_STD**2, 0.1**2])
        self._sigma, self._anchors = sigma, {a.id: np.array(a.position) for a in anchors}
        self._time, self._velocity, self._yaw, self._z, self._unlocked = sea.START, 0j, 0.0, 0.0, 0

    def take(self, event):
        time, kind = event.time, type(event)
        self._predict(time - self._time)
        self._time = time
        if kind is Attitude:
            self._yaw = yaw_of(event.orientation)
        elif kind is Twist:
            self._unlocked = math.isnan(event.linear[0])
            self._velocity = self._velocity if self._unlocked else complex(*event.linear[:2])
        elif kind is Height:
            self._z = event.value
        elif kind is AnchorPosition:
            self._anchors[sea.BOAT] = np.array(event.position)
        else:
            self._update(event.anchor, event.value)

    def _predict(self, seconds):
        step = self._velocity * cmath.rect(seconds, self._yaw - self.x[2])
        F = np.array([[1, 0, step.imag], [0, 1, -step.real], [0, 0, 1]])
        level = 0.3**2 if self._unlocked else 0.05**2
        self.x[:2] += step.real, step.imag
        self.P = F @ self.P @ F.T + seconds * np.diag([level, level, 1e-8])

    def _update(self, anchor, value):
        gap = np.array([*self.x[:2], self._z]) - self._anchors[anchor]
        H = np.array([*gap[:2] / np.linalg.norm(gap), 0.0])
        K = self.P @ H / (H @ self.P @ H + self._sigma**2)
        self.x += K * (value - np.linalg.norm(gap))
        self.P -= np.outer(K, H @ self.P)


def feed(localizer, event):
    if type(event) is Range:
        return localizer.add(event.time, event.anchor, event.value)
    if type(event) is Attitude:
        localizer.add_orientation(event.time, event.orientation)
    elif type(event) is Twist:
        localizer.add_twist(*event[:3])
    elif type(event) is Height:
        localizer.add_height(event.time, event.value)
    else:
        localizer.move_anchor(event.time, sea.BOAT, event.position)
    return []


def errors(dive):
    """The level RMSE of the track and of the EKF, whenever a ping completes a set."""
    simulated = SimulatedDive(dive)
    start = simulated.truth[0, 1:3] + np.random.default_rng(dive.seed).normal(0, START_STD, 2)
    settings = Settings(
        tag_height=sea.CRUISE,
        range_sigma=dive.sigma,
        initial_position=start,
        initial_position_std=START_STD,
    )
    localizer = Localizer(simulated.anchors, settings)
    textbook, rows = TextbookFilter(start, dive.sigma, simulated.anchors), []
    for sample in simulated.samples():
        results = feed(localizer, sample)
        textbook.take(sample)
        if results and (track := localizer.track_at(sample.time)):
            rows.append([sample.time, *track.position[:2], *textbook.x[:2]])
    table, truth = np.array(rows), Truth(simulated.truth[:, :3])
    return [rmse(truth.errors(table[:, 0], table[:, k : k + 2])) for k in (1, 3)]


def main():
    rows = []
    for count in (4, 2, 1):
        table = np.array([errors(Dive(seed=seed, anchors=count)) for seed in range(SEEDS)])
        ours, theirs = np.sqrt(np.mean(table**2, axis=0))
        rows.append([count, ours, theirs, ours / theirs, 1.5])
    show(["beacons", f"RMSE over {SEEDS} dives, m", "textbook EKF's", "ratio", "goal"], rows)
