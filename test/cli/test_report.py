"""Replay as a test: the report, its limits, an aligned truth, and the smoothed track."""

import json
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import read_poses, write_table
from matplotlib.figure import Figure
from PIL import Image
from scipy.spatial.transform import Rotation

from bench.runs import Run
from srcloc_ros.evaluation import plots
from srcloc_ros.evaluation.report import NEEDS, OF_ANCHOR
from srcloc_ros.evaluation.scoring import Truth
from srcloc_ros.pipeline.types.journal import DROPS

ROOT = Path(__file__).parents[2]


@pytest.fixture
def replay(srcloc, tmp_path, monkeypatch):
    """After `srcloc simulate .`: the outcome, and the report."""
    monkeypatch.chdir(tmp_path)

    def replay(*words, ranges="ranges.csv", **settings):
        words = ranges, "--anchors", "anchors.csv", "--report", "r.json", *words
        outcome = srcloc("replay", *words, **settings)
        return outcome, Path("r.json").exists() and json.loads(Path("r.json").read_text())

    return replay


def table(name):
    return np.loadtxt(name, delimiter=",", skiprows=1)


def keep_ranges(wanted):
    header, *lines = Path("ranges.csv").read_text().splitlines()
    kept = [line for line in lines if wanted(float(line.split(",")[0]))]
    Path("ranges.csv").write_text("\n".join([header, *kept, ""]))


def test_the_report_is_flat_and_has_every_key_that_a_limit_may_name(srcloc, replay):
    srcloc("simulate", ".", "--dimension", 3, "--duration", 20, "--blocked", 0.05)
    words = "--truth", "truth.csv", "--align", "--smooth-out", "s.csv", "--odometry", "odometry.csv"
    _, report = replay(*words)
    assert {key for keys in NEEDS.values() for key in keys} == {
        k for k in report if not k.startswith(("warning_", "anchor_"))
    }
    assert {k for k in report if "A0" in k} == {f"anchor_A0/{key}" for key in OF_ANCHOR}
    assert all(isinstance(value, int | float | str) for value in report.values())
    assert (report["poses"], report["available"], report["certified"]) == (200, 1, 1)
    assert report["dropped"] == report["dropped_outlier"] + report["dropped_impossible"] > 0
    parts = report["track_level_rmse"], report["track_vertical_rmse"]
    assert np.hypot(*parts) == pytest.approx(report["track_rmse"])
    assert 0 < report["track_heading_median"] < 3


def test_every_reason_for_a_drop_has_its_key():
    source = "".join(path.read_text() for path in ROOT.glob("srcloc_ros/**/*.py"))
    used = set(re.findall(r'\.drops?[(\[]\s*"([^"]+)"', source))
    assert len(used) > 15
    assert used - set(DROPS) == set()


def test_losing_data_lowers_the_availability(srcloc, replay):
    srcloc("simulate", ".", "--duration", 40)
    keep_ranges(lambda time: time < 5 or 9 <= time < 21)
    _, alone = replay()
    outcome, report = replay("--truth", "truth.csv")
    assert (alone["available"], alone["longest_gap"]) == pytest.approx((15.8 / 19.9, 4.1))
    assert (report["available"], report["longest_gap"]) == pytest.approx((15.8 / 40, 20.1))
    assert "available: 39.5% of 40.0 s, longest gap 20.10 s" in outcome.out


def test_a_missed_limit_exits_with_3_and_writes_everything(srcloc, replay):
    srcloc("simulate", ".", "--duration", 5)
    limits = (
        "--at-least",
        "poses=51",
        "--at-most",
        "pose_rmse=1",
        "--at-most",
        "pose_heading_rmse=9",
    )
    outcome, report = replay("--truth", "truth.csv", "--out", "p.csv", "--plot", "p.png", *limits)
    assert (outcome.status, report["poses"], len(read_poses("p.csv"))) == (3, 50, 50)
    assert outcome.err == (
        "srcloc: poses is 50, and must be at least 51; "
        "pose_heading_rmse is unknown, and must be at most 9"
    )
    assert Path("p.png").exists()
    assert replay("--at-least", "poses=50", "--at-most", "dropped_late=0")[0].status == 0


@pytest.mark.parametrize(
    ("limit", "said"),
    [
        ("availabel=1", "did you mean available"),
        ("track_rmse=1", "needs --truth"),
        ("tag_7/poses=1", "has no figure"),
        ("poses", "KEY=NUMBER"),
        ("poses=nan", "KEY=NUMBER"),
    ],
)
def test_a_bad_limit_is_refused_before_the_run(limit, said, replay):
    outcome, report = replay("--at-most", limit)
    assert (outcome.status, said in outcome.err, report) == (2, True, False)


