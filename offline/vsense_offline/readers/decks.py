"""Text decks, line by line, with their included files."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from vsense.errors import InputError
from vsense.files import read_text


class Line(NamedTuple):
    path: Path
    number: int
    text: str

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


def named_file(name: str, named_in: Path, job: Path) -> Path:
    """Solvers look from the job's folder. Failing that, it is beside the file that names it."""
    name = name.strip().strip("\"'").replace("\\", "/")
    return (
        job.parent / name
        if named_in.resolve().parent != job.resolve().parent and (job.parent / name).exists()
        else named_in.parent / name
    )


def deck_lines(
    path: Path, included: Callable[[str], str | None], within: tuple[Path, ...] = ()
) -> Iterator[Line]:
    """The lines that are not blank. `included` gives the file that a line includes, if it includes one."""
    for number, text in enumerate(read_text(path).split("\n"), 1):
        line = Line(path, number, text)
        if name := included(text):
            target = named_file(name, path, within[0] if within else path)
            if target.resolve() in (*within, path.resolve()):
                raise line.error(f"includes {name}, which includes it in turn.")
            yield from deck_lines(target, included, (*within, path.resolve()))
        elif text.strip():
            yield line
