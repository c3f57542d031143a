"""Whose ranges a port or a log holds, where each anchor or antenna has one of its own."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from srcloc_ros.io.context import Context, Owner
from srcloc_ros.io.lines.port import Port
from srcloc_ros.pipeline.types.journal import Journal, Notice

LONGEST_QUEUE = 10_000  # lines


def _radios(context: Context) -> Iterator[tuple[str, str | None, str | None, Owner]]:
    """Yield each one's id, port and topic."""
    for antenna in context.antennas:
        yield antenna.id, antenna.port, antenna.topic, Owner(tag=antenna.id)
    for anchor in context.anchors or ():
        yield anchor.id, anchor.port, anchor.topic, Owner(anchor=anchor.id)


def ports_of(context: Context) -> dict[str, Owner]:
    """Return the setting `port`, and those that the anchor and the antenna file name."""
    shared = {context.settings.port: Owner()} if context.settings.port else {}
    return shared | {port: owner for _, port, _, owner in _radios(context) if port}


def owner_of_log(path: Path, context: Context) -> Owner:
    """A log is a radio's if its stem is that one's id or ends in _ID, or its topic names it."""
    stem = path.stem.lower()
    for name, _, topic, owner in _radios(context):
        if topic == path.name or (name and f"_{stem}".endswith(f"_{name.lower()}")):
            return owner
    return Owner()


class News(NamedTuple):
    port: str
    item: str | Notice  # a line, or a warning


class Ports:
    """Reads each port in a thread of its own, so that a line's stamp waits for nothing else."""

    def __init__(self, on_news: Callable[[], object]) -> None:
        self._on_news, self._queue = on_news, deque[News](maxlen=LONGEST_QUEUE)
        self._readers: dict[str, tuple[Port, threading.Thread]] = {}

    def __iter__(self) -> Iterator[Port]:
        return (port for port, _ in self._readers.values())

    def start(self, port: Port, journal: Journal) -> None:
        """`journal` is the port's own, since no other thread may write to it."""
        thread = threading.Thread(target=self._read, args=(port, journal), daemon=True)
        self._readers[port.name] = port, thread
        thread.start()

    def stop(self, name: str) -> None:
        self._readers.pop(name)[1].join()

    def take(self) -> Iterator[News]:
        while self._queue:
            yield self._queue.popleft()

    def _read(self, port: Port, journal: Journal) -> None:
        while port.name in self._readers:
            if items := [*(port.read() or ()), *journal.take()]:
                self._queue.extend(News(port.name, item) for item in items)
                self._on_news()
        port.close()
