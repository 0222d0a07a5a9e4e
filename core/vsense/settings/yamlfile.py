"""YAML as people type it.

Every scalar is read as text, and the schema decides what it means. So `210e9` is a number, and a sensor
named `1` or `no` keeps its name.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from vsense.errors import InputError
from vsense.files import read_text

Key = tuple[str | int, ...]

_MAX_VALUES = 200_000
_MAX_DEPTH = 30
_LOOKALIKES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": None})


@dataclass
class Document:
    """A file's mapping, with the line of every key."""

    path: Path
    data: dict[str, Any] = field(default_factory=dict)
    lines: dict[Key, int] = field(default_factory=dict)

    def place(self, key: Key) -> str:
        """`file:line`, for the deepest part of `key` that the file holds."""
        while key and key not in self.lines:
            key = key[:-1]
        return f"{self.path}:{self.lines[key]}" if key else str(self.path)


def read_yaml(path: Path) -> Document:
    return parse_yaml(read_text(path), path)


def parse_yaml(text: str, path: Path) -> Document:
    document = Document(path)
    try:
        roots = [
            root for root in yaml.compose_all(text.translate(_LOOKALIKES), yaml.SafeLoader) if root.value
        ]
    except yaml.MarkedYAMLError as error:
        line = f":{error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = " Indent with spaces, not tabs." if "'\\t'" in str(error.problem) else ""
        raise InputError(f"{path}{line}: is not valid YAML: {error.problem}.{hint}") from error
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path}: is not a YAML file.") from error
    if len(roots) > 1:
        raise InputError(f"{path}:{roots[1].start_mark.line}: starts a second document. Remove the `---`.")
    if not roots or not isinstance(roots[0], yaml.MappingNode):
        raise InputError(f"{path}: should hold lines of `key: value`{'' if roots else ', and is empty'}.")
    document.data = _convert(roots[0], (), document)
    return document


def _convert(node: yaml.Node, key: Key, document: Document) -> Any:
    if len(key) > _MAX_DEPTH or len(document.lines) > _MAX_VALUES:
        raise InputError(f"{document.path}: is nested too deeply, or repeats an anchor too often.")
    if isinstance(node, yaml.ScalarNode):
        return None if node.tag.endswith(":null") else node.value.strip()
    if isinstance(node, yaml.SequenceNode):
        for index, item in enumerate(node.value):
            document.lines[(*key, index)] = item.start_mark.line + 1
        return [_convert(item, (*key, index), document) for index, item in enumerate(node.value)]
    merged: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for name_node, value in node.value:
        line = name_node.start_mark.line + 1
        if not isinstance(name_node, yaml.ScalarNode):
            raise InputError(f"{document.path}:{line}: a key must be a name, not a list or a mapping.")
        name = name_node.value.strip()
        if name in own:
            first = document.lines[(*key, name)]
            raise InputError(f"{document.path}:{line}: {name!r} is repeated from line {first}. Keep one.")
        document.lines[(*key, name)] = line
        converted = _convert(value, (*key, name), document)
        if not name_node.tag.endswith(":merge"):
            own[name] = converted
            continue
        for source in converted if isinstance(converted, list) else [converted]:
            if not isinstance(source, dict):
                raise InputError(f"{document.path}:{line}: `<<` can only merge mappings.")
            merged = source | merged
    return merged | own
