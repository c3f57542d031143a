"""The shape that best explains distances between anchors, and its rivals, with no guess.

The errors follow the model that ranges to a tag do. Many starts stand in for a proof.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from srcloc_ros.jit import Array, Index
from srcloc_ros.site.errors import Noise, Weighed, learn_noise, weigh_errors
from srcloc_ros.site.frame import onto
from srcloc_ros.solvers.api import solve_many

STARTS, DROPPED = 24, 0.15  # and the share of the pairs that each start does without
ANNEALING = (27.0, 9.0, 3.0, 1.0)  # times the noise, so that the worst distances let go first
MOST_STEPS, MOST_ROUNDS = 25, 4
RIVAL_MARGIN = 4.0  # log odds within which another shape is still open


class Distances(NamedTuple):
    pairs: Index  # rows of two anchors, each pair once
    values: Array
    sigma: float


class Shape(NamedTuple):
    points: Array  # x, y, z
    offset: float
    noise: Noise
    weighed: Weighed

    @property
    def likelihood(self) -> float:
        return float(self.weighed.log_likelihoods.sum())


class Network:
    """`given` has NaN for each coordinate to find. With `offset`, all distances may share one."""

    def __init__(self, distances: Distances, given: Array, offset: bool = False) -> None:
        self.distances, self.given, self.free = distances, given, np.isnan(given)
        self.has_offset, self.n = offset, 3 if self.free[:, 2].any() else 2
        self.size = float(distances.values.max())
        self._sigmas = np.full(len(distances.values), distances.sigma)
        self._random = np.random.default_rng(0)

    def shapes(self) -> list[Shape]:
        """The best, and then all others that were found to fit about as well."""
        starts = (self.weighed(start, 0.0, Noise()) for start in self._starts())
        found = [self.refined(start, ANNEALING) for start in starts]
        best = self.with_own_noise(max(found, key=_likelihood))
        found = [best, *(self.refined(best._replace(points=shape.points)) for shape in found)]
        for _ in range(MOST_ROUNDS):
            best = max(found, key=_likelihood)
            found += [self.refined(best._replace(points=start)) for start in self._flips(best)]
            if max(map(_likelihood, found)) < best.likelihood + 0.1:
                break
        top = max(map(_likelihood, found))
        found = [shape for shape in found if top - shape.likelihood < RIVAL_MARGIN]
        # Among equals the widest comes first, as people do not mount anchors folded over.
        found.sort(key=lambda s: (s.likelihood < top - 0.1, -s.points.var(axis=0).sum()))
        return [self.with_own_noise(found[0]), *found]

    def refined(self, shape: Shape, annealing: tuple[float, ...] = (1.0,)) -> Shape:
        level, shares = shape.noise
        for factor in annealing:
            shape = self._descended(self.weighed(*shape[:2], Noise(factor * level, shares)))
        return shape

    def with_own_noise(self, shape: Shape) -> Shape:
        for _ in range(MOST_ROUNDS):
            spare = 1.0 - self.leverages(shape).sum() / (1e-9 + np.sum(1.0 - shape.weighed.unclear))
            level = learn_noise(shape.weighed, self._sigmas, max(spare, 0.0), shape.noise).level
            shape = self.refined(shape._replace(noise=Noise(level)))
        return shape

    def gradients(self, shape: Shape) -> csr_array:
        """Of each distance over its deviation: in every coordinate, and last in the offset."""
        pairs, count = self.distances.pairs, len(self._sigmas)
        gaps = shape.points[pairs[:, 0]] - shape.points[pairs[:, 1]]
        directions = gaps / (np.linalg.norm(gaps, axis=1, keepdims=True) + 1e-12)
        slopes = np.column_stack([directions, -directions, np.ones(count)])
        places = (3 * pairs[:, :, None] + np.arange(3)).reshape(count, 6)
        columns = np.column_stack([places, np.full(count, self.given.size)])
        slopes /= np.sqrt(shape.weighed.variances[:, None])
        return csr_array((slopes.ravel(), columns.ravel(), 7 * np.arange(count + 1)))

    def leverages(self, shape: Shape) -> Array:
        """1 for a distance that no other checks."""
        gradients = self._free_gradients(shape).toarray()
        normal = gradients.T @ gradients + np.eye(gradients.shape[1]) / (100.0 * self.size) ** 2
        return np.asarray(np.sum(gradients * np.linalg.solve(normal, gradients.T).T, axis=1))

    def _free_gradients(self, shape: Shape) -> csr_array:
        return self.gradients(shape)[:, np.flatnonzero(np.append(self.free, self.has_offset))]

    def weighed(self, points: Array, offset: float, noise: Noise) -> Shape:
        first, second = self.distances.pairs.T
        errors = (
            self.distances.values - offset - np.linalg.norm(points[first] - points[second], axis=1)
        )
        return Shape(points, offset, noise, weigh_errors(errors, self._sigmas, noise))

    def _descended(self, shape: Shape) -> Shape:
        """Levenberg-Marquardt, with the weights renewed at each step."""
        damping, count = 1e-3, int(self.free.sum())
        for _ in range(MOST_STEPS):
            gradients, (errors, excess, variances, *_) = self._free_gradients(shape), shape.weighed
            pull = gradients.T @ ((errors - excess) / np.sqrt(variances))
            ridge = np.eye(len(pull)) * damping / (shape.noise.level * self.distances.sigma) ** 2
            step = np.linalg.solve((gradients.T @ gradients).toarray() + ridge, pull)
            if step @ pull < 1e-3:
                break
            points = shape.points.copy()
            points[self.free] += step[:count]
            trial = self.weighed(points, shape.offset + step[count:].sum(), shape.noise)
            better = trial.likelihood > shape.likelihood - 0.1
            shape, damping = (trial, max(0.3 * damping, 1e-6)) if better else (shape, 10 * damping)
        return shape

    def _starts(self) -> Iterator[Array]:
        """Classical scaling, with the shortest way round standing in for a missing distance."""
        (first, second), count, n = self.distances.pairs.T, len(self.given), self.n
        rise = self.given[first, 2] - self.given[second, 2] if n == 2 else 0.0
        lengths = np.sqrt(np.maximum(self.distances.values**2 - rise**2, 1e-6))
        for attempt in range(STARTS):
            dropped = self._random.random(len(lengths)) < DROPPED * (attempt > 0)
            graph = csr_array((lengths + dropped * self.size, (first, second)), (count, count))
            squares = np.minimum(shortest_path(graph, directed=False), count * self.size) ** 2
            squares -= squares.mean(axis=0)
            values, vectors = np.linalg.eigh(-0.5 * (squares - squares.mean(axis=1)[:, None]))
            points = self._random.normal(0.0, 0.01 * self.size, (count, 3))
            points[:, : min(n, count)] += (vectors * np.sqrt(np.abs(values)))[:, ::-1][:, :n]
            points[:, n:] = self.given[:, n:]
            yield onto(points, self.given, n, self._random)

    def _flips(self, shape: Shape) -> Iterator[Array]:
        """Each anchor where our solver puts it by its neighbours, with any one of them left out."""
        pairs, n = self.distances.pairs, self.n
        noise = shape.noise.level * self.distances.sigma
        for anchor in np.flatnonzero(self.free.any(axis=1)):
            links, ends = np.nonzero(pairs == anchor)
            ranges = np.abs(self.distances.values[links] - shape.offset)
            parts = np.where(np.eye(len(links) + 1, len(links)), np.nan, ranges)
            height = self.given[anchor, 2] if n == 2 else None
            others = shape.points[pairs[links, 1 - ends]]
            fixes = solve_many(others, parts, sigma=2.0 * noise, tag_height=height)
            tried = [shape.points[anchor]]
            for place in (*fixes.position, *fixes.alternative):
                if np.linalg.norm(tried - place, axis=1).min() > 5.0 * noise:
                    tried.append(place)
                    points = shape.points.copy()
                    points[anchor] = place
                    yield np.where(self.free, points, self.given)


def _likelihood(shape: Shape) -> float:
    return shape.likelihood
