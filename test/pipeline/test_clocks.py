"""Rates that change, pauses, steps of the clock, loops and long rests."""

import cmath
import heapq
import math

import numpy as np
import pytest
from helpers import (
    CEILING,
    ROOM,
    bursts,
    circling,
    errors,
    every_tenth,
    feed,
    poses_of,
    run,
    tracks_of,
    write_anchors,
    write_ranges,
    write_table,
)  # fmt: skip
from hypothesis import given, settings
from hypothesis import strategies as st

from srcloc_ros import Localizer, Settings
from srcloc_ros.evaluation.simulator import Scenario, simulate
from srcloc_ros.pipeline.types.hint import Hint, Memory
from srcloc_ros.pipeline.types.results import Bias

ROUNDS, FEW = 16, 5
# A stretch's time between rounds, and the pause or step of the clock before it.
STRETCHES = st.lists(
    st.tuples(
        st.sampled_from([0.02, 0.1, 0.5, 3.0, 10.0]), st.sampled_from([0, 0, 4, 300, 1e5, -1e3])
    ),
    min_size=2,
    max_size=5,
)


def still(_):
    return [3.0, 2.0, 0.3]


def noisy_round(time, spacing, random, anchors=CEILING):
    rows = bursts([time], anchors, still)
    return [
        (t + k * spacing, name, r + random.normal(0, 0.02)) for k, (t, name, r) in enumerate(rows)
    ]


@settings(max_examples=150)
@given(STRETCHES, st.sampled_from(["burst", "quickly in turn", "evenly in turn"]))
def test_poses_resume_within_a_few_rounds_of_any_change(stretches, schedule):
    localizer, time, random = (
        Localizer(CEILING, Settings(tag_height=0.3)),
        1e4,
        np.random.default_rng(0),
    )
    for period, step in stretches:
        spacing = {"burst": 0.0, "quickly in turn": 0.0045, "evenly in turn": period / 4}[schedule]
        time, counts = time + step, []
        for _ in range(ROUNDS):
            rows = noisy_round(time, spacing, random)
            counts.append(len(poses_of([r for row in rows for r in localizer.add(*row)])))
            time += period
        assert sum(counts[FEW:]) >= ROUNDS - FEW - 2
        assert localizer.intake.round_time == pytest.approx(period, rel=0.3)


@settings(max_examples=40)
@given(STRETCHES)
def test_no_stale_input_counts_as_fresh(stretches):
    """The other sensors run at 10 Hz through every pause and step, and then die."""
    localizer, time, random = (
        Localizer(CEILING, Settings(tag_height=0.3)),
        1e4,
        np.random.default_rng(0),
    )
    for _, step in stretches:
        for time in (time + step + 0.1 * np.arange(1, 13)).tolist():  # noqa: B020
            localizer.add_odometry(time, (0.0, 0.0), 0.0)
            localizer.add_height(time, 0.3)
            localizer.move_anchor(time, "A0", CEILING["A0"])
            feed(localizer, noisy_round(time, 0.0, random))
    assert localizer.sensors.odometry.at(time) is not None
    assert localizer.sensors.odometry.at(time + 1.0) is None
    localizer.add_height(time + 3.0, 0.3)
    assert poses_of(feed(localizer, noisy_round(time + 3.0, 0.0, random)))[0].rejected == {
        "A0": "invalid"
    }
    feed(localizer, noisy_round(time + 6.0, 0.0, random))
    assert "no recent height" in localizer.journal.latest["height stopped"]


def drive(localizer, simulation, odometry=None):
    results, odometry = [], simulation.odometry if odometry is None else odometry
    for time, *rest in heapq.merge(odometry.tolist(), simulation.rows(), key=lambda row: row[0]):
        if len(rest) == 2:
            results += localizer.add(time, *rest)
        else:
            localizer.add_odometry(time, rest[:3], rest[3])
    return results


@pytest.mark.parametrize("drift", [2e-4, -5e-3])
def test_a_gyro_that_drifts_while_the_robot_is_parked_turns_nothing(drift):
    simulation = simulate(Scenario(anchors=4, rate=1, duration=330, parked=300, parked_after=25))
    odometry = simulation.odometry.copy()
    odometry[:, 4] += drift * np.clip(odometry[:, 0] - 30, 0, 290)
    tracks = tracks_of(drive(Localizer(simulation.anchors), simulation, odometry))
    before, after = (next(t.yaw for t in tracks if t.time > time) for time in (29, 321))
    assert after == pytest.approx(before, abs=0.02)


def test_a_real_turn_on_the_spot_is_taken():
    localizer = Localizer(ROOM)
    for time in every_tenth(1, 21).tolist():
        localizer.add_odometry(time, (1.0, 2.0), 0.05 * time)
    assert localizer.sensors.odometry.newest.yaw == pytest.approx(0.05 * time)


