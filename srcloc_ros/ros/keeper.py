"""Keeps the `state_file`. Another thread writes it, so that no pose waits for a disk."""

import os
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from srcloc_ros.errors import InputError, SettingsError
from srcloc_ros.io.atomic import refuse_overwriting
from srcloc_ros.io.files.anchors import anchor_path
from srcloc_ros.io.files.state import read_state, write_state
from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.settings import Settings

SAVE_INTERVAL = 2.0  # s


def refuse_state_file(settings: Settings, parameter_files: list[Path]) -> None:
    """It is overwritten every few seconds, so it must be none of the inputs."""
    if settings.state_file is None:
        return
    inputs = [anchor_path(settings)] if settings.anchors else []
    inputs += [Path(os.path.expanduser(settings.antennas))] if settings.antennas else []
    try:
        refuse_overwriting(
            [Path(os.path.expanduser(settings.state_file))], inputs + parameter_files
        )
    except InputError:
        cause = f"state_file {settings.state_file} is the anchor, antenna or parameter file"
        raise SettingsError(
            f"{cause}, and would be overwritten: give it a path of its own"
        ) from None


class Keeper:
    def __init__(self, name: str, journal: Journal) -> None:
        self._path, self._journal = Path(os.path.expanduser(name)), journal
        self._writer = ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None
        self._due = 0.0

    def restore(self, localizer: Localizer) -> None:
        try:
            if memory := read_state(self._path, localizer.anchors):
                localizer.push(memory)
        except InputError as error:
            self._journal.warn("state file", f"{error}: starting without it")

    def tick(self, localizer: Localizer, now: float) -> None:
        if now >= self._due and (self._writing is None or self._writing.done()):
            self._due = now + SAVE_INTERVAL
            self._wait()
            self._save(localizer)

    def save_now(self, localizer: Localizer) -> None:
        self._save(localizer)
        self._wait()

    def close(self, localizer: Localizer) -> None:
        self.save_now(localizer)
        self._writer.shutdown()

    def _save(self, localizer: Localizer) -> None:
        if memory := localizer.memory():
            self._writing = self._writer.submit(write_state, self._path, memory, localizer.anchors)

    def _wait(self) -> None:
        writing, self._writing = self._writing, None
        if writing is not None and (error := writing.exception()):
            self._journal.warn("state file", f"{error}: check state_file")
