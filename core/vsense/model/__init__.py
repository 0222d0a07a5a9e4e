"""The model: the matrices that the offline stage hands to the online one, and their file."""

from vsense.model.file import load_model, save_model
from vsense.model.probes import Channel, Gauge
from vsense.model.regions import LoadRegion
from vsense.model.types import Damping, Model, Reduction, SurfaceStress

__all__ = [
    "Channel",
    "Damping",
    "Gauge",
    "LoadRegion",
    "Model",
    "Reduction",
    "SurfaceStress",
    "load_model",
    "save_model",
]
