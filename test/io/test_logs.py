"""Logs and anchor files of the kinds that people have: odd clocks, ids in names, lists."""

import subprocess

import numpy as np
import pytest
from devices import BY_NUMBER, les, printed
from helpers import (
    ROOM,
    assert_on_circle,
    circling,
    distances,
    every_tenth,
    read_poses,
    write_anchors,
)

from harness.process import BIN
from srcloc_ros import Settings
from srcloc_ros.io.files.anchors import load_anchors
from srcloc_ros.io.lines import log

TIMES = every_tenth(0, 3).tolist()
HEX = dict(zip(["48e72", "0b351", "882e0", "c0de1"], ROOM.values(), strict=True))


def rounds(line, header="", anchors=BY_NUMBER):
    """`line` makes a round's text from its time and its ranges by id."""
    by_id = (dict(zip(anchors, distances(ROOM, circling(t)), strict=True)) for t in TIMES)
    return header + "".join(map(line, TIMES, by_id))


def each(form):
    return lambda t, ranges: "".join(form(t, name, r) + "\n" for name, r in ranges.items())


def joined(ranges, form="{:.3f}", factor=1, mark=","):
    return mark.join(form.format(round(r * factor) if factor > 1 else r) for r in ranges.values())


START = 1_760_000_000
# The text, the settings, and the time of the first round.
LOGS = {
    "no time": (rounds(each(lambda t, k, r: f"{k},{r:.3f}"), "anchor,range\n"), {}, 0),
    "named columns and no time": (
        rounds(each(lambda t, k, r: f"{r:.3f} {k}")),
        {"id_field": 2, "range_field": 1},
        0,
    ),
    "only ranges": (rounds(lambda t, r: joined(r) + "\n"), {}, 0),
    "a duration first": (rounds(lambda t, r: f"{30 + int(70 * t) % 3},{joined(r)}\n"), {}, 0),
    "a duration called time": (
        rounds(lambda t, r: f"{30 + int(70 * t) % 3},{joined(r)}\n", "time,0,1,2,3\n"),
        {},
        0,
    ),
    "nanoseconds apart": (
        rounds(
            each(lambda t, k, r: f"{START + int(t)},{round(t % 1 * 1e9)},{k},{r:.3f}"),
            "sec,nanosec,id,range\n",
        ),
        {},
        START,
    ),
    "nanoseconds first": (
        rounds(
            each(lambda t, k, r: f"{round(t % 1 * 1e9)},{k},{r:.3f},{START + int(t)}"),
            "nanosec,id,range,sec\n",
        ),
        {},
        START,
    ),
    "nanoseconds with no header": (
        rounds(each(lambda t, k, r: f"{START + int(t)},{round(t % 1 * 1e9)},{k},{r:.3f}")),
        {"time_field": 1, "id_field": 3, "range_field": 4},
        START,
    ),
    "milliseconds since 1970": (
        rounds(each(lambda t, k, r: f"{round(1e3 * (START + t))},{k},{r:.3f}"), "t,anchor,range\n"),
        {},
        START,
    ),
    "failures with no time": (
        rounds(each(lambda t, k, r: f"{t},{k},{r:.3f},0\n,{k},,1"), "t,anchor,range,status\n"),
        {"valid_field": "status==0"},
        0,
    ),
    "tags in either case": (
        rounds(
            each(lambda t, k, r: f"{t},{k},{r:.3f},{'CART' if k % 2 else 'Cart'}"),
            "t,anchor,range,tag\n",
        ),
        {},
        0,
    ),
    "a pattern with a list": (
        rounds(lambda t, r: f"R[{joined(r, mark=' ')}]\n"),
        {"line_pattern": r"R\[(?P<ranges>.*)\]"},
        0,
    ),
    "a pattern in hexadecimal": (
        rounds(each(lambda t, k, r: f"{k}={round(1e3 * r):x};")),
        {"line_pattern": r"(?P<id>\d)=(?P<hex_range>\w+);", "range_scale": 0.001},
        0,
    ),
    "TREK1000": (
        rounds(lambda t, r: f"mc 0f {joined(r, '{:08x}', 1000, ' ')} 0001 07 000249f0 t0:0\n"),
        {},
        0,
    ),
    "ArduPilot": (
        rounds(
            lambda t, r: f"BCN, {round(1e6 * (t + 5))}, 1, 4, {joined(r)}, 0, 0, 0\nATT, 1, 2\n",
            "FMT, 128, 89, FMT\n" + "PARM, 1, SOME_NAME, 0\n" * 4000,
        ),
        {},
        5,
    ),
    "ids out of order in ancid": (
        rounds(
            lambda t, r: (
                "AT+RANGE=tid:0,mask:0F,seq:1,range:"
                f"({joined(dict(reversed(r.items())), '{}', 100)},0),ancid:(3,2,1,0,-1)\n"
            )
        ),
        {},
        0,
    ),
}


