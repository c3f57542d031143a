"""The last release's source, as git has it, to run beside the present one."""

import functools
import os
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

from harness.process import Process

ROOT, RELEASE = Path(__file__).parents[1], "0a6c1fc"


@functools.cache
def sources() -> dict[str, Path]:
    """The folders that hold `srcloc_ros`, by what a table calls them."""
    folder = ROOT / "out" / RELEASE
    if not (folder / "srcloc_ros").is_dir():
        archive = subprocess.check_output(["git", "archive", RELEASE, "srcloc_ros"], cwd=ROOT)
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return {"now": ROOT, f"release {RELEASE}": folder}


def python(source: Path, *words: object, env: Mapping[str, str] | None = None) -> Process:
    """A Python that imports the package from `source`. Unless told, each has its own cache."""
    own = {"NUMBA_CACHE_DIR": str(source / "cache")} if source != ROOT else {}
    settings = os.environ | own | {"PYTHONPATH": str(source), **(env or {})}
    return Process(sys.executable, *words, env=settings, cwd=source)


def node(source: Path, env: Mapping[str, str] | None = None, **parameters: object) -> Process:
    words = [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]
    return python(source, "-m", "srcloc_ros.ros.main", "--ros-args", *words, env=env)


def printed(source: Path, script: str, *words: object) -> list[float]:
    """The numbers in the last line that one of the scripts in `bench/jobs` prints."""
    path, one_thread = Path(__file__).with_name("jobs") / script, {"OMP_NUM_THREADS": "1"}
    with python(source, path, *words, env=one_thread) as job:
        if job.popen.wait():
            raise RuntimeError(job.output)
        return [float(word) for word in job.output.splitlines()[-1].split()]
