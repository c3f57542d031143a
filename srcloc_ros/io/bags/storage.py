"""Which files a bag is made of. Its metadata is not trusted: it may be missing, or disagree."""

import contextlib
import re
import shutil
from pathlib import Path

from srcloc_ros.errors import InputError

ROS1_MAGIC, MCAP_MAGIC, SQLITE_MAGIC = b"#ROSBAG V2.0\n", b"\x89MCAP0\r\n", b"SQLite format 3\0"
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
METADATA = "metadata.yaml"
_SPLIT = r"\.(db3|mcap)(\.zstd)?$"


def first_bytes(path: Path) -> bytes:
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(64)
    return b""


def is_bag(path: Path) -> bool:
    named = path.name == METADATA or re.search(rf"{_SPLIT}|\.(bag|active)$", path.name.lower())
    return path.is_dir() or bool(named) or first_bytes(path).startswith((ROS1_MAGIC, MCAP_MAGIC))


def splits_of(path: Path) -> list[Path]:
    """In their order. A split that was being compressed is there twice, and taken unpacked."""
    folder = path.parent if path.name == METADATA else path
    if not folder.is_dir():
        return [path]
    names = {file.name for file in folder.iterdir()}
    splits = {name for name in names if re.search(_SPLIT, name)}
    if not splits:
        listing = ", ".join(sorted(names)[:8])
        raise InputError(
            f"{folder} is a folder but not a ROS 2 bag: name the files in it ({listing})"
        )
    splits -= {name + ".zstd" for name in splits}
    order = sorted(splits, key=lambda name: [int(part) for part in re.findall("[0-9]+", name)])
    return [folder / name for name in order]


def missing_splits(path: Path) -> list[str]:
    """Those that the metadata lists."""
    metadata = path if path.name == METADATA else path / METADATA
    text = metadata.read_text(errors="replace") if metadata.is_file() else ""
    names = set(re.findall(r"([^\s/'\"]+\.(?:db3|mcap))(?:\.zstd)?['\"]?\s", text))
    there = [file.name.removesuffix(".zstd") for file in metadata.parent.glob("*")] if names else []
    return sorted(name for name in names if not any(other.endswith(name) for other in there))


def unpacked(file: Path, folder: Path) -> Path:
    """The file, or a copy in `folder` of as much as its compressed form holds."""
    if not first_bytes(file).startswith(ZSTD_MAGIC):
        return file
    import zstandard

    copy = folder / file.name.removesuffix(".zstd")
    with (
        file.open("rb") as source,
        copy.open("wb") as target,
        contextlib.suppress(zstandard.ZstdError),
    ):
        shutil.copyfileobj(
            zstandard.ZstdDecompressor().stream_reader(source, read_across_frames=True), target
        )
    return copy
