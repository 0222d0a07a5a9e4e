"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import logging
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from vsense.errors import InputError

log = logging.getLogger(__name__)

_ACCENTED_WORD = re.compile(r"\w*[^\x00-\x7f°²³µ\xa0]\w*")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def detect_encoding(head: bytes) -> str:
    """The encoding of a text that starts with `head`: as marked, else UTF-16, UTF-8 or Windows-1252."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[::2].count(0) > len(head) / 4:
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a failure to read `path` into an error that names it."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from error


def read_text(path: Path) -> str:
    """The file's text, with plain newlines."""
    with reading(path):
        data = path.read_bytes()
    try:
        text = data.decode(encoding := detect_encoding(data))
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: is not text in a known encoding. Save it as UTF-8.") from error
    if encoding == "cp1252" and (word := _ACCENTED_WORD.search(re.sub("#.*", "", text))):
        log.warning(
            "%s: is not UTF-8, and was read as Windows-1252. If %r is wrong, save it as UTF-8.", path, word[0]
        )
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """A file that replaces `path` only once it is complete and on disk."""
    draft = path.parent / f".{path.name}.{uuid.uuid4().hex[:8]}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}.") from error
