"""A baseplate on four mounts with two machines, and real ones that differ from it. Their truth is dense algebra."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import eigh

from support.structures import STEEL, build

RATE, RATIO, TOP = 512, 0.02, 100
MOUNTS = [[0, 0, 0], [1.6, 0, 0], [0, 0.8, 0], [1.6, 0.8, 0]]
MACHINES = {"motor": ([0.4, 0.2, 0.03], 60), "pump": ([1.2, 0.6, 0.03], 40)}
SENSORS = [[0.2, 0.8], [0.6, 0], [0.8, 0.4], [1.0, 0.8], [1.4, 0.2], [0, 0.2], [1.6, 0.6]]


def structure(mounts=(1, 1, 1, 1), machines=(1, 1), **changes):
    return {
        "name": "baseplate",
        "mesh": {"box": {"size": [1.6, 0.8, 0.03], "cells": [4, 2, 1]}, "order": 2},
        "materials": [STEEL],
        "damping": {"ratio": RATIO},
        "supports": [
            {"where": {"near": at}, "stiffness": 4e6 * own} for at, own in zip(MOUNTS, mounts, strict=True)
        ],
        "masses": [
            {"at": at, "mass": kg * own} for (at, kg), own in zip(MACHINES.values(), machines, strict=True)
        ],
        "loads": {name: {"where": {"near": at}, "directions": ["z"]} for name, (at, _) in MACHINES.items()},
        "sensors": {f"s{k}": {"at": [*at, 0.03], "axes": ["z"]} for k, at in enumerate(SENSORS)},
        "gauges": {
            "middle": {"at": [0.7, 0.3, 0], "quantity": "stress", "direction": "x"},
            "edge": {"at": [1.1, 0.7, 0], "quantity": "stress", "direction": "x"},
        },
    } | changes


@cache
def model():
    return build(structure(max_frequency_hz=TOP))


@cache
def _parts():
    """The whole model, and each mount's part of its K and each machine's of its M."""
    whole = build(structure())
    mounts = [(build(structure(mounts=(1 + own).tolist())).stiffness - whole.stiffness) for own in np.eye(4)]
    machines = [(build(structure(machines=(1 + own).tolist())).mass - whole.mass) for own in np.eye(2)]
    return (
        whole,
        np.array([each.toarray() for each in mounts]),
        np.array([each.toarray() for each in machines]),
    )


@dataclass
class Real:
    omegas: np.ndarray
    ratios: np.ndarray
    rows: np.ndarray  # (channels + gauges, modes)
    loads: np.ndarray  # (modes, loads)

    @classmethod
    def drawn(cls, seed):
        """Wrong as the default doubt says: frequencies by 10%, mass by 3%, damping by e^0.5, its gains by 2%."""
        random, (whole, mounts, machines) = np.random.default_rng([seed, 13]), _parts()

        def factors(deviation, count=None):
            return np.exp(deviation * random.standard_normal(count))

        modulus, density = factors(0.18), factors(0.027)
        stiffness = modulus * (whole.stiffness.toarray() + np.tensordot(factors(0.2, 4) - 1, mounts, 1))
        mass = density * (whole.mass.toarray() + np.tensordot(factors(0.06, 2) - 1, machines, 1))
        eigenvalues, shapes = eigh(stiffness, mass)
        gains = factors(0.02, (len(SENSORS), 1))
        return cls(
            np.sqrt(eigenvalues),
            RATIO * factors(0.42) * factors(0.27, len(eigenvalues)),
            np.vstack([gains * (whole.sensor_rows @ shapes), modulus * (whole.gauge_rows @ shapes)]),
            (whole.load_map.T @ shapes).T,
        )

    def response(self, hertz, forces):
        """(frequencies, channels + gauges): accelerations and stresses under the forces, (frequencies, loads)."""
        omega = 2 * np.pi * np.asarray(hertz)[:, None]
        dynamic = self.omegas**2 - omega**2 + 2j * self.ratios * self.omegas * omega
        found = (forces @ self.loads.T / dynamic) @ self.rows.T
        found[:, : len(SENSORS)] *= -(omega**2)
        return found

    def run(self, seed, seconds):
        """Random forces from 3 to 90 Hz and a tone: the true waveforms by name, and the readings by channel."""
        random, hertz = np.random.default_rng([seed, 14]), np.fft.rfftfreq(RATE * seconds, 1 / RATE)
        forces = 300 * random.standard_normal((RATE * seconds, 2))
        forces[:, 0] += 200 * np.cos(2 * np.pi * 24.75 * np.arange(RATE * seconds) / RATE)
        spectra = np.fft.rfft(forces, axis=0) * ((hertz >= 3) & (hertz <= 90))[:, None]
        *readings, middle, edge, motor, pump = np.fft.irfft(
            np.hstack([self.response(hertz, spectra), spectra]).T
        )
        readings += 0.01 * random.standard_normal(np.shape(readings))
        truth = {"middle": middle, "edge": edge, "motor": motor, "pump": pump}
        return truth, {f"s{k}.z": each for k, each in enumerate(readings)}
