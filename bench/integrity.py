"""The share of runs that are wrong and sure for two seconds, with default settings."""

import types
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from bench import plain_ekf
from bench.measure import show
from bench.runs import Round, Run
from harness.troubles import TROUBLES, WRONG_SETS, Drive
from srcloc_ros import solve
from srcloc_ros.jit import Array

SEEDS = range(10, 30)
ACCELERATION_NOISE = 1.0  # m²/s³, of the plain EKF


def main() -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for trouble in TROUBLES:
            shares = np.mean([*pool.map(_are_wrong, [trouble] * len(SEEDS), SEEDS)], axis=0)
            rows.append([trouble.__name__.replace("_", " "), *(f"{share:.0%}" for share in shares)])
    show([f"trouble, {len(SEEDS)} runs each", "srcloc_ros", "a plain EKF on the ranges"], rows)


def _are_wrong(trouble: Callable[[int], Drive], seed: int) -> tuple[bool, bool]:
    drive = trouble(seed)
    results = drive.results()
    poses = [result.pose for result in results if result.pose]
    tracks = [result.track for result in results if result.track]
    ours = max(drive.count_wrong(poses), drive.count_wrong(tracks))
    return ours >= WRONG_SETS, drive.count_wrong(_plain_track(drive)) >= WRONG_SETS


def _plain_track(drive: Drive) -> list[types.SimpleNamespace]:
    """Run the plain EKF, which is told the true noise."""
    run = Run.simulated(drive.simulation, {"range_sigma": 0.05})
    run = run._replace(rows=[(item.time, item.anchor, item.value) for item in drive.ranges])
    places, rounds = run.places(), run.rounds(1)

    def fix(item: Round) -> Array | None:
        if len(item.anchors) <= run.dimension:
            return None
        return solve([places[name][: run.dimension] for name in item.anchors], item.ranges).position

    states = plain_ekf.states(run, rounds, fix, ACCELERATION_NOISE)
    return [
        types.SimpleNamespace(time=item.time, position=x, covariance=P, yaw=None, yaw_variance=1.0)
        for item, (x, P) in zip(rounds, states, strict=True)
    ]
