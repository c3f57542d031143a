"""Text files as people save them: the one place that decides on encodings and line ends."""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path

from srcloc_ros.errors import InputError

MAX_LINE_LENGTH = 200_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or zip file: save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet: save it as CSV",
    b"\x1f\x8b": "compressed: unpack it first",
    b"\xfd7zXZ": "compressed: unpack it first",
    b"7z\xbc\xaf": "compressed: unpack it first",
    b"MATLAB 5.0 MAT": "a MATLAB file: save it as CSV, with writematrix",
    b"MATLAB 7.3 MAT": "a MATLAB file: save it as CSV, with writematrix",
    b"\x89HDF": "an HDF5 file: save it as CSV",
    b"\x93NUMPY": "a NumPy array: save it as CSV",
    b"\x80\x04\x95": "a Python pickle: save it as CSV",
    b"PAR1\x15": "a Parquet file: save it as CSV",
    b"ULog\x01": "a PX4 log: convert it with ulog2csv",
    b"%PDF-": "a PDF document, not a table",
    b"\x89PNG": "a picture, not a table",
    b"\xff\xd8\xff": "a picture, not a table",
}


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"cannot read {path}: {error.strerror or error}")


def read_lines(path: Path) -> Iterator[str]:
    """Each line with its newline, which only the last can lack.

    A byte-order mark decides the encoding. Without one it is UTF-16 if it looks so, else UTF-8,
    and a line that is not valid UTF-8 is read as Windows-1252.
    """
    try:
        with path.open("rb") as binary:
            encoding = _encoding(path, binary.peek(64)[:64])
            if encoding == "utf-8-sig" and _is_binary(binary.peek(4096)[:4096]):
                raise InputError(f"{path} is a binary file of an unknown kind, not a text file")
            errors = "surrogateescape" if encoding == "utf-8-sig" else "replace"
            text, number = io.TextIOWrapper(binary, encoding, errors), 0
            while line := text.readline(MAX_LINE_LENGTH + 1):
                number += 1
                if line.endswith("\0"):
                    # A power loss leaves the rest of the file as zeros.
                    if _only_zeros_remain(text):
                        yield _repaired(line.rstrip("\0"))
                        return
                    raise InputError(f"{path}, line {number}: this is not a text file")
                if len(line) > MAX_LINE_LENGTH:
                    raise InputError(
                        f"{path}, line {number}: longer than {MAX_LINE_LENGTH:,} characters"
                    )
                yield line if line.isascii() else _repaired(line)
    except OSError as error:
        raise unreadable(path, error) from None


def read_blocks(path: Path) -> Iterator[str]:
    """For a device's log, which may hold any bytes."""
    try:
        with path.open("rb") as binary:
            text = io.TextIOWrapper(binary, _encoding(path, binary.peek(64)[:64]), "replace")
            yield from iter(lambda: text.read(1 << 16), "")
    except OSError as error:
        raise unreadable(path, error) from None


def refuse_other_formats(path: Path, start: bytes) -> None:
    for mark, advice in _NOT_TEXT.items():
        if start.startswith(mark):
            raise InputError(f"{path} is {advice}")


def _is_binary(start: bytes) -> bool:
    start = start.rstrip(b"\0")
    return sum(byte < 9 for byte in start) > 4 + len(start) / 50


def _encoding(path: Path, start: bytes) -> str:
    refuse_other_formats(path, start)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) == 0:
        return "utf-16-be" if even else "utf-16-le"
    return "utf-8-sig"


def _only_zeros_remain(text: io.TextIOWrapper) -> bool:
    return not any(block.strip("\0") for block in iter(lambda: text.read(1 << 16), ""))


def _repaired(line: str) -> str:
    try:
        line.encode()
    except UnicodeEncodeError:
        line = line.encode(errors="surrogateescape").decode("cp1252", errors="replace")
    return line.replace("\ufeff", "").replace("\u200b", "")
