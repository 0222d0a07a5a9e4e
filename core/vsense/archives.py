"""`.npz` files: checking one before it is read, and writing and reading one whose large arrays can be mapped."""

import math
import os
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from typing import IO, Any, BinaryIO

import numpy as np

from vsense.mapped import MappedFile, Span

MAPPED_FROM_BYTES = 64 * 2**20

_ALIGNMENT = 64  # as NumPy aligns an array within its member
_MEMBER_HEADER = struct.Struct("<26xHH")  # the lengths of the name and the extra fields that follow it
_ZIP64_BYTES, _PADDING_FIELD = 20, struct.Struct("<HH")  # extra fields: one of sizes, and a tag with a length
_PADDING_TAG = 0xD935
_MOST_INFLATED = {zipfile.ZIP_STORED: 1, zipfile.ZIP_DEFLATED: 1032}  # bytes for each byte in the file


def require_whole_arrays(file: BinaryIO) -> None:
    """Raises `ValueError` if an array claims more bytes than the archive holds. NumPy would set them aside."""
    size = os.fstat(file.fileno()).st_size
    with zipfile.ZipFile(file) as archive:
        for member in (each for each in archive.infolist() if each.filename.endswith(".npy")):
            # The archive's own table of sizes may be false too.
            room = min(member.compress_size, size) * _MOST_INFLATED.get(member.compress_type, math.inf)
            name, held = member.filename.removesuffix(".npy"), min(member.file_size, room)
            with archive.open(member) as array:
                shape, _, dtype = _header(array, name)
                held -= array.tell()
            if not dtype.hasobject and not 0 <= (claimed := math.prod(shape) * dtype.itemsize) <= held:
                raise ValueError(f"{name} claims {claimed:,} bytes, and has {held:,}")
    file.seek(0)


def array_header(array: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether it is in Fortran's order, and the type. The file is left at the first value."""
    if np.lib.format.read_magic(array) == (1, 0):
        return np.lib.format.read_array_header_1_0(array)
    return np.lib.format.read_array_header_2_0(array)


def _header(array: IO[bytes], name: str) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """NumPy lets its parser's errors out of a damaged one."""
    try:
        return array_header(array)
    except (SyntaxError, tokenize.TokenError) as error:
        raise ValueError(f"the header of {name} cannot be read") from error


def write_arrays(file: BinaryIO, arrays: Mapping[str, Any]) -> None:
    """As `np.savez` does, but with every array aligned in the file."""
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            member = zipfile.ZipInfo(f"{name}.npy")
            ahead = _MEMBER_HEADER.size + len(member.filename) + _ZIP64_BYTES + _PADDING_FIELD.size
            padding = -(file.tell() + ahead) % _ALIGNMENT
            member.extra = _PADDING_FIELD.pack(_PADDING_TAG, padding) + bytes(padding)
            with archive.open(member, "w", force_zip64=True) as opened:
                np.lib.format.write_array(opened, np.asarray(array), allow_pickle=False)


def mapped_arrays(file: BinaryIO) -> dict[str, Any]:
    """By name, the large arrays of float32 that can stay in the file. Raises `ValueError` if one is damaged."""
    if not (spans := list(_spans(file))):
        return {}
    mapped = MappedFile(file)
    return {span.name: mapped.array(span) for span in spans}


def _spans(file: BinaryIO) -> Iterator[Span]:
    with zipfile.ZipFile(file) as archive:
        members = archive.infolist()
    for member in members:
        if member.file_size < MAPPED_FROM_BYTES or member.compress_type != zipfile.ZIP_STORED:
            continue
        file.seek(member.header_offset)
        first = file.seek(sum(_MEMBER_HEADER.unpack(file.read(_MEMBER_HEADER.size))), os.SEEK_CUR)
        name = member.filename.removesuffix(".npy")
        (shape, is_fortran, dtype), start = _header(file, name), file.tell()
        if dtype == np.float32 and not is_fortran and not start % dtype.itemsize:
            file.seek(first)
            yield Span(name, start, shape, zlib.crc32(file.read(start - first)), member.CRC)
