"""Binary frames, built here byte by byte from their makers' layouts."""

import functools
import operator
import struct
import time

import pytest
from devices import BY_NUMBER
from helpers import (
    ROOM,
    assert_on_circle,
    circling,
    distances,
    every_tenth,
    read_poses,
    write_anchors,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.process import BIN, Process
from srcloc_ros.io.lines.frames import Stream
from srcloc_ros.pipeline.types.journal import Journal

TIMES = every_tenth(1, 4)


def int24(value):
    return value.to_bytes(3, "little", signed=True)


def with_sum(data):
    return bytes(data) + bytes([sum(data) & 0xFF])


def tag_frame0(milliseconds, millimetres):
    data = bytearray(127)
    data[:4] = b"\x55\x01\x07\x02"
    data[22:34] = b"".join(map(int24, millimetres))
    struct.pack_into("<I", data, 108, milliseconds)
    return with_sum(data)


def node_frame(mark, header_size, time_at, node_size, milliseconds, millimetres):
    nodes = [(1, k, value) for k, value in enumerate(millimetres)] + [(2, 1, 999)]  # another tag
    data = bytearray(header_size) + b"".join(
        (bytes([role, k]) + int24(value)).ljust(node_size, b"\0") for role, k, value in nodes
    )
    struct.pack_into("<BBHBB", data, 0, 0x55, mark, len(data) + 1, 2, 7)
    struct.pack_into("<I", data, time_at, milliseconds)
    data[header_size - 1] = len(nodes)
    return with_sum(data)


def bu03(milliseconds, millimetres):
    slots = [*millimetres, 1234, 0, 0, 0]  # the mask leaves the fifth out
    body = struct.pack("<BIHHBB8I49x", 91, milliseconds, 7, 0, 0, 0x0F, *slots)
    return b"CmdM:4" + body + bytes([functools.reduce(operator.xor, body)]) + b"\r\n"


KITS = {
    "Tag_Frame0": tag_frame0,
    "Node_Frame2": functools.partial(node_frame, 0x04, 119, 102, 13),
    "Node_Frame3": functools.partial(node_frame, 0x05, 21, 6, 7),
    "BU03": bu03,
}


def frame_at(kit, stamp):
    millimetres = [round(1000 * value) for value in distances(ROOM, circling(stamp))]
    return KITS[kit](round(1000 * stamp), millimetres)


def lines_of(pieces):
    journal = Journal()
    stream = Stream("port", journal, uses_device_time=True)
    lines = [line for piece in pieces for line in stream.feed(piece)]
    return [line for line in lines if "] frame tag=" in line], journal.drops["undecodable"]


@pytest.mark.parametrize("kit", KITS)
def test_a_capture_that_starts_and_ends_in_mid_frame_needs_no_settings(kit, srcloc, tmp_path):
    frames = b"".join(frame_at(kit, stamp) for stamp in TIMES)
    (tmp_path / "capture.bin").write_bytes(frame_at(kit, 0.9)[11:] + frames + frames[:15])
    files = "--anchors", write_anchors(tmp_path, BY_NUMBER), "--out", tmp_path / "p.csv"
    outcome = srcloc("replay", tmp_path / "capture.bin", *files)
    assert (outcome.status, outcome.err) == (0, "")
    assert_on_circle(read_poses(tmp_path / "p.csv"), 30)


@pytest.mark.parametrize("kit", KITS)
def test_a_frame_with_any_one_bit_flipped_is_skipped_and_counted(kit):
    first, middle, *rest = (frame_at(kit, stamp) for stamp in TIMES)
    expected = lines_of([first, *rest])[0]
    for k in range(len(middle)):
        damaged = middle[:k] + bytes([middle[k] ^ 1 << k % 8]) + middle[k + 1 :]
        lines, skipped = lines_of([first, damaged + b"".join(rest)])
        assert (lines, skipped > 0) == (expected, True), k


@pytest.mark.parametrize("length", [0, 4, 22, 500, 0xFFFF])
def test_a_frame_that_is_not_of_its_stated_size_is_skipped_and_counted(length):
    first, middle, *rest = (frame_at("Node_Frame3", stamp) for stamp in TIMES)
    wrong = with_sum(middle[:2] + struct.pack("<H", length) + middle[4:-1])
    lines, skipped = lines_of([first, wrong, *rest])
    assert (lines, skipped > 0) == (lines_of([first, *rest])[0], True)


@settings(max_examples=60)
@given(
    st.sampled_from(list(KITS)),
    st.lists(st.binary(min_size=1, max_size=40), min_size=1, max_size=4),
    st.lists(st.integers(0, 2000), max_size=6),
)
def test_garbage_between_frames_costs_no_frame_wherever_the_bytes_are_cut(kit, garbage, cuts):
    frames = [frame_at(kit, stamp) for stamp in TIMES]
    data = b"".join(frame + b"".join(garbage[k : k + 1]) for k, frame in enumerate(frames))
    edges = [0, *sorted(cuts), None]
    lines, skipped = lines_of(data[a:b] for a, b in zip(edges, edges[1:], strict=False))
    assert (lines, skipped >= len(garbage)) == (lines_of(frames)[0], True)


def test_frames_on_a_port_give_poses_and_a_record_that_replays(cable, srcloc, tmp_path):
    anchors, record = write_anchors(tmp_path, BY_NUMBER), tmp_path / "record.txt"
    cable.plug()
    words = cable.link, "--anchors", anchors, "--record", record
    with Process(BIN / "srcloc", "listen", *words) as listener:
        listener.wait_for("listening on")
        for _ in range(10):
            cable.write(frame_at("Node_Frame2", 0.0))
            time.sleep(0.1)
        listener.wait_for("x    6.000  y    3.000")
        assert listener.stop() == 0
    assert srcloc("replay", record, "--anchors", anchors).out.startswith("10 poses")
