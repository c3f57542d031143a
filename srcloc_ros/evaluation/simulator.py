"""A seeded simulator: a moving tag, and radios with the faults that real ones have."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from srcloc_ros.antennas import MOST_ANTENNAS, Antenna
from srcloc_ros.errors import SettingsError
from srcloc_ros.evaluation import warehouse
from srcloc_ros.evaluation.scoring import Truth
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.sync.inertial import GRAVITY
from srcloc_ros.pipeline.types.anchors import MAX_ANCHORS, MAX_SCALE, Anchor, Anchors
from srcloc_ros.pipeline.types.events import Imu
from srcloc_ros.values import LARGEST

TRUTH_POINTS_PER_ROUND = 4
MOST_RANGES = 50_000_000


@dataclass(frozen=True)
class Scenario:
    seed: int = 0
    dimension: int = 2
    anchors: int = 6
    size: float = 10.0  # m, the side of the area that the anchors surround
    heights: tuple[float, float] = (0.3, 3.0)  # of the anchors, in 3D
    tag_height: float = 1.2  # in 3D; a moving tag bobs about it
    distance: float = 0.0  # m from the anchors' centre to the middle of the path
    path_size: float | None = None  # unset: most of the anchors' area
    width: float | None = None  # m of y that the path keeps to, as in a corridor
    climb: float = 0.0  # m by which the tag rises, halfway through the run
    speed: float = 1.0  # m/s, on average
    stops: int = 0  # above 0, the tag stands at this many spots in turn
    duration: float = 60.0
    parked: float = 0.0  # s of that for which the tag stands still,
    parked_after: float = 0.0  # once it has driven for so long
    rate: float = 10.0  # rounds per second
    in_turn: bool = False  # the anchors are ranged one after another, not in a burst
    repeats: int = 1  # pings of each anchor in a row
    reach: float = LARGEST  # m, beyond which an anchor is not heard
    sigma: float = 0.05
    multipath: float = 0.0  # standard deviation of an error that changes smoothly with place
    offset: float = 0.0
    scale: float = 0.0
    anchor_offsets: float = 0.0  # standard deviation of each anchor's own offset
    blocked: float = 0.0  # share of paths that read long
    blocked_length: float = 2.0  # m, at most
    blocked_by_place: bool = False  # the same paths stay blocked while the tag stays near
    through_floor: float = 0.0  # m, at most, by which anchors over 3 m above or any below read long
    racks: bool = False  # the site is a warehouse, whose racks block paths; it needs 3D
    loss: float = 0.0  # share of ranges that never arrive
    odometry_turn: float = 2.0  # rad from the odometry's frame to the map, at the start
    odometry_drift: float = 0.01  # rad/m by which that changes
    lever_arm: float = 0.0  # m by which the antenna is ahead of the base
    antennas: int = 1  # several lie on a horizontal ring, about the place of one
    baseline: float = 0.5  # m from each of them to the next

    def __post_init__(self) -> None:
        sizes = (self.seed, self.speed, self.sigma, self.blocked_length, self.anchor_offsets)
        sizes += (self.parked, self.parked_after)  # type: ignore[assignment]
        if not all(0 <= value <= LARGEST for value in sizes):
            raise SettingsError("seed, speed, sigma and lengths must be finite and not negative")
        if not all(0 < value <= LARGEST for value in (self.size, self.duration, self.rate)):
            raise SettingsError("size, duration and rate must be finite and above zero")
        if not (abs(self.offset) <= LARGEST and abs(self.scale) < MAX_SCALE):
            raise SettingsError(f"offset must be finite, and scale within ±{MAX_SCALE}")
        if not self.dimension < self.anchors <= MAX_ANCHORS:
            raise SettingsError(f"there must be {self.dimension + 1} to {MAX_ANCHORS} anchors")
        if self.racks and self.dimension != 3:
            raise SettingsError("a warehouse's anchors are under its roof: leave dimension at 3")
        if not (0 <= self.blocked < 1 and 0 <= self.loss < 1):
            raise SettingsError("blocked and loss are shares, from 0 to below 1")
        if not (0 < self.antennas <= MOST_ANTENNAS and 0 < self.baseline <= 10):
            raise SettingsError(f"a body has 1 to {MOST_ANTENNAS} antennas, at most 10 m apart")
        if self.duration * self.rate * self.anchors * self.antennas > MOST_RANGES:
            raise SettingsError(f"duration × rate × anchors must be at most {MOST_RANGES:,}")


FLIGHT = Scenario(dimension=3, anchors=8, size=20.0, speed=4.0, in_turn=True, sigma=0.1)
WAREHOUSE = Scenario(
    racks=True,
    dimension=3,
    anchors=36,
    size=100.0,
    tag_height=0.4,
    speed=1.5,
    duration=540.0,
    rate=5.0,
    reach=27.0,
    offset=0.1,
    multipath=0.02,
    loss=0.03,
    odometry_drift=0.0005,
)
RACK_EXCESS, RACK_LOSS = 0.35, 5.0  # m that one rack adds to a range, and takes off the reach


@dataclass(frozen=True)
class Simulation:
    anchors: list[Anchor]
    times: Array  # one per range
    index: NDArray[np.intp]  # into `anchors`
    ranges: Array
    truth: Array  # rows of t, x, y[, z], of the base
    yaws: Array  # the true heading, for each row of `truth`
    odometry: Array  # rows of t, x, y, z, yaw
    antennas: list[Antenna]
    antenna: NDArray[np.intp]  # one per range, into `antennas`

    def rows_by_antenna(self) -> Iterator[tuple[float, str, float, str]]:
        return (
            (*row, self.antennas[k].id) for row, k in zip(self.rows(), self.antenna, strict=True)
        )

    def rows(self) -> Iterator[tuple[float, str, float]]:
        names = (self.anchors[i].id for i in self.index)
        return zip(map(float, self.times), names, map(float, self.ranges), strict=True)

    def imu(self, rate: float = 200.0, seed: int = 0) -> list[Imu]:
        """Of a multicopter, which tilts into its acceleration, and whose IMU has biases."""
        random, path = np.random.default_rng(seed), CubicSpline(self.truth[:, 0], self.truth[:, 1:])
        times = np.arange(self.truth[0, 0], self.truth[-1, 0], 1.0 / rate)
        forces = np.zeros((len(times), 3)) + [0.0, 0.0, GRAVITY]
        forces[:, : self.truth.shape[1] - 1] += path(times, 2)
        sizes = np.linalg.norm(forces, axis=1, keepdims=True)
        yaws = CubicSpline(self.truth[:, 0], np.unwrap(self.yaws))(times)
        up = forces / sizes
        left = np.cross(up, np.column_stack([np.cos(yaws), np.sin(yaws), 0.0 * yaws]))
        left /= np.linalg.norm(left, axis=1, keepdims=True)
        turns = Rotation.from_matrix(np.stack([np.cross(left, up), left, up], axis=2))
        rates = np.vstack([np.zeros(3), rate * (turns[:-1].inv() * turns[1:]).as_rotvec()])
        read = random.normal(sizes * [0.0, 0.0, 1.0] + random.normal(0.0, 0.05, 3), 0.1)
        rates = random.normal(rates + random.normal(0.0, 0.003, 3), 0.003)
        columns = (
            times.tolist(),
            read.tolist(),
            rates.tolist(),
            map(tuple, turns.as_quat().tolist()),
        )
        return [*map(Imu, *columns)]

    def differences(self) -> Iterator[tuple[float, str, str, float]]:
        """A burst's ranges against its first; ranges taken in turn, each against the one before."""
        places, before = (
            np.array([anchor.position for anchor in self.anchors]),
            np.arange(len(self.times)) - 1,
        )
        first = np.searchsorted(self.times, self.times)
        if np.any(first <= before):
            before = np.where(first <= before, first, -1)
        tag = Truth(self.truth).at(self.times)
        now, then = (
            np.linalg.norm(at - places[self.index[before]], axis=1) for at in (tag, tag[before])
        )
        values = self.ranges - (self.ranges[before] + now - then)
        for k in np.flatnonzero((before >= 0) & (self.index != self.index[before])):
            anchor, reference = (self.anchors[i].id for i in self.index[[k, before[k]]])
            yield float(self.times[k]), anchor, reference, float(values[k])


