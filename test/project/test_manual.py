"""The manual's commands and programs run, and print what it shows."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from harness.process import BIN
from harness.surveys import shape_error, table_of

ROOT = Path(__file__).parents[2]
NUMBER = r"\d[\d,]*(?:\.\d+)?"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def numbers(text):
    return [float(item.replace(",", "")) for item in re.findall(NUMBER, text)]


@pytest.fixture
def run(srcloc, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command):
        outcome = srcloc(*shlex.split(command, comments=True)[1:])
        assert outcome.status == 0, (command, outcome.err)
        return outcome

    return run


def test_the_worked_example_prints_what_the_readme_shows(run):
    steps = blocks("README.md", "console")[0].split("$ ")[1:]
    for command, _, shown in (step.partition("\n") for step in steps):
        outcome = run(command)
        assert (re.sub(NUMBER, "", outcome.out), outcome.err) == (re.sub(NUMBER, "", shown), "")
        assert numbers(outcome.out) == pytest.approx(numbers(shown), rel=0.05)
    assert (len(steps), Path("run.png").is_file()) == (2, True)


def test_the_readmes_commands_for_ones_own_files(run):
    run("srcloc simulate . --duration 5")
    shutil.move("bag", "my_bag")
    shutil.copy(ROOT / "docs/pictures/distances.csv", ".")
    commands = re.findall(r"`(srcloc (?!listen).*?)`", (ROOT / "README.md").read_text())
    assert ["poses from" in run(command).out for command in commands] == [True, False]
    assert "x_std" in Path("anchors.csv").read_text()


def test_the_example_of_several_antennas(run):
    *_, last = map(run, blocks("docs/antennas.md", "bash")[0].splitlines())
    assert numbers(last.out.partition("track error")[2])[0] < 0.05
    assert numbers(last.out.partition("heading at the end: known to")[2])[0] < 20


def test_the_example_of_an_imu(run):
    *_, last = map(run, blocks("docs/sensors.md", "bash")[0].splitlines())
    assert numbers(last.out.partition("heading at the end: known to")[2])[0] < 10


def test_the_example_of_time_differences(run):
    *_, last = map(run, blocks("docs/differences.md", "bash")[0].splitlines())
    assert numbers(last.out.partition("track error")[2])[0] < 0.1


def test_the_pytest_that_guards_a_bag(run, monkeypatch):
    monkeypatch.setenv("PATH", str(BIN), prepend=os.pathsep)
    names = {}
    exec(blocks("docs/testing.md", "python")[0], names)
    run("srcloc simulate run --duration 20")
    names["test_the_warehouse_bag"]()
    run("srcloc simulate run --duration 20 --sigma 0.5")
    with pytest.raises(subprocess.CalledProcessError, match="exit status 3"):
        names["test_the_warehouse_bag"]()


def test_the_dive(run):
    shutil.copytree(ROOT / "config", "config")
    *_, last = map(run, blocks("docs/sea.md", "bash")[0].splitlines())
    assert numbers(last.out.partition("track error")[2])[0] < 0.6


def test_the_commands_of_the_page_on_sites(run):
    for file in ROOT.glob("docs/pictures/*.csv"):
        shutil.copy(file, ".")
    drive, *_, distances, plan = blocks("docs/site.md", "bash")
    *_, replayed = map(run, drive.splitlines())
    assert len(Path("anchors.csv").read_text().splitlines()) == 1 + 36
    assert numbers(replayed.out)[2] > 95  # localized
    assert "measure again: A1–A6" in run(distances).out
    assert "no fix in 0%" in run(plan).out


def test_the_readmes_survey_needs_only_the_bag(run):
    run("srcloc simulate . --duration 30")
    shutil.move("bag", "my_bag")
    true = table_of(Path("anchors.csv"), "xy")
    run(next(block for block in blocks("README.md", "bash") if "survey" in block))
    assert shape_error(table_of(Path("anchors.csv"), "xy"), true) < 0.1


def test_the_algorithm_changes_the_poses_and_not_the_track(run):
    run("srcloc simulate . --duration 10 --blocked 0.05")
    Path("paper.yaml").write_text(blocks("docs/choosing.md", "yaml")[0])
    files = "ranges.csv --anchors anchors.csv --out poses.csv --track-out track.csv"
    outputs, errors = [], []
    for name in ("slnn", "sl_l1_ad"):
        run(f"srcloc replay {files} --set algorithm={name}")
        outputs.append([Path(file).read_text() for file in ("poses.csv", "track.csv")])
        options = f"--config paper.yaml --set algorithm={name} --truth truth.csv"
        out = run(f"srcloc replay {files} {options}").out
        errors.append(numbers(out.partition("fix error")[2])[0])
    assert [first == second for first, second in zip(*outputs, strict=True)] == [False, True]
    assert errors[1] < errors[0]


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_python_examples_find_the_tag(page, capsys):
    assert blocks(page, "python")
    for program in blocks(page, "python"):
        exec(program, {})
        assert numbers(capsys.readouterr().out)[:2] == pytest.approx([3, 2], abs=0.05)
