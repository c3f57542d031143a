"""Values that come late, out of order or at any rate raise nothing but a SrclocError."""

import contextlib

import numpy as np
import pytest
from helpers import CEILING, ROOM, bursts, circling, errors, every_tenth, poses_of, run, tracks_of

from srcloc_ros import Localizer, Settings, SrclocError

SENSORS = {
    "odometry": lambda to, t: to.add_odometry(t, circling(t), 0.5 * t),
    "twist": lambda to, t: to.add_twist(t, (1, 0, 0), (0, 0, 0.5)),
    "imu": lambda to, t: to.add_imu(t, (0, 0.5, 9.81), (0, 0, 0.5)),
    "oriented imu": lambda to, t: to.add_imu(t, (0, 0.5, 9.81), (0, 0, 0.5), 0.5 * t),
    "orientation": lambda to, t: to.add_orientation(t, 0.5 * t + np.pi / 2),
    "height": lambda to, t: to.add_height(t, 0.5),
    "anchor": lambda to, t: to.move_anchor(t, "A0", CEILING["A0"]),
    "hint": lambda to, t: to.hint_pose(circling(t), 0.5 * t + np.pi / 2),
}


def calls_of(random):
    """Return each call with its time of arrival. Rates, delays and gaps are all drawn."""
    calls = []
    for name in ["range", *random.choice([*SENSORS], random.integers(1, 5), replace=False)]:
        interval = 10 ** random.uniform(-1.7, 0.3) * (10 if name == "hint" else 1)
        stamps = np.arange(10.0, 16.0, interval) + random.choice([0.0, -1.0, 1.0, 0.01])
        delay = random.choice([0.0, 0.05, 0.5, 3.0])
        for t in stamps[random.random(len(stamps)) > 0.1].tolist():
            if name == "range":
                rows = bursts([t], CEILING, lambda t: [*circling(t), 0.5])
                own = [lambda to, row=row: to.add(*row) for row in rows]
            else:
                own = [lambda to, t=t, send=SENSORS[name]: send(to, t)]
            calls += [(t + delay * random.random(), call) for call in own]
    return sorted(calls, key=lambda call: call[0])


@pytest.mark.parametrize("seed", range(60))
def test_any_order_and_any_rate_and_a_track_for_any_time(seed):
    random = np.random.default_rng(seed)
    settings = Settings(tag_height=0.5, antenna_offset=(0.2, 0, 0) if seed % 2 else None)
    localizer = Localizer(CEILING, settings)
    for arrival, call in calls_of(random):
        with contextlib.suppress(SrclocError):
            call(localizer)
        if random.random() < 0.1:
            away = random.choice([-1, 1]) * 10 ** random.uniform(-3, 4)
            if track := localizer.track_at(arrival + away):
                assert np.isfinite([track.position, *track.covariance]).all()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rounds", [1.5, 3, 8])
def test_ranges_that_are_some_rounds_out_of_order_keep_the_track(rounds, seed):
    rows, random = bursts(every_tenth(1, 21)), np.random.default_rng(seed)
    rows.sort(key=lambda row: row[0] + 0.1 * rounds * random.random())
    localizer, results = run(ROOM, rows)
    times = [track.time for track in tracks_of(results)]
    assert (np.diff(times) > 0).all()
    assert "time went back" not in localizer.journal.counts
    assert len(times) > 40
    assert np.median(errors(tracks_of(results), circling)) < 0.1


@pytest.mark.parametrize("in_turn", [False, True])
@pytest.mark.parametrize("first_late", [1, 2, 3])
def test_a_stall_in_mid_round_resets_nothing(first_late, in_turn):
    """The rest of a round comes 3 s late, with a backlog behind it, after the set has timed out."""
    rows = bursts(every_tenth(1, 11))
    rows = [(t + 0.02 * in_turn * (k % 4), name, r) for k, (t, name, r) in enumerate(rows)]
    localizer, stall = Localizer(ROOM), 200 + first_late
    results = [result for row in rows[:stall] for result in localizer.add(*row)]
    results += localizer.flush()
    results += [result for row in rows[stall:] for result in localizer.add(*row)]
    assert (np.diff([track.time for track in tracks_of(results)]) > 0).all()
    assert len(poses_of(results)) >= 97


@pytest.mark.parametrize("first_late", [1, 2, 3])
def test_a_round_that_is_stamped_across_a_stall_resets_nothing(first_late):
    rows, stall = bursts(every_tenth(1, 11)), 200 + first_late
    rows = [(t + 3.0 * (k >= stall), name, r) for k, (t, name, r) in enumerate(rows)]
    localizer, results = run(ROOM, rows)
    assert (np.diff([track.time for track in tracks_of(results)]) > 0).all()
    assert (localizer.belief.confirmed_sets > 80, len(poses_of(results)) >= 97) == (True, True)
