"""The short cut for rounds in step, and the work that is put off, change no result."""

import itertools

import numpy as np
import pytest
from helpers import errors, feed, poses_of

from srcloc_ros import Localizer
from srcloc_ros.evaluation.simulator import Scenario, simulate
from srcloc_ros.pipeline.integrity import evidence
from srcloc_ros.pipeline.sync.synchronizer import Synchronizer
from srcloc_ros.pipeline.types.events import Range


def disturbed(seed):
    """Mostly whole rounds, with jitter, and now and then a loss, a failure, a repeat or a jump."""
    random, rows, shift = np.random.default_rng(seed), [], 0.0
    simulation = simulate(Scenario(seed=seed, anchors=5, duration=80))
    for time, group in itertools.groupby(simulation.rows(), lambda row: row[0]):
        own, fault = [[time + shift, *row[1:]] for row in group], random.integers(400)
        shift += random.uniform(-0.01, 0.01) + {0: 5.0, 1: -9.0, 2: 0.3}.get(fault, 0.0)
        own[2][2] *= {3: 0.0, 4: np.nan}.get(fault, 1.0)
        own[3][0] += {5: 0.001, 6: -0.2}.get(fault, 0.0)
        rows.append({7: own[1:], 8: own[:-1], 9: own + own[-1:], 10: own[::-1]}.get(fault, own))
    return simulation.anchors, rows


@pytest.mark.parametrize("seed", range(6))
def test_lockstep_gives_the_synchronizers_own_sets(seed, monkeypatch):
    anchors, rounds = disturbed(seed)

    def sets_of():
        intake, sets, in_step = Localizer(anchors).intake, [], 0
        for rows in rounds:
            sets += [found for row in rows for found in intake.add(Range(*row))]
            in_step += intake._lockstep is not None
        return repr((sets + intake.flush(), intake.heard, intake.total)), in_step

    sets, in_step = sets_of()
    monkeypatch.setattr(Synchronizer, "shared_cadence", lambda *_: None)
    assert (sets == sets_of()[0], in_step > 200) == (True, True)


def test_the_diagnosis_takes_a_few_steps_with_each_set_and_after_its_pose(monkeypatch):
    simulation = simulate(Scenario(rate=50, duration=30))
    anchors = {a.id: np.add(a.position, 1.5 * (a.id == "A1")) for a in simulation.anchors}
    steps, locate = [0], evidence._locate
    monkeypatch.setattr(evidence, "_locate", lambda *a: steps.append(steps.pop() + 1) or locate(*a))
    localizer, before_a_pose = Localizer(anchors), []
    for row in simulation.rows():
        steps.append(0)
        if localizer.add(*row):
            before_a_pose.append(steps[-1])
    assert "A1 seems to have been moved" in localizer.journal.latest["misfit"]
    assert (sum(before_a_pose[1:]), max(steps[7:]), sum(steps) > 200) == (0, 5, True)


def test_it_makes_no_difference_when_the_work_that_was_put_off_is_done():
    simulation = simulate(Scenario(blocked=0.1, duration=30))
    lazy, eager, results = Localizer(simulation.anchors), Localizer(simulation.anchors), []
    for row in simulation.rows():
        results += eager.add(*row)
        eager.catch_up()
    for row in simulation.rows():
        lazy.push(Range(*row))
    runs = (
        results,
        [*lazy.results()],
        feed(Localizer(simulation.anchors), simulation.rows()),
    )
    first, *others = (errors(poses_of(run), simulation.truth).tolist() for run in runs)
    assert others == [first, first]