def test_a_run_with_no_pose_has_a_report(srcloc, replay):
    srcloc("simulate", ".", "--duration", 5)
    write_table(Path("ranges.csv"), ["t", "anchor", "range"], [(1, "B", 2), (2, "B", 2)])
    outcome, report = replay("--truth", "truth.csv", "--out", "p.csv")
    assert (outcome.status, Path("p.csv").exists()) == (1, False)
    assert (report["poses"], report["available"], report["dropped_unknown_id"]) == (0, 0, 2)


def test_many_tags_give_sums_and_the_worst(srcloc, replay):
    srcloc("simulate", ".", "--duration", 10)
    rows = [line.split(",") for line in Path("ranges.csv").read_text().splitlines()[1:]]
    rows = [[*row, tag] for row in rows for tag in "ab" if tag == "a" or float(row[0]) < 6]
    write_table(Path("ranges.csv"), ["t", "anchor", "range", "tag"], rows)
    true = [[t, x + (tag == "b"), y, tag] for t, x, y, _ in table("truth.csv") for tag in "ab"]
    write_table(Path("truth.csv"), [*"txy", "tag"], true)
    words = "--truth", "truth.csv", "--smooth-out", "s.csv", "--at-least", "tag_a/available=0.99"
    outcome, report = replay(*words, "--plot", "p.png", tags="*")
    assert (outcome.status, report["poses"], report["available"]) == (0, 150, pytest.approx(0.49))
    assert (
        report["tag_a/smooth_rmse"]
        < 0.05
        < 0.9
        < report["tag_b/track_rmse"]
        == report["track_rmse"]
    )
    assert replay(tags="a,c")[1]["available"] == 0


@pytest.mark.parametrize("name", ["lias_trolley", "chemnitz_labyrinth"])
def test_the_errors_are_those_that_the_benchmark_works_out(name, replay, recording):
    run, folder = Run.recorded(name, recording(name)), recording(name)
    words = "--anchors", folder / "anchors.csv", "--truth", folder / "truth.csv"
    _, report = replay(*words, ranges=folder / "ranges.csv", **run.settings)
    theirs = run.scores()[0]._asdict()
    for key in ("rmse", "covered", "misleading"):
        assert report[f"pose_{key}"] == pytest.approx(theirs[key], abs=1e-4)


def test_a_truths_columns_are_found_by_their_headers_or_chosen(srcloc, replay):
    srcloc("simulate", ".", "--duration", 5)
    expected, rows = replay("--truth", "truth.csv")[1]["track_rmse"], table("truth.csv")[:, :3]
    write_table(Path("spaced.csv"), ["Time", "Position X", "Position Y"], rows)
    assert replay("--truth", "spaced.csv")[1]["track_rmse"] == expected
    write_table(
        Path("own.csv"), ["north [cm]", "x", "when", "east"], rows[:, [2, 0, 0, 1]] * [100, 9, 1, 1]
    )
    assert "truth_field" in replay("--truth", "own.csv")[0].err
    for chosen in ("when,east,north", "3,4,1"):
        found = replay("--truth", "own.csv", truth_field=chosen)[1]["track_rmse"]
        assert found == pytest.approx(expected)
    assert "has no column up" in replay("--truth", "own.csv", truth_field="when,east,up")[0].err
    for chosen in ("when,east", "when,east,east"):
        assert "different columns" in replay("--truth", "own.csv", truth_field=chosen)[0].err


def test_a_gif_moves(srcloc, replay):
    srcloc("simulate", ".", "--duration", 1.5)
    _, report = replay("--truth", "truth.csv", "--plot", "run.gif")
    with Image.open("run.gif") as picture:
        assert picture.n_frames == report["poses"] == 15


@pytest.mark.parametrize(("missed", "top"), [(0.0, 0.3), (7.0, 7.35)])
def test_one_large_predicted_error_leaves_the_plots_scale_to_the_real_errors(missed, top):
    points = [
        SimpleNamespace(
            time=float(k), position=np.array([missed * (k == 9), 0, 0]), covariance=0.01 * np.eye(3)
        )
        for k in range(50)
    ]
    points[0].covariance *= 1e6
    axes, truth = Figure().subplots(), Truth(np.array([[k, 0.0, 0.0] for k in range(50)]))
    plots._draw_error(axes, 2, plots.Run(points, points, truth=truth))
    assert axes.get_ylim() == pytest.approx((0, top), abs=0.01)


