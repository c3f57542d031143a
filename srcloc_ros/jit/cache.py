"""Where compiled code is kept, and how to tell that it is not there yet."""

import contextlib
import functools
import hashlib
import os
import re
import shutil
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import platformdirs
from numba.core import event

COMPILING = "compiling the solver: this takes up to a minute, on the first run only"
SEAL = b"srcloc crc32"
PACKAGES = ("solvers", "pipeline")
_TOP = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from (\.+|srcloc_ros\.)([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


@functools.cache
def cache_folder(package: str = "solvers") -> Path | None:
    """The first writable cache location for a package's kernels, or None if there is none.

    numba notices a change to an entry's own file only, so the folder is named for all that the
    kernels can call.
    """
    sources = _kernel_sources(package)
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources)))
    version = digest.hexdigest()[:16]
    read_only = []
    for root in _cache_roots():
        try:
            root.mkdir(mode=0o755, parents=True, exist_ok=True)
            # The cache holds code: never load it from a folder that another user made.
            if root.stat().st_uid in (0, os.getuid()):
                read_only.append(root / version)
                (root / version).mkdir(mode=0o755, exist_ok=True)
                tempfile.TemporaryFile(dir=root / version).close()
                os.utime(root / version)
                return _filled(root / version, read_only[:-1])
        except OSError:
            continue
    return None


def _kernel_sources(package: str) -> set[Path]:
    """The package's files that have an entry, and all of ours that those import."""
    found: set[Path] = set()
    waiting = [path for path in _TOP.glob(f"{package}/**/*.py") if b"\n@entry" in path.read_bytes()]
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            waiting += _imported_by(path)
    return found


def _imported_by(path: Path) -> Iterator[Path]:
    for start, module, names in _IMPORT.findall(path.read_text(encoding="utf-8")):
        folder = path.parents[len(start) - 1] if start.startswith(".") else _TOP
        target = folder.joinpath(*module.split("."))
        if not target.is_dir():
            yield target.with_suffix(".py")
            continue
        files = (target / f"{name}.py" for name in ("__init__", *re.findall(r"\w+", names)))
        yield from filter(Path.is_file, files)


def _filled(folder: Path, read_only: list[Path]) -> Path:
    """numba reads only a cache that it can write, so one that came with an image is copied."""
    for source in read_only:
        for file in source.glob("*/*.nb[ic]"):
            copy = folder / file.relative_to(source)
            with contextlib.suppress(OSError):
                if not copy.exists():
                    copy.parent.mkdir(exist_ok=True)
                    shutil.copyfile(file, draft := copy.with_suffix(f".{os.getpid()}"))
                    draft.replace(copy)
    return folder


def _cache_roots() -> Iterator[Path]:
    for base in (os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir()):
        if base and not base.startswith("~"):
            yield Path(base, "srcloc_ros")
    yield Path(tempfile.gettempdir(), f"srcloc_ros-{os.getuid()}")


class ForgivingCache:
    """numba's cache of one function, but a damaged or a full one only costs a compilation."""

    failure: OSError | None = None  # the last, of any function's

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *key: Any) -> Any:
        _remove_damaged(getattr(self._cache, "cache_path", None))
        try:
            return self._cache.load_overload(*key)
        except Exception:  # what a file that was cut off raises depends on where
            with contextlib.suppress(OSError):
                self._cache.flush()
            return None

    def save_overload(self, *entry: Any) -> None:
        try:
            self._cache.save_overload(*entry)
            _seal(getattr(self._cache, "cache_path", None))
        except OSError as error:
            ForgivingCache.failure = error


def _code_files(folder: str | None) -> list[Path]:
    return [*Path(folder).glob("*.nbc")] if folder else []


def _seal_of(content: bytes) -> bytes:
    return SEAL + zlib.crc32(content).to_bytes(4, "little")


def _seal(folder: str | None) -> None:
    """End each new file with its checksum, which unpickling ignores."""
    for file in _code_files(folder):
        content = file.read_bytes()
        if not content[:-4].endswith(SEAL):
            with file.open("ab") as stream:
                stream.write(_seal_of(content))


@functools.cache
def _remove_damaged(folder: str | None) -> None:
    """Machine code with a block of zeros, as after a power cut, loads well and then crashes."""
    for file in _code_files(folder):
        with contextlib.suppress(OSError):
            content, size = file.read_bytes(), len(_seal_of(b""))
            if content[-size:] != _seal_of(content[:-size]):
                file.unlink()


def remove_old_folders(unused_for: float) -> None:
    """Those of other versions, unless one has run within so many seconds."""
    current = {folder for package in PACKAGES if (folder := cache_folder(package))}
    for folder in {other for own in current for other in own.parent.iterdir()} - current:
        with contextlib.suppress(OSError):
            is_ours = re.fullmatch("[0-9a-f]{16}", folder.name)
            if is_ours and folder.stat().st_mtime <= time.time() - unused_for:
                shutil.rmtree(folder)


@contextlib.contextmanager
def on_compilation(action: Callable[[], object]) -> Iterator[None]:
    """Call `action` each time that something inside the block has to be compiled."""

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            action()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
