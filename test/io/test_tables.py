import datetime

import numpy as np
import pytest
from helpers import (
    ROOM,
    assert_on_circle,
    bursts,
    every_tenth,
    read_poses,
    write_anchors,
    write_ranges,
    write_table,
)

from srcloc_ros import Settings, SrclocError
from srcloc_ros.io.files.anchors import load_anchors
from srcloc_ros.io.files.paths import read_truth
from srcloc_ros.pipeline.types.anchors import IdMatcher
from srcloc_ros.pipeline.types.journal import Journal

ROWS = bursts(every_tenth(1, 3))
ANCHORS = "id,x,y\nA0,0.25,0\nTür,8.5,-1.75\n007,8,6.5\n"
TRUTH = "t,x,y\n1.5,0.25,2.5\n2.5,-1.75,3.5\n"
RANGES = "t,anchor,range\n" + "".join(f"{t},{name},{r:.4f}\n" for t, name, r in ROWS)
WIDE = [(ROWS[k][0], *(row[2] for row in ROWS[k : k + 4])) for k in range(0, len(ROWS), 4)]


def header_in_capitals(text):
    header, _, body = text.partition("\n")
    return f"{header.upper()}\n{body}"


FORMS = {
    "plain": str.encode,
    "no header": lambda text: text.partition("\n")[2].encode(),
    "semicolons": lambda text: text.replace(",", ";").encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "spaces": lambda text: text.replace(",", "   ").encode(),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "code page": lambda text: text.encode("cp1252"),
    "capitals": lambda text: header_in_capitals(text).encode(),
    "blank rows": lambda text: text.replace("\n", "\n\n,,\n").encode(),
    "comments": lambda text: ("# survey, 2nd floor\n" + text + "# end\n").encode(),
    "title": lambda text: ("Hall B, north side\n\n" + text).encode(),
}


@pytest.fixture
def replay(srcloc, tmp_path):
    def run(*inputs, **settings):
        out = tmp_path / "poses.csv"
        outcome = srcloc(
            "replay", *inputs, "--anchors", write_anchors(tmp_path), "--out", out, **settings
        )
        assert outcome.status == 0, outcome.err
        return read_poses(out)

    return run


def anchors_from(path, text, **settings):
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_anchors(Settings(anchors=str(path), **settings))


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_files_result(form, replay, tmp_path):
    path = tmp_path / "table.csv"
    anchors = anchors_from(path, FORMS[form](ANCHORS))
    assert anchors.ids == ["A0", "Tür", "007"]
    assert anchors.positions.tolist() == [[0.25, 0], [8.5, -1.75], [8, 6.5]]
    path.write_bytes(FORMS[form](TRUTH))
    assert read_truth(path, Settings(), Journal()).rows.tolist() == [
        [1.5, 0.25, 2.5],
        [2.5, -1.75, 3.5],
    ]
    path.write_bytes(FORMS[form](RANGES))
    assert_on_circle(replay(path), 20)


def test_a_wide_table_goes_by_its_header(replay, tmp_path):
    rows = [(t, d, a, "" if t == 2 else b, c) for t, a, b, c, d in WIDE]
    assert_on_circle(
        replay(write_table(tmp_path / "wide.csv", ["t", "A3", "A0", "A1", "A2"], rows)), 20
    )


def test_columns_by_number_in_other_units(replay, tmp_path):
    rows = [(round(1000 * t), 7, *(round(1000 * r) for r in ranges)) for t, *ranges in WIDE]
    path = write_table(tmp_path / "log.txt", rows[0], rows[1:])
    assert_on_circle(
        replay(path, time_field=1, time_scale=0.001, range_field="3,4,5,6", range_scale=0.001), 20
    )


def test_date_time_stamps(replay, tmp_path):
    start = datetime.datetime(2024, 2, 29, 23, 59, 58, tzinfo=datetime.timezone.utc)
    rows = [((start + datetime.timedelta(seconds=t)).isoformat(), name, r) for t, name, r in ROWS]
    assert_on_circle(replay(write_ranges(tmp_path, rows)), 20, start.timestamp())


