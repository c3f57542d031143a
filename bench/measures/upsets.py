"""A track that has settled, and then one anchor that is blocked or moved for a minute."""

from functools import partial

import numpy as np

from bench.measures import Figures, Job
from bench.runs import Run
from srcloc_ros.evaluation.simulator import Scenario, simulate
from srcloc_ros.pipeline.models.tuning import Tuning

SITES, SETTLED, DURATION = 100, 60.0, 120.0


def jobs(seed: int, odometry: tuple[bool, ...] = (True, False)) -> list[Job]:
    return [partial(_site, seed, index, aid) for aid in odometry for index in range(SITES)]


def _site(seed: int, index: int, has_odometry: bool, tuning: Tuning) -> Figures:
    """The error is over that of the same run with the anchor silent."""
    random = np.random.default_rng([seed, index])
    scenario = Scenario(
        seed=seed * SITES + index,
        anchors=int(random.integers(4, 7)),
        size=random.uniform(8.0, 25.0),
        speed=random.uniform(0.3, 1.2),
        duration=DURATION,
        offset=random.uniform(0.0, 0.3),
        scale=random.uniform(0.0, 0.01),
    )
    simulation = simulate(scenario)
    run = Run.simulated(simulation, {"range_sigma": 2.0 * scenario.sigma})
    if has_odometry:
        run = run._replace(odometry=[(t, at, yaw) for t, *at, yaw in simulation.odometry[::2]])
    is_upset = (simulation.index == 0) & (simulation.times > SETTLED)
    if index % 2:
        excess = random.uniform(0.5, 3.0)
    else:
        gaps = (run.true_at(simulation.times) - simulation.anchors[0].position) @ [1.0, 1j]
        shift = random.uniform(1.0, 3.0) * np.exp(2j * np.pi * random.random())
        excess = np.abs(gaps - shift) - np.abs(gaps)
    rows = zip(run.rows, is_upset, (is_upset * excess).tolist(), strict=True)
    wrong, silent = [], []
    for (time, anchor, value), upset, more in rows:
        wrong.append((time, anchor, value + more))
        silent += [] if upset else wrong[-1:]
    upset_score, silent_score = (
        run.score((r.track for r in run._replace(rows=own).results(tuning)), SETTLED)
        for own in (wrong, silent)
    )
    return {"track": upset_score.rmse / silent_score.rmse, "misleading": upset_score.misleading}
