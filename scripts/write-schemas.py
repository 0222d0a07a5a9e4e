"""Write the JSON Schemas of the two YAML files and of the messages: `write-schemas.py [FOLDER]`."""

import json
import sys
from pathlib import Path
from typing import Any

import msgspec
from pydantic.json_schema import GenerateJsonSchema

from vsense.messages.blocks import JsonBlock
from vsense.messages.damage import DamagePart
from vsense.messages.estimates import StatusMessage
from vsense.messages.fatigue import Fatigue
from vsense.messages.field import FieldPart
from vsense.messages.mesh import MeshPart
from vsense.messages.modes import Modes
from vsense.messages.totals import Alarms, History
from vsense.messages.waveform import StressPart, WaveformPart
from vsense.results import Broadband, Estimate
from vsense.settings.config import Config
from vsense_offline.structure import Structure

COMPLEX = {
    "type": "array",
    "items": {"type": "number"},
    "minItems": 2,
    "maxItems": 2,
    "description": "[re, im]",
}
BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}
MESSAGES = {
    "block": JsonBlock,
    "estimate": Estimate,
    "broadband": Broadband,
    "waveform": WaveformPart,
    "stress": StressPart,
    "modes": Modes,
    "fatigue": Fatigue,
    "damage": DamagePart,
    "alarms": Alarms,
    "history": History,
    "status": StatusMessage,
    "field": FieldPart,
    "mesh": MeshPart,
}


def standard(schema: Any) -> Any:
    """pydantic keeps its own words for bounds on a value that may also be text with a unit."""
    if isinstance(schema, list):
        return [standard(each) for each in schema]
    if isinstance(schema, dict):
        return {BOUNDS.get(key, key): standard(value) for key, value in schema.items()}
    return schema


def main() -> None:
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "core" / "vsense" / "schemas"
    schemas = {
        "structure": standard(Structure.model_json_schema()),
        "config": standard(Config.model_json_schema()),
    }
    schemas["structure"]["required"].remove("name")  # the file's own name stands in
    schemas |= {
        name: msgspec.json.schema(kind, schema_hook=lambda _: COMPLEX) for name, kind in MESSAGES.items()
    }
    for name, schema in schemas.items():
        text = json.dumps(
            {"$schema": GenerateJsonSchema.schema_dialect} | schema, indent=1, ensure_ascii=False
        )
        (folder / f"{name}.schema.json").write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
