"""Simulated drives with default settings, each with one ordinary trouble from 20 to 40 s."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from srcloc_ros import Localizer, Settings
from srcloc_ros.evaluation.scoring import MISLEADING, Truth
from srcloc_ros.evaluation.simulator import Scenario, Simulation, simulate
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.events import Attitude, Height, Imu, Odometry, Range
from srcloc_ros.pipeline.types.results import Result
from srcloc_ros.pipeline.types.rotations import product, turned

START, END, DURATION = 20.0, 40.0, 46.0
CLEARLY_OFF, CLEARLY_TURNED = 0.5, 0.35  # m and rad
WRONG_SETS = 20  # two seconds


@dataclasses.dataclass
class Drive:
    simulation: Simulation
    ranges: list[Range]
    sensed: list[Any] = dataclasses.field(default_factory=list)
    settings: dict[str, Any] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, seed: int, **scenario: Any) -> "Drive":
        simulation = simulate(Scenario(seed=seed, duration=DURATION, size=14.0, **scenario))
        return cls(simulation, [Range(*row) for row in simulation.rows()])

    def with_odometry(self) -> "Drive":
        self.sensed += [
            Odometry(time, place, turned(yaw))
            for time, *place, yaw in self.simulation.odometry[::2].tolist()
        ]
        return self

    def lengthen(self, anchors: Sequence[int], excess: float) -> "Drive":
        ids = {self.simulation.anchors[k].id for k in anchors}
        self.ranges = [
            item._replace(value=item.value + excess * (item.anchor in ids and is_during(item)))
            for item in self.ranges
        ]
        return self

    def results(self) -> list[Result]:
        localizer = Localizer(self.simulation.anchors, Settings(**self.settings))
        events = sorted([*self.sensed, *self.ranges], key=lambda event: event.time)
        return [result for event in events for result in localizer.push(event)]

    def misses(self, times: Any, positions: Any) -> Array:
        true = Truth(self.simulation.truth).at(np.asarray(times))
        axes = self.simulation.truth.shape[1] - 1
        return np.asarray(positions)[:, :axes] - true[:, :axes]

    def count_wrong(self, estimates: Sequence[Any]) -> int:
        """Count the poses or tracks that are clearly off, and by five of their own deviations."""
        times = [item.time for item in estimates]
        misses = self.misses(times, [item.position for item in estimates])
        axes = misses.shape[1]
        covariances = np.array([item.covariance[:axes, :axes] for item in estimates])
        squares = np.einsum("ij,ijk,ik->i", misses, np.linalg.inv(covariances), misses)
        is_off = (squares > MISLEADING) & (np.linalg.norm(misses, axis=1) > CLEARLY_OFF)
        true_yaws = np.interp(times, self.simulation.truth[:, 0], np.unwrap(self.simulation.yaws))
        yaws = np.array([np.nan if item.yaw is None else item.yaw for item in estimates])
        turns = np.abs(np.angle(np.exp(1j * (yaws - true_yaws))))
        limits = [max(CLEARLY_TURNED, 5.0 * item.yaw_variance**0.5) for item in estimates]
        return int(np.sum(is_off | (turns > limits)))


def is_during(event: Any) -> bool:
    return bool(START < event.time < END)


def height_and_a_blocked_path(seed: int) -> Drive:
    drive = Drive.of(seed, dimension=3).lengthen([seed % 6], 1.5)
    drive.sensed = [Height(t, z, is_z=True) for t, _, _, z in drive.simulation.truth[::4].tolist()]
    drive.settings = {"tag_height": drive.simulation.truth[0, 3]}
    return drive


def two_blocked_paths_of_four(seed: int) -> Drive:
    return Drive.of(seed, anchors=4).lengthen([seed % 4, (seed + 1) % 4], 1.5).with_odometry()


def repeated_ranges(seed: int) -> Drive:
    drive, last = Drive.of(seed), {}
    for k, item in enumerate(drive.ranges):
        if is_during(item):
            drive.ranges[k] = item._replace(value=last[item.anchor])
        last[item.anchor] = drive.ranges[k].value
    return drive


def two_anchors_in_3d(seed: int) -> Drive:
    drive = Drive.of(seed, dimension=3)
    heard = {anchor.id for anchor in drive.simulation.anchors[:2]}
    drive.ranges = [item for item in drive.ranges if item.anchor in heard or not is_during(item)]
    return drive


def partial_sets_far_away(seed: int) -> Drive:
    drive = Drive.of(seed, dimension=3, anchors=4, distance=40.0, path_size=8.0)
    unheard = {anchor.id for anchor in drive.simulation.anchors[:2]}
    drive.ranges = [
        item
        for item in drive.ranges
        if not (is_during(item) and item.time % 2.0 < 0.7 and item.anchor in unheard)
    ]
    drive.settings = {"z_min": 0.0}
    return drive


def _with_imu(seed: int, spoil: Callable[[Imu], Imu | None]) -> Drive:
    drive = Drive.of(seed, speed=2.0)
    samples = drive.simulation.imu(50.0, seed)
    drive.sensed = [*filter(None, (spoil(item) if item.time > START else item for item in samples))]
    return drive


def imu_stops(seed: int) -> Drive:
    return _with_imu(seed, lambda sample: None)


def imu_yaw_steps(seed: int) -> Drive:
    def stepped(sample: Imu) -> Imu:
        return sample._replace(orientation=product(turned(1.0), sample.orientation))

    return _with_imu(seed, stepped)


def imu_orientation_freezes(seed: int) -> Drive:
    return _with_imu(seed, lambda sample: sample._replace(orientation=turned(0.3)))


def compass_sticks(seed: int) -> Drive:
    drive = Drive.of(seed).with_odometry()
    times, yaws = drive.simulation.truth[::4, 0], np.unwrap(drive.simulation.yaws[::4])
    yaws = yaws + np.random.default_rng(seed).normal(0.0, 0.01, len(yaws))
    is_stuck = (times > START) & (times < END)
    yaws[is_stuck] = yaws[is_stuck][0]
    drive.sensed += [Attitude(t, turned(yaw)) for t, yaw in np.c_[times, yaws].tolist()]
    return drive


TROUBLES = [
    height_and_a_blocked_path,
    two_blocked_paths_of_four,
    repeated_ranges,
    two_anchors_in_3d,
    partial_sets_far_away,
    imu_stops,
    imu_yaw_steps,
    imu_orientation_freezes,
    compass_sticks,
]
