"""Built with colcon, and started as each installed launch file describes."""

import contextlib
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from copies import share_cache_with
from generated import environment_with
from helpers import bursts, every_tenth, write_anchors, write_table
from launch_files import Launch

from harness.process import COMPILE_TIME, Process
from srcloc_ros.jit.cache import cache_folder

ROOT = Path(__file__).parents[2]
TDOA, SEA = (str(ROOT / f"config/{name}.yaml") for name in ("tdoa", "acoustic"))
# File, arguments, the algorithm that must run, and whether poses must come.
CASES = [
    ("localizer", {"params_file": "robot.yaml"}, "sr_ls", False),
    (
        "localizer",
        {"params_file": "robot.yaml", "algorithm": "slcp", "use_sim_time": "true"},
        "slcp",
        False,
    ),
    ("slnn", {"params_file": "robot.yaml", "namespace": "rover"}, "slnn", False),
    ("sl_l1_ad", {"anchors": "anchors.csv"}, "sl_l1_ad", False),
    ("demo", {}, "slnn", True),
    (
        "replay",
        {"params_file": TDOA, "anchors": "run/anchors.csv", "input": "run/differences.csv"},
        "slnn",
        True,
    ),
    (
        "replay",
        {"params_file": SEA, "anchors": "dive/anchors.csv", "input": "dive/bag", "rate": 20},
        "slnn",
        True,
    ),
    (
        "replay",
        {"params_file": "robot.yaml", "input": "my log.csv", "namespace": "rover"},
        "sr_ls",
        True,
    ),
]


@pytest.fixture(scope="module")
def prefix(ros, tmp_path_factory):
    workspace = tmp_path_factory.mktemp("colcon")
    ignored = shutil.ignore_patterns(
        ".*", "out", "build", "install", "*.egg-info", "__pycache__", "recordings"
    )
    shutil.copytree(ROOT, workspace / "src/srcloc_ros", ignore=ignored)
    subprocess.run([sys.executable, "-m", "colcon", "build"], cwd=workspace, check=True)
    share_cache_with(next(workspace.glob("install/**/*-packages/srcloc_ros")))
    return workspace / "install/srcloc_ros"


def test_every_installed_launch_file_has_a_case(prefix):
    installed = {path.name for path in (prefix / "share/srcloc_ros/launch").glob("*.xml")}
    assert installed == {f"{case[0]}.launch.xml" for case in CASES}


def test_colcon_test_checks_the_installed_programs(prefix):
    workspace = prefix.parents[1]
    command = [sys.executable, "-m", "colcon", "test", "--return-code-on-test-failure"]
    assert subprocess.run(command, cwd=workspace).returncode == 0
    results = (workspace / "build/srcloc_ros/pytest.xml").read_text()
    assert 'skipped="0" tests="2"' in results


@pytest.mark.parametrize(("name", "arguments", "algorithm", "plays"), CASES)
def test_launch(name, arguments, algorithm, plays, prefix, probe, srcloc, tmp_path):
    from live import values, wait_for_status

    from harness.probe import DIAGNOSTICS

    write_anchors(tmp_path)
    srcloc("simulate", tmp_path / "run", "--differences", "--in-turn", "--duration", 5)
    srcloc("simulate", tmp_path / "dive", "--dive", "--duration", 100, "--rate", 0.5)
    rows = [(t, k, 1000 * r) for t, k, r in bursts(every_tenth(1, 3))]
    write_table(tmp_path / "my log.csv", ["t", "anchor", "mm"], rows)
    settings = "anchors: anchors.csv, algorithm: sr_ls, range_field: mm, range_scale: 0.001"
    (tmp_path / "robot.yaml").write_text(f"/**: {{ros__parameters: {{{settings}}}}}")
    file = prefix / f"share/srcloc_ros/launch/{name}.launch.xml"
    commands = list(Launch(prefix, tmp_path, arguments).commands(file))
    if shutil.which("ros2"):
        commands = [
            [
                "ros2",
                "launch",
                "srcloc_ros",
                file.name,
                *(f"{k}:={v}" for k, v in arguments.items()),
            ]
        ]
    with contextlib.ExitStack() as stack:
        started = [
            stack.enter_context(Process(*words, env=environment_with(prefix), cwd=tmp_path))
            for words in commands
        ]
        started[0].wait_for("ready", COMPILE_TIME)
        reports = probe.collect("/diagnostics", DIAGNOSTICS)
        status = wait_for_status(
            probe, reports, "health", lambda s: int(values(s)["poses"]) >= 20 * plays
        )
    assert values(status)["algorithm"] == algorithm
    if arguments.get("params_file") == SEA:
        assert values(status)["heading"].startswith("known")
        assert int(values(status).get("dropped: no anchor position", 0)) <= 2
    assert status.name.startswith(arguments.get("namespace", "localizer"))
    assert (reports[-1].header.stamp.sec < 1000) == (plays or "use_sim_time" in arguments)


@pytest.mark.parametrize(("file", "status"), [("missing.yaml", 1), ("~/robot.yaml", None)])
def test_a_params_file_must_exist_and_may_be_at_home(file, status, prefix, tmp_path):
    write_anchors(tmp_path)
    (tmp_path / "robot.yaml").write_text("/**: {ros__parameters: {anchors: anchors.csv}}")
    launch = Launch(prefix, tmp_path, {"params_file": file})
    (words,) = launch.commands(prefix / "share/srcloc_ros/launch/localizer.launch.xml")
    cache = {"XDG_CACHE_HOME": str(cache_folder().parents[1]), "HOME": str(tmp_path)}
    with Process(*words, env=environment_with(prefix) | cache) as node:
        node.wait_for("there is no params_file missing.yaml" if status else "ready")
        assert (node.popen.wait(30) if status else node.popen.poll()) == status


def test_rviz_starts_first_so_that_its_absence_leaves_nothing_running(prefix, tmp_path):
    launch = Launch(prefix, tmp_path, {"rviz": "true"})
    commands = launch.commands(prefix / "share/srcloc_ros/launch/demo.launch.xml")
    assert [words[0].name for words in commands] == ["rviz2", "localizer", "srcloc"]
