"""The anchors as the solver sees them, given the settings."""

import math
from collections.abc import Sequence

import numpy as np

from srcloc_ros.antennas import Antenna, antennas_of
from srcloc_ros.errors import SettingsError, SolveError
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.anchors import Anchors
from srcloc_ros.pipeline.types.journal import listed
from srcloc_ros.pipeline.types.rotations import Quaternion, rotation_matrix
from srcloc_ros.settings import Settings
from srcloc_ros.solvers.methods import find_method
from srcloc_ros.solvers.solver import Solver, shared_solver

TRIED_ANCHORS = 40


class Layout:
    """Positions in n unknown dimensions, with z as one more column if the tag's is known."""

    def __init__(
        self,
        anchors: Anchors,
        settings: Settings,
        free_offset: bool = False,
        antennas: Sequence[Antenna] | None = None,
    ) -> None:
        given = anchors.positions
        self.antennas = tuple(antennas_of(settings) if antennas is None else antennas)
        self.has_body = len(self.antennas) > 1  # and so a yaw among each set's unknowns
        self.ids, self.undetermined = anchors.ids, anchors.undetermined
        self.knows_height = settings.knows_height
        self.n = 2 if self.knows_height else settings.dimension or given.shape[1]
        self._settings = settings
        self.anchors = anchors.items
        self.xyz = np.zeros((len(anchors), 3))
        self.xyz[:, : given.shape[1]] = given
        self.positions = np.ascontiguousarray(self.xyz[:, : self.n + self.knows_height])
        self.sites = self.as_sites(self.xyz)
        self.is_placed = np.array([anchor.is_placed for anchor in anchors])
        self.moves = np.array([anchor.moves for anchor in anchors])
        self.has_moved = False  # any anchor
        self.sigma = settings.stated_sigma
        # What all anchors lack in certainty changes no weight, and only widens the result.
        self.shared_variance = float(np.median([anchor.variance for anchor in anchors]))
        self._measure()
        self.ignored = ignored_among(anchors, settings)
        self.lower, self.upper = (np.array(limits[: self.n]) for limits in settings.bounds)
        self.bounded = bool(np.isfinite([self.lower, self.upper]).any())
        self.likely_z = float(np.clip(0.0, *np.array(settings.bounds)[:, 2]))  # a floor's
        self._place_antennas(settings)
        _refuse_degrees(given[self.is_placed] if self.is_placed.any() else given)
        self.use_model(free_offset or settings.has_no_clock)

    def _place_antennas(self, settings: Settings) -> None:
        listed = [antenna.place or (0.0, 0.0, 0.0) for antenna in self.antennas]
        places = np.array(listed or [settings.antenna_offset or (0.0, 0.0, 0.0)], float)
        centre = places.mean(axis=0)  # which stands for "the antenna" where there are several
        self.antenna_offset = centre if centre.any() else None  # in the base frame
        self.arms = (places - centre).tolist()
        # With an antenna file, heights are the base's.
        self.rise = float(centre[2]) if settings.antennas and settings.knows_height else 0.0

    def use_model(self, free_offset: bool) -> None:
        """Before the first set: the settings may not say what the first value will."""
        settings, unknowns = self._settings, self.n + free_offset
        task = f"{self.n}D" + " from time differences" * free_offset
        if free_offset and self.has_body:
            raise SettingsError("time differences take one antenna: unset antennas, and set tag_id")
        if len(self.ids) < unknowns and settings.initial_position is None:
            cause = f"{task} needs at least {unknowns} anchors, not {len(self.ids)}"
            raise SettingsError(f"{cause}: add some, or give initial_position and odometry")
        find_method(settings.algorithm, settings.backend, self.n, free_offset)
        self.free_offset, self.unknowns, self.task = free_offset, unknowns + self.has_body, task
        self.task += " with a heading" * self.has_body
        self.least_value = -math.inf if free_offset else 0.0

    def changed(self, anchors: Anchors, settings: Settings) -> "Layout":
        """For the same stream of values."""
        return Layout(anchors, settings, self.free_offset, self.antennas)

    def solver(self, settings: Settings | None = None) -> Solver:
        """Return the solver that these settings choose, or else the compiled least-squares one."""
        method = (
            ("slnn", "auto", True)
            if settings is None
            else (settings.algorithm, settings.backend, settings.refine)
        )
        return shared_solver(*method, self.n, self.free_offset)

    def antennas_at(self, position: Array, orientation: Quaternion) -> Array:
        """In the map, for this pose of the base."""
        places = np.reshape([antenna.place for antenna in self.antennas if antenna.place], (-1, 3))
        return np.asarray(position + places @ rotation_matrix(orientation).T)

    def extent(self, position: Array) -> float:
        """Return the usual length of a range from there, which is the scale of the geometry."""
        away = math.hypot(
            position.item(0) - self.centre.item(0), position.item(1) - self.centre.item(1)
        )
        return max(self.radius, away) or 1.0

    def as_sites(self, xyz: Array) -> Array:
        """With z = 0 where it is ignored."""
        return np.asarray(xyz * [1.0, 1.0, self.positions.shape[1] == 3])

    def move(self, anchor: int, position: Array) -> None:
        self.xyz[anchor], self.sites[anchor] = position, self.as_sites(position)
        self.positions[anchor] = position[: self.positions.shape[1]]
        self.is_placed[anchor] = self.moves[anchor] = self.has_moved = True
        self._measure()

    def _measure(self) -> None:
        placed = self.xyz[self.is_placed if self.is_placed.any() else slice(None), : self.n]
        self.centre, self.radius = placed.mean(axis=0), float(np.sqrt(placed.var(axis=0).sum()))

    def refuse_if_unfit(self, settings: Settings) -> None:
        """Try the algorithm on exact ranges. That also has cvxpy build its program."""
        if not self.is_placed.all():
            return
        tag = (
            self.positions.mean(axis=0)
            - 0.1 * self.radius * np.arange(1, 4)[: self.positions.shape[1]]
        )
        ranges = np.linalg.norm(self.positions - tag, axis=1)
        nearest = np.sort(np.argsort(ranges)[:TRIED_ANCHORS])
        scene = self.positions[nearest], ranges[nearest], np.array([settings.stated_sigma]), tag[-1]

        def failure(algorithm: str, backend: str) -> SolveError | None:
            solver = shared_solver(algorithm, backend, settings.refine, self.n)
            try:
                solver.record(*scene, solver.no_hints)
            except SolveError as error:
                return error
            return None

        if (error := failure(settings.algorithm, settings.backend)) and not failure("slnn", "auto"):
            raise SettingsError(f"{settings.algorithm} cannot work with these anchors: {error}")

    def allows(self, position: Array, slack: Array | float = 0.0) -> bool:
        return bool(
            np.maximum(self.lower - position - slack, position - slack - self.upper).max() <= 0
        )


def ignored_among(anchors: Anchors, settings: Settings) -> frozenset[int]:
    found = {name: anchors.matcher.find(name) for name in settings.ignored_anchors or ()}
    unknown = [name for name, index in found.items() if index is None]
    if (
        unknown and not settings.may_hear_anchors
    ):  # a device may not have told of all its anchors yet
        raise SettingsError(
            f"ignored_anchors has {listed(unknown)}, but the anchors are {listed(anchors.ids)}"
        )
    ignored = frozenset(index for index in found.values() if index is not None)
    if len(ignored) == len(anchors):
        raise SettingsError("ignored_anchors has every anchor: leave some in use")
    return ignored


def _refuse_degrees(positions: Array) -> None:
    horizontal = positions[:, :2]
    extent, distance = np.ptp(horizontal, axis=0).max(), np.abs(horizontal).max(axis=0)
    if 0 < extent < 0.05 and distance.min() <= 90 and 20 * extent < distance.max() <= 360:
        raise SettingsError(
            f"the anchors lie within {extent:.2g} of each other, so x and y look like degrees: "
            "name those columns lat and lon, or give metres"
        )
