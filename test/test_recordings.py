"""The real recordings and the faults beside them, held to their goals by their own tools."""

import os
import subprocess
import sys

import pytest

from harness.process import BIN

# These miss their goals, as docs/accuracy.md says. The figure is what they must not exceed.
SHORT_OF_GOAL = {"miluv_drone": 1.0}


def tool(shared, name, *words):
    path = {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    command = [sys.executable, shared / "tools" / name, *words]
    return subprocess.run(command, env=os.environ | path, capture_output=True, text=True)


def test_the_scoreboard(shared):
    *rows, summary = tool(shared, "scoreboard.py").stdout.splitlines()
    assert len(rows) == 10
    assert float(summary.split()[0]) <= 0.55
    for name, _, error, *rest in map(str.split, rows):
        assert rest[-1] == "peer" and "behind" not in rest or float(error) < SHORT_OF_GOAL[name]


def test_the_scoreboard_with_odometry(shared):
    done = tool(shared, "scoreboard.py", "--odometry")
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("kind", ["estimates", "inputs"])
def test_the_faults(kind, shared):
    folders = [path for path in (shared / "faults" / kind).iterdir() if path.name != "two_floors"]
    done = tool(shared, "faults.py", *folders)
    assert done.returncode == 0, done.stdout
