"""Child processes that are kept on loopback and always ended."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

BIN = Path(sys.executable).parent
COMPILE_TIME = 300.0  # s that a first start may take on a slow machine


def keep_to_loopback() -> None:
    """For this process and its children, with a ROS domain of their own."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    worker = os.environ.get("PYTEST_XDIST_WORKER")  # those of one run must not share a domain
    number = os.getppid() + int(worker[2:]) if worker else os.getpid()
    os.environ["ROS_DOMAIN_ID"] = str(20 + number % 80)
    os.environ.pop("ROS_STATIC_PEERS", None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


class Process:
    def __init__(
        self, *command: object, env: Mapping[str, str] | None = None, cwd: Path | None = None
    ) -> None:
        self._log = tempfile.NamedTemporaryFile()  # noqa: SIM115
        words = [str(word) for word in command]
        self.popen = subprocess.Popen(words, stdout=self._log, stderr=self._log, env=env, cwd=cwd)

    def __enter__(self) -> "Process":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._log.close()

    @property
    def output(self) -> str:
        return Path(self._log.name).read_text(errors="replace")

    def wait_for(self, text: str, timeout: float = COMPILE_TIME) -> None:
        deadline = time.monotonic() + timeout
        while True:
            over = self.popen.poll() is not None or time.monotonic() > deadline
            if text in self.output:
                return
            if over:
                raise TimeoutError(f"no {text!r} from {self.popen.args!r}:\n{self.output}")
            time.sleep(0.01)

    def stop(self) -> int:
        """Ctrl-C, and then force. Returns the exit status."""
        self.popen.send_signal(signal.SIGINT)
        try:
            return self.popen.wait(15.0)
        except subprocess.TimeoutExpired:
            self.popen.kill()
            return self.popen.wait()


def localizer(
    *ros_args: object, env: Mapping[str, str] | None = None, **parameters: Any
) -> Process:
    assignments = [
        word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")
    ]
    return Process(BIN / "localizer", "--ros-args", *ros_args, *assignments, env=env)
