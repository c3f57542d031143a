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


def _encoding(path: Path, start: bytes) -> str:
    for mark, advice in _NOT_TEXT.items():
        if start.startswith(mark):
            raise InputError(f"{path} is {advice}")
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