def simulate_among(anchors: Anchors, scenario: Scenario) -> Simulation:
    """With these anchors in place of the scenario's."""
    m, dimension = anchors.positions.shape
    corner, far_corner = anchors.positions[:, :2].min(axis=0), anchors.positions[:, :2].max(axis=0)
    size = float(max((far_corner - corner).min(), 0.25 * (far_corner - corner).max()))
    origin = np.append(0.5 * (corner + far_corner - size), 0.0)[:dimension]
    scenario = dataclasses.replace(scenario, dimension=dimension, anchors=m, size=size)
    local = simulate(scenario, anchors.positions - origin)
    truth = local.truth + np.append(0.0, origin)
    return dataclasses.replace(local, anchors=list(anchors), truth=truth)


def simulate(scenario: Scenario, positions: Array | None = None) -> Simulation:
    random = np.random.default_rng(scenario.seed)
    positions = _place_anchors(scenario, random) if positions is None else positions
    phases = random.uniform(0, 2 * np.pi, 3)
    m, rounds = scenario.anchors, max(1, round(scenario.duration * scenario.rate))
    pings, arms = m * scenario.repeats * scenario.antennas, _arms(scenario)
    antenna, index = np.divmod(np.tile(np.arange(pings) // scenario.repeats, rounds), m)
    slot = np.arange(pings * rounds)
    spacing = 1.0 if scenario.in_turn else 0.1 * (scenario.repeats > 1)
    times = 1.0 + (slot // pings + spacing * (slot % pings) / pings) / scenario.rate
    driven = _without_rest(scenario, times)
    tag = _path(scenario, phases, driven)
    tag[:, :2] += _as_vectors(arms[antenna] * np.exp(1j * _heading(scenario, phases, driven)))
    distances = np.linalg.norm(tag - positions[index], axis=1)
    ranges = (1.0 + scenario.scale) * distances + scenario.offset
    ranges += random.normal(0.0, scenario.anchor_offsets, m)[index]
    ranges += random.normal(0.0, scenario.sigma, len(times))
    ranges += _blockage(scenario, random, tag, index)
    arrives = (random.random(len(times)) >= scenario.loss) & (distances < scenario.reach)
    ranges += _multipath(scenario, random, tag, index)
    if scenario.racks:
        racks = warehouse.racks_between(scenario.size, tag, positions[index])
        varying = _multipath(
            dataclasses.replace(scenario, multipath=0.4, size=15.0), random, tag, index
        )
        ranges += RACK_EXCESS * racks * np.exp(varying)
        arrives &= distances + RACK_LOSS * racks < scenario.reach
    if scenario.through_floor:
        above = positions[index, 2] - tag[:, 2]
        ranges += random.uniform(0.0, scenario.through_floor, len(times)) * (abs(above - 1.5) > 1.5)
    if scenario.antennas > 1:
        ranges += random.normal(0.0, scenario.anchor_offsets, scenario.antennas)[antenna]
    truth_times = np.linspace(
        1.0, 1.0 + rounds / scenario.rate, TRUTH_POINTS_PER_ROUND * rounds + 1
    )
    driven = _without_rest(scenario, truth_times)
    path, yaws = _path(scenario, phases, driven), _heading(scenario, phases, driven)
    return Simulation(
        [Anchor(f"A{i}", tuple(position)) for i, position in enumerate(positions.tolist())],
        times[arrives],
        index[arrives],
        ranges[arrives],
        np.column_stack([truth_times, path]),
        yaws,
        np.column_stack([truth_times, _odometry(scenario, path, yaws)]),
        [Antenna(f"T{k}", (arm.real, arm.imag, 0.0)) for k, arm in enumerate(arms.tolist())],
        antenna[arrives],
    )


def _arms(scenario: Scenario) -> NDArray[np.complex128]:
    count = scenario.antennas
    radius = 0.5 * scenario.baseline / np.sin(np.pi / count) if count > 1 else 0.0
    return np.asarray(scenario.lever_arm + radius * np.exp(2j * np.pi * np.arange(count) / count))


def _place_anchors(scenario: Scenario, random: np.random.Generator) -> Array:
    """Around a square's edge, a little unevenly, and alternately low and high."""
    m = scenario.anchors
    if scenario.racks:
        return warehouse.anchor_positions(scenario.size, m, random)
    angles = np.pi / 4 + 2 * np.pi * (np.arange(m) + random.uniform(-0.2, 0.2, m)) / m
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    horizontal = (
        0.5 * scenario.size * (1.0 + directions / np.abs(directions).max(axis=1, keepdims=True))
    )
    low, high = scenario.heights
    heights = low + (high - low) * np.abs(np.arange(m) % 2 - random.uniform(0.0, 0.3, m))
    return np.column_stack([horizontal, heights]).astype(float)[:, : scenario.dimension].round(3)


def _without_rest(scenario: Scenario, times: Array) -> Array:
    """The clock that the path runs on, which stands still while the tag does."""
    return times - np.clip(times - 1.0 - scenario.parked_after, 0.0, scenario.parked)


def _path(scenario: Scenario, phases: Array, times: Array) -> Array:
    """A Lissajous curve, which covers the area and never quite repeats."""
    if scenario.racks:
        places = warehouse.route(scenario.size, (times - 1.0) * scenario.speed)
        return np.column_stack([places, np.full(len(times), scenario.tag_height)])
    reach = 0.38 * (scenario.path_size or scenario.size)
    progress = (times - 1.0) * scenario.speed / reach
    if scenario.stops:
        stage = np.minimum((times - 1.0) * scenario.stops / scenario.duration, scenario.stops - 1)
        progress = 2.2 * (stage // 1.0)
    waves = np.sin(np.outer(progress, [0.8, 1.27, 0.5]) + phases)
    centre = [0.5 * scenario.size + scenario.distance, 0.5 * scenario.size, scenario.tag_height]
    sizes = [reach, reach, 0.4]
    if scenario.width:
        centre[1], sizes[1] = 0.5 * scenario.width, 0.38 * scenario.width
    path = centre + waves * sizes
    path[:, 2] += scenario.climb * np.clip(10.0 * (times / scenario.duration - 0.5), 0.0, 1.0)
    return np.asarray(path[:, : scenario.dimension])


def _heading(scenario: Scenario, phases: Array, times: Array) -> Array:
    """Along the path."""
    step = _path(scenario, phases, times + 1e-3) - _path(scenario, phases, times - 1e-3)
    return np.asarray(np.arctan2(step[:, 1], step[:, 0]))


def _as_vectors(horizontal: NDArray[np.complex128]) -> Array:
    return np.column_stack([horizontal.real, horizontal.imag])


def _odometry(scenario: Scenario, path: Array, yaws: Array) -> Array:
    steps = np.diff(path[:, 0] + 1j * path[:, 1], prepend=complex(*path[0, :2]))
    turn = scenario.odometry_turn + scenario.odometry_drift * np.cumsum(np.abs(steps))
    horizontal = np.cumsum(steps * np.exp(-1j * turn))
    z = path[:, 2] - path[0, 2] if scenario.dimension == 3 else np.zeros(len(path))
    return np.column_stack([_as_vectors(horizontal), z, np.angle(np.exp(1j * (yaws - turn)))])


def _multipath(
    scenario: Scenario, random: np.random.Generator, tag: Array, index: NDArray[np.intp]
) -> Array:
    """For each anchor, a sum of two waves, a few of which fit across the area."""
    waves = random.normal(0.0, 15.0 / scenario.size, (scenario.anchors, 2, 2))[index]
    phases = random.uniform(0.0, 2 * np.pi, (scenario.anchors, 2))[index]
    angles = np.einsum("ijk,ik->ij", waves, tag[:, :2]) + phases
    return np.asarray(scenario.multipath * np.sin(angles).sum(axis=1))


def _blockage(
    scenario: Scenario, random: np.random.Generator, tag: Array, index: NDArray[np.intp]
) -> Array:
    path = np.arange(len(index))
    if scenario.blocked_by_place:
        cells = np.floor(tag[:, :2] / (0.2 * scenario.size)) @ [1.0, 1e4]
        path = np.unique(cells, return_inverse=True)[1] * scenario.anchors + index
    count = int(path.max()) + 1
    lengths = scenario.blocked_length * random.random(count) ** (1 + scenario.blocked_by_place)
    return np.asarray((lengths * (random.random(count) < scenario.blocked))[path])
