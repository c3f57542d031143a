"""Kits that print nothing until they are asked: starting one, and polling one."""

import itertools
from collections.abc import Sequence

from srcloc_ros.errors import SettingsError
from srcloc_ros.io.lines.formats import Format, built_in_formats

PAUSE = 1.0  # s between the parts of the start-up text, and beyond the kit's longest rest
ANSWER_TIME = 0.5  # s for which an anchor's answer to a poll is awaited


def driver_for(device: str, anchor_ids: Sequence[str]) -> "Starter | Poller":
    formats = built_in_formats().values()
    own = [kind for kind in formats if kind.kit == device.lower()]
    if not own:
        known = ", ".join(sorted({kind.kit for kind in formats if kind.kit}))
        raise SettingsError(f"device must be one of {known}, not {device!r}: others need none")
    if own[0].poll and not anchor_ids:
        raise SettingsError(f"a {device} calls each anchor by its id: give the anchor file")
    return Poller(own[0], anchor_ids) if own[0].poll else Starter(own)


class Poller:
    """Calls the anchors in turn, each once the last has answered or its time is up."""

    patience, running = 2.0 * PAUSE, True

    def __init__(self, kind: Format, anchor_ids: Sequence[str]) -> None:
        self._kind, self._ids, self._due = kind, itertools.cycle(anchor_ids), 0.0

    def restart(self, now: float) -> None:
        self._due = now

    def reply(self, lines: list[str], now: float) -> bytes:
        """Return what to send now, given the lines that have just come."""
        if now < self._due and not any(map(self._kind.pattern.search, lines)):
            return b""
        self._due = now + ANSWER_TIME
        return self._kind.poll.format(id=next(self._ids)).encode()


class Starter:
    """The command may toggle, so it is sent only after a silence longer than the kit's rest."""

    def __init__(self, own: Sequence[Format]) -> None:
        self._patterns, self._start = [kind.pattern for kind in own], own[0].start
        self.patience = own[0].rest + PAUSE
        self.restart(0.0)

    def restart(self, now: float) -> None:
        self.running, self._due, self._part = False, now + self.patience, 0

    def reply(self, lines: list[str], now: float) -> bytes:
        """What to send now, given the lines that have just come."""
        if any(pattern.search(line) for pattern in self._patterns for line in lines):
            self.restart(now)
            self.running = True
        if now < self._due:
            return b""
        self.running = False  # it may have rebooted
        text, self._part = self._start[self._part], (self._part + 1) % len(self._start)
        self._due = now + (PAUSE if self._part else self.patience)
        return text.encode()
