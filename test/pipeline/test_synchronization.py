import math

import numpy as np
import pytest
from helpers import ROOM, bursts, circling, errors, every_tenth, feed, poses_of, run

from srcloc_ros import Localizer
from srcloc_ros.evaluation.simulator import Scenario, simulate
from srcloc_ros.pipeline.types.events import Range


def sets_of(anchors, rows):
    intake = Localizer(anchors).intake
    return [item for row in rows for item in intake.add(Range(*row))] + intake.flush()


@pytest.mark.parametrize("round_time", [0.01, 0.3, 15.0])
@pytest.mark.parametrize("in_turn", [False, True])
@pytest.mark.parametrize("loss", [0.0, 0.1])
def test_each_round_gives_a_set_and_no_range_is_used_twice(round_time, in_turn, loss):
    simulation = simulate(
        Scenario(rate=1 / round_time, duration=200 * round_time, in_turn=in_turn, loss=loss)
    )
    sets = sets_of(simulation.anchors, simulation.rows())
    used = [(reading.time, reading.anchor) for item in sets for reading in item.readings]
    assert len(set(used)) == len(used) >= 0.99 * len(simulation.ranges)
    assert 0.9 * 200 <= sum(len(item.readings) > 2 for item in sets) <= 1.1 * 200
    assert loss or all(len(item.readings) == 6 for item in sets)


def test_a_set_leaves_with_its_last_range():
    localizer = Localizer(ROOM)
    assert [len(localizer.add(*row)) for row in bursts([1, 2, 3])] == [0, 0, 0, 1] * 3


def test_bursts_with_jittering_stamps_stay_whole():
    times = 1 + np.cumsum(
        np.random.default_rng(0).choice([0.004, 0.005, 0.008, 0.013, 0.016], 2000)
    )
    assert {len(item.readings) for item in sets_of(ROOM, bursts(times))} == {4}


def test_a_slow_anchor_neither_holds_sets_back_nor_is_lost():
    rows = [
        row for row in bursts(every_tenth(1, 11)) if row[1] != "A3" or round(10 * row[0]) % 5 == 0
    ]
    sets = sets_of(ROOM, rows)
    assert len(sets) == 100
    assert sum(map(len, (item.readings for item in sets))) == len(rows)


def test_ranges_taken_in_turn_are_moved_to_the_sets_time():
    simulation = simulate(Scenario(size=60, speed=5, rate=2, in_turn=True, sigma=0.02))
    _, results = run(simulation.anchors, simulation.rows(), range_sigma=0.02)
    assert np.median(errors(poses_of(results), simulation.truth)) < 0.1  # unmoved: about 0.5


def test_an_anchor_that_vanishes_is_not_waited_for_and_may_return():
    rows = [row for row in bursts(every_tenth(1, 7)) if row[1] != "A1" or not 3 <= row[0] < 5]
    localizer = Localizer(ROOM)
    delays = [(row[0] - pose.time, pose) for row in rows for pose in poses_of(localizer.add(*row))]
    assert len(delays) == 60
    assert sum(delay > 0 for delay, _ in delays) <= 5
    assert "A1" in delays[-1][1].ranges


def test_an_open_set_times_out_after_part_of_a_round():
    localizer = Localizer(ROOM)
    for row in bursts([15, 30, 45, 60])[:-1]:
        localizer.add(*row)
    assert not localizer.intake.has_timed_out(5.0)
    assert localizer.intake.has_timed_out(14.0)


def test_one_late_message_resets_nothing():
    rows = bursts(every_tenth(20, 26))
    localizer, results = run(ROOM, [*rows[:122], (3.0, "A0", 1.0), *rows[122:]])
    assert len(poses_of(results)) == 60
    assert localizer.journal.drops == {"late": 1}
    assert "time went back" not in localizer.journal.counts


def test_one_stamp_from_the_future_blocks_nothing():
    rows = bursts(every_tenth(20, 26))
    localizer, results = run(ROOM, [*rows[:122], (9e8, "A0", 1.0), *rows[122:]])
    assert len(poses_of(results)) == 60
    assert localizer.journal.drops == {"future stamp": 1}


@pytest.mark.parametrize(("restart", "kind"), [(1, "time went back"), (5000, "time gap")])
def test_time_may_jump_either_way(restart, kind):
    localizer, results = run(ROOM, bursts([*every_tenth(1, 6), *every_tenth(restart, restart + 5)]))
    assert len(poses_of(results)) == 100
    assert errors(poses_of(results), circling).max() < 0.01
    assert localizer.journal.counts[kind] == 1


@pytest.mark.parametrize(
    ("stamp", "kind"), [(lambda t: 0.0, "zero stamp"), (lambda t: t % 3, "device clock")]
)
def test_unusable_stamps_give_way_to_arrival_times(stamp, kind):
    localizer = Localizer(ROOM)
    rows = [(stamp(t), name, r, None, 1.8e9 + t) for t, name, r in bursts(every_tenth(1, 6))]
    times = [pose.time for pose in poses_of(feed(localizer, rows))]
    assert times == pytest.approx(1.8e9 + every_tenth(1, 6), abs=1e-4)
    assert localizer.journal.counts[kind] >= 1
    assert localizer.journal.counts["zero stamp"] == 1


def test_failed_rangings_are_dropped_and_counted():
    rows = bursts(every_tenth(1, 2))
    for k, value in zip((8, 13, 18, 23), (0.0, -1.0, math.nan, math.inf), strict=True):
        rows[k] = (*rows[k][:2], value)
    localizer, results = run(ROOM, rows)
    assert len(poses_of(results)) == 10
    assert localizer.journal.drops == {"zero": 1, "negative": 1, "not finite": 2}


def test_two_anchors_give_a_pose_only_where_the_side_is_settled():
    rows = [row for row in bursts(every_tenth(1, 3)) if row[1] in ("A0", "A1")]
    _, results = run(ROOM, rows)
    assert not poses_of(results)
    assert "only 2 anchors" in results[-1].reason
    _, results = run(ROOM, rows, y_min=0)
    assert len(poses_of(results)) == 20
    assert errors(poses_of(results), circling).max() < 0.01
