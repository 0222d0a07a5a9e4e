"""The two ways in which vsense fails. Their messages name the cause and, where there is one, the remedy."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class VsenseError(Exception):
    """Something failed while running. Commands exit with status 1."""


class InputError(VsenseError, ValueError):
    """A file, message or argument is wrong. Commands exit with status 2."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest of the `known` words, or lists them if none is near."""
    by_lower = {word.lower(): word for word in known}
    if nearest := difflib.get_close_matches(name.lower(), by_lower, n=1, cutoff=0.55):
        return f"Did you mean {by_lower[nearest[0]]!r}?"
    words = list(by_lower.values())
    if not words:
        return "There are none."
    return f"Choose from {', '.join(words[:20])}{', ...' if len(words) > 20 else '.'}"


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say in one line what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}: install vsense with the extra `{extra}`, "
            f'as in pip install ".[{extra}]"'
        ) from error
