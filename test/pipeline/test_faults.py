"""Each kind of fault that real sites have, on simulated data."""

import dataclasses

import numpy as np
import pytest
from helpers import (
    CEILING,
    ROOM,
    bursts,
    circling,
    errors,
    every_tenth,
    expect_failure,
    misleading,
    poses_of,
    run,
    tracks_of,
)

from bench.runs import PAPER
from harness.sites import draw_site
from srcloc_ros.evaluation.scoring import rmse
from srcloc_ros.evaluation.simulator import Scenario, simulate

SEA = Scenario(anchors=4, size=300, speed=1.5, rate=0.2, duration=1200, sigma=0.4, in_turn=True)
# The scenario, and the RMSE in sigmas that its second half must reach.
KINDS = {
    "common offset of 30 sigmas": (Scenario(size=40, sigma=1.0, offset=30, rate=3), 1.5),
    "offset per anchor": (Scenario(offset=0.2, anchor_offsets=0.2), 1.5),
    "transponder delay": (dataclasses.replace(SEA, offset=15), 2.5),
    "repeated pings": (Scenario(repeats=3, rate=2), 1.2),
    "repeated pings in turn": (Scenario(repeats=2, rate=2, in_turn=True), 1.5),
    "anchors come and go": (Scenario(anchors=16, size=30, reach=22, speed=2), 2.0),
    "slow pings while turning": (
        dataclasses.replace(SEA, rate=0.025, duration=4000, loss=0.05),
        40,
    ),
}


def poses_and_truth(simulation, rows=None, **settings):
    localizer, results = run(simulation.anchors, rows or simulation.rows(), **settings)
    return localizer, poses_of(results), simulation.truth


@pytest.mark.parametrize("kind", KINDS)
def test_a_kind_of_site_gives_honest_poses_from_nearly_every_round(kind, request):
    expect_failure(request, kind == "offset per anchor", "offsets of 4 sigmas are learnt slowly")
    scenario, most = KINDS[kind]
    _, poses, truth = poses_and_truth(simulate(scenario), range_sigma=scenario.sigma)
    rounds = scenario.rate * scenario.duration
    assert 0.95 * rounds <= len(poses) <= 1.05 * rounds
    assert rmse(errors(poses[len(poses) // 2 :], truth)) < most * scenario.sigma
    assert misleading(poses, truth, 2) <= 0.05


def test_a_driver_started_twice_loses_no_round_and_no_range():
    first, second = (simulate(Scenario(duration=20)) for _ in range(2))
    noise = np.random.default_rng(1).normal(0, 0.05, len(second.ranges))
    second = dataclasses.replace(second, times=second.times + 0.004, ranges=second.ranges + noise)
    localizer, poses, _ = poses_and_truth(first, sorted([*first.rows(), *second.rows()]))
    assert len(poses) >= 195
    assert misleading(poses, first.truth, 2) < 0.01
    assert localizer.journal.drops.total() < 0.02 * len(noise)


def test_spikes_that_decay_mislead_nobody():
    simulation = simulate(Scenario(dimension=3, anchors=4))
    hit = simulation.index == simulation.times // 10 % 4
    simulation.ranges[:] += (
        hit * (simulation.times > 10) * 30 * np.exp(-2 * (simulation.times % 10))
    )
    _, poses, truth = poses_and_truth(simulation)
    assert misleading(poses, truth, 3) < 0.02


@pytest.mark.parametrize("layout", ["two floors", "flat", "corridor", "cluster"])
def test_a_generated_site_is_seeded_and_followed(layout):
    site = draw_site(1, layout)
    np.testing.assert_array_equal(site.simulation.ranges, draw_site(1, layout).simulation.ranges)
    _, poses, truth = poses_and_truth(site.simulation, **site.settings)
    assert misleading(poses, truth, truth.shape[1] - 1) < 0.05


def test_two_tags_on_one_topic_are_told_of():
    other = bursts(every_tenth(1, 20) + 0.05, path=lambda _: [1, 1])
    localizer, _ = run(ROOM, sorted(bursts(every_tenth(1, 20)) + other))
    assert "two tags share a topic" in localizer.journal.latest["two tags"]


@pytest.mark.parametrize("anchors", [CEILING, CEILING | {"A0": (0, 0, 6)}])
def test_a_height_that_2d_ignores_is_told_of(anchors):
    def path(time):
        return [4 + 3.6 * np.cos(0.5 * time), 3 + 2.7 * np.sin(0.8 * time), 0.2]

    localizer, _ = run(anchors, bursts(every_tenth(1, 30), anchors, path), dimension=2)
    assert "tag_height" in localizer.journal.latest["height"]


def test_with_two_anchors_a_round_the_track_says_so_and_stays_honest():
    rows = bursts(every_tenth(1, 60))
    localizer, results = run(ROOM, [row for row in rows if row[0] < 5 or row[1] in ("A0", "A2")])
    truth = np.array([[time, *circling(time)] for time in every_tenth(1, 60)])
    assert misleading(tracks_of(results), truth, 2) < 0.02
    assert "too few anchors" in localizer.journal.latest["coasting"]


@pytest.mark.parametrize(
    ("scenario", "settings", "wrong", "kind", "cure"),
    [
        (Scenario(offset=1.0), {"auto_calibrate": False}, 0, "misfit", "run srcloc calibrate"),
        (Scenario(sigma=0.5), {"range_sigma": 0.1}, 0, "noisy", "set range_sigma to 0."),
        (Scenario(), {}, 5, "misfit", "A0 seems to have been moved by 7.0"),
    ],
)
def test_a_misfit_comes_with_its_cause_and_cure(scenario, settings, wrong, kind, cure):
    simulation = simulate(scenario)
    x, y = simulation.anchors[0].position
    simulation.anchors[0] = dataclasses.replace(
        simulation.anchors[0], position=(x - wrong, y - wrong)
    )
    assert cure in poses_and_truth(simulation, **settings)[0].journal.latest[kind]


def test_the_papers_settings_correct_no_range_even_of_a_moved_anchor():
    rows = bursts(every_tenth(0, 20), ROOM | {"A4": (4.0, -1.0)})
    results = run(ROOM | {"A4": (5.0, -1.0)}, rows, range_sigma=0.05, **PAPER)[1]
    assert {pose.corrected for pose in poses_of(results)} == {False}
