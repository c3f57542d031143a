"""Bags that the library cannot open, as after a power loss: read from front to back."""

import bz2
import io
import itertools
import re
import shutil
import sqlite3
import struct
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import BinaryIO, NamedTuple

import lz4.frame
import zstandard

from srcloc_ros.io.bags.storage import MCAP_MAGIC, ROS1_MAGIC, SQLITE_MAGIC

LARGEST_CHUNK = 1 << 30


class Channel(NamedTuple):
    topic: str
    type_name: str
    definition: str  # empty if the bag has none
    is_ros1: bool = False


Message = tuple[Channel, int, bytes]  # with its arrival time in nanoseconds


def scan(path: Path) -> Iterator[Message]:
    """Every message up to the damage. Raises whatever the damage causes."""
    with path.open("rb") as file:
        start = file.read(16)
        if start.startswith(SQLITE_MAGIC):
            yield from _scan_sqlite(path)
        elif start.startswith(MCAP_MAGIC):
            file.seek(len(MCAP_MAGIC))
            yield from _scan_mcap(file, {}, {})
        elif start.startswith(ROS1_MAGIC):
            file.seek(len(ROS1_MAGIC))
            yield from _scan_ros1(file, {})


def _read(stream: BinaryIO, size: int) -> bytes:
    data = stream.read(min(size, LARGEST_CHUNK))
    if len(data) < size:
        raise EOFError
    return data


def _sized(stream: BinaryIO) -> bytes:
    return _read(stream, int.from_bytes(_read(stream, 4), "little"))


def inflate(compression: str, data: bytes) -> BinaryIO:
    """As much of a chunk as is there."""
    if compression == "zstd":
        data = _read_zstd(data)
    elif compression == "lz4":
        data = lz4.frame.LZ4FrameDecompressor().decompress(data, LARGEST_CHUNK)
    elif compression == "bz2":
        data = bz2.BZ2Decompressor().decompress(data, LARGEST_CHUNK)
    return io.BytesIO(data)


def _read_zstd(data: bytes) -> bytes:
    reader = zstandard.ZstdDecompressor().stream_reader(data)
    return b"".join(itertools.islice(iter(lambda: reader.read(1 << 16), b""), LARGEST_CHUNK >> 16))


def is_closed_mcap(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - len(MCAP_MAGIC), 1))
        return file.read() == MCAP_MAGIC


def lacks_chunk_index(path: Path) -> bool:
    """Whether an MCAP file has its messages outside chunks, as the preset `fastwrite` does."""
    message, chunk = 5, 6
    with path.open("rb") as file:
        if file.read(len(MCAP_MAGIC)) != MCAP_MAGIC:
            return False
        while len(head := file.read(9)) == 9:
            kind, size = struct.unpack("<BQ", head)
            if kind in (message, chunk):
                return bool(kind == message)
            file.seek(min(size, LARGEST_CHUNK), io.SEEK_CUR)
    return False


def _scan_mcap(
    stream: BinaryIO, schemas: dict[bytes, tuple[str, str, bool]], channels: dict[bytes, Channel]
) -> Iterator[Message]:
    footer, schema, channel, message, chunk = 2, 3, 4, 5, 6
    while head := stream.read(9):
        kind, size = struct.unpack("<BQ", head)
        if kind in (0, footer):
            return
        body = io.BytesIO(
            stream.read(min(size, LARGEST_CHUNK)) if kind == chunk else _read(stream, size)
        )
        if kind == schema:
            key, name, encoding, definition = body.read(2), _sized(body), _sized(body), _sized(body)
            full_name = re.sub("/(msg/)?", "/msg/", name.decode(), count=1)
            schemas[key] = full_name, definition.decode(), encoding == b"ros1msg"
        elif kind == channel:
            key, schema_key = body.read(2), body.read(2)
            channels[key] = Channel(
                _sized(body).decode(), *schemas.get(schema_key, ("", "", False))
            )
        elif kind == message:
            key, _, time, _ = struct.unpack("<2sIQQ", body.read(22))
            yield channels[key], time, body.read()
        elif kind == chunk:
            body.seek(28)
            compression, _ = _sized(body).decode(), body.read(8)
            yield from _scan_mcap(inflate(compression, body.read()), schemas, channels)


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    stream, fields = io.BytesIO(data), {}
    while stream.tell() < len(data):
        name, _, value = _sized(stream).partition(b"=")
        fields[name] = value
    return fields


def _scan_ros1(stream: BinaryIO, channels: dict[bytes, Channel]) -> Iterator[Message]:
    message, chunk, connection = b"\x02", b"\x05", b"\x07"
    while head := stream.read(4):
        header = _ros1_fields(_read(stream, int.from_bytes(head, "little")))
        if header[b"op"] == chunk:
            # The chunk being written has the size 0, and runs to the end of the file.
            size = int.from_bytes(_read(stream, 4), "little") or LARGEST_CHUNK
            data = stream.read(min(size, LARGEST_CHUNK))
            yield from _scan_ros1(inflate(header[b"compression"].decode(), data), channels)
            continue
        data = _sized(stream)
        if header[b"op"] == connection:
            fields = _ros1_fields(data)
            name, definition = fields[b"type"].decode(), fields[b"message_definition"].decode()
            topic = header[b"topic"].decode()
            channels[header[b"conn"]] = Channel(topic, name.replace("/", "/msg/"), definition, True)
        elif header[b"op"] == message:
            seconds, nanoseconds = struct.unpack("<II", header[b"time"])
            yield channels[header[b"conn"]], seconds * 10**9 + nanoseconds, data


def journal_of(path: Path) -> Path | None:
    """SQLite's write-ahead log, which holds the newest messages of a bag that was never closed."""
    journal = path.with_name(path.name + "-wal")
    return journal if journal.is_file() and journal.stat().st_size else None


def _scan_sqlite(path: Path) -> Iterator[Message]:
    with tempfile.TemporaryDirectory() as folder:
        address = path.resolve().as_uri() + "?immutable=1"
        if journal := journal_of(path):  # applying it writes, so work on a copy
            shutil.copyfile(journal, Path(folder, "bag-wal"))
            address = Path(shutil.copyfile(path, Path(folder, "bag"))).as_uri()
        with closing(sqlite3.connect(address, uri=True)) as database:
            database.execute("PRAGMA writable_schema=ON")  # accepts a file shorter than it claims
            try:
                query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
                definitions = dict(database.execute(query))
            except sqlite3.Error:
                definitions = {}
            channels = {
                key: Channel(topic, name, definitions.get(name, ""))
                for key, topic, name in database.execute("SELECT id, name, type FROM topics")
            }
            query = "SELECT topic_id, timestamp, data FROM messages ORDER BY id"
            for key, time, data in database.execute(query):
                yield channels[key], int(time), data
