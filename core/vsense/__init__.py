"""vsense: the applied load and the full displacement field from a few accelerometers.

The names in `__all__` are the public API. They are imported on first use, so that JAX is loaded only by
programs that solve.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vsense.broadband.analysis import Segment
    from vsense.errors import InputError, VsenseError
    from vsense.messages.estimates import decode_broadband, decode_estimate
    from vsense.messages.fatigue import Fatigue, decode_fatigue
    from vsense.messages.field import FieldDecoder
    from vsense.messages.mesh import Mesh, MeshDecoder
    from vsense.messages.modes import Modes, decode_modes
    from vsense.messages.totals import Alarms, History, decode_alarms, decode_history
    from vsense.messages.waveform import StressDecoder, WaveformDecoder
    from vsense.model import Model, load_model
    from vsense.pipeline import Pipeline
    from vsense.results import Broadband, Estimate, Field, StressField, Waveforms
    from vsense.signals.block import Block
    from vsense.tones.analysis import Result
    from vsense.tones.estimator import Estimator
    from vsense.tones.solution import Solution

__version__ = "0.1.0"

__all__ = [
    "Alarms",
    "Block",
    "Broadband",
    "Estimate",
    "Estimator",
    "Fatigue",
    "Field",
    "FieldDecoder",
    "History",
    "InputError",
    "Mesh",
    "MeshDecoder",
    "Model",
    "Modes",
    "Pipeline",
    "Result",
    "Segment",
    "Solution",
    "StressDecoder",
    "StressField",
    "VsenseError",
    "WaveformDecoder",
    "Waveforms",
    "decode_alarms",
    "decode_broadband",
    "decode_estimate",
    "decode_fatigue",
    "decode_history",
    "decode_modes",
    "load_model",
]

_HOMES = {
    "broadband.analysis": ("Segment",),
    "errors": ("InputError", "VsenseError"),
    "messages.estimates": ("decode_broadband", "decode_estimate"),
    "messages.waveform": ("StressDecoder", "WaveformDecoder"),
    "messages.field": ("FieldDecoder",),
    "messages.mesh": ("Mesh", "MeshDecoder"),
    "messages.modes": ("Modes", "decode_modes"),
    "messages.fatigue": ("Fatigue", "decode_fatigue"),
    "messages.totals": ("Alarms", "History", "decode_alarms", "decode_history"),
    "model": ("Model", "load_model"),
    "pipeline": ("Pipeline",),
    "tones.analysis": ("Result",),
    "results": ("Broadband", "Estimate", "Field", "StressField", "Waveforms"),
    "signals.block": ("Block",),
    "tones.estimator": ("Estimator",),
    "tones.solution": ("Solution",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"vsense.{module}"), name)
    raise AttributeError(f"module 'vsense' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
