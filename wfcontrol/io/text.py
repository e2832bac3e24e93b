"""Text files as people's programs save them."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TextIO

from blocks.support.errors import DataError

MB = 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Western words have few accents in a row; the other pairs are those of UTF-8.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]")


def first_bytes(path: str | PathLike[str], largest: int) -> bytes:
    """Of a file that exists, can be read and has at most `largest` bytes."""
    file = Path(path)
    try:
        if not file.is_file():
            raise DataError(f"{file}: {'not a file' if file.exists() else 'no such file'}")
        if file.stat().st_size > largest:
            raise DataError(f"{file} is above the limit of {largest // MB:,} MB for such files")
        with file.open("rb") as stream:
            return stream.read(4096)
    except OSError as error:
        raise DataError(f"{file}: {error.strerror}") from error


def read_text(
    path: str | PathLike[str], largest: int = 200 * MB, encoding: str | None = None
) -> str:
    with open_text(path, find_encoding(path, largest, encoding)) as stream:
        return stream.read().replace("\ufeff", "").rstrip("\x1a")


def open_text(path: str | PathLike[str], encoding: str) -> TextIO:
    return Path(path).open(encoding=encoding)


def find_encoding(path: str | PathLike[str], largest: int, stated: str | None) -> str:
    """What the file marks; else UTF-8 if that fits, the `stated` code page, or Windows-1252."""
    start = first_bytes(path, largest)
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if not marked and start[:200].count(0) > len(start[:200]) / 3:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if b"\0" in start and marked in (None, "utf-8-sig"):
        raise DataError(f"{path} is not a text file. Save it as CSV or .xlsx.")
    if _decodes(path, marked or "utf-8"):
        return marked or "utf-8"
    if marked:
        raise DataError(f"{path} is not a text file, or is damaged: it is not valid {marked}")
    if stated:
        if not _decodes(path, stated):
            raise DataError(f"{path} cannot be read with encoding={stated}")
        return stated
    line = 1
    for block in _blocks(path):
        if odd := _NOT_WESTERN.search(block):
            line += block.count(b"\n", 0, odd.start())
            raise DataError(
                f"{path}, line {line}: this is neither UTF-8 nor Windows-1252. Name its code page "
                "with the setting encoding=, such as cp1251."
            )
        line += block.count(b"\n")
    return "cp1252"


def _blocks(path: str | PathLike[str]) -> Iterator[bytes]:
    with Path(path).open("rb") as stream:
        yield from iter(partial(stream.read, 4 * MB), b"")


def _decodes(path: str | PathLike[str], encoding: str) -> bool:
    try:
        "".encode(encoding)
        return not any("\0" in text for text in codecs.iterdecode(_blocks(path), encoding))
    except (UnicodeError, LookupError):
        return False
