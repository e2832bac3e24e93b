"""Text files as people's programs save them."""

from __future__ import annotations

import codecs
import re
from os import PathLike
from pathlib import Path

from blocks.core.errors import DataError

_LARGEST_FILE = 200 * 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Western words have few accents in a row; the other pairs are those of UTF-8.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]")


def read_text(path: str | PathLike[str]) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252."""
    file = Path(path)
    try:
        if not file.is_file():
            raise DataError(f"{file}: {'not a file' if file.exists() else 'no such file'}")
        if file.stat().st_size > _LARGEST_FILE:
            raise DataError(f"{file} is above the limit of {_LARGEST_FILE // 2**20} MB")
        raw = file.read_bytes()
    except OSError as error:
        raise DataError(f"{file}: {error.strerror}") from error

    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8")
    start = raw[:200]
    if encoding == "utf-8" and start.count(0) > len(start) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
        if "\0" not in text and (odd := _NOT_WESTERN.search(raw)):
            line = raw.count(b"\n", 0, odd.start()) + 1
            raise DataError(
                f"{file}, line {line}: this is neither UTF-8 nor Windows-1252. Save it as UTF-8."
            ) from None
    if "\0" in text:
        raise DataError(f"{file} is not a text file. Save it as CSV.")
    return text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
