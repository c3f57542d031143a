"""Text that comes in pieces of any size, as whole lines."""

import re

from srcloc_ros.pipeline.types.journal import Journal

LONGEST_LINE = 20_000


class Splitter:
    def __init__(self, label: str, journal: Journal) -> None:
        self._label, self._journal = label, journal
        self._rest, self._overlong = "", False

    def feed(self, text: str) -> list[str]:
        """The lines that `text` ends, without their line ends. Empty ones are left out."""
        *lines, self._rest = re.split(r"[\r\n]", self._rest + text)
        if self._overlong and lines:
            lines[0], self._overlong = "", False
        if len(self._rest) > LONGEST_LINE or any(len(line) > LONGEST_LINE for line in lines):
            self._journal.warn(
                "endless line",
                f"{self._label} has a line of over {LONGEST_LINE:,} characters, which is left "
                "out: check baud, and that the device prints text",
            )
        if len(self._rest) > LONGEST_LINE:
            self._rest, self._overlong = "", True
        return [line for line in lines if 0 < len(line) <= LONGEST_LINE]

    def restart(self) -> None:
        """Forget a line that will never be finished."""
        self._rest, self._overlong = "", False
