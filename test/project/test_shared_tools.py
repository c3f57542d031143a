"""The maintainers' own judges in ../shared: recordings, and faults that users report."""

import re
import runpy
import subprocess
import sys

import pytest

KINDS = (
    *("estimates", "sites", "tracks", "starts", "inputs", "logs"),
    *("vehicles", "traps", "overruled", "clocks", "sensors", "defaults", "kits"),
)
UNMENDED = {
    "sites/smoothed_ranges": "it is honest, but a smoothed range is not merely a late one",
    "estimates/two_floors": "paths through a floor stay long, and pass for a change of height",
    "sensors/velocity_in_map_axes": "the wrong velocity is set aside, but the error stays higher",
    "sensors/speed_without_sign": "each reversal costs a moment before the filter follows it",
}


@pytest.fixture
def tool(shared, srcloc, monkeypatch, capsys):
    """Its exit status, and what it printed. Its `srcloc` runs here, which saves a start each."""
    printed = []

    def run_srcloc(words, cwd=".", **_):
        assert words[0] == "srcloc"
        printed.append(capsys.readouterr().out)
        with monkeypatch.context() as inner:
            inner.chdir(cwd)
            return subprocess.CompletedProcess(words, *srcloc(*words[1:]))

    def run(name, *words):
        monkeypatch.syspath_prepend(shared / "tools")
        monkeypatch.setattr(subprocess, "run", run_srcloc)
        monkeypatch.setattr(sys, "argv", [name, *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            runpy.run_path(str(shared / "tools" / name), run_name="__main__")
        return stop.value.code, "".join(printed) + capsys.readouterr().out

    return run


def missed(*values, reason):
    return pytest.param(*values, marks=pytest.mark.xfail(reason=reason, strict=False))


@pytest.mark.parametrize(
    "words",
    [
        ["recordings"],
        ["recordings", "--odometry"],
        missed(["differences"], reason="7 % of the poses mislead in a bay whose truth is weak"),
    ],
)
def test_the_scoreboard(words, tool, shared):
    status, printed = tool("scoreboard.py", shared / words[0], *words[1:])
    assert status == 0, printed


@pytest.mark.parametrize("kind", KINDS)
def test_the_faults(kind, tool, shared):
    folders = (shared / "faults" / kind).iterdir()
    status, printed = tool("faults.py", *(p for p in folders if f"{kind}/{p.name}" not in UNMENDED))
    assert status == 0, printed


@pytest.mark.parametrize(
    "case",
    [missed(case, reason=why) for case, why in UNMENDED.items()],
)
def test_a_fault_that_is_not_mended(case, tool, shared):
    status, printed = tool("faults.py", shared / "faults" / case)
    assert status == 0, printed


@pytest.mark.parametrize(
    "kind",
    [missed("antennas", reason="with no gyro, a spinning drone often has no heading"), "imu"],
)
def test_several_antennas_and_an_imu(kind, tool):
    status, printed = tool("bodies.py", kind)
    assert status == 0, printed


@pytest.mark.parametrize("name", ["integrity.py", "trials.py"])
def test_a_measure(name, shared):
    words = [sys.executable, shared / "tools" / name]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.xfail(
    reason="after a long rest under one plane, the height has wandered", strict=False
)
def test_a_long_rest_under_anchors_in_one_plane_does_not_double_the_error(shared):
    words = [sys.executable, shared / "tools/shifts.py", "--only", "miluv_drone", "--jobs", "1"]
    printed = subprocess.run(words, capture_output=True, text=True).stdout
    assert float(re.findall(r"after error +(\S+)", printed)[0]) < 2.0