@pytest.fixture
def replay(srcloc, tmp_path):
    def run(text, anchors=BY_NUMBER, **settings):
        (tmp_path / "log.txt").write_text(text)
        words = ["--anchors", write_anchors(tmp_path, anchors)] if anchors else []
        outcome = srcloc(
            "replay", tmp_path / "log.txt", *words, "--out", tmp_path / "p.csv", **settings
        )
        return outcome, None if outcome.status else read_poses(tmp_path / "p.csv")

    return run


@pytest.mark.parametrize("kind", LOGS)
def test_a_log_is_read_right(kind, replay):
    text, settings, start = LOGS[kind]
    outcome, poses = replay(text, **settings)
    assert outcome.status == 0, outcome.err
    assert_on_circle(poses, 30, start, 0.02)


def test_milliseconds_since_boot_are_refused_by_name_and_the_advice_works(replay):
    text = rounds(each(lambda t, k, r: f"{round(1e3 * (t + 600))},{k},{r:.3f}"), "t,anchor,range\n")
    assert "set time_scale to 0.001" in replay(text)[0].err
    assert_on_circle(replay(text, time_scale=0.001)[1], 30, 600)


@pytest.mark.parametrize("named", [True, False])
def test_ids_in_column_names_count_and_not_their_order(named, replay):
    names = [f"dist_{name}" for name in HEX]
    text = rounds(lambda t, r: f"{t},{joined(r)}\n", ",".join(["t", *names]) + "\n")
    fields = {"range_field": ",".join(names)} if named else {}
    assert_on_circle(replay(text, dict(reversed(HEX.items())), **fields)[1], 30)


@pytest.mark.parametrize("json_first", [False, True])
def test_of_two_formats_with_the_same_ranges_the_frequent_one_is_used(json_first, replay):
    late = '{"links":[' + ",".join(f'{{"A":"{k}","R":"1.0"}}' for k in range(4)) + "]}\n"
    fresh = each(lambda t, k, r: f"from: {k}\t Range: {r:.2f} m")
    _, poses = replay(rounds(lambda t, r: fresh(t, r) + late * (t % 1 == 0), late * json_first))
    # With no times, a set may hold the halves of two rounds, in which the tag goes 0.1 m.
    assert_on_circle(poses[-25:], 25, poses[-1, 0] - TIMES[-1], 0.12)


@pytest.mark.parametrize(
    "header", ["anchor_id,tx,ty,tz,scale_x", "id,x,y,h,offset_x", "id,x,y,alt,note"]
)
def test_an_anchor_file_with_other_column_names(header, tmp_path):
    (tmp_path / "a.csv").write_text(f"{header}\na,1,2,3,0.3\n")
    (anchor,) = load_anchors(Settings(anchors=tmp_path / "a.csv"))
    assert (anchor.position, anchor.scale, anchor.offset) == ((1, 2, 3), 0, 0)


def test_control_characters_reach_neither_the_terminal_nor_a_picture(srcloc, tmp_path):
    anchors = {f"a\x1b[2J\x9b{k}": at for k, at in BY_NUMBER.items()}
    (tmp_path / "r.csv").write_text(
        rounds(each(lambda t, k, r: f"{t},{k},{r}"), "t,id,range\n", anchors)
    )
    given = tmp_path / "r.csv", "--anchors", write_anchors(tmp_path, anchors)
    outcomes = [srcloc("replay", *given, "--plot", tmp_path / "p.svg")]
    outcomes += [srcloc("calibrate", *given, "--out", tmp_path / "new.csv")]
    assert [outcome.status for outcome in outcomes] == [0, 0]
    shown = (tmp_path / "p.svg").read_text() + "".join(o.out + o.err for o in outcomes)
    assert not {*shown} & {"\x1b", "\x9b"}


def test_an_anchor_that_is_heard_late_restarts_nothing_and_listen_gives_the_same(replay, tmp_path):
    def line(time):
        text = printed(les, time).replace(
            " le_us", " EEEE[4.00,9.00,0.00]={:.2f} le_us" * (time > 1) or " le_us"
        )
        return f"[{time + 100:.3f}] " + text.format(distances([[4, 9]], circling(time))[0])

    text = "".join(map(line, TIMES))
    outcome, poses = replay(text, None, dimension=2)
    assert outcome.out.startswith("30 poses from 139 ranges")
    assert_on_circle(poses, 30, 100, 0.02)
    words = [BIN / "srcloc", "listen", "-", "--set=dimension=2", "--out", tmp_path / "live.csv"]
    with (tmp_path / "log.txt").open() as log:
        done = subprocess.run(words, stdin=log, capture_output=True, text=True)
    assert outcome.out.splitlines()[0] in done.stderr
    np.testing.assert_array_equal(read_poses(tmp_path / "live.csv"), poses)


def test_a_prefix_of_json_is_sought_within_one_line():
    """Across lines, a table of nothing but numbers would take quadratic time."""
    match = log._JSON.search('1,2\n3,4\n[12:00:01] {"anchor": 1}')
    assert match[0] == '[12:00:01] {"'
