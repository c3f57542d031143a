import importlib.util
import signal
from pathlib import Path
from typing import NamedTuple

import pytest
from devices import Cable
from hypothesis import HealthCheck, settings

from bench.recordings.catalog import FOLDER
from harness.process import keep_to_loopback
from harness.ros_source import ros_source
from srcloc_ros.cli.main import STOP_SIGNALS, main

SHARED = Path(__file__).parents[3] / "shared"

keep_to_loopback()
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The longest files first, so that no worker is left with one at the end."""
    items.sort(key=lambda item: item.path.parent.name not in ("project", "ros"))


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def srcloc(capsys):
    """Runs a command in this process. Keywords become --set options."""

    def run(*words, **parameters):
        options = [f"--set={name}={value}" for name, value in parameters.items()]
        handlers = {number: signal.getsignal(number) for number in STOP_SIGNALS}
        try:
            status = main([*map(str, words), *options])
        except SystemExit as stop:
            status = stop.code
        for number, handler in handlers.items():
            signal.signal(number, handler)
        out, err = capsys.readouterr()
        lines = [line for line in err.splitlines() if "compiling" not in line]
        return Outcome(status, out, "\n".join(lines))

    return run


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "tools").is_dir():
        pytest.skip("the maintainers' own test material (../shared) is not here")
    return SHARED


@pytest.fixture(scope="session")
def recording():
    """Gives the folder of a real recording, by its name."""

    def find(name):
        folders = FOLDER / name, SHARED / "recordings" / name, SHARED / "differences" / name
        found = next(filter(Path.is_dir, folders), None)
        return found or pytest.skip(f"the recording {name} is not here: run `make recordings`")

    return find


@pytest.fixture(scope="session")
def ros():
    if importlib.util.find_spec("rclpy") is None:
        if ros_source() == "none":
            pytest.skip("ROS 2 is not installed, and has no wheels for this platform")
        pytest.fail("rclpy is missing although it can be installed here: run `make test`")


@pytest.fixture
def cable(tmp_path):
    cable = Cable(tmp_path / "radio")
    yield cable
    cable.pull()


@pytest.fixture
def probe(ros):
    from harness.probe import Probe

    with Probe() as probe:
        yield probe
