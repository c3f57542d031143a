"""Whole runs drawn from a seed: a mix of layouts, motions, schedules, biases and faults."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from srcloc_ros.evaluation.simulator import Scenario, Simulation, simulate
from srcloc_ros.jit import Array

LAYOUTS = ("room", "flat", "thin", "cluster", "two floors", "corridor", "sea bed")
BIASES = ("none", "none", "offset", "scale", "both", "per anchor", "large")
FAULTS = ("none", "none", "blocked", "blocked by place", "wild", "loss")
ROUNDS = 400


class Site(NamedTuple):
    kind: str  # in words
    simulation: Simulation
    settings: dict[str, Any]  # what its user would know


def draw_site(seed: int, layout: str | None = None) -> Site:
    random = np.random.default_rng([seed, 1])
    drawn, bias, fault = (str(random.choice(options)) for options in (LAYOUTS, BIASES, FAULTS))
    layout = layout or drawn
    scenario, positions, settings = draw_layout(layout, random)
    sigma = scenario.sigma
    scenario = dataclasses.replace(
        scenario,
        seed=seed,
        duration=ROUNDS / scenario.rate,
        in_turn=bool(random.random() < 0.5),
        repeats=int(random.choice([1, 1, 1, 2, 3])),
        stops=int(random.choice([0, 0, 0, 0, 1, 5])),
        multipath=sigma * float(random.choice([0.0, 0.5, 1.0])),
        **_bias(bias, sigma, random),
        **_fault(fault, sigma, random),
    )
    settings["range_sigma"] = sigma * float(random.choice([1.0, 1.5, 2.0]))
    kind = f"{layout}, {scenario.dimension}D, {scenario.anchors} anchors, {bias}, {fault}"
    return Site(kind + ", still" * bool(scenario.stops), simulate(scenario, positions), settings)


def draw_layout(
    layout: str, random: np.random.Generator
) -> tuple[Scenario, Array | None, dict[str, Any]]:
    count, size = int(random.integers(4, 9)), float(random.uniform(6.0, 25.0))
    speed, rate = float(random.uniform(0.2, 1.5)), float(random.choice([2.0, 5.0, 10.0, 20.0]))
    base = Scenario(dimension=3, anchors=count, size=size, speed=speed, rate=rate, sigma=0.05)
    if layout == "room":
        return dataclasses.replace(base, dimension=int(random.integers(2, 4))), None, {}
    if layout in ("flat", "thin"):
        heights = (3.0, 3.0) if layout == "flat" else (2.5, 3.1)
        return dataclasses.replace(base, heights=heights), None, {"z_max": 3.0}
    if layout == "cluster":
        return dataclasses.replace(base, size=3.0, distance=size, path_size=size), None, {}
    if layout == "two floors":
        corners = [(x, y, z) for z in (2.8, 6.3) for x in (0, size) for y in (0, size)]
        scenario = dataclasses.replace(base, anchors=8, through_floor=0.5, climb=3.5)
        return scenario, np.array(corners, float), {}
    if layout == "corridor":
        along = np.arange(12) * size / 2
        positions = np.column_stack([along, 3.0 * (np.arange(12) % 2)])
        scenario = dataclasses.replace(base, dimension=2, anchors=12, size=along[-1], width=3.0)
        return dataclasses.replace(scenario, reach=1.3 * size, speed=2 * speed), positions, {}
    deep = {"size": 20.0 * size, "heights": (-70.0, -55.0), "tag_height": -20.0, "sigma": 0.4}
    scenario = dataclasses.replace(base, anchors=min(count, 5), rate=rate / 40, **deep)  # type: ignore[arg-type]
    return scenario, None, {"z_min": -55.0}


def _bias(kind: str, sigma: float, random: np.random.Generator) -> dict[str, Any]:
    offset, scale = sigma * random.uniform(-4.0, 8.0), random.uniform(-0.01, 0.06)
    return {
        "offset": {"offset": offset},
        "scale": {"scale": scale},
        "both": {"offset": offset, "scale": scale},
        "per anchor": {"offset": offset, "anchor_offsets": sigma * random.uniform(1.0, 4.0)},
        "large": {"offset": sigma * random.uniform(15.0, 60.0)},
    }.get(kind, {})


def _fault(kind: str, sigma: float, random: np.random.Generator) -> dict[str, Any]:
    blocked = {"blocked": random.uniform(0.05, 0.25), "blocked_length": 30.0 * sigma}
    faults: dict[str, dict[str, Any]] = {
        "blocked": blocked,
        "blocked by place": blocked | {"blocked_by_place": True},
        "wild": {"blocked": 0.03, "blocked_length": 2000.0 * sigma},
        "loss": {"loss": random.uniform(0.1, 0.25)},
    }
    return faults.get(kind, {})
