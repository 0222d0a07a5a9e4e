"""Running a native reader in a process of its own, since a damaged file can crash it or make it spin."""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from vsense.errors import InputError
from vsense_offline.mesh.mixed import MeshProblem

T = TypeVar("T")

_LEAST_SECONDS, _BYTES_A_SECOND = 60, 1e6
_CHILD = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as module; module.serve(sys.argv[1])"


def isolated(function: Callable[..., T], path: Path, *arguments: Any) -> T:
    """`function(path, *arguments)`. Whatever goes wrong is raised as `MeshProblem` or `InputError`."""
    seconds = _LEAST_SECONDS + path.stat().st_size / _BYTES_A_SECOND
    with tempfile.TemporaryDirectory() as folder:
        exchange = Path(folder, "call")
        exchange.write_bytes(pickle.dumps((function, (path, *arguments))))
        try:
            command = [sys.executable, "-c", _CHILD, str(exchange), *sys.path]
            status = subprocess.run(command, capture_output=True, timeout=seconds).returncode
        except subprocess.TimeoutExpired as error:
            raise _damaged(f"its reader had not finished after {seconds:.0f} s") from error
        if status:
            raise _damaged(f"its reader stopped with status {status}")
        with exchange.open("rb") as file:
            outcome: T | Exception = pickle.load(file)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _damaged(cause: str) -> MeshProblem:
    return MeshProblem(f"is damaged, or of a version that cannot be read ({cause}). Copy or export it again.")


def serve(exchange: str) -> None:
    """The child's side."""
    function, arguments = pickle.loads(Path(exchange).read_bytes())
    try:
        outcome = function(*arguments)
    except (InputError, MeshProblem) as error:
        outcome = error
    except Exception as error:  # the libraries let out whatever a damaged file causes
        outcome = _damaged(" ".join(str(error).split())[:200] or type(error).__name__)
    with Path(exchange).open("wb") as file:
        pickle.dump(outcome, file)
