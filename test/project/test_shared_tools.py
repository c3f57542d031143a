"""The real recordings and the faults beside them, held to their goals by their own tools."""

import os
import subprocess
import sys

import pytest

from harness.process import BIN


def tool(shared, name, *words):
    path = {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    command = [sys.executable, shared / "tools" / name, *words]
    return subprocess.run(command, env=os.environ | path, capture_output=True, text=True)


@pytest.mark.parametrize("words", [["recordings"], ["recordings", "--odometry"]])
def test_the_scoreboard(words, shared):
    done = tool(shared, "scoreboard.py", shared / words[0], *words[1:])
    assert done.returncode == 0, done.stdout


def test_the_scoreboard_of_time_differences(shared):
    done = tool(shared, "scoreboard.py", shared / "differences")
    assert done.returncode == 0, done.stdout


UNMENDED = {
    "sites/smoothed_ranges": "its delay is found, but a tag that ignores its odometry fits as well",
    "tracks/short_baseline": "the model has no term for white noise that a set's ranges share",
}


@pytest.mark.parametrize(
    "kind",
    [
        "estimates",
        "sites",
        "tracks",
        "starts",
        "inputs",
        "logs",
        "vehicles",
        "traps",
        "overruled",
        "clocks",
        "sensors",
    ],
)
def test_the_faults(kind, shared):
    folders = (shared / "faults" / kind).iterdir()
    done = tool(shared, "faults.py", *(p for p in folders if f"{kind}/{p.name}" not in UNMENDED))
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(
    "case",
    [pytest.param(case, marks=pytest.mark.xfail(reason=why)) for case, why in UNMENDED.items()],
)
def test_a_fault_that_is_not_mended(case, shared):
    done = tool(shared, "faults.py", shared / "faults" / case)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("kind", ["antennas", "imu"])
def test_several_antennas_and_an_imu(kind, shared):
    done = tool(shared, "bodies.py", kind)
    assert done.returncode == 0, done.stdout


def test_the_trials(shared):
    done = tool(shared, "trials.py")
    assert done.returncode == 0, done.stdout
