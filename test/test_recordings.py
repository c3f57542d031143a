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


@pytest.mark.parametrize("words", [["recordings"], ["recordings", "--odometry"], ["differences"]])
def test_the_scoreboard(words, shared):
    done = tool(shared, "scoreboard.py", shared / words[0], *words[1:])
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("kind", ["estimates", "sites", "inputs", "logs"])
def test_the_faults(kind, shared):
    # The model has no term for ranges that trail the tag, as docs/accuracy.md says.
    folders = [p for p in (shared / "faults" / kind).iterdir() if p.name != "smoothed_ranges"]
    done = tool(shared, "faults.py", *folders)
    assert done.returncode == 0, done.stdout


def test_the_trials(shared):
    done = tool(shared, "trials.py")
    assert done.returncode == 0, done.stdout
