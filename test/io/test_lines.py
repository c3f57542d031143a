"""Text from devices: saved logs, and `listen` on a pseudo-terminal."""

import json
import time
import tracemalloc

import numpy as np
import pytest
from devices import ANCHORS, BY_NUMBER, DEVICES, les, printed
from helpers import assert_on_circle, bursts, every_tenth, read_poses, write_anchors
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.process import BIN, Process
from srcloc_ros import Settings
from srcloc_ros.io.context import Context, Owner
from srcloc_ros.io.lines.log import TimedLines
from srcloc_ros.io.lines.splitter import Splitter
from srcloc_ros.pipeline.types.anchors import Anchors
from srcloc_ros.pipeline.types.journal import Journal

BOOT = "ets Jul 29 2019\r\nrst:0x1 (POWERON_RESET)\r\n\x1b[0m\r\ndwm> les\r\n"
TIMES = every_tenth(0, 3)


@pytest.fixture
def replay(srcloc, tmp_path):
    def run(text, anchors=ANCHORS, **options):
        (tmp_path / "log.txt").write_text(text)
        files = ["--anchors", write_anchors(tmp_path, anchors)] if anchors else []
        outcome = srcloc(
            "replay", tmp_path / "log.txt", *files, "--out", tmp_path / "p.csv", **options
        )
        return outcome.err, None if outcome.status else read_poses(tmp_path / "p.csv")

    return run


@pytest.mark.parametrize("name", DEVICES)
@pytest.mark.parametrize("stamped", [False, True])
def test_a_devices_log_needs_no_settings(name, stamped, replay):
    text = ""
    for t in TIMES:
        for line in printed(DEVICES[name], t).splitlines(keepends=True):
            text += f"10:00:{t:06.3f} -> " * stamped + line
    by_address = {f"{k[:2]}:{k[2:]}": place for k, place in ANCHORS.items()}
    anchors = {"mauwb": BY_NUMBER, "qorvo": by_address}.get(name, ANCHORS)
    warnings, poses = replay(BOOT + text + text[:25], anchors)
    assert_on_circle(poses, 30, 36_000 * stamped, 0.02)
    assert ("log_rate" in warnings) != stamped


@pytest.mark.parametrize(
    ("stamp", "start", "options"),
    [
        (lambda t: f"[INFO] [{1.7e9 + t:.9f}] [uwb]: ", 1.7e9, {}),
        (lambda t: f"[driver-1] [INFO] [{1.7e9 + t:.9f}] [uwb]: ", 1.7e9, {}),
        (lambda t: f"I ({8000 + 1000 * t:.0f}) uwb: ", 8.0, {}),
        (lambda t: f"{1.7e12 + 1000 * t:.0f} ", 1.7e9, {}),
        (lambda t: f"{12.0 + t:.3f},", 12.0, {}),
        (lambda t: f"{8000 + 1000 * t:.0f} ", 8.0, {"time_scale": 0.001}),
    ],
    ids=["ROS", "launch", "ESP-IDF", "ms since 1970", "seconds", "ms since boot"],
)
def test_a_lines_stamp(stamp, start, options, replay):
    warnings, poses = replay("".join(stamp(t) + printed(les, t) for t in TIMES), **options)
    assert_on_circle(poses, 30, start, 0.02)
    assert warnings == ""


def test_an_ftm_session_that_fails_lends_its_address_to_no_other(replay):
    anchors, text = {f"02:00:00:00:00:0{k}": at for k, at in BY_NUMBER.items()}, ""
    for t, address, distance in bursts(TIMES, anchors):
        stamp = f"({1000 * t:.0f})"
        text += f"W {stamp} wifi:Starting FTM session with 02:00:00:00:00:03 in 0.020 Sec\n"
        text += f"I {stamp} ftm_station: FTM procedure with Peer failed!\n"
        text += f"W {stamp} wifi:Starting FTM session with {address} in 0.020 Sec\n"
        text += f"I {stamp} ftm_station: Estimated Distance - {distance:.2f} meters\n"
    assert_on_circle(replay(text, anchors)[1], 30, within=0.02)


def test_the_trek1000s_pc_log_has_its_own_times(replay):
    rows = [(t, k, round(1000 * r)) for t, k, r in bursts(TIMES, BY_NUMBER)]
    lines = (f"T:1000{1000 * t:05.0f}:RR:0:{k}:{mm}:{mm}:1:400\n" for t, k, mm in rows)
    assert_on_circle(replay("".join(lines), BY_NUMBER)[1], 30, 36_000)


