"""Text decks, line by line, with their included files."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from vsense.errors import InputError
from vsense.files import read_text, reading

log = logging.getLogger(__name__)


class Line(NamedTuple):
    path: Path
    number: int
    text: str

    @property
    def place(self) -> str:
        """For a note, as `job.inp:12`."""
        return f"{self.path.name}:{self.number}"

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}:{self.number}: {problem}")

    @contextmanager
    def parsing(self) -> Iterator[None]:
        """Turn a failure to parse into an error that names this line."""
        try:
            yield
        except InputError:
            raise
        except (ValueError, LookupError, OverflowError) as error:
            cause = "a field is missing" if isinstance(error, LookupError) else error
            raise self.error(f"cannot read {self.text.strip()[:60]!r}: {str(cause).rstrip('.')}.") from error


Included = Callable[[str, Iterator[str]], str | None]
"""The name of the file that a line includes, if any. It may take from the lines that follow, where the name goes on."""


def deck_lines(path: Path, included: Included, within: tuple[Path, ...] = ()) -> Iterator[Line]:
    """The lines that are not blank. `within` are the files that include this one, from the job's on."""
    rows = enumerate(read_text(path).split("\n"), 1)
    following = (text for _, text in rows)
    for number, text in rows:
        line = Line(path, number, text)
        if (name := included(text, following)) is not None:
            yield from named_lines(name, line, included, (*within, path))
        elif text.strip():
            yield line


def named_lines(name: str, line: Line, included: Included, within: tuple[Path, ...]) -> Iterator[Line]:
    """Those of the file that `line` names. Solvers look from the job's folder; failing that, it is beside `line`'s."""
    name = name.strip().strip("\"'").replace("\\", "/")
    places = list(dict.fromkeys([within[0].parent / name, line.path.parent / name]))
    with reading(line.path):
        files = [place for place in places if place.is_file()]
    if not files:
        raise line.error(
            f"includes {name!r}, and there is no file {' or '.join(map(str, places))}. "
            "Copy it there, or correct the name and its letter case."
        )
    if not (files := [file for file in files if not any(map(file.samefile, within))]):
        raise line.error(f"includes {name}, which includes it in turn.")
    if not files[0].samefile(files[-1]):
        log.warning(
            "%s:%d: includes %s, from the job's folder as the solver would, and not %s. "
            "Remove the one that is not meant.",
            *(line.path, line.number, *files),
        )
    return deck_lines(files[0], included, within)


def number_range(first: int, last: int, step: int = 1) -> Sequence[int]:
    """An inclusive range from a deck."""
    if step < 1 or not 0 <= (last - first) // step <= 10**7:
        raise ValueError(f"the range from {first} to {last} by {step} is empty or too long")
    return range(first, last + 1, step)
