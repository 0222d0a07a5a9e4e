"""`mpiexec -n 4 vsense build ...`: the first process builds, and the others help it to solve."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from vsense.errors import InputError


def _launched(*names: str) -> int:
    return next((int(value) for name in names if (value := os.environ.get(name, "")).isdecimal()), 0)


@contextmanager
def shared_build() -> Iterator[None]:
    """Only the first process enters. The others help until it leaves, and then exit."""
    # MPICH and its kin set the first name, and Open MPI the second.
    count, rank = _launched("PMI_SIZE", "OMPI_COMM_WORLD_SIZE"), _launched("PMI_RANK", "OMPI_COMM_WORLD_RANK")
    if count < 2:
        yield
        return
    from vsense_offline.solvers import load_mumps

    if not (mumps := load_mumps()):
        raise InputError(
            f"process {rank + 1} of {count} has no MUMPS. Install vsense with the extra `fenics` on every "
            "machine, or build without mpiexec."
        )
    if mumps.WORLD.size != count:
        raise InputError(
            f"process {rank + 1} of {count} cannot reach the others, as this mpiexec is of another MPI library. "
            "Use the one that is installed beside vsense."
        )
    if rank:
        mumps.serve()
        raise SystemExit(0)
    with mumps.leading():
        yield