def test_rostopic_dumps_are_merged_by_time(replay, tmp_path):
    header, start = ["%time", "field.id", "field.metres"], 1_700_000_000
    files = [
        write_table(
            tmp_path / f"{k}.csv",
            header,
            [(start * 10**9 + round(t * 1e9), name, r) for t, name, r in ROWS[k::4]],
        )
        for k in range(4)
    ]
    assert_on_circle(replay(*files, id_field="id", range_field="metres"), 20, start)


@pytest.mark.parametrize("ending", ["3.0,A0,4.", "3.0,A", "3.0,A0,4" + "\0" * 5000])
def test_a_table_cut_off_gives_the_poses_up_to_the_cut(ending, srcloc, tmp_path):
    (tmp_path / "cut.csv").write_text(RANGES + ending)
    outcome = srcloc("replay", tmp_path / "cut.csv", "--anchors", write_anchors(tmp_path))
    assert "line 82: the last line is cut off" in outcome.err
    assert outcome.out.startswith("20 poses from 80 ranges")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1.5,A0,four", "'four' is not a number"),
        ("1.5,A0,4,25", "4 cells where 3"),
        ('1.5,A0,"4,250"', "decimals or thousands"),
        ("01/02/2024 10:00:00,A0,4.2", "day or the month"),
        ("#DIV/0!,A0,4.2", "not a number"),
        (",A0,4.2", "time is missing"),
        ("1.5,A0," + "4" * 300_000, "longer than"),
    ],
    ids=lambda text: text[:20],
)
def test_a_doubtful_line_is_named(line, cause, srcloc, tmp_path):
    (tmp_path / "bad.csv").write_text(f"{RANGES}{line}\n")
    outcome = srcloc("replay", tmp_path / "bad.csv", "--anchors", write_anchors(tmp_path))
    assert outcome.status == (len(line) > 1000)
    assert "bad.csv, line 82" in outcome.err
    assert cause in outcome.err


@pytest.mark.parametrize(("every", "status"), [(50, 0), (5, 1)])
def test_a_few_garbled_rows_are_skipped_and_many_are_refused(every, status, srcloc, tmp_path):
    rows = [
        (t, name, "4.\x7f1" if k % every == 3 else r)
        for k, (t, name, r) in enumerate(bursts(every_tenth(1, 11)))
    ]
    outcome = srcloc("replay", write_ranges(tmp_path, rows), "--anchors", write_anchors(tmp_path))
    assert outcome.status == status
    assert "line 5:" in outcome.err
    assert ("80 of 400 rows" if status else "skipped 8 garbled rows") in outcome.err


def test_an_unnamed_id_column_and_a_line_break_in_a_cell(replay, tmp_path):
    anchors = anchors_from(tmp_path / "a.csv", ',x,y,note\nA,0,1,"by the\ndoor"\nB,2,3,\n')
    assert (anchors.ids, anchors.positions.tolist()) == (["A", "B"], [[0, 1], [2, 3]])
    rows = [(name, t, r, "one\ntwo") for t, name, r in ROWS]
    assert_on_circle(replay(write_table(tmp_path / "r.csv", ["", "t", "range", "note"], rows)), 20)


def test_an_anchor_may_be_named_like_a_column(srcloc, tmp_path):
    names = ["R", "id", "tag", "L"]
    anchors = write_anchors(tmp_path, dict(zip(names, ROOM.values(), strict=True)))
    ranges = write_table(tmp_path / "wide.csv", ["t", *names], WIDE)
    srcloc("replay", ranges, "--anchors", anchors, "--out", tmp_path / "p.csv")
    assert_on_circle(read_poses(tmp_path / "p.csv"), 20)


def test_a_time_of_day_packed_in_digits(srcloc, replay, tmp_path):
    start = datetime.datetime(2024, 1, 1, 9, 59, 58)
    clock = [(start + datetime.timedelta(seconds=t)).strftime("%H%M%S%f")[:-3] for t, *_ in ROWS]
    path = write_ranges(tmp_path, [(c, *row[1:]) for c, row in zip(clock, ROWS, strict=True)])
    poses = replay(path, time_format="%H%M%S%f")
    assert_on_circle(poses, 20, poses[0, 0] - 1)
    outcome = srcloc("replay", path, "--anchors", write_anchors(tmp_path), time_scale=0.001)
    assert "time_format" in outcome.err


