"""A steel plate on four rubber mounts, and its answers from direct sparse solves."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from support.structures import STEEL, build
from vsense.model.flexibility import Flexibility
from vsense.model.reduction import reduce_model

TOP_HZ = 120
FRAME = 0.02  # its loss factor: 1% of critical
MOUNTS = {(0, 0): (3e5, 0.3), (1, 0): (2e5, 0.15), (0, 0.6): (1e5, 0.2), (1, 0.6): (4e5, 0.3)}
"""By corner: the stiffness and the loss factor."""


def structure(factors=(1, 1, 1, 1), **changes):
    """`factors` multiply the mounts' stiffness."""
    places = [(0, 0), (1, 0), (0.25, 0.6), (0.5, 0.3), (0.75, 0.15), (1, 0.6)]
    return {
        "name": "mounted",
        "mesh": {"box": {"size": [1.0, 0.6, 0.012], "cells": [8, 4, 1]}, "order": 2},
        "materials": [STEEL],
        "damping": {"loss_factor": FRAME},
        "supports": [
            {"where": {"near": [*corner, 0]}, "stiffness": factor * stiffness}
            for factor, (corner, (stiffness, _)) in zip(factors, MOUNTS.items(), strict=True)
        ],
        "loads": {"pump": {"where": {"near": [0.75, 0.45, 0.012]}, "directions": ["z"]}},
        "sensors": {f"s{k}": {"at": [*at, 0.012], "axes": ["z"]} for k, at in enumerate(places)},
        "gauges": {"toe": {"at": [0.4, 0.2, 0.012], "quantity": "stress", "direction": "x"}},
    } | changes


def with_mounts(model, factors=(1, 1, 1, 1), loss_factors=None):
    """H = Σ (η_mount − η) K_mount, for an unreduced model."""
    losses = np.zeros(model.nodes.shape)
    for k, (corner, (stiffness, own)) in enumerate(MOUNTS.items()):
        node = np.linalg.norm(model.nodes - [*corner, 0], axis=1).argmin()
        losses[node] = (
            ((loss_factors[k] if loss_factors else own) - model.damping.loss_factor) * stiffness * factors[k]
        )
    return replace(model, support_damping=sparse.diags_array(losses.ravel()[model.free], format="csr"))


@cache
def whole():
    return with_mounts(build(structure()))


def reduction_of(model):
    """With H projected here, and not by the code under test."""
    small = reduce_model(replace(model, support_damping=None), TOP_HZ)[0]
    shapes = small.reduction.shapes[model.free].astype(float)
    return replace(small, support_damping=sparse.csr_array(shapes.T @ (model.support_damping @ shapes)))


@cache
def reduced():
    return reduction_of(whole())


def diagonal_only(model):
    """The usual approximation: each mode of a reduced model gets its own share of H, and none is coupled."""
    return replace(model, support_damping=sparse.diags_array(model.support_damping.diagonal(), format="csr"))


def direct(model, hertz):
    """(frequencies, channels and then the gauge): acceleration and stress under 1 N, of an unreduced model."""
    damping, force, found = model.damping, model.load_map.toarray()[:, 0] / model.resultant_rows[2, 0], []
    for omega in 2 * np.pi * np.atleast_1d(hertz):
        dynamic = (1 + 1j * (damping.loss_factor + omega * damping.stiffness)) * model.stiffness
        dynamic += (1j * omega * damping.mass - omega**2) * model.mass + 1j * model.support_damping
        motion = splu(dynamic.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve(force + 0j)
        found.append(np.append(-(omega**2) * (model.sensor_rows @ motion), model.gauge_rows @ motion))
    return np.array(found)


def from_terms(model, hertz):
    """The same of a reduced model, by the code under test."""
    omegas = 2 * np.pi * np.atleast_1d(hertz)
    motion = Flexibility(model).solve(omegas, model.load_map[:, 0] / model.resultant_rows[2, 0])
    return np.hstack([-(omegas[:, None] ** 2) * (motion @ model.sensor_rows.T), motion @ model.gauge_rows.T])


RATE = 512


def shaken(model, seconds, seed=0):
    """A periodic random force, the readings by channel, and the stress, by a dense solve of a reduced model."""
    hertz, random = np.fft.rfftfreq(RATE * seconds, 1 / RATE), np.random.default_rng(seed)
    driven = (hertz >= 6) & (hertz <= 100)
    spectrum = np.fft.rfft(100 * random.standard_normal(RATE * seconds)) * driven
    omegas, motion = 2 * np.pi * hertz, np.zeros((len(hertz), model.size), complex)
    static = (model.stiffness * (1 + 1j * model.damping.loss_factor) + 1j * model.support_damping).toarray()
    force = model.load_map[:, 0] / model.resultant_rows[2, 0]
    for k in np.flatnonzero(driven):
        motion[k] = np.linalg.solve(static - omegas[k] ** 2 * np.eye(model.size), force * spectrum[k])
    readings = np.fft.irfft(-(omegas**2) * (model.sensor_rows @ motion.T))
    readings += 0.003 * random.standard_normal(readings.shape)
    stress = np.fft.irfft(model.gauge_rows @ motion.T)[0]
    return np.fft.irfft(spectrum), dict(zip(model.channel_names, readings, strict=True)), stress
