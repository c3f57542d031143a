"""An independent check on the certificate: plain Levenberg-Marquardt from many random starts."""

import numpy as np

from srcloc_ros.evaluation.paper.scenes import HALF_SIDE, draw
from srcloc_ros.jit import Array


def paper_scenes(
    random: np.random.Generator, count: int, m: int, n: int, sigma: float
) -> tuple[Array, Array, Array]:
    """Anchors (count, m, n), sources (count, n) and ranges (count, m)."""
    scenes = [draw(random, m, n, sigma)[:3] for _ in range(count)]
    anchors, sources, ranges = (np.array(part) for part in zip(*scenes, strict=True))
    return anchors, sources, ranges


def local_minima(
    random: np.random.Generator,
    anchors: Array,
    ranges: Array,
    starts: int = 20,
    steps: int = 40,
    free_offset: bool = False,
    power: int = 2,
) -> tuple[Array, Array]:
    """Where each start ends, (count, starts, n), and the sum of its residuals to that power."""
    count, _, n = anchors.shape
    points = random.uniform(-2 * HALF_SIDE, 2 * HALF_SIDE, (count, starts, n))
    damping = np.ones((count, starts, 1, 1))

    def linearize(at: Array) -> tuple[Array, Array]:
        offsets = at[:, :, None] - anchors[:, None]
        distances = np.sqrt(np.einsum("...k,...k", offsets, offsets))
        parts = distances - ranges[:, None], offsets / distances[..., None]
        residuals, jacobian = (
            part - free_offset * part.mean(axis=2, keepdims=True) for part in parts
        )
        return residuals, jacobian

    residuals, jacobian = linearize(points)
    for _ in range(steps):
        weights = np.maximum(np.abs(residuals), 1e-9) ** (power - 2)
        transposed = (weights[..., None] * jacobian).swapaxes(2, 3)
        normal = transposed @ jacobian + damping * np.eye(n)
        tried = points - np.linalg.solve(normal, transposed @ residuals[..., None])[..., 0]
        new_residuals, new_jacobian = linearize(tried)
        better = np.sum(np.abs(new_residuals) ** power - np.abs(residuals) ** power, axis=2) < 0
        points[better], residuals[better] = tried[better], new_residuals[better]
        jacobian[better] = new_jacobian[better]
        damping = np.maximum(damping * np.where(better, 0.3, 4.0)[..., None, None], 1e-9)
    return points, np.sum(np.abs(residuals) ** power, axis=2)


def robust_scenes(
    random: np.random.Generator, count: int, m: int, n: int, sigma: float, outliers: bool
) -> tuple[Array, Array]:
    """Anchors, and ranges with Laplacian noise, or with Gaussian noise and one long outlier."""
    anchors, sources, ranges = paper_scenes(random, count, m, n, sigma)
    if outliers:
        ranges[:, 0] += np.abs(random.normal(0.0, 0.5 * HALF_SIDE, count))
        return anchors, ranges
    noise = random.laplace(0.0, sigma / 2**0.5, ranges.shape)
    return anchors, np.abs(np.linalg.norm(anchors - sources[:, None], axis=2) + noise)


def is_beaten(cost: Array, other: Array, share: float = 1e-6) -> np.ndarray:
    """By more than the certificate's tolerance."""
    return other < cost * (1 - share) - 1e-9
