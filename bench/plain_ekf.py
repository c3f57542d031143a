"""The usual filter: constant velocity, one update for each range, a χ² gate, and restarts."""

from collections.abc import Callable, Iterator

import numpy as np

from bench.runs import Round, Run
from srcloc_ros.jit import Array

GATE = 3.0**2  # of the normalized innovation
PATIENCE = 5  # consecutive rounds with most ranges refused, after which it starts again
FIRST_STDS = 3.0, 1.0  # of the position in range sigmas, and of the speed in m/s


def track(run: Run, rounds: list[Round], fix: Callable[[Round], Array], noise: float) -> Array:
    """Return a position for each round."""
    return np.array([position for position, _ in states(run, rounds, fix, noise)])


def states(
    run: Run, rounds: list[Round], fix: Callable[[Round], Array | None], noise: float
) -> Iterator[tuple[Array, Array]]:
    """Yield each round's position and covariance. `noise` is the acceleration's, in m²/s³."""
    n, sigma, places = run.dimension, run.settings["range_sigma"], run.places()
    lost, before = PATIENCE, rounds[0].time
    for item in rounds:
        if lost >= PATIENCE and (start := fix(item)) is not None:
            x, lost = np.append(start, np.zeros(n)), 0
            P = np.diag(np.repeat([FIRST_STDS[0] * sigma, FIRST_STDS[1]], n) ** 2)
        dt, before = item.time - before, item.time
        F = np.kron([[1.0, dt], [0.0, 1.0]], np.eye(n))
        Q = noise * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(n))
        x, P, refused = F @ x, F @ P @ F.T + Q, 0
        for anchor, value in zip(item.anchors, item.ranges, strict=True):
            gap = np.append(x[:n], 0.0)[:3] - places[anchor]
            distance = np.linalg.norm(gap)
            H = np.append(gap[:n] / distance, np.zeros(n))
            innovation, S = value - distance, H @ P @ H + sigma**2
            if innovation**2 > GATE * S:
                refused += 1
                continue
            K = P @ H / S
            x, P = x + K * innovation, P - S * np.outer(K, K)
        lost = lost + 1 if 2 * refused >= len(item.anchors) else 0
        yield x[:n], P[:n, :n]
