"""Structures, and answers for them that use none of the code under test."""

import tempfile
from pathlib import Path

import numpy as np
import yaml
from scipy.sparse.linalg import spsolve

from vsense_offline.build import build_model
from vsense_offline.structure import load_structure
from vsense_sim.cases import structure_path

STEEL = {"youngs_modulus": 210e9, "poisson_ratio": 0.3, "density": 7850}


def plate(cells=(24, 12, 1), order=2, **changes):
    spec = yaml.safe_load(structure_path("plate").read_text())
    return (
        spec | {"mesh": {"box": {"size": [1.0, 0.6, 0.01], "cells": list(cells)}, "order": order}} | changes
    )


def small_plate(**changes):
    return plate((5, 3, 1), **changes)


def bar(cells=(10, 1, 1), order=2, size=(1.0, 0.05, 0.04), **changes):
    return {
        "name": "bar",
        "mesh": {"box": {"size": list(size), "cells": list(cells)}, "order": order},
        "materials": [STEEL],
        "supports": [{"where": {"x": 0}}],
        "loads": {"end": {"where": {"x": size[0]}}},
        "sensors": {"s": {"at": list(size)}},
    } | changes


def meshed(path, order=2, **changes):
    """A structure on any mesh that has a corner at the origin."""
    return (
        bar(supports=[], loads={"all": {"where": "all"}}, sensors={"s": {"at": [0, 0, 0]}})
        | {"mesh": {"file": str(path), "order": order}}
        | changes
    )


def parse(spec):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "structure.yaml")
        path.write_text(spec if isinstance(spec, str) else yaml.safe_dump(spec, sort_keys=False))
        return load_structure(path)


def build(spec, assembler="scikit-fem"):
    return build_model(parse(spec), assembler=assembler)


def dense_dynamic_stiffness(model, frequency_hz):
    omega, damping = 2 * np.pi * frequency_hz, model.damping
    stiffness, mass = model.stiffness.toarray(), model.mass.toarray()
    viscous = damping.mass * mass + damping.stiffness * stiffness
    return stiffness * (1 + 1j * damping.loss_factor) + 1j * omega * viscous - omega**2 * mass


def dense_transfer(model, frequency_hz):
    """D⁻¹ P and A, from dense algebra."""
    response = np.linalg.solve(dense_dynamic_stiffness(model, frequency_hz), model.load_map.toarray())
    return response, -((2 * np.pi * frequency_hz) ** 2) * (model.sensor_rows @ response)


def error(found, expected):
    return np.linalg.norm(np.asarray(found) - expected) / np.linalg.norm(expected)


def complex_noise(random, size):
    return random.standard_normal(size) + 1j * random.standard_normal(size)


def uniform_load(model, force, region=0):
    """θ for a net force that is spread evenly over one region."""
    load, own = np.zeros(model.load_map.shape[1]), model.regions[region]
    load[model.region_slices[region]] = (own.scales[:, None] * (own.directions @ force)).ravel() / (
        own.scales @ own.scales
    )
    return load


def readings_under(model, hertz, force, region=0):
    """By name, each channel's displacement and each gauge's first row, under an evenly spread force."""
    motion = spsolve(
        model.dynamic_stiffness(2 * np.pi * hertz).tocsc(),
        model.load_map @ uniform_load(model, force, region),
    )
    gauges = {
        gauge.name: (model.gauge_rows @ motion)[part.start]
        for gauge, part in zip(model.gauges, model.gauge_slices, strict=True)
    }
    return dict(zip(model.channel_names, model.sensor_rows @ motion, strict=True)) | gauges
