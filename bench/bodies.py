"""Several antennas: the proof on the paper's scenes, one fix's time, and a set's."""

import dataclasses
import gc
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from bench.measure import best_times, show, write_antennas
from harness import body_scenes
from srcloc_ros import Fix, Localizer, Settings, solve_pose
from srcloc_ros.evaluation.simulator import FLIGHT, Scenario, Simulation, simulate

SCENES, STARTS, TIMED = 120, 15, 100
ANCHORS, FLIGHTS = (8, 80), 5
CEILINGS = {"anchors 0.3 to 5 m high": (0.3, 5.0), "anchors 4.9 to 5.1 m high": (4.9, 5.1)}


def main() -> None:
    random = np.random.default_rng(0)
    header = [
        "σ (m)",
        "sets",
        "certified",
        f"beaten by {STARTS} starts",
        "one SciPy fit ends higher",
    ]
    show(header, (_proof(random, sigma) for sigma in (0.001, 0.01, 0.1, 1.0)))
    header = ["dimension", "antennas", "µs per fix", "SciPy's", "× SciPy's speed"]
    show(header, (_speed(random, n, count) for n in (2, 3) for count in (2, 4)))
    gc.freeze()
    scenario = Scenario(dimension=3, anchors=6, duration=100, offset=0.1)
    runs = {k: simulate(dataclasses.replace(scenario, antennas=k)) for k in (1, 2, 3, 4)}
    times = best_times(
        {k: partial(_feed, run, [*run.rows_by_antenna()]) for k, run in runs.items()}, 3
    )
    each = {k: 1e6 * times[k] / len(run.ranges) for k, run in runs.items()}
    show(
        ["antennas, with 6 anchors", "µs per range", "ratio"],
        ([k, t, t / each[1]] for k, t in each.items()),
    )
    header = ["antennas", *(f"µs per set, {m} anchors" for m in ANCHORS), "ratio"]
    show(header, (_scaling(dataclasses.replace(scenario, antennas=k)) for k in (1, 3)))
    header = ["certified in flight, with antennas", *CEILINGS]
    show(header, ([k, *(_certified(k, own) for own in CEILINGS.values())] for k in (1, 2, 4)))


def _proof(random: np.random.Generator, sigma: float) -> list[object]:
    certified = beaten = trapped = 0
    for k in range(SCENES):
        n = 2 + k % 2
        scene = body_scenes.draw(random, n, n + 1 + k // 6 % 4, 2 + k // 2 % 3, sigma)
        fix = solve_pose(*scene[:3], sigma=sigma)
        slack = 1e-4 * (1.0 + fix.cost)
        certified += fix.certified
        beaten += body_scenes.best_of_starts(scene, random, STARTS) / sigma**2 < fix.cost - slack
        trapped += _from_centroid(scene) / sigma**2 > fix.cost + 100.0 * slack
    return [sigma, SCENES, f"{certified / SCENES:.1%}", int(beaten), f"{trapped / SCENES:.0%}"]


def _from_centroid(scene: body_scenes.Scene) -> float:
    return body_scenes.scipy_fit(scene, np.append(scene.anchors.mean(axis=0), 0.0))


def _speed(random: np.random.Generator, n: int, count: int) -> list[object]:
    scenes = [body_scenes.draw(random, n, 6, count, 0.1) for _ in range(TIMED)]
    jobs = {
        "ours": lambda: [solve_pose(*scene[:3]) for scene in scenes],
        "scipy": lambda: [*map(_from_centroid, scenes)],
    }
    ours, scipy = (1e6 * total / TIMED for total in best_times(jobs, 5).values())
    return [n, count, ours, scipy, scipy / ours]


def _scaling(scenario: Scenario) -> list[object]:
    runs = {m: simulate(dataclasses.replace(scenario, anchors=m, duration=30)) for m in ANCHORS}
    jobs = {m: partial(_feed, run, [*run.rows_by_antenna()]) for m, run in runs.items()}
    few, many = (1e6 * time / 300 for time in best_times(jobs, 3).values())
    return [scenario.antennas, few, many, many / few]


def _certified(antennas: int, heights: tuple[float, float]) -> str:
    scenario = dataclasses.replace(FLIGHT, antennas=antennas, heights=heights, duration=30)
    runs = (simulate(dataclasses.replace(scenario, seed=seed)) for seed in range(FLIGHTS))
    fixes = (fix for run in runs for fix in _feed(run, [*run.rows_by_antenna()]))
    return f"{np.mean([fix.certified for fix in fixes]):.0%}"


def _feed(run: Simulation, rows: list[tuple[float, str, float, str]]) -> list[Fix]:
    is_body = len(run.antennas) > 1
    with tempfile.TemporaryDirectory() as folder:
        path = write_antennas(run, Path(folder))
        add = Localizer(run.anchors, Settings(antennas=str(path) if is_body else None)).add
    return [
        result.pose.fix
        for time, anchor, value, antenna in rows
        for result in add(time, anchor, value, antenna=antenna if is_body else None)
        if result.pose
    ]
