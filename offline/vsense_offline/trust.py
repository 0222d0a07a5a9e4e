"""Over which frequencies each gauge can be trusted, given the sensors' noise.

The load is random, with the same RMS force in every octave, and may have any shape. A gauge is trusted where the
posterior leaves it under a tenth of its own RMS in doubt.
"""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from vsense.broadband.blindness import force_variance, spans, typical_load
from vsense.broadband.tables import Responses
from vsense.errors import InputError
from vsense.model import Model
from vsense.model.description import PATTERN_FLOOR, TRUSTED_ERROR, TrustReport
from vsense.model.reduction import MODES_UP_TO, reduce_model
from vsense.settings.units import EXAMPLES, sensed_unit

_LOWEST_HZ, _PER_DECADE = 0.01, 60
_DENSITY = re.compile(
    r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([^\d\s].*?)\s*(?:/\s*(?:√|rt|sqrt)\s*\(?Hz\)?)?\s*",
    re.IGNORECASE,
)


def noise_densities(texts: Sequence[str], model: Model) -> dict[str, float]:
    """In SI per √Hz by quantity, from texts such as `100 ug` or `100 µg/√Hz`."""
    found = {}
    for text in texts:
        match = _DENSITY.fullmatch(text)
        unit = match[2].replace("µ", "u").replace("μ", "u") if match else ""
        sensed = ("acceleration", 9.80665e-6) if unit.lower() == "ug" else sensed_unit(unit)
        if not match or not sensed or not 0 < float(match[1]) < np.inf:
            raise InputError(
                f"--noise {text}: should be a noise density with its unit, such as '100 ug/sqrt(Hz)'."
            )
        found[sensed[0]] = float(match[1]) * sensed[1]
    for channel in model.channels:
        if channel.quantity not in found:
            raise InputError(
                f"--noise lacks the noise of {channel.name}. "
                f"Give it once more, in {EXAMPLES[channel.quantity]} per √Hz."
            )
    return found


def trusted_bands(model: Model, densities: Mapping[str, float], force: float | None) -> TrustReport:
    force = force or typical_load(model)
    if not model.reduction:
        model = reduce_model(model, float(model.natural_frequencies_hz[-1]) / MODES_UP_TO)[0]
    assert model.reduction
    top_hz = model.reduction.max_frequency_hz
    lowest_hz = min(_LOWEST_HZ, top_hz / 100)
    edges = np.geomspace(lowest_hz, top_hz, int(_PER_DECADE * np.log10(top_hz / lowest_hz)) + 1)
    hertz = np.sqrt(edges[1:] * edges[:-1])
    readings, outputs, unseen, kinds = Responses(model, hertz).tables
    # A spectral density, like the noise: F² over the width f/√2 of the octave around f.
    prior = (force**2 / (hertz / np.sqrt(2)) / force_variance(model))[:, None]
    signal = prior * (np.abs(readings) ** 2).sum(axis=2) @ kinds / kinds.sum(axis=0)
    noise = (
        np.array([densities[channel.quantity] ** 2 for channel in model.channels]) + PATTERN_FLOOR**2 * signal
    )
    # With the whitened readings U S Vᴴ, a share 1 / (1 + s²) of the load's variance along each v is left in doubt.
    _, gains, right = np.linalg.svd(np.sqrt(prior / noise)[..., None] * readings, full_matrices=False)
    along = np.abs(outputs @ right.conj().swapaxes(1, 2)) ** 2
    first = 6 * len(model.regions)  # the gauges' rows follow the net forces and moments
    left = (unseen + (along / (1 + gains[:, None] ** 2)).sum(axis=2))[:, first:]
    whole = (unseen + along.sum(axis=2))[:, first:]
    bands = {
        gauge.name: spans(edges, left[:, part].sum(axis=1) <= TRUSTED_ERROR**2 * whole[:, part].sum(axis=1))
        for gauge, part in zip(model.gauges, model.gauge_slices, strict=True)
    }
    return TrustReport(dict(densities), force, (lowest_hz, top_hz), bands)
