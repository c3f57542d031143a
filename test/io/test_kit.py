"""A pseudo-terminal that behaves as a DWM1001's shell does."""

import threading
import time

import pytest
from devices import les, printed

from harness.process import BIN, Process
from srcloc_ros import SrclocError
from srcloc_ros.io.lines.kits import driver_for


class Dwm1001:
    """Two returns open its shell, where `les` toggles and a return repeats the last command."""

    def __init__(self, cable, running):
        self._cable, self._shell, self.printing, self.heard = cable, running, running, ""
        self._last, self._stop = "les" * running, threading.Event()
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._cable.plug()
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self._cable.pull()

    def _run(self):
        typed = ""
        while not self._stop.wait(0.1):
            text = self._cable.read()
            self.heard, typed = self.heard + text, typed + text
            if not self._shell and "\r\r" in typed:
                self._shell, typed = True, typed.partition("\r\r")[2]
            while self._shell and "\r" in typed:
                command, _, typed = typed.partition("\r")
                self._last = command or self._last
                self.printing ^= self._last == "les"
            if self.printing:
                self._cable.write(printed(les, 0.0))


def wait_for_poses(listener, count):
    deadline, before = time.monotonic() + 40, listener.output.count("±")
    while listener.output.count("±") < before + count:
        assert time.monotonic() < deadline, listener.output
        time.sleep(0.1)


def test_it_is_left_alone_while_it_runs_and_started_when_it_comes_back_fresh(cable):
    words = "listen", cable.link, "--set=dimension=2", "--set=device=dwm1001"
    with Dwm1001(cable, running=True) as kit:
        listener = Process(BIN / "srcloc", *words)
        listener.wait_for("listening on")
        wait_for_poses(listener, 10)
    with listener:
        assert kit.heard == ""
        listener.wait_for("disconnected", 10)
        with Dwm1001(cable, running=False) as kit:
            wait_for_poses(listener, 10)
        assert kit.heard.count("les") == 1


def test_a_kit_that_reboots_behind_an_open_port_is_started_again():
    starter, ticks = driver_for("dwm1001", []), [k / 10 for k in range(1, 200)]
    sent = [starter.reply([printed(les, 0.0)] * (t < 5), t) for t in ticks]
    assert (b"".join(sent), any(sent[:150])) == (b"\r\r\r\rles\r", False)


def test_nothing_is_written_without_device(cable):
    with (
        Dwm1001(cable, running=False) as kit,
        Process(BIN / "srcloc", "listen", cable.link) as listener,
    ):
        listener.wait_for("set device for a DWM1001")
    assert kit.heard == ""


def test_a_resting_kit_is_never_switched_off_and_a_silent_one_is_started():
    resting, silent = driver_for("dwm1001", []), driver_for("dwm1001", [])
    ticks = [k / 10 for k in range(1, 131)]
    lines = {10.0: [printed(les, 0.0)]}
    assert b"".join(resting.reply(lines.get(t, []), t) for t in ticks + [20.0]) == b""
    assert b"".join(silent.reply([], t) for t in ticks) == b"\r\r\r\rles\r"
    with pytest.raises(SrclocError, match="device must be one of dwm1001"):
        driver_for("dw1000", [])
