"""Text files as people save them: the one place that decides on encodings and line ends."""

import io
from collections.abc import Iterator
from pathlib import Path

import charset_normalizer

from srcloc_ros.errors import InputError

MAX_LINE_LENGTH = 200_000
ENCODINGS = ["utf_8", "cp1252", "utf_16", "utf_16_le", "utf_16_be"]  # the likeliest first
SAMPLE_BYTES = 1 << 20
MOST_MESS = 1.0  # tables are mostly punctuation, which prose is not
_INVISIBLE = str.maketrans("", "", "\ufeff\u200b")
_NOT_ASCII = bytes(range(0x80, 0x100))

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
    """Yield each line with its newline, which only the last can lack."""
    try:
        with path.open("rb", SAMPLE_BYTES) as binary:
            encoding = _encoding_of(path, binary.peek(SAMPLE_BYTES))  # type: ignore[attr-defined]
            text, number = io.TextIOWrapper(binary, encoding, "replace"), 0
            while line := text.readline(MAX_LINE_LENGTH + 1):
                number += 1
                if line.endswith("\0") and _only_zeros_remain(text):  # as after a power loss
                    line = line.rstrip("\0")
                if len(line) > MAX_LINE_LENGTH:
                    raise InputError(
                        f"{path}, line {number}: longer than {MAX_LINE_LENGTH:,} characters"
                    )
                yield line if line.isascii() else line.translate(_INVISIBLE)
    except OSError as error:
        raise unreadable(path, error) from None


def read_blocks(path: Path) -> Iterator[bytes]:
    """Yield a device's log, which may hold any bytes."""
    try:
        with path.open("rb") as binary:
            refuse_other_formats(path, binary.peek(64))
            yield from iter(lambda: binary.read(1 << 16), b"")
    except OSError as error:
        raise unreadable(path, error) from None


def refuse_other_formats(path: Path, start: bytes) -> None:
    for mark, advice in _NOT_TEXT.items():
        if start.startswith(mark):
            raise InputError(f"{path} is {advice}")


def _encoding_of(path: Path, start: bytes) -> str:
    refuse_other_formats(path, start)
    sample = start.rstrip(_NOT_ASCII) if len(start) == SAMPLE_BYTES else start  # whole characters
    matches = charset_normalizer.from_bytes(sample, cp_isolation=ENCODINGS, threshold=MOST_MESS)
    if not matches:
        raise InputError(f"{path} is a binary file of an unknown kind, not a text file")
    return min((match.encoding for match in matches), key=ENCODINGS.index)


def _only_zeros_remain(text: io.TextIOWrapper) -> bool:
    return not any(block.strip("\0") for block in iter(lambda: text.read(1 << 16), ""))
