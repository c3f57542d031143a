"""The error to expect over an area, from the Cramér-Rao bound."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.solvers.api import solve_many
from srcloc_ros.solvers.bodies.fixes import ANY_YAW

MOST_POINTS, MOST_PAIRS = 4000, 1_000_000  # of the grid; and of its points with anchors
MARGIN = 0.05  # of the anchors' extent, around them
RUINED = 3.0  # times the error, which counts as losing the fix
TELLING = 4.0  # sigmas by which a new range must differ between two mirror answers
CANDIDATES, JUDGED = 200, 600  # places for one more anchor, and points that judge each
HEADINGS = 8
LOW_ANCHOR = 0.3  # m

Flags = NDArray[np.bool_]


class Plan(NamedTuple):
    """Each array has one entry for each point of the grid. Errors are RMS; NaN is no fix."""

    points: Array  # [row, column, x y z]
    horizontal: Array
    vertical: Array | None  # that of a 3D fix, even if the height will be given
    mirrored: Flags  # two answers fit
    fragile: Flags  # losing one anchor loses the fix
    addition: Array  # the best place for one more anchor
    improved: Array  # the horizontal error with it
    heading: Array | None = None  # rad, over all headings, for a body with several antennas


class Planner:
    def __init__(self, layout: Layout, sigmas: Array, height: float, reach: float) -> None:
        self._layout, self._reach = layout, reach
        self._sigmas = sigmas / math.sqrt(len(layout.antennas) or 1)  # each gives its own range
        self._has_z = layout.positions.shape[1] == 3
        self._height = height if self._has_z else 0.0
        self._needed = layout.unknowns - layout.has_body + (not layout.bounded)

    def plan(self) -> Plan:
        layout, n = self._layout, self._layout.n
        grid = self._grid(min(MOST_POINTS, MOST_PAIRS // len(layout.ids)), MARGIN)
        points, shape = grid.reshape(-1, 3), grid.shape[:2]
        gradients, distances = self._gradients(points, layout.sites, self._sigmas)
        information = np.einsum("pai,paj->pij", gradients, gradients)
        heard = np.sum(~np.isnan(distances), axis=1)
        variances = self._variances(information, heard, n)
        vertical = np.sqrt(self._variances(information, heard, 3)[:, 2]).reshape(shape)
        mirrors = self._mirrors(points, distances)
        addition, added = self._addition(points, mirrors, information, heard)
        improved = self._variances(information + _outer(added), heard + added.any(axis=1), n)
        has_fix = ~np.isnan(variances[:, 0])
        return Plan(
            grid,
            np.sqrt(variances[:, :2].sum(axis=1)).reshape(shape),
            vertical if self._has_z else None,
            (has_fix & (mirrors != points).any(axis=1)).reshape(shape),
            (has_fix & self._fragile(gradients, information, heard, variances)).reshape(shape),
            addition,
            np.sqrt(improved[:, :2].sum(axis=1)).reshape(shape),
            self._heading(information, has_fix).reshape(shape) if layout.has_body else None,
        )

    def _heading(self, information: Array, has_fix: Flags) -> Array:
        """A turn moves each antenna at right angles to its arm. About their centre, that tells
        nothing of the position."""
        arms = np.array([complex(*(a.place or (0.0, 0.0))[:2]) for a in self._layout.antennas])
        turns = np.exp(1j * np.linspace(0.0, np.pi, HEADINGS, endpoint=False))
        moves = np.outer(turns, arms - arms.mean())
        vectors = np.dstack([moves.real, moves.imag])
        of_yaw = np.einsum("hai,pij,haj->ph", vectors, information[:, :2, :2], vectors) / len(arms)
        return np.where(has_fix, np.sqrt(np.mean(1.0 / (of_yaw + 1.0 / ANY_YAW), axis=1)), np.nan)

    def _grid(self, count: int, margin: float) -> Array:
        """Over the bounds on the tag, or else over the anchors."""
        level, layout = self._layout.sites[:, :2], self._layout
        spare = margin * np.ptp(level, axis=0) + (np.ptp(level, axis=0) == 0) * layout.radius / 2
        low = np.where(np.isfinite(layout.lower[:2]), layout.lower[:2], level.min(axis=0) - spare)
        high = np.where(np.isfinite(layout.upper[:2]), layout.upper[:2], level.max(axis=0) + spare)
        low = np.where(np.isinf(layout.lower[:2]) & (low >= high), high - layout.radius, low)
        high = np.where(high <= low, low + layout.radius + 1e-3, high)
        step = math.sqrt(np.prod(high - low) / count)
        xs, ys = (
            np.linspace(a, b, int(np.clip((b - a) / step, 2, count // 2)))
            for a, b in zip(low, high, strict=True)
        )
        return np.stack([*np.meshgrid(xs, ys), np.full((len(ys), len(xs)), self._height)], axis=-1)

    def _gradients(self, points: Array, anchors: Array, sigmas: Array) -> tuple[Array, Array]:
        """Of each range over its sigma, in x, y, z and any free offset; and the ranges.

        Out of reach they are 0 and NaN.
        """
        gaps = points[:, None] - anchors
        distances = np.linalg.norm(gaps, axis=2)
        weights = (distances <= self._reach) / (np.maximum(distances, 1e-9) * sigmas)
        by_offset = distances[..., None] * self._layout.free_offset
        return np.dstack([gaps, by_offset]) * weights[..., None], np.where(
            weights > 0, distances, np.nan
        )

    def _variances(self, information: Array, heard: Array, n: int) -> Array:
        ridge, axes = np.eye(n + 1) / (100.0 * self._layout.radius + 1e-3) ** 2, [*range(n), 3]
        inverse = np.linalg.inv(information[..., axes, :][..., axes] + ridge)
        variances = inverse.diagonal(0, -2, -1)[..., :n]
        return np.where((heard >= self._needed + n - self._layout.n)[..., None], variances, np.nan)

    def _mirrors(self, points: Array, distances: Array) -> Array:
        """For each point the other answer that fits, or else the point itself."""
        layout = self._layout
        bounds = np.pad([layout.lower, layout.upper], ((0, 0), (0, int(layout.knows_height))))
        height = self._height if layout.knows_height else None
        fixes = solve_many(
            layout.positions,
            distances,
            sigma=self._sigmas,
            tag_height=height,
            bounds=bounds,
            free_offset=layout.free_offset,
        )
        mirrors, columns = points.copy(), fixes.position.shape[1]
        others = fixes.position + fixes.alternative - points[:, :columns]
        mirrors[fixes.ambiguous, :columns] = others[fixes.ambiguous]
        return mirrors

    def _fragile(
        self, gradients: Array, information: Array, heard: Array, variances: Array
    ) -> Flags:
        without = self._variances(
            information[:, None] - _outer(gradients), heard[:, None] - 1, self._layout.n
        )
        return ~(without.sum(axis=2).max(axis=1) < RUINED**2 * variances.sum(axis=1))

    def _addition(
        self, points: Array, mirrors: Array, information: Array, heard: Array
    ) -> tuple[Array, Array]:
        """Where the geometric mean of the error falls most, and the gradients of that range."""
        level, heights = self._grid(CANDIDATES, 0.0).reshape(-1, 3), self._layout.sites[:, 2]
        lowest = min(heights.min(), LOW_ANCHOR if heights.min() > 0 else 0.0)
        places = np.concatenate(
            [level * [1, 1, 0] + [0, 0, z] for z in sorted({lowest, heights.max()})]
        )
        some = np.random.default_rng(0).permutation(len(points))[:JUDGED]
        sigma = np.median(self._sigmas, keepdims=True)
        added, distances = self._gradients(points[some], places, sigma)
        totals = information[some, None] + _outer(added), heard[some, None] + ~np.isnan(distances)
        errors = np.fmin(
            self._variances(*totals, self._layout.n).sum(axis=2), self._layout.radius**2 + 1e-9
        )
        told_apart = (
            np.abs(self._gradients(mirrors[some], places, sigma)[1] - distances) > TELLING * sigma
        )
        errors += ~told_apart * np.sum((mirrors - points)[some] ** 2, axis=1, keepdims=True)
        best = places[np.log(errors).mean(axis=0).argmin()]
        return best, self._gradients(points, best[None], sigma)[0][:, 0]


def _outer(vectors: Array) -> Array:
    return vectors[..., :, None] * vectors[..., None, :]
