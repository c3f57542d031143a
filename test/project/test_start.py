"""Starting: from a Python that lacks the dependencies, and on a cache that cannot be written."""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def workspace(tmp_path):
    """A script as a plain `colcon build` leaves it, whose Python has nothing installed."""
    venv.create(tmp_path / "bare", symlinks=True)
    script = tmp_path / "install/srcloc_ros/lib/srcloc_ros/srcloc"
    script.parent.mkdir(parents=True)
    script.write_text("from srcloc_ros.start import srcloc\nraise SystemExit(srcloc())\n")
    words, env = (
        [tmp_path / "bare/bin/python", script, "--version"],
        os.environ | {"PYTHONPATH": str(ROOT)},
    )
    return lambda: subprocess.run(words, env=env, capture_output=True, text=True)


def test_without_an_environment_one_line_says_what_to_run(workspace):
    done = workspace()
    assert (done.returncode, done.stderr.count("\n"), "install.sh" in done.stderr) == (1, 1, True)


def test_the_environment_of_install_sh_is_found(workspace, tmp_path):
    python = tmp_path / ".venv/bin/python"
    python.parent.mkdir(parents=True)
    python.write_text(f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
    python.chmod(0o755)
    (tmp_path / ".venv/made_for_srcloc_ros").touch()
    assert workspace().stdout.startswith("srcloc 0.")


def test_a_cache_that_cannot_be_written_is_still_used():
    code = """
import os, shutil
from srcloc_ros.jit.cache import cache_folder
image = cache_folder()
(image / "kernels").mkdir()
(image / "kernels/solve.nbi").write_text("code")
if os.getuid():
    image.chmod(0o555)
else:
    os.setuid(65534)
cache_folder.cache_clear()
print(cache_folder() != image, (cache_folder() / "kernels/solve.nbi").read_text())
"""
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)  # noqa: PTH101
        env = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/image", "XDG_CACHE_HOME": folder}
        done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert done.stdout == "True code\n", done.stderr
