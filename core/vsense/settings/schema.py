"""The base of every settings class, and errors that name the file, line, key and remedy."""

import re
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import CoreSchema, ErrorDetails, PydanticCustomError
from pydantic_core.core_schema import no_info_before_validator_function

from vsense.errors import InputError, suggest
from vsense.settings.yamlfile import Document, Key

_MAX_ERRORS = 8
_DECIMAL_COMMA = " Write decimals with a point, not a comma."


class Settings(BaseModel):
    """A frozen section of a file, in which an unknown key is an error and an empty one is left out."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        for key in data:
            if key not in cls.model_fields:
                advice = suggest(str(key), cls.model_fields)
                if re.match(r"\d", str(key)) and data[key] is None:
                    advice = _DECIMAL_COMMA.strip()
                elif ":" in str(key):
                    advice = "Put a space after the colon."
                raise PydanticCustomError(
                    "unknown_key", "is not a known key. {advice}", {"key": key, "advice": advice}
                )
        return {key: value for key, value in data.items() if value is not None}


S = TypeVar("S", bound=Settings)


def validate(schema: type[S], data: Any, document: Document | None = None, **context: Any) -> S:
    """`data` as `schema`. Errors point into `document`, if that is where the data came from."""
    folder = document.path.parent if document else Path()
    try:
        return schema.model_validate(data, context={"folder": folder, **context})
    except ValidationError as error:
        # A list whose items are wrong is also reported as too short, which says nothing more.
        details = [d for d in error.errors() if d["type"] != "too_short" or not d["input"]] or error.errors()
        lines = [_describe(detail, document) for detail in details[:_MAX_ERRORS]]
        raise InputError("\n".join(lines)) from error


def dotted(key: Key) -> str:
    """A key as users read it, such as `supports[0].where`."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")


def _describe(detail: ErrorDetails, document: Document | None) -> str:
    key = tuple(part for part in detail["loc"] if part != "[key]")
    kind, given = detail["type"], detail["input"]
    problem = re.sub(r"^(Value error, |\w+ (?=should))", "", detail["msg"]).replace(" after validation", "")
    if kind == "unknown_key":
        key = (*key, detail["ctx"]["key"])
    elif kind == "missing":
        problem = "is missing."
    elif kind in ("model_type", "dict_type"):
        problem = "should hold `key: value` pairs."
    elif kind in ("tuple_type", "list_type"):
        problem = "should be a list, such as [a, b]."
    elif kind != "value_error":
        problem = problem.partition(", unable")[0].replace("a valid", "a").replace("a integer", "an integer")
        problem += f", not {given!r}." if isinstance(given, str | int | float) else "."
    if isinstance(given, str) and re.match(r"[-+]?\d+,\d", given):
        problem += _DECIMAL_COMMA
    place = f"{document.place(key)}: " if document else ""
    return f"{place}{dotted(key)} {problem}" if key else f"{place}{problem}"


def _check_name(name: str) -> str:
    if not 0 < len(name) <= 64 or not name.isprintable() or set(name) & set("/+#"):
        raise ValueError("is not a usable name: it needs 1 to 64 printable characters, without /, + or #.")
    return name


def _beside_file(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", "")) / path.expanduser()


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float | dict) else value


Name = Annotated[str, AfterValidator(_check_name)]
"""Safe as one level of an MQTT topic."""

FilePath = Annotated[Path, AfterValidator(_beside_file)]
"""Relative to the file that names it."""


class _OneOrMore:
    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return no_info_before_validator_function(_listed, handler(source))

    def __get_pydantic_json_schema__(
        self, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        listed = handler(schema)
        return {"anyOf": [listed, listed["items"], {"type": "null"}]}


OneOrMore = _OneOrMore()
"""Lets a single value stand for a list of one."""
