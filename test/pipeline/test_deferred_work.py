"""The work that a pose does not wait for changes no result."""

import numpy as np
from helpers import errors, feed, poses_of

from srcloc_ros import Localizer
from srcloc_ros.evaluation.simulator import Scenario, simulate
from srcloc_ros.pipeline.integrity import evidence
from srcloc_ros.pipeline.types.events import Range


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
