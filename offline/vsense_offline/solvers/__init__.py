"""What factorises a build's large matrices: MUMPS where PETSc is installed, and otherwise SciPy's SuperLU."""

import importlib
import importlib.util
import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from types import ModuleType

from vsense.arrays import Sparse
from vsense.model.shifted import Inverse, factorising_with
from vsense_offline.heap import reusing_memory
from vsense_offline.native import keeping_signals
from vsense_offline.solvers import with_superlu

log = logging.getLogger(__name__)


@keeping_signals()
def load_mumps() -> ModuleType | None:
    """The module `with_mumps`, if it can be used here."""
    if not importlib.util.find_spec("petsc4py"):
        return None
    try:
        return importlib.import_module(f"{__name__}.with_mumps")
    except (ImportError, OSError, RuntimeError) as error:
        log.warning("MUMPS cannot be used: %s", error)
        return None


def large_solvers(report: Callable[[str], None]) -> AbstractContextManager[None]:
    """Meanwhile, finding modes and reducing check the memory, use the best solver, and `report` their progress."""

    @contextmanager
    def factorise(shifted: Sparse, shapes: int) -> Iterator[Inverse]:
        spare_bytes, size = 8 * shapes * shifted.shape[0], f"{shifted.shape[0]:,} DOFs"
        if mumps := load_mumps():
            report(f"Factorising {size} with MUMPS{mumps.processes_text()}")
            with reusing_memory(), mumps.cholesky(shifted, spare_bytes) as solve:
                if solve:
                    yield Inverse(solve, in_blocks=True, report=report)
                    return
        report(f"Factorising {size} with SciPy")
        yield Inverse(with_superlu.factorise(shifted, spare_bytes).solve, report=report)

    return factorising_with(factorise)
