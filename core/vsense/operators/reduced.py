"""A reduced model of any model, made at start-up and cached."""

import logging
from dataclasses import replace

from scipy import sparse

from vsense.model import Model, Reduction
from vsense.model.reduction import reduce_model
from vsense.operators.cache import Arrays, Cache

log = logging.getLogger(__name__)


def reduced_for(model: Model, max_frequency_hz: float, cache: Cache) -> Model:
    """The model itself, if it is reduced already. Raises `InputError` if it then ends too low."""
    model.require_valid_at(max_frequency_hz)
    if model.reduction:
        return model
    stress = model.surface_stress
    made = cache.fetch(
        model, ("reduced", max_frequency_hz, bool(stress)), lambda: _arrays(model, max_frequency_hz)
    )
    return replace(
        model,
        stiffness=sparse.diags_array(made["eigenvalues"], format="csr"),
        mass=sparse.eye_array(len(made["eigenvalues"]), format="csr"),
        **{key: sparse.csr_array(made[key]) for key in model.of_mounts},
        sensor_rows=sparse.csr_array(made["sensor_rows"]),
        gauge_rows=sparse.csr_array(made["gauge_rows"]),
        natural_frequencies_hz=made["frequencies_hz"],
        reduction=Reduction(max_frequency_hz, made["shapes"], made["load_map"], made["node_masses"]),
        surface_stress=stress and replace(stress, rows=made["stress_rows"]),
    )


def _arrays(whole: Model, max_frequency_hz: float) -> Arrays:
    log.info("%s: reducing the model, to be valid up to %g Hz", whole.name, max_frequency_hz)
    model = reduce_model(whole, max_frequency_hz)[0]
    assert model.reduction
    return {
        "eigenvalues": model.stiffness.diagonal(),
        "sensor_rows": model.sensor_rows.toarray(),
        "gauge_rows": model.gauge_rows.toarray(),
        "frequencies_hz": model.natural_frequencies_hz,
        "shapes": model.reduction.shapes,
        "load_map": model.load_map,
        "node_masses": model.reduction.node_masses,
        **({"stress_rows": model.surface_stress.rows} if model.surface_stress else {}),
        **{key: matrix.toarray() for key, matrix in model.of_mounts.items()},
    }