@pytest.mark.parametrize("hinted", [False, True])
def test_each_lap_of_a_looping_bag_is_the_first_again(hinted):
    simulation = simulate(Scenario(anchors=4, duration=20, offset=0.3))
    hint = {"initial_position": simulation.truth[0, 1:], "initial_yaw": simulation.yaws[0]}
    localizer = Localizer(simulation.anchors, Settings(**hint if hinted else {}))
    first, *later = (tracks_of(drive(localizer, simulation)) for _ in range(3))
    for lap in later:
        assert [track.time for track in lap] == [track.time for track in first]
        np.testing.assert_allclose(
            [t.position for t in lap], [t.position for t in first], atol=2e-3
        )
    assert "odometry misfit" not in localizer.journal.counts


@pytest.mark.parametrize("upset", ["reset and restart", "a tick from the future"])
def test_track_rate_goes_on(upset):
    localizer = Localizer(ROOM)

    def play(times):
        sent = []
        for time in times.tolist():
            sent += tracks_of([r for row in bursts([time]) for r in localizer.add(*row)])
            sent += filter(None, [localizer.track_if_due(time + 0.05)])
        return sent

    assert len(play(every_tenth(20, 23))) == 60
    if upset == "reset and restart":
        localizer.reset()
    else:
        localizer.track_if_due(1e9)
    assert len(play(every_tenth(*(1, 4) if "reset" in upset else (23, 26)))) >= 58


@pytest.mark.parametrize("odometry", [False, True])
@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("case", ["a vague hint", "years after a run", "years between rounds"])
def test_the_covariance_stays_positive_definite(case, n, odometry):
    anchors = ROOM if n == 2 else CEILING | {"A4": (4, 0, 0.2)}
    localizer, items = Localizer(anchors, Settings(range_sigma=0.01)), []
    times = {
        "a vague hint": every_tenth(1, 4),
        "years after a run": np.r_[every_tenth(1, 4), 1e8 + every_tenth(1, 3)],
        "years between rounds": 1e8 * np.arange(1, 12),
    }[case]
    for k, time in enumerate(times.tolist()):
        if case == "a vague hint" and k % 10 == 0:
            localizer.hint_pose((5.0, 1.0), 0.3, 1e7)
        if odometry:
            localizer.add_odometry(time, circling(0.1 * k), 0.05 * k)
        items.append(localizer.track_at(time))
        rows = bursts([time], anchors, lambda _, k=k: [*circling(0.1 * k), 1.0][:n])
        results = [result for row in rows for result in localizer.add(*row)]
        items += poses_of(results) + tracks_of(results)
    for item in filter(None, items):
        assert np.isfinite(item.position).all()
        np.linalg.cholesky(item.covariance)
    assert localizer.journal.poses >= len(times) - 2
    assert items[-1].position[:2] == pytest.approx(circling(0.1 * k), abs=0.15)


@pytest.mark.parametrize("position", [None, (3.0, 2.0)])
@pytest.mark.parametrize("lead", [-0.25, -0.03, 0.0, 0.03, 0.25])
def test_the_first_transform_has_the_initial_yaw_whichever_sensor_comes_first(lead, position):
    localizer, yaws = Localizer(ROOM, Settings(initial_yaw=2.0, initial_position=position)), []
    odometry = [(time - lead,) for time in (1 + np.arange(40) / 20).tolist()]
    for row in heapq.merge(odometry, bursts(every_tenth(1, 3), path=lambda _: [3, 2])):
        if len(row) == 1:
            localizer.add_odometry(row[0], (0.5, 0.5), -1.0)
        else:
            localizer.add(*row)
        if localizer.sensors.odometry.heard and (
            now := localizer.track_at(localizer.sensors.odometry.newest_time)
        ):
            yaws += [now.yaw] * (now.yaw is not None)
    assert len(yaws) > 60
    assert np.abs(np.angle(np.exp(1j * (np.array(yaws) - 2.0)))).max() < 0.1


@pytest.mark.parametrize("start", ["whole rounds", "failed rangings", "repeated pings"])
@pytest.mark.parametrize("angle", [0.0, 1.5, 2.555, 4.0, 5.015])  # two of them keep A0's distance
def test_a_saved_pose_that_is_wrong_never_goes_out(angle, start):
    anchors = {name: np.multiply(at, 3.0) for name, at in ROOM.items()}
    localizer, tag = Localizer(anchors), 12 + 9j
    saved = tag + cmath.rect(10.0, angle)
    hint = Hint(np.array([saved.real, saved.imag, 0.0]), 0.1, 0.0, (0j, 0.0), is_saved=True)
    localizer.push(Memory(hint, Bias(1.0)))
    rows = bursts(every_tenth(1, 3), anchors, lambda _: [tag.real, tag.imag])
    if start == "failed rangings":
        rows = [(t, k, r if t > 1.8 or k == "A1" else np.nan) for t, k, r in rows]
    elif start == "repeated pings":
        rows = [
            (t + 0.02 * int(k[1]) + 0.006 * j, k, r + 0.01 * j) for t, k, r in rows for j in (0, 1)
        ]
    for time, name, distance in rows:
        localizer.add_odometry(time, (0.0, 0.0), 0.0)
        localizer.add(time, name, distance)
        track = localizer.track_at(time)
        assert track is None or abs(complex(*track.position[:2]) - tag) < 1.0
    assert track is not None