def test_a_dwm1001s_listing_is_an_anchor_file(srcloc, tmp_path):
    rows = (
        f"[000334.040 INF]  {k}) id=DECA00000000{name} seat={k} pos={x:.2f}:{y:.2f}:0.00\n"
        for k, (name, (x, y)) in enumerate(ANCHORS.items())
    )
    (tmp_path / "la.txt").write_text("dwm> la\n[000334.040 INF] AN: cnt=4\n" + "".join(rows))
    (tmp_path / "log.txt").write_text("".join(printed(DEVICES["arduino"], t) for t in TIMES))
    files = tmp_path / "log.txt", "--anchors", tmp_path / "la.txt", "--out", tmp_path / "p.csv"
    assert srcloc("replay", *files, dimension=2).status == 0
    assert_on_circle(read_poses(tmp_path / "p.csv"), 30, within=0.02)


@pytest.mark.parametrize("name", ["les", "lec"])
def test_printed_positions_stand_in_for_the_anchor_file(name, replay):
    text = "".join(printed(DEVICES[name], t) for t in TIMES)
    assert_on_circle(replay(text, None, dimension=2)[1], 30, within=0.02)


def test_records_may_run_together(replay):
    text = "".join(printed(DEVICES["esp32"], t).strip() for t in TIMES)
    assert_on_circle(replay(text)[1], 30, within=0.02)


def test_other_json_takes_field_paths_and_other_text_a_pattern(replay):
    def nested(ranges):
        return json.dumps({"uwb": [{"mac": k, "cm": 100 * r} for k, r in ranges.items()]}, indent=1)

    def plain(ranges):
        return "".join(f"to {k} is {r:.3f};\n" for k, r in ranges.items())

    fields = {"range_field": "uwb[].cm", "id_field": "uwb[].mac", "range_scale": 0.01}
    pattern = {"line_pattern": r"to (?P<id>\w+) is (?P<range>[\d.]+);"}
    for printer, options in ((nested, fields), (plain, pattern)):
        assert_on_circle(replay("".join(printed(printer, t) for t in TIMES), **options)[1], 30)


def ranges_from(pieces):
    context = Context(Settings(), Anchors(ANCHORS), Journal())
    splitter, lines = Splitter("port", context.journal), TimedLines(context, "port", Owner())
    events = [
        e for piece in pieces for line in splitter.feed(piece) for e in lines.deliveries(line)
    ]
    return [event.ranges for event in events], context.journal


samples = st.sampled_from([printed(printer, 1.0) for printer in DEVICES.values()])
scraps = st.builds(lambda text, a, b: text[a : a + b], samples, *[st.integers(0, 150)] * 2)
noise = st.binary(max_size=30).map(lambda data: data.decode("ascii", "replace"))


@settings(max_examples=400)
@given(st.lists(samples | scraps | noise, max_size=8).map("".join), st.lists(st.integers(0, 900)))
def test_any_bytes_give_the_same_ranges_wherever_they_are_cut(text, cuts):
    edges = [0, *sorted(cuts), None]
    pieces = [text[a:b] for a, b in zip(edges, edges[1:], strict=False)]
    assert repr(ranges_from(pieces)[0]) == repr(ranges_from([text])[0])


@pytest.mark.parametrize("name", DEVICES)
def test_a_line_cut_short_never_gives_a_wrong_range(name):
    text = printed(DEVICES[name], 1.0)
    whole = {ranges[0][1:3] for ranges in ranges_from([text])[0]}
    assert len(whole) == 4
    for end in range(len(text)):
        assert {ranges[0][1:3] for ranges in ranges_from([text[:end] + "\n"])[0]} <= whole


@pytest.mark.parametrize("ending", ["", "\n"], ids=["endless line", "wrong baud"])
def test_what_is_no_text_gets_a_message_and_takes_no_memory(ending):
    piece = np.random.default_rng(0).integers(128, 256, 2000, np.uint8).tobytes()
    tracemalloc.start()
    ranges, journal = ranges_from(piece.decode("ascii", "replace") + ending for _ in range(2000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (ranges, peak < 1e6) == ([], True)
    assert all("check baud" in text for text in [*journal.latest.values()] or [""])


def test_listen_outlives_a_pulled_cable_and_its_record_replays_alike(cable, srcloc, tmp_path):
    out, record = tmp_path / "live.csv", tmp_path / "record.txt"
    cable.plug()
    words = [cable.link, "--out", out, "--record", record, "--set=dimension=2"]
    with Process(BIN / "srcloc", "listen", *words) as listener:
        listener.wait_for("listening on")
        for times in (TIMES[:15], TIMES[15:]):
            for t in times:
                cable.write(printed(les, t))
                time.sleep(0.1)
            if times[0] == 0:
                cable.pull()
                listener.wait_for("disconnected", 10)
                cable.plug()
                time.sleep(1.0)
        assert listener.stop() == 0
        assert listener.output.count("±") >= 28
    srcloc("replay", record, "--out", tmp_path / "again.csv", dimension=2)
    np.testing.assert_allclose(read_poses(tmp_path / "again.csv"), read_poses(out), atol=1e-6)


def test_listen_says_why_it_cannot_open_a_device(cable, srcloc):
    outcome = srcloc("listen", cable.link)
    assert (outcome.status, "no such device: plug it in" in outcome.err) == (1, True)
