"""A serial port, or standard input, as lines that start with the time of their arrival."""

import contextlib
import errno
import os
import select
import sys
import time
from collections.abc import Callable
from typing import Any

from srcloc_ros.errors import InputError
from srcloc_ros.io.lines.kits import Starter
from srcloc_ros.io.lines.splitter import Splitter
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.settings import Settings

WAIT, RETRY, SILENCE = 0.1, 0.5, 3.0  # s
BITS_PER_BYTE = 10
BLOCK = 1 << 16
SAVED_LOG = 10  # lines that standard input gives at once, if it is no live device
_CURES = {
    errno.ENOENT: "there is no such device: plug it in, and look in /dev/serial/by-id",
    errno.EACCES: "permission denied: add yourself to the group dialout, and log in again",
    errno.EBUSY: "another program has it open: close that",
    errno.EAGAIN: "another program has it open: close that",
}


class Port:
    def __init__(
        self,
        name: str,
        settings: Settings,
        journal: Journal,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._name, self._baud, self._warn, self._clock = name, settings.baud, journal.warn, clock
        self._starter = Starter(settings.device) if settings.device else None
        self._splitter = Splitter(name, journal)
        self._device: Any = None
        self._stamp, self._heard_at, self._text_at = 0.0, time.monotonic(), time.monotonic()

    def open(self) -> None:
        import serial

        try:
            self._device = serial.serial_for_url(
                os.path.expanduser(self._name), self._baud, timeout=WAIT, exclusive=True
            )
        except Exception as error:  # pyserial lets termios, and each kind of URL, raise their own
            cause = _CURES.get(getattr(error, "errno", None) or 0, str(error))
            raise InputError(f"cannot open {self._name}: {cause}") from None
        self._splitter.restart()
        self._heard_at = self._text_at = time.monotonic()
        if self._starter:
            self._starter.restart(time.monotonic())

    def close(self) -> None:
        device, self._device = self._device, None
        if device is not None:
            with contextlib.suppress(Exception):
                device.close()

    def read(self) -> list[str] | None:
        """The lines that come within a moment, or None at the end. A lost port is opened again."""
        try:
            if self._device is None:
                self.open()
            data = self._device.read(1)
            data += self._device.read(min(self._device.in_waiting, BLOCK))
            lines = self._lines(data)
            if self._starter and (text := self._starter.reply(lines, time.monotonic())):
                self._device.write(text)
        except InputError as error:
            self._warn("port", f"{error}; trying again")
            time.sleep(RETRY)
            return []
        except Exception:
            self._warn("port lost", f"{self._name} is disconnected: waiting for it to return")
            self.close()
            time.sleep(WAIT)
            return []
        return self._stamped(lines)

    def _lines(self, data: bytes) -> list[str]:
        lines, now = self._splitter.feed(data.decode("ascii", "replace")), time.monotonic()
        self._heard_at = now if data else self._heard_at
        self._text_at = now if lines else self._text_at
        starter = self._starter
        if starter and not starter.running and now - self._text_at > SILENCE:
            cause = (
                f"it is started after {starter.patience:g} s of silence, as it may only be resting"
            )
            self._warn("port silent", f"{self._name} prints no ranges yet: {cause}")
        elif now - self._heard_at > (starter.patience if starter else SILENCE):
            advice = "check the device" + ", and for a DWM1001 set device to dwm1001" * (
                not starter
            )
            self._warn("port silent", f"{self._name} prints nothing: {advice}")
        elif now - self._text_at > SILENCE and data:
            self._warn("port garbled", f"{self._name} sends no lines of text: check baud")
        return lines

    def _stamped(self, lines: list[str]) -> list[str]:
        """Lines that are read together came one after another, as fast as the wire allows."""
        now, left, stamped = self._clock(), sum(map(len, lines)), []
        pace = min(BITS_PER_BYTE / self._baud, max(now - self._stamp, 0.0) / max(left, 1))
        for line in lines:
            left -= len(line)
            self._stamp = now - pace * left
            stamped.append(f"[{self._stamp:.6f}] {line}")
        return stamped


class StandardInput(Port):
    _is_saved: bool | None = None

    def open(self) -> None:
        pass

    def read(self) -> list[str] | None:
        ready = select.select([sys.stdin], [], [], WAIT)[0]
        try:
            data = os.read(sys.stdin.fileno(), BLOCK) if ready else b""
        except OSError:  # a terminal that has hung up
            return None
        if ready and not data:
            return None
        lines = self._lines(data)
        if self._is_saved is None and lines:
            self._is_saved = len(lines) >= SAVED_LOG
        return lines if self._is_saved else self._stamped(lines)
