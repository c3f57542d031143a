"""The paper's scenes for a body with several antennas, and a search from many starts."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from srcloc_ros.jit import Array

HALF_SIDE, HALF_BODY = 10.0, 0.5


class Scene(NamedTuple):
    anchors: Array
    antennas: Array
    ranges: Array
    pose: Array  # the position, and then the yaw


def gaps(anchors: Array, antennas: Array, pose: Array) -> tuple[Array, Array]:
    """From each anchor to each antenna; and the antennas' turned arms."""
    arms, (cosine, sine) = antennas.copy(), (np.cos(pose[-1]), np.sin(pose[-1]))
    arms[:, :2] = antennas[:, :2] @ [[cosine, sine], [-sine, cosine]]
    return (pose[:-1] + arms)[:, None] - anchors, arms


def draw(random: np.random.Generator, n: int, anchors: int, antennas: int, sigma: float) -> Scene:
    sites = random.uniform(-HALF_SIDE, HALF_SIDE, (anchors, n))
    arms = random.uniform(-HALF_BODY, HALF_BODY, (antennas, n))
    pose = np.append(random.uniform(-HALF_SIDE, HALF_SIDE, n), random.uniform(-np.pi, np.pi))
    distances = np.linalg.norm(gaps(sites, arms, pose)[0], axis=2)
    return Scene(sites, arms, np.abs(random.normal(distances, sigma)), pose)


def scipy_fit(scene: Scene, start: Array) -> float:
    """The sum of the squared residuals at the local minimum."""

    def residuals(pose: Array) -> Array:
        return (np.linalg.norm(gaps(*scene[:2], pose)[0], axis=2) - scene.ranges).ravel()

    def jacobian(pose: Array) -> Array:
        apart, arms = gaps(*scene[:2], pose)
        units = apart / np.linalg.norm(apart, axis=2, keepdims=True)
        by_yaw = arms[:, :1] * units[..., 1] - arms[:, 1:2] * units[..., 0]
        return np.dstack([units, by_yaw]).reshape(-1, len(pose))

    return 2.0 * least_squares(residuals, start, jacobian, method="lm").cost


def best_of_starts(scene: Scene, random: np.random.Generator, count: int) -> float:
    reach = np.append(np.full(len(scene.pose) - 1, HALF_SIDE), np.pi)
    return min(scipy_fit(scene, random.uniform(-reach, reach)) for _ in range(count))
