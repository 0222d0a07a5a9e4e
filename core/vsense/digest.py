"""The short name of a model and the settings that turn its samples into results."""

import hashlib

import numpy as np
from scipy import sparse

from vsense.model import Model
from vsense.settings.estimation import PipelineSettings
from vsense.settings.sensors import Calibration


def model_digest(model: Model, settings: PipelineSettings) -> str:
    """Topics, formats, paths, curves and limits change no estimate, so they do not count."""
    plain = Calibration().model_dump()
    sensors = {name: each.model_dump(include=set(plain)) for name, each in sorted(settings.sensors.items())}
    given = settings.model_dump(include=set(PipelineSettings.model_fields) - {"sensors", "fatigue", "limits"})
    described = (
        given,
        {k: v for k, v in sensors.items() if v != plain},
        model.damping,
        model.channels,
        model.gauges,
    )
    digest = hashlib.sha256(repr((*described, [region.name for region in model.regions])).encode())
    matrices = (
        model.stiffness,
        model.mass,
        model.load_map,
        model.resultant_rows,
        model.sensor_rows,
        model.gauge_rows,
        *(matrix for matrix in (model.tilt_map, *model.of_mounts.values()) if matrix is not None),
    )
    for matrix in matrices:
        if sparse.issparse(matrix):
            matrix.sum_duplicates()  # one form, whatever has been done with it
            digest.update(np.ascontiguousarray(matrix.indptr, np.int64).data)
        digest.update(np.ascontiguousarray(matrix.data if sparse.issparse(matrix) else matrix).data)
    return digest.hexdigest()[:8]