@pytest.mark.parametrize("order", ["by anchor", "newest first", "both"])
def test_whole_seconds_in_another_order(order, srcloc, tmp_path):
    exact = bursts(every_tenth(1, 21))
    rows = [(math.floor(time), name, value) for time, name, value in exact]
    rows = rows[::-1] if order != "by anchor" else rows
    rows = sorted(rows, key=lambda row: row[1]) if order != "newest first" else rows
    truth = write_table(tmp_path / "t.csv", "txy", [(t, *circling(t)) for t in every_tenth(0, 22)])
    out = srcloc(
        "replay",
        write_ranges(tmp_path, rows),
        "--anchors",
        write_anchors(tmp_path),
        "--truth",
        truth,
    ).out
    assert int(out.split()[0]) >= 185
    assert float(out.partition("fix error: ")[2].split()[4]) < 0.08


@pytest.mark.parametrize(("unit", "name"), [(1e9, "t_ns"), (1e6, "t_us")])
def test_a_truth_in_a_finer_unit_is_refused_and_the_advice_works(unit, name, srcloc, tmp_path):
    rows = [(round(unit * time), *circling(time)) for time in every_tenth(0, 5)]
    words = (
        "replay",
        write_ranges(tmp_path, bursts(every_tenth(1, 4))),
        "--anchors",
        write_anchors(tmp_path),
    )
    outcome = srcloc(*words, "--truth", write_table(tmp_path / "t.csv", "txy", rows))
    assert (outcome.status, name in outcome.err) == (1, True)
    outcome = srcloc(*words, "--truth", write_table(tmp_path / "t.csv", [name, "x", "y"], rows))
    assert "fix error: RMSE 0.00" in outcome.out


def test_a_few_rows_whose_anchor_is_its_own_reference_are_dropped(srcloc, tmp_path):
    simulation = simulate(Scenario(duration=5))
    rows = [
        (t, ref if k % 50 == 7 else name, ref, d)
        for k, (t, name, ref, d) in enumerate(simulation.differences())
    ]
    table = write_table(tmp_path / "d.csv", ["t", "anchor", "reference", "difference"], rows)
    outcome = srcloc(
        "replay",
        table,
        "--anchors",
        write_anchors(tmp_path, {a.id: a.position for a in simulation.anchors}),
    )
    assert (outcome.out.split()[0], "5 own reference" in outcome.out) == ("50", True)
    assert "is given as its own reference" in outcome.err


def test_a_lines_one_time_counts_for_all_its_ranges(srcloc, tmp_path):
    lines = (
        f"{t} " + " ".join(f"{k}={r:.3f}" for _, k, r in bursts([t])) + "\n"
        for t in every_tenth(50, 53)
    )
    (tmp_path / "log.txt").write_text("".join(lines))
    pattern = r"(?:^(?P<time>[\d.]+) )?(?P<id>A\d)=(?P<range>[\d.]+)"
    outcome = srcloc(
        "replay", tmp_path / "log.txt", "--anchors", write_anchors(tmp_path), line_pattern=pattern
    )
    assert (outcome.out.split()[0], outcome.err) == ("30", "")


@pytest.mark.parametrize("differences", [False, True])
def test_an_ignored_anchor_has_no_say_even_as_the_reference(differences):
    simulation = simulate(Scenario(duration=5))
    simulation.ranges[simulation.index == 0] += 0.4
    localizer = Localizer(simulation.anchors, Settings(ignored_anchors=["A0"]))
    add = localizer.add_difference if differences else localizer.add
    poses = poses_of(
        [
            r
            for row in (simulation.differences if differences else simulation.rows)()
            for r in add(*row)
        ]
    )
    assert (len(poses), any("A0" in pose.ranges for pose in poses)) == (50, False)
    assert np.median(errors(poses, simulation.truth)) < 0.08


def test_a_start_does_not_ask_for_odometry_that_is_about_to_come():
    settings = {"antenna_offset": (0.2, 0, 0), "publish_tf": True}
    assert "antenna" not in run(ROOM, bursts(every_tenth(1, 4)), **settings)[0].journal.counts
    assert (
        "none has come on /tf"
        in run(ROOM, bursts(every_tenth(1, 8)), **settings)[0].journal.latest["antenna"]
    )
