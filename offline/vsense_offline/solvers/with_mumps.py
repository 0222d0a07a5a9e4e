"""MUMPS's Cholesky factorisation, through PETSc, on all the processes that `mpiexec` started.

The first process runs the build, and holds the matrix and the right-hand sides. The others wait in `serve` for
its orders, and MUMPS shares the factors and the work among them all.
"""

import contextlib

with contextlib.suppress(ModuleNotFoundError):
    import dolfinx_solver  # noqa: F401  (the wheel needs this first; conda's build has no such module)

import ctypes
import logging
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from vsense.arrays import Reals, Sparse
from vsense.errors import InputError, VsenseError
from vsense.memory import REMEDY, require_memory

if not PETSc.Sys.hasExternalPackage("mumps") or np.dtype(PETSc.ScalarType) != np.float64:
    raise ImportError("this PETSc has no MUMPS, or is not built for real numbers in double precision")

log = logging.getLogger(__name__)

WORLD = MPI.COMM_WORLD
_COLUMNS = 32  # that are solved at a time, at most
_SINGULAR = -10  # in INFOG(1)
# petsc4py has the two steps only as one, and the memory must be checked between them.
_PETSC = ctypes.CDLL(PETSc.__file__)


_team: ContextVar[Any] = ContextVar("team", default=MPI.COMM_SELF)


def processes_text() -> str:
    count = _team.get().size
    return f" on {count} processes" if count > 1 else ""


def _copy(target: Reals, source: Reals) -> None:
    """PETSc stores by columns, and SciPy's products by rows. Pieces that fit in the cache are turned faster."""
    for first in range(0, len(source), 512):
        target[first : first + 512] = source[first : first + 512]


class _Cholesky:
    """Every process has one, and calls its methods at the same time. Only the first passes them arrays."""

    def __init__(self, team: Any) -> None:
        self.team = team

    def analyse(self, size: int, spare_bytes: float, in_threes: bool, upper: Sparse = None) -> str | None:
        """Finds the order of elimination. Gives the refusal, if the factors would not fit on some machine."""
        upper = sparse.csr_array((0, size)) if upper is None else upper
        self._rows = rows = upper.shape[0], size
        arrays = (
            upper.indptr.astype(PETSc.IntType),
            upper.indices.astype(PETSc.IntType, copy=False),
            upper.data,
        )
        self._matrix = PETSc.Mat().createSBAIJ((rows, rows), 1, csr=arrays, comm=self.team)
        self._matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._owner = PETSc.PC().create(self.team)
        self._owner.setOperators(self._matrix)
        self._owner.setType("cholesky")
        self._owner.setFactorSolverType("mumps")
        self._owner.setFactorSetUpSolverType()
        self._factors = factors = self._owner.getFactorMatrix()
        factors.setMumpsIcntl(7, 5)  # METIS
        factors.setMumpsIcntl(15, -3 * in_threes)  # order the nodes, and not each of their DOFs
        # Work in tiles, which is a third faster with OpenBLAS. A tolerance of zero approximates none of them.
        factors.setMumpsIcntl(35, 3)
        factors.setMumpsCntl(7, 0.0)
        self._step(_PETSC.MatCholeskyFactorSymbolic, None, None)
        needed = 1e6 * factors.getMumpsInfo(15) + spare_bytes * (self.team.rank == 0)
        name = MPI.Get_processor_name()
        needed = sum(each for where, each in self.team.allgather((name, needed)) if where == name)
        refusal = None
        try:
            remedy = f"{REMEDY} Under mpiexec, several machines can share the factors."
            require_memory(needed, f"solving {size:,} DOFs{f' on {name}' * (self.team.size > 1)}", remedy)
        except InputError as error:
            refusal = str(error)
        return next(filter(None, self.team.allgather(refusal)), None)

    def _step(self, function: Any, *options: None) -> None:
        failed = function(*(ctypes.c_void_p(each.handle) for each in (self._factors, self._matrix)), *options)
        status = self._factors.getMumpsInfog(1)
        if status != _SINGULAR and (failed or status < 0):
            raise VsenseError(f"MUMPS failed with error {status} (PETSc's is {failed}). Is memory short?")

    def factorise(self) -> bool:
        """Whether the matrix is positive definite."""
        self._step(_PETSC.MatCholeskyFactorNumeric, None)
        return bool(self._factors.getMumpsInfog(1) >= 0 and not self._factors.getMumpsInfog(12))

    def solve(self, count: int, right: Reals | None = None) -> Reals:
        given = np.empty((self._rows[0], count), order="F")
        if right is not None:
            _copy(given, right)
        solved = np.empty_like(given)
        pair = [
            PETSc.Mat().createDense((self._rows, (None, count)), array=each, comm=self.team)
            for each in (given, solved)
        ]
        self._factors.matSolve(*pair)
        for each in pair:
            each.destroy()
        return solved

    def free(self) -> None:
        for each in (self._factors, self._owner, self._matrix):
            each.destroy()


