"""The benchmark cases. Each is a folder with an ordinary structure file, named after it, and a config."""

from pathlib import Path

from vsense.errors import InputError, suggest
from vsense.files import atomic_write

CASES = ("plate", "pipe", "vessel", "skid")
CONFIG_FILE = "config.yaml"


def structure_path(case: str) -> Path:
    if case not in CASES:
        raise InputError(f"there is no case {case!r}. {suggest(case, CASES)}")
    return Path(__file__).parent / case / f"{case}.yaml"


def write_case(case: str, folder: Path) -> list[Path]:
    """Copy a case's files into `folder`, which must hold none of them yet."""
    sources = sorted(structure_path(case).parent.iterdir())
    for source in sources:
        if (folder / source.name).exists():
            raise InputError(
                f"{folder / source.name}: exists already, so nothing was written. Choose another folder."
            )
    for source in sources:
        with atomic_write(folder / source.name) as file:
            file.write(source.read_bytes())
    return [folder / source.name for source in sources]
