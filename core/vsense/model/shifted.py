"""The one real factorisation of A = K + σM, and the choice of what makes it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from vsense.arrays import Reals, Sparse
from vsense.model.factor import LARGE, Factors


@dataclass(frozen=True)
class Inverse:
    solve: Callable[[Reals], Reals]  # A⁻¹ times each column
    in_blocks: bool = False  # many columns cost little more than one
    report: Callable[[str], None] = lambda _: None  # for the progress of long work with it


Factoriser = Callable[[Sparse, int], AbstractContextManager[Inverse]]
"""From A, and the number of shapes that must fit in memory beside its factors."""

_for_large: ContextVar[Factoriser | None] = ContextVar("for_large", default=None)


@contextmanager
def factorising_with(factoriser: Factoriser) -> Iterator[None]:
    """Meanwhile it takes this thread's large matrices. So the core needs none of the libraries that it uses."""
    token = _for_large.set(factoriser)
    try:
        yield
    finally:
        _for_large.reset(token)


@contextmanager
def inverse_of(shifted: Sparse, shapes: int) -> Iterator[Inverse]:
    """Raises `RuntimeError` if the matrix is exactly singular."""
    if shifted.shape[0] >= LARGE and (factoriser := _for_large.get()):
        with factoriser(shifted, shapes) as inverse:
            yield inverse
    else:
        yield Inverse(Factors(shifted).solve)
