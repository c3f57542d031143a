"""`make recordings`, and the estimator on what it gets."""

import re
import subprocess
import sys

import numpy as np
import pytest

from bench.recordings import __main__ as command
from bench.recordings.catalog import FOLDER, OF_RANGES, SOURCES
from bench.runs import PAPER, Run

NAME = "intel_ftm_office5"
FILES = ["2.5,1,2,1.4,5.0,0,0,0,7\n2.0,1,1,1.4,4.25,0,0,0,8\n", "7,0,0,2.2\n8,9,0,2.2\n"]


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A repository with made-up rows, whose newest commit has lost them."""
    source = SOURCES[NAME]
    folder = tmp_path / "mirror" / source.repository
    for name, text in zip(source.files, FILES, strict=True):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)

    def git(line):
        words = ["git", "-c", "user.name=test", "-c", "user.email=test@test.invalid", *line.split()]
        return subprocess.check_output(words, cwd=folder, text=True).strip()

    for line in ("init -q", "config uploadpack.allowFilter true", "add .", "commit -qm rows"):
        git(line)
    monkeypatch.setitem(SOURCES, NAME, source._replace(commit=git("rev-parse HEAD")))
    git("rm -qr .")
    git("commit -qm gone")
    return tmp_path / "mirror"


@pytest.fixture
def get(tmp_path, monkeypatch, capsys):
    def run(mirror, *names):
        words = ["--mirror", str(mirror), "--out", str(tmp_path / "out"), *names]
        monkeypatch.setattr(sys, "argv", ["recordings", *words])
        return command.main(), *capsys.readouterr()

    return run


@pytest.mark.parametrize("form", ["{}", "file://{}/", "{}/{{owner}}/{{name}}/.git"])
def test_a_mirror_gives_the_pinned_commits_rows(form, mirror, get, tmp_path):
    status, out, _ = get(form.format(mirror), NAME)
    assert (status, out.startswith(f"[1/1] {NAME}: from ")) == (0, True)
    folder = tmp_path / "out" / NAME
    assert (folder / "ranges.csv").read_text() == "t,anchor,range\n0.0,8,4.25\n0.5,7,5.0\n"
    assert "BSD-3-Clause" in (folder / "SOURCE.md").read_text()


def test_one_that_cannot_be_fetched_is_named_and_the_others_are_kept(mirror, get, tmp_path):
    status, out, err = get(f"file://{mirror}", "plaza2", NAME)
    assert re.search(r"plaza2: from \S+borglab/gtsam \.\.\. failed: fatal", out)
    assert (status, "1 of 2 recordings" in err, "MIRROR=" in err) == (1, True, True)
    assert [path.name for path in (tmp_path / "out").iterdir()] == [NAME]
    assert get(tmp_path / "nowhere", NAME)[1].startswith(f"[1/1] {NAME}: already here")


@pytest.mark.parametrize("name", SOURCES)
def test_the_converted_recording_is_the_maintainers_copy(name, shared):
    """But for its clock's zero, and for the clocks of the hydrophones, which are fitted."""
    if not (FOLDER / name).is_dir():
        pytest.skip(f"the recording {name} is not here: run `make recordings`")
    ours, theirs = Run.recorded(name), Run.recorded(name, next(shared.glob(f"[dr]*/{name}")))
    tolerance = 2.0 if name == "florida_tdoa_bay" else 2e-4
    values = [sorted((row[1], k, row[-1]) for k, row in enumerate(r.rows)) for r in (ours, theirs)]
    gaps = [abs(one[2] - other[2]) for one, other in zip(*values, strict=True)]
    assert np.quantile(gaps, 0.95 if name == "florida_tdoa_bay" else 1.0) < tolerance
    paths = [run.true_at([row[0] for row in run.rows]) for run in (ours, theirs)]
    assert paths[0] == pytest.approx(paths[1], abs=0.1 * tolerance + 1e-3)


@pytest.fixture(scope="module", params=OF_RANGES)
def scores(request, recording):
    """The name, and the scores of our poses, of our track and of the paper's estimator."""
    run = Run.recorded(request.param, recording(request.param))
    return request.param, *run.scores(), run.scores(**PAPER)[0]


def test_a_real_recording_is_never_far_worse_than_with_the_papers_estimator(scores):
    _, pose, track, paper = scores
    assert max(pose.rmse, track.rmse) < 1.2 * paper.rmse


def test_a_real_recording_has_nearly_as_many_poses_as_with_the_papers_estimator(scores, request):
    name, pose, _, paper = scores
    cause = "in one set of seven, two of its five ranges are outliers, and only the track is given"
    request.applymarker(pytest.mark.xfail(name == "isas_walk2", reason=cause))
    assert pose.count > 0.95 * paper.count


def test_a_real_recording_seldom_misleads(scores):
    _, pose, track, _ = scores
    assert max(pose.misleading, track.misleading) <= 0.02