@pytest.mark.parametrize("clock", [0.0, 0.37, -1.7e9, 25.0])
@pytest.mark.parametrize("n", [2, 3])
def test_a_truth_in_its_own_frame_and_clock_is_aligned(n, clock, srcloc, replay):
    srcloc("simulate", ".", "--dimension", n, "--duration", 40)
    _, plain = replay("--truth", "truth.csv")
    true, turn = table("truth.csv"), Rotation.from_euler("zx", [2.0, 0.1 * (n == 3)]).as_matrix()
    moved = (true[:, 1 : 1 + n] - [5, -3, 1][:n]) @ turn[:n, :n]
    write_table(
        Path("own.csv"), "txyz"[: 1 + n], np.column_stack([true[:, 0] - clock, moved]).tolist()
    )
    outcome, report = replay("--truth", "own.csv", "--align")
    assert 0.7 * plain["track_rmse"] < report["track_rmse"] < 1.001 * plain["track_rmse"]
    found = [report[f"align_{key}"] for key in ("x", "y", "time")]
    assert found == pytest.approx([5, -3, clock], abs=0.05)
    assert (report["available"], "truth aligned: turned by" in outcome.out) == (1, True)


def test_a_constant_shift_gets_a_hint(srcloc, replay):
    srcloc("simulate", ".", "--duration", 5)
    assert replay("--truth", "truth.csv")[0].err == ""
    write_table(Path("own.csv"), "txy", (table("truth.csv")[:, :3] + [0, 6, 0]).tolist())
    assert "one constant shift" in replay("--truth", "own.csv")[0].err


@pytest.mark.parametrize(
    ("flags", "ranges", "words"),
    [
        ([], "ranges.csv", []),
        (["--dimension", 3, "--in-turn", "--blocked", 0.1, "--offset", 0.3], "ranges.csv", []),
        (["--in-turn", "--rate", 2], "ranges.csv", ["--odometry", "odometry.csv"]),
        (
            ["--lever-arm", 0.3],
            "ranges.csv",
            ["--odometry", "odometry.csv", "--set=antenna_offset=0.3,0,0"],
        ),
        (["--differences"], "differences.csv", []),
        (
            ["--dive", "--duration", 600],
            "bag",
            ["--config", ROOT / "config/acoustic.yaml", "--set=track_rate="],
        ),
    ],
)
def test_smoothing_helps_is_honest_and_leaves_the_live_track_alone(
    flags, ranges, words, srcloc, replay
):
    srcloc("simulate", ".", "--duration", 40, *flags)
    replay(*words, "--track-out", "alone.csv", ranges=ranges)
    words = *words, "--track-out", "live.csv", "--smooth-out", "s.csv", "--truth", "truth.csv"
    _, report = replay(*words, ranges=ranges)
    assert Path("live.csv").read_text() == Path("alone.csv").read_text()
    assert report["smooth_rmse"] < 0.95 * report["track_rmse"]
    assert (report["smooth_covered"] > 0.95, report["smooth_misleading"]) == (True, 0)
    live, smoothed = (np.genfromtxt(f, delimiter=",", names=True) for f in ("live.csv", "s.csv"))
    assert np.median(smoothed["cov_xx"][-len(live) :] / live["cov_xx"]) > 0.6
    assert np.corrcoef(smoothed["vx"][-30:], live["vx"][-30:])[0, 1] > 0.8


def test_track_rate_takes_nothing_from_the_smoothed_track(srcloc, replay):
    srcloc("simulate", ".", "--duration", 5, "--in-turn")
    assert (
        replay("--smooth-out", "s.csv", "--truth", "truth.csv", track_rate=50)[1]["smooth_scored"]
        == 50
    )


def test_smoothing_goes_through_a_pause_and_a_clock_that_starts_again(srcloc, replay):
    srcloc("simulate", ".", "--duration", 30)
    keep_ranges(lambda time: not 10 < time < 20)
    with Path("ranges.csv").open("r+") as file:
        file.writelines(file.readlines()[1:])
    _, report = replay("--smooth-out", "s.tum", "--truth", "truth.csv")
    assert report["smooth_scored"] == report["track_scored"] > 390
    assert report["smooth_rmse"] < report["track_rmse"] < 0.05
