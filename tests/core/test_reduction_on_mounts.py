"""Reducing a model whose mounts have their own damping, against a direct complex solve."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.linalg import splu

from support.structures import build, error, plate, uniform_load
from vsense.model import reduction

TOP_HZ = 150
GAUGES = {
    "beside_mount": {"at": [0.13, 0.3, 0.01], "quantity": "stress", "direction": "x"},
    "middle": {"at": [0.5, 0.3, 0.01], "quantity": "stress", "direction": "x"},
}


def on_mounts(stiffness):
    """Beds under both ends of a plate, with a loss factor of 0.3, and a load on a whole face."""
    spec = plate(
        (8, 4, 1), loads={"top": {"where": {"z": 0.01}}}, gauges=GAUGES, damping={"loss_factor": 0.005}
    )
    beds = [{"where": {"z": 0, "x": ends}, "stiffness": stiffness} for ends in ([0, 0.13], [0.87, 1])]
    whole = build(spec | {"supports": beds})
    return replace(whole, support_damping=0.3 * (whole.stiffness - build(spec | {"supports": []}).stiffness))


def differences(whole, model):
    """The largest, of any reading under any load and of the field under a uniform one."""
    load, readings, fields = uniform_load(whole, [1, 1, 1]), [], []
    natural = model.natural_frequencies_hz
    for omega in 2 * np.pi * np.array([*TOP_HZ * np.array([0.03, 0.3, 0.6, 1]), *natural[natural < TOP_HZ]]):
        dynamic = (1 + 0.005j) * whole.stiffness + 1j * whole.support_damping - omega**2 * whole.mass
        direct, found = splu(dynamic.tocsc()).solve, np.linalg.inv(model.dynamic_stiffness(omega).toarray())
        for rows in ("sensor_rows", "gauge_rows"):
            expected = (whole.load_map.T @ direct(getattr(whole, rows).T.toarray() + 0j)).T
            readings += map(error, getattr(model, rows) @ found @ model.load_map, expected)
        field = whole.on_all_dofs(direct(whole.load_map @ load + 0j))
        fields.append(error(model.on_all_dofs(found @ model.load_map @ load), field))
    return max(readings), max(fields)


@pytest.mark.parametrize("stiffness", [2e4, 2e6, 1e9], ids=["soft", "firm", "stiffer than the plate"])
def test_it_agrees_across_the_band_and_at_every_resonance(stiffness):
    whole = on_mounts(stiffness)
    readings, field = differences(whole, reduction.reduce_model(whole, TOP_HZ)[0])
    assert readings < 0.002 and field < 1e-4


def test_the_check_sees_what_is_lost_without_the_mounts_responses(monkeypatch):
    whole = on_mounts(1e9)
    monkeypatch.setattr(reduction, "_add_mounts", lambda *_: None)
    model, agreement = reduction.reduce_model(whole, TOP_HZ)
    readings, field = differences(whole, model)
    assert agreement.field == pytest.approx(field, rel=0.01) and field > 1e-4
    assert readings / 2 < agreement.readings < 2 * readings
