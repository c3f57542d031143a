"""Whatever comes in, only SrclocError comes out, and every pose is fit to be fused."""

import contextlib
import tracemalloc

import numpy as np
import pytest
from drivers import DRIVERS, rounds, write_bag
from helpers import CEILING, ROOM, bursts, circling, distances, every_tenth, feed, poses_of
from hypothesis import given, settings
from hypothesis import strategies as st

from srcloc_ros import Localizer, Settings, SrclocError
from srcloc_ros.io.context import Context
from srcloc_ros.io.files.anchors import load_anchors
from srcloc_ros.io.files.distances import read_distances
from srcloc_ros.io.files.parameters import read_parameter_file
from srcloc_ros.io.files.paths import OdometryFile, read_truth
from srcloc_ros.io.recording import Recording
from srcloc_ros.pipeline.fleet import Fleet
from srcloc_ros.pipeline.types.anchors import Anchors
from srcloc_ros.pipeline.types.journal import Journal

WORDS = "id x y z t lat lon anchor range topic sigma anchors position A0 A1 1 2.5 -3 1e999 nan ü"
MARKS = [
    *",;\t \n\n\r\"'#:[]{}&*!|%-\0",
    ": ",
    "- ",
    "12:00:01",
    "2024-01-01 ",
    "ros__parameters",
    "!!int ",
]
texts = st.lists(st.sampled_from([*WORDS.split(), *MARKS]), max_size=40).map("".join)
starts = st.sampled_from(
    [
        "",
        "id,x,y\n",
        "t,anchor,range\n",
        "t,x,y\n",
        "t,A0,A1\n",
        "t,x,y,yaw\n",
        "from,to,range\n",
        ",A0,A1\nA0,",
        "- id: a\n  ",
    ]
)
contents = st.binary(max_size=200) | st.builds(
    lambda *parts: "".join(parts).encode(), starts, texts
)


def context():
    return Context(Settings(), Anchors(ROOM), Journal())


def replay(path):
    shared = context()
    fleet = Fleet(shared.anchors, shared.settings, shared.journal)
    return list(Recording([path], shared).results(fleet))


READERS = {
    "anchors.csv": lambda path: Localizer(load_anchors(Settings(anchors=str(path)))),
    "anchors.yaml": lambda path: Localizer(load_anchors(Settings(anchors=str(path)))),
    "parameters.yaml": lambda path: Settings.from_mapping(read_parameter_file(path).values),
    "truth.csv": lambda path: read_truth(path, Settings(), Journal()),
    "distances.csv": read_distances,
    "odometry.csv": lambda path: list(OdometryFile(path, context()).deliveries()),
    "ranges.csv": replay,
    "ranges.mcap": replay,
}


def assert_read_or_refused(read, path):
    try:
        assert read(path) is not None
    except SrclocError as error:
        assert str(error)


@pytest.mark.parametrize("name", READERS)
@settings(max_examples=300)
@given(contents)
def test_arbitrary_bytes(name, tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes(content)
    assert_read_or_refused(READERS[name], path)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3", "ros1"])
def test_damaged_bags(storage, tmp_path):
    name, random = "gtec_msgs/Ranging", np.random.default_rng(0)
    bag = write_bag(
        tmp_path / "a.bag", {"/uwb": (name, DRIVERS[name])}, rounds(DRIVERS[name]), storage
    )
    file = max(bag.iterdir(), key=lambda path: path.stat().st_size) if bag.is_dir() else bag
    whole = np.frombuffer(file.read_bytes(), np.uint8)
    for _ in range(60):
        damaged = whole.copy()
        damaged[random.choice(np.flatnonzero(whole), 4)] = random.integers(0, 256, 4)
        file.write_bytes(damaged.tobytes())
        assert_read_or_refused(replay, bag)


steps = st.sampled_from([0.0, 0.0, 1e-9, 0.02, 0.1, 3.0, 500.0, -0.05, -30.0])
faults = st.none() | st.none() | st.floats(0, 20) | st.floats()
streams = st.lists(
    st.tuples(steps, st.integers(0, 4), faults, st.none() | st.floats()), min_size=20, max_size=150
)


@pytest.mark.parametrize(
    ("anchors", "options"),
    [
        (ROOM, {}),
        (ROOM, {"y_min": 1, "reject_outliers": False}),
        (CEILING, {}),
        (CEILING, {"algorithm": "sl_l1_ad", "tag_height": 1}),
    ],
)
@settings(max_examples=120)
@given(streams)
def test_arbitrary_streams(anchors, options, stream):
    localizer, time, last = Localizer(anchors, Settings(**options)), 1.0, {}
    n, jumps = len(anchors["A0"]), 0
    for step, k, fault, sigma in stream:
        time += step
        true = distances(anchors, [*circling(time), 1.0][:n])[k % 4]
        results = localizer.add(time, f"A{k}", true if fault is None else fault, sigma)
        if localizer.journal.counts["time went back"] > jumps:
            jumps, last = jumps + 1, {}
            results = results[1:]  # the first may be from before the jump
        for item in filter(
            None, (part for result in results for part in (result.pose, result.track))
        ):
            assert np.isfinite(item.position).all()
            np.testing.assert_array_equal(item.covariance, item.covariance.T)
            assert np.linalg.cholesky(item.covariance).diagonal().min() > 0
            assert item.time > last.get(type(item), -np.inf)
            last[type(item)] = item.time


@pytest.mark.parametrize(
    ("flood", "count"),
    [
        (lambda k: (2.0 + k * 1e-3, f"stranger {k}", 1.0), 10_000),
        (lambda k: (2.0, "A0", 1.0), 10_000),
        (lambda k: (2.0 + k * 1e-3, "A0", 1.0 + k), 2500),  # each of these is a whole set
        (lambda k: (-1e3 + k * 1e-3, "A0", 1.0), 10_000),
    ],
    ids=["unknown ids", "one stamp", "one anchor", "from the past"],
)
def test_a_flood_leaves_memory_flat_and_the_localizer_working(flood, count):
    localizer, peaks = Localizer(ROOM), []
    feed(localizer, bursts(every_tenth(1, 2)))
    with contextlib.ExitStack() as stack:
        tracemalloc.start()
        stack.callback(tracemalloc.stop)
        for k in range(2 * count):
            localizer.add(*flood(k))
            if k % count == count - 1:
                peaks.append(tracemalloc.get_traced_memory()[1])
    assert peaks[1] < 1.2 * peaks[0] + 20_000
    assert len(poses_of(feed(localizer, bursts(every_tenth(50, 55))))) >= 40
