"""Which program a text deck is for. Its name does not tell: Ansys also writes `.dat` and `.inp`."""

import re
from pathlib import Path

from vsense.files import detect_encoding, reading

NASTRAN_SUFFIXES = (".bdf", ".nas", ".dat", ".blk", ".fem")

_HEAD = 2**20  # bytes
# By each format's usual suffix, the lines that only it has.
_SIGNS = {
    ".cdb": r"/PREP7\b|/BATCH\b|/WB *,|[NE]BLOCK *,",
    ".inp": r"\*(NODE|ELEMENT|INCLUDE|PART) *(,[^\n]*=|$)|\*HEADING *$",
    ".bdf": r"BEGIN +BULK\b|CEND *$|GRID\*?[ ,\t]+\d",
}
_SIGN = re.compile(
    rf"^[ \t]*(?:{'|'.join(f'(?P<{suffix[1:]}>{sign})' for suffix, sign in _SIGNS.items())})",
    re.MULTILINE | re.IGNORECASE,
)


def usual_suffix(path: Path) -> str:
    """The suffix that stands for the file's format: `.cdb` for all of Ansys's decks, and `.bdf` for Nastran's."""
    suffix = path.suffix.lower()
    if suffix in (".dat", ".inp"):
        with reading(path), path.open("rb") as file:
            head = file.read(_HEAD)
        text = head.decode(detect_encoding(head), errors="replace").replace("\r", "\n")
        if (sign := _SIGN.search(text)) and (suffix == ".dat" or sign.lastgroup == "cdb"):
            return f".{sign.lastgroup}"
    return ".bdf" if suffix in NASTRAN_SUFFIXES else suffix