def _together(factors: _Cholesky, method: str, *arguments: Any, **own: Any) -> Any:
    """The others would wait for ever for a process that fails in here, so that ends them all."""
    team = factors.team
    try:
        if team.rank == 0:
            _order(team, method, arguments)
        return getattr(factors, method)(*arguments, **own)
    except BaseException as error:
        if team.size > 1:
            log.error("process %d of %d failed: %s", team.rank + 1, team.size, str(error) or repr(error))
            team.Abort(1)
        raise


def _order(team: Any, method: str | None, arguments: tuple[Any, ...] = ()) -> None:
    for other in range(1, team.size):
        team.send((method, arguments), other)


def serve() -> None:
    """What all processes but the first do, for as long as it is `leading`."""
    factors = _Cholesky(WORLD)
    while True:
        while not WORLD.iprobe(source=0):  # a blocking call would spin
            time.sleep(0.002)
        method, arguments = WORLD.recv(source=0)
        if method is None:
            return
        _together(factors, method, *arguments)


@contextlib.contextmanager
def leading() -> Iterator[None]:
    """Meanwhile the first process has the help of the others. Otherwise each works alone."""
    token = _team.set(WORLD)
    try:
        yield
    finally:
        _team.reset(token)
        _order(WORLD, None)


def _in_threes(matrix: Sparse) -> bool:
    """Whether each three rows are one node's. They then begin at the same neighbour."""
    if matrix.shape[0] % 3:
        return False
    firsts = np.minimum.reduceat(matrix.indices, np.minimum(matrix.indptr[:-1], matrix.nnz - 1)) // 3
    return bool(np.mean(np.ptp(firsts.reshape(-1, 3), axis=1) == 0) > 0.99)


def _upper(matrix: Sparse) -> Sparse:
    rows = np.repeat(np.arange(matrix.shape[0], dtype=matrix.indices.dtype), np.diff(matrix.indptr))
    kept = matrix.indices >= rows
    starts = np.searchsorted(rows[kept], np.arange(matrix.shape[0] + 1, dtype=rows.dtype)).astype(rows.dtype)
    upper = sparse.csr_array((matrix.data[kept], matrix.indices[kept], starts), matrix.shape)
    upper.sum_duplicates()
    return upper


@contextlib.contextmanager
def cholesky(matrix: Sparse, spare_bytes: float) -> Iterator[Callable[[Reals], Reals] | None]:
    """Gives the solver for columns of forces, or None if the matrix is not positive definite.

    Raises `InputError` unless the factors fit in memory, with that much to spare.
    """
    factors = _Cholesky(_team.get())

    def solve(right: Reals) -> Reals:
        solved = np.empty(right.shape)
        count = right.shape[1]
        for first in range(0, count, _COLUMNS):
            own = right[:, first : first + _COLUMNS]
            _copy(solved[:, first : first + _COLUMNS], _together(factors, "solve", own.shape[1], right=own))
        return solved

    if matrix.diagonal().min() > 0:
        shape = matrix.shape[0], spare_bytes, _in_threes(matrix)
        refusal = _together(factors, "analyse", *shape, upper=_upper(matrix))
        try:
            if refusal:
                raise InputError(refusal)
            if _together(factors, "factorise"):
                yield solve
                return
        finally:
            _together(factors, "free")
    yield None
