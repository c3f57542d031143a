"""Runs the quick tests on each platform of docs/platforms.md: python -m harness.platforms [NAME]

It needs micromamba, which takes the Pythons from conda-forge.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
TESTS = [
    "test/solvers/test_solve.py",
    "test/cli/test_cases.py",
    "test/pipeline/test_synchronization.py",
]
TESTS += [
    "test/pipeline/test_odometry.py",
    "test/site/test_calibrate.py",
    "test/pipeline/test_differences.py",
]
TESTS += ["test/solvers/test_methods.py", "test/io/test_bags.py", "test/cli/test_commands.py"]
TESTS += [
    "test/ros/test_node.py::test_ranges_in_and_every_topic_out",
    "test/ros/test_node_setup.py",
]


class Platform(NamedTuple):
    python: str
    distribution: str = "jazzy"
    pins: tuple[str, ...] = ()
    lowest: bool = False  # every dependency at the lowest version that setup.py allows
    cpu: str = ""


PLATFORMS = {
    "lowest": Platform("3.10", lowest=True),
    "jazzy": Platform("3.12", pins=("numpy==1.26.*",)),
    "kilted": Platform("3.14", "kilted"),
    "generic": Platform("3.12", pins=("numpy==1.26.*",), cpu="generic"),
}


def requirements(platform: Platform) -> list[str]:
    text = (ROOT / "setup.py").read_text()
    own = re.findall(r'"([\w-]+>=[\d.]+(?:,<=?[\d.]+)?)"', text.partition("install_requires")[2])
    wheels = re.findall(r'"([a-z-]+)",', text.partition("ROS_WHEELS = [")[2].partition("]")[0])
    return [
        *(item.replace(">=", "==") if platform.lowest else item for item in own),
        *(f"ros-{platform.distribution}-{name}" for name in wheels),
        *platform.pins,
        *("hypothesis", "pytest", "pytest-xdist"),
    ]


def passes(platform: Platform) -> bool:
    prefix = ROOT / f"out/platforms/python{platform.python}"
    python = prefix / "bin/python"
    create = [
        "micromamba",
        "create",
        "-qy",
        "-p",
        prefix,
        "--override-channels",
        "-c",
        "conda-forge",
    ]
    steps = [
        *[[*create, f"python={platform.python}", "pip"]] * (not python.exists()),
        [python, "-m", "pip", "install", "--quiet", *requirements(platform)],
        [python, "-m", "pip", "install", "--quiet", "--no-deps", "--editable", "."],
        [prefix / "bin/srcloc", "compile"],
        [python, "-m", "pytest", "-q", "-p", "xdist", "-n", "2", "--dist", "loadfile", *TESTS],
    ]
    # The Python that runs this may have ROS of its own, which sets these.
    foreign = ("LD_LIBRARY_PATH", "PYTHONPATH", "AMENT_PREFIX_PATH", "_ROS_WHEELS")
    env = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
    env |= {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    env |= {"NUMBA_CACHE_DIR": str(prefix / f"cache_{platform.cpu}")}
    env |= {"NUMBA_CPU_NAME": platform.cpu} if platform.cpu else {}
    return all(subprocess.run(list(map(str, s)), cwd=ROOT, env=env).returncode == 0 for s in steps)


def main(names: list[str]) -> None:
    if unknown := set(names) - PLATFORMS.keys():
        sys.exit(f"no platform {', '.join(unknown)}: choose from {', '.join(PLATFORMS)}")
    if not shutil.which("micromamba"):
        sys.exit("make platforms needs micromamba on the PATH")
    results = {name: passes(PLATFORMS[name]) for name in names or PLATFORMS}
    for name, passed in results.items():
        print(f"{name}: {'passed' if passed else 'FAILED'}")
    sys.exit(not all(results.values()))


if __name__ == "__main__":
    main(sys.argv[1:])
