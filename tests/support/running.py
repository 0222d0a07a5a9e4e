"""Structures of masses and springs in service. Their modes and motion come from dense algebra."""

import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.io import mmwrite
from scipy.linalg import eigh

from support.structures import build
from vsense.identification.running import identify_blocks
from vsense.model.record import CalibrationRecord
from vsense.model.updating import updated
from vsense.settings.estimation import PipelineSettings

RATE, RATIO, MASS = 128, 0.015, 5.0
BAND = {"low_hz": 2, "high_hz": 50, "seconds": 4}
_STOREYS = 5e4 * np.array([[2.0, -1, 0], [-1, 2, -1], [0, -1, 1]])


@dataclass(frozen=True)
class Tower:
    """Three floors that sway in x and y, with sensors f1 to f3. Its frequencies in x are 7.08, 19.8 and 28.7 Hz."""

    x: float = 1.0  # times those frequencies
    y: float = 1.2
    turned: float = 0.0  # its own axes from the sensors', in radians
    base: float = 1.0  # times the lowest storey's stiffness. With 0 it is free
    ratio: float = RATIO

    @property
    def stiffness(self):
        """Over x and y of each floor in turn."""
        cos, sin = np.cos(self.turned), np.sin(self.turned)
        turn, storeys = np.array([[cos, -sin], [sin, cos]]), _STOREYS.copy()
        storeys[0, 0] += 5e4 * (self.base - 1)
        return np.kron(storeys, turn @ np.diag([self.x**2, self.y**2]) @ turn.T)

    @property
    def frequencies_hz(self):
        squares = eigh(self.stiffness)[0] / MASS
        return np.sqrt(squares[squares > 1]) / (2 * np.pi)

    @cache  # noqa: B019
    def model(self, floors=(1, 2, 3), axes="xy", kinds=("acceleration",) * 3):
        with tempfile.TemporaryDirectory() as folder:
            files = {"stiffness": f"{folder}/K.mtx", "mass": f"{folder}/M.mtx", "dofs": f"{folder}/d.csv"}
            mmwrite(files["stiffness"], self.stiffness)
            mmwrite(files["mass"], MASS * np.eye(6))
            rows = [f"0,0,{floor},{axis}\n" for floor in (1, 2, 3) for axis in "xy"]
            Path(files["dofs"]).write_text("x,y,z,direction\n" + "".join(rows))
            sensors = {
                f"f{k}": {"at": [0, 0, k], "axes": list(axes), "quantity": kinds[k - 1]} for k in floors
            }
            loads = {"all": {"where": "all", "directions": ["x", "y"]}}
            keys = {
                "damping": {"ratio": self.ratio},
                "max_frequency_hz": 50,
                "sensors": sensors,
                "loads": loads,
            }
            return build({"name": "tower", "matrices": files} | keys)

    def motion(self, forces, derivatives=2, rate=RATE):
        """(6, samples): the periodic response to forces (6, samples), which are sampled at `RATE`."""
        squares, shapes = eigh(self.stiffness, MASS * np.eye(6))
        natural, omega = (
            np.sqrt(np.abs(squares))[:, None],
            2 * np.pi * np.fft.rfftfreq(forces.shape[1], 1 / RATE)[1:],
        )
        modal = (
            shapes.T
            @ np.fft.rfft(forces)[:, 1:]
            / (natural**2 - omega**2 + 2j * self.ratio * natural * omega)
        )
        count = round(forces.shape[1] * rate / RATE)
        spectrum = np.pad(shapes @ modal * (1j * omega) ** derivatives, ((0, 0), (1, 0)))
        return np.fft.irfft(spectrum, count) * count / forces.shape[1]

    def readings(self, forces, seed=0):
        """By channel, accelerations with noise and gain errors of 1%."""
        random = np.random.default_rng([seed, 1])
        values = self.motion(forces) * (1 + 0.01 * random.standard_normal((6, 1)))
        return dict(zip(CHANNELS, values + 0.01 * random.standard_normal(values.shape), strict=True))


CHANNELS = [f"f{floor}.{axis}" for floor in (1, 2, 3) for axis in "xy"]


def shaking(seed, seconds=180):
    """Random forces of about 5 N on every floor, whose spectrum falls with frequency."""
    hertz = np.fft.rfftfreq(seconds * RATE, 1 / RATE)
    white = np.random.default_rng(seed).standard_normal((6, seconds * RATE))
    return np.fft.irfft(10 * np.fft.rfft(white) * (hertz > 1) * (hertz < 55) / np.hypot(1, hertz / 15))


def machine(hertz, newtons=50.0, drift=0.0, seconds=180, harmonics=(1, 2, 3)):
    """An unbalance on the top floor. Its speed swings by the share `drift`, three times in the run."""
    times = np.arange(seconds * RATE) / RATE
    turns = (
        round(hertz * seconds)
        / seconds
        * (times + drift * seconds / (6 * np.pi) * np.sin(6 * np.pi * times / seconds))
    )
    turning = sum(newtons / k * np.exp(2j * np.pi * k * turns) for k in harmonics if k * hertz < 55)
    return np.vstack([np.zeros((4, len(times))), turning.real, turning.imag])


def blows(seed, count, seconds=180):
    random, forces = np.random.default_rng([seed, 2]), np.zeros((6, seconds * RATE))
    forces[:, random.choice(seconds * RATE, count, replace=False)] = 300 * random.standard_normal((6, count))
    return forces


def in_turn(*runs):
    """Readings by channel, one run after another."""
    return {name: np.concatenate([run[name] for run in runs]) for name in runs[0]}


def calibrated(model, blocks, band):
    found = identify_blocks(model, PipelineSettings(broadband=band), blocks)
    return updated(model, CalibrationRecord("2026-12-20T00:00:00Z", ("running data",), found.modes)), found
