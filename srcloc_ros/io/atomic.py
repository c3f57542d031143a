"""Output files that are either wholly new or wholly as they were."""

import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from srcloc_ros.errors import InputError

DRAFTS = ".srcloc-"
YOUNGEST_LEFTOVER = 1.0  # s: a newer folder may be about to be locked


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes `path`'s place only if the block ends without an error."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder: name a file")
        if path.exists() and not path.is_file():
            yield path  # a pipe or a terminal
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        with _draft_folder(target.parent) as folder:
            draft = Path(folder, path.name)
            yield draft
            with draft.open("rb") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


@contextmanager
def _draft_folder(parent: Path) -> Iterator[str]:
    """It is locked while in use, so that one which a killed process left behind can be told."""
    for old in parent.glob(DRAFTS + "*"):
        with suppress(OSError):
            if old.stat().st_mtime < time.time() - YOUNGEST_LEFTOVER:
                with _locked(old):
                    shutil.rmtree(old)
    with tempfile.TemporaryDirectory(prefix=DRAFTS, dir=parent) as folder, ExitStack() as held:
        with suppress(OSError):  # not every file system can lock
            held.enter_context(_locked(Path(folder)))
        yield folder


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    handle = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(handle)


def refuse_overwriting(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    taken = [path.resolve() for path in inputs if path is not None]
    for output in filter(None, outputs):
        target = output.resolve()
        in_bag = target.suffix in (".mcap", ".db3", ".yaml") and target.parent in taken
        if in_bag or any(
            target == path or (target.is_file() and path.exists() and target.samefile(path))
            for path in taken
        ):
            raise InputError(f"{output} is also an input or another output: choose another name")
        taken.append(target)
