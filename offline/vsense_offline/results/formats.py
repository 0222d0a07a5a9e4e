"""A result format is one function from a file to a `Solution`, and one line in `FORMATS`."""

from collections.abc import Callable
from pathlib import Path

from vsense_offline.readers import naming, reader_of
from vsense_offline.results import frd, op2, rst, vtu
from vsense_offline.results.solution import Request, Solution

FORMATS: dict[str, Callable[[Path, Request], Solution]] = {
    ".frd": frd.read,
    ".rst": rst.read,
    ".op2": op2.read,
    ".vtu": vtu.read,
}


def read_solution(path: Path, request: Request) -> Solution:
    with naming(path):
        return reader_of(path, FORMATS, "result")(path, request)