@pytest.mark.parametrize(
    ("start", "kind"),
    [(b"MATLAB 5.0 MAT-file\0\0", "MATLAB"), (b"PK\3\4\0xl/workbook", "spreadsheet")],
)
def test_a_binary_file_is_named_for_what_it_is(start, kind, srcloc, tmp_path):
    path = tmp_path / {"MATLAB": "a.mat", "spreadsheet": "a.xlsx"}[kind]
    path.write_bytes(start + bytes(range(256)))
    assert kind in srcloc("replay", path, "--anchors", write_anchors(tmp_path)).err


@pytest.mark.parametrize(
    "text",
    [
        "anchors:\n- {id: 1E10, x: 1, y: 2, sigma: 0.2}\n- {id: 007, x: 3, y: 4.5}",
        "1E10: {position: [1, 2], sigma: 0.2}\n007: [3, 4.5]",
    ],
)
def test_yaml_anchors_keep_their_ids_as_text(text, tmp_path):
    anchors = anchors_from(tmp_path / "a.yaml", text)
    assert [(a.id, a.position, a.sigma) for a in anchors] == [
        ("1E10", (1, 2), 0.2),
        ("007", (3, 4.5), None),
    ]


def test_latitude_and_longitude_become_east_north_up(tmp_path):
    text = "id,lat,lon,alt\na,60,10,5\nb,60.001,10,5\nc,60,10.001,8\n"
    expected = np.array([[0, 0, 0], [0, 111.41, 0], [55.80, 0, 3]])
    assert anchors_from(tmp_path / "a.csv", text).positions == pytest.approx(expected, abs=0.01)
    moved = anchors_from(tmp_path / "a.csv", text, origin=(60.001, 10, 0))
    assert moved.positions == pytest.approx(expected - [0, 111.41, -5], abs=0.01)


def test_an_anchors_offset_and_scale_are_taken_off_its_ranges(srcloc, tmp_path):
    anchors = write_table(
        tmp_path / "a.csv",
        ["id", "x", "y", "offset", "scale"],
        [(k, *at, 0.3, 0.05) for k, at in ROOM.items()],
    )
    ranges = write_ranges(tmp_path, [(t, name, 1.05 * r + 0.3) for t, name, r in ROWS])
    srcloc(
        "replay", ranges, "--anchors", anchors, "--out", tmp_path / "p.csv", auto_calibrate=False
    )
    assert_on_circle(read_poses(tmp_path / "p.csv"), 20)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "id,x,y\na,0,0\na,1,1\n", "appears twice"),
        ("a.csv", "id,x,y,z\na,0,0,1\nb,1,1,\n", "for all or for none"),
        ("a.csv", "id,x,y\na,0,0\nb,1,\n", "line 3"),
        ("a.csv", "id,x,y,sigam\na,0,0,1\n", "did you mean sigma"),
        ("a.csv", "id,x,y\na,1,2\nTotal,1,2\n", "total"),
        ("a.csv", "id,east,north\na,0,0\n", "needs the columns"),
        ("a.csv", "id,x,y\n" + "".join(f"a{k},0,0\n" for k in range(2001)), "limit is 2000"),
        ("a.yaml", "[" * 50 + "]" * 50, "nested too deeply"),
        ("a.yaml", "# padding\n" * 200_000, "too large"),
        (
            "a.yaml",
            "k0: &k0 [1]\n" + "".join(f"k{k + 1}: &k{k + 1} [*k{k}, *k{k}]\n" for k in range(40)),
            "too large",
        ),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_anchor_file_is_refused_with_its_cause(name, text, cause, tmp_path):
    with pytest.raises(SrclocError, match=cause):
        anchors_from(tmp_path / name, text)


@pytest.mark.parametrize(
    ("known", "heard", "index"),
    [
        (["a1", "B2x"], "b2X", 1),
        (["0x882E", "16"], 34862, 0),
        (["0x882E", "16"], -30674, 0),
        (["0x882E", "16"], "0x10", 1),
        (["0x882E", "16"], "10", None),
        (["0B35", "1151"], 0x1151, 1),
        (["0B35", "0x1151"], "1151", 1),
        (["007", "8"], 7, 0),
    ],
)
def test_ids_match_by_the_stated_rule(known, heard, index):
    assert IdMatcher(known).find(heard) == index
