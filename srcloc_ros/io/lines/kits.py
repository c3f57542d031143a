"""Starting a kit that prints nothing until it is told to, without ever stopping one that runs."""

from srcloc_ros.errors import SettingsError
from srcloc_ros.io.lines.formats import built_in_formats

PAUSE = 1.0  # s between the parts of the start-up text, and beyond the kit's longest rest


class Starter:
    """The command may toggle, so it is sent only after a silence longer than the kit's rest."""

    def __init__(self, device: str) -> None:
        formats = built_in_formats().values()
        own = [kind for kind in formats if kind.kit == device.lower()]
        if not own:
            known = ", ".join(sorted({kind.kit for kind in formats if kind.start}))
            raise SettingsError(f"device must be one of {known}, not {device!r}: others need none")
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
