"""Matrix files: Matrix Market, and the plain lists of entries that Abaqus and CalculiX write."""

import io
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.io import mmread

from vsense.arrays import Indices, Reals, Sparse
from vsense.errors import InputError
from vsense.files import read_text

KEYS_PER_NODE = 100

_ASYMMETRY = 1e-5  # of the root of the two diagonal entries' product: six digits may be all that a file has
_FORMS = "It should be Matrix Market, Abaqus's *MATRIX OUTPUT, or CalculiX's .sti or .mas."


@dataclass(frozen=True, eq=False)
class MatrixFile:
    path: Path
    places: Indices  # (2, entries): rows and columns from 0, or keys from `dof_key`
    values: Reals
    size: int | None = None  # if the file states it
    labelled: bool = False

    def symmetric(self, size: int, places: Indices | None = None) -> Sparse:
        """From one triangle or both. `places` replace those of a labelled file."""
        rows, columns = self.places if places is None else places
        matrix = sparse.csr_array((self.values, (rows, columns)), (size, size))
        if matrix.nnz < len(self.values):
            raise InputError(f"{self.path}: lists an entry twice. Export one assembled matrix to each file.")
        diagonal = matrix.diagonal()
        if (diagonal < 0).any():
            raise InputError(
                f"{self.path}: row {diagonal.argmin() + 1} has a negative diagonal, as no structure has."
            )
        matrix.eliminate_zeros()
        apart = matrix - sparse.diags_array(diagonal)
        if not apart.multiply(apart.T).count_nonzero():
            return sparse.csr_array(matrix + apart.T)
        misses = sparse.coo_array(abs(matrix - matrix.T))
        if (wrong := misses.data > _ASYMMETRY * np.sqrt(diagonal[misses.row] * diagonal[misses.col])).any():
            raise InputError(
                f"{self.path}: has both triangles, and they differ in row {misses.row[wrong][0] + 1}, column "
                f"{misses.col[wrong][0] + 1}. Is the file whole? vsense needs a symmetric matrix."
            )
        return sparse.csr_array((matrix + matrix.T) / 2)


def dof_key(nodes: Indices, directions: Indices) -> Indices:
    """One number for a node and a direction from 1, which `divmod` by `KEYS_PER_NODE` takes apart again."""
    return np.asarray(KEYS_PER_NODE * nodes + directions)


def read_matrix(path: Path) -> MatrixFile:
    text = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", read_text(path)).strip()
    if not text:
        raise InputError(f"{path}: is empty. {_FORMS}")
    before, last = ["", *text[-400:].split("\n")][-2:]
    if re.search(r"e[-+]\d\d\s*$", before, re.I) and re.search(r"(e[-+]\d?|[e.-]|\.\d{7,})$", last, re.I):
        raise InputError(f"{path}: ends in the middle of a number, so it is truncated. Copy it again.")
    found = _matrix_market(path, text) if text[:14].lower() == "%%matrixmarket" else _entries(path, text)
    if not np.isfinite(found.values).all():
        raise InputError(f"{path}: has an entry that is no number.")
    return found


def _matrix_market(path: Path, text: str) -> MatrixFile:
    header, _, body = text.partition("\n")
    words = header.lower().split()[1:]
    if (
        len(words) != 4
        or words[2] not in ("real", "double", "integer")
        or words[3] not in ("general", "symmetric")
    ):
        raise InputError(
            f"{path}:1: should hold a real matrix, general or symmetric. Give damping in the structure file."
        )
    # Some programs call it symmetric and list both triangles, which would be added up.
    header = f"%%MatrixMarket matrix {words[1]} real {'general' if words[1] == 'coordinate' else words[3]}"
    rows = [row for row in map(str.strip, body.split("\n")) if row and not row.startswith("%")]
    if odd := re.search(r".*[^-+.\deE\s].*", body := "\n".join(rows)):
        raise InputError(
            f"{path}: cannot read {odd[0][:60]!r}. Write plain numbers, with a point for decimals."
        )
    try:
        matrix = sparse.coo_array(mmread(io.StringIO(f"{header}\n{body}\n"), spmatrix=False))
    except (ValueError, OverflowError, MemoryError) as error:
        cause = re.sub(r"^Line \d+: ", "", str(error))
        raise InputError(f"{path}: is truncated or damaged ({cause}). Copy it again.") from error
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"{path}: has {matrix.shape[0]} rows and {matrix.shape[1]} columns, and should be square."
        )
    return MatrixFile(path, np.array(matrix.coords, np.int64), matrix.data, matrix.shape[0])


def _entries(path: Path, text: str) -> MatrixFile:
    """Rows of `row, column, value`, or of `node, direction, node, direction, value`."""
    text = text.replace(",", " ")
    try:
        with warnings.catch_warnings(action="ignore"):
            table = np.loadtxt(io.StringIO(text), comments="**", ndmin=2)
    except ValueError as error:
        lines = [(k, line) for k, line in enumerate(text.split("\n"), 1) if line.strip() and line[:2] != "**"]
        entry = re.compile(rf"(\s*-?\d+\s){{{max(len(lines[0][1].split()) - 1, 2)}}}\s*[-+.\deE]+\s*")
        number, line = next((each for each in lines if not entry.fullmatch(each[1])), lines[-1])
        advice = "It is truncated: copy it again." if number == lines[-1][0] > 1 else _FORMS
        raise InputError(
            f"{path}:{number}: {line.strip()[:60]!r} is no entry of a matrix. {advice}"
        ) from error
    numbers = np.nan_to_num(table[:, :-1]).clip(-1e12, 1e12).astype(np.int64).T
    if (
        len(numbers) not in (2, 4)
        or (numbers != table[:, :-1].T).any()
        or (len(numbers) == 2 and numbers.min() < 1)
    ):
        raise InputError(f"{path}: is no list of a matrix's entries, counted from 1. {_FORMS}")
    if len(numbers) == 2:
        return MatrixFile(path, numbers - 1, table[:, -1])
    return MatrixFile(path, dof_key(numbers[::2], numbers[1::2]), table[:, -1], labelled=True)
