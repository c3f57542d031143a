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
from srcloc_ros.io.context import Context
from srcloc_ros.io.lines.frames import Stream
from srcloc_ros.io.lines.kits import driver_for
from srcloc_ros.pipeline.types.journal import Journal

WAIT, RETRY, SILENCE = 0.1, 0.5, 3.0  # s
BITS_PER_BYTE = 10
BLOCK = 1 << 16
SAVED_LOG = 10  # lines that standard input gives at once, if it is no live device
_REMEDIES = {
    errno.ENOENT: "there is no such device: plug it in, and look in /dev/serial/by-id",
    errno.EACCES: "permission denied: add yourself to the group dialout, and log in again",
    errno.EBUSY: "another program has it open: close that",
    errno.EAGAIN: "another program has it open: close that",
}


class Port:
    def __init__(
        self,
        name: str,
        context: Context,
        journal: Journal,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.name, self._baud, self._warn, self._clock = (
            name,
            context.settings.baud,
            journal.warn,
            clock,
        )
        self._stream = Stream(name, journal, uses_device_time=False)
        self.use(context)
        self._device: Any = None
        self._stamp, self._heard_at, self._text_at = 0.0, time.monotonic(), time.monotonic()

    def use(self, context: Context) -> None:
        """Take the kit's kind and, for one that is polled, the anchors' ids."""
        device, ids = context.settings.device, context.anchors.ids if context.anchors else []
        self._starter = driver_for(device, ids) if device else None
        if self._starter:
            self._starter.restart(time.monotonic())

    def open(self) -> None:
        import serial

        try:
            self._device = serial.serial_for_url(
                os.path.expanduser(self.name), self._baud, timeout=WAIT, exclusive=True
            )
        except Exception as error:  # pyserial lets termios, and each kind of URL, raise their own
            cause = _REMEDIES.get(getattr(error, "errno", None) or 0, str(error))
            raise InputError(f"cannot open {self.name}: {cause}") from None
        self._stream.restart()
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
            self._warn("port lost", f"{self.name} is disconnected: waiting for it to return")
            self.close()
            time.sleep(WAIT)
            return []
        return self._stamped(lines)

    def _lines(self, data: bytes) -> list[str]:
        lines, now = self._stream.feed(data), time.monotonic()
        self._heard_at = now if data else self._heard_at
        self._text_at = now if lines else self._text_at
        starter = self._starter
        if starter and not starter.running and now - self._text_at > SILENCE:
            cause = (
                f"it is started after {starter.patience:g} s of silence, as it may only be resting"
            )
            self._warn("port silent", f"{self.name} prints no ranges yet: {cause}")
        elif now - self._heard_at > (starter.patience if starter else SILENCE):
            advice = "check the device" + ", and set device for a DWM1001 or an RYUW122" * (
                not starter
            )
            self._warn("port silent", f"{self.name} prints nothing: {advice}")
        elif now - self._text_at > SILENCE and data:
            self._warn(
                "port garbled",
                f"{self.name} sends no lines of text and no known frames: check baud",
            )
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
