"""A three-storey frame that differs from its model, tap tests of it by dense algebra, and the command."""

import contextlib
import io
import logging
from dataclasses import dataclass

import numpy as np
import yaml
from scipy import signal
from scipy.io import mmwrite
from scipy.linalg import eigh

from support.structures import build
from vsense.model import load_model, save_model
from vsense_cli.calibrate import calibrate

CHAIN = np.array([[2.0, -1, 0], [-1, 2, -1], [0, -1, 1]])
HERTZ = np.arange(1, 50, 0.05)


@dataclass(frozen=True)
class Frame:
    """By default the real one: softer, lighter and less damped than the model, which has 5e4 N/m, 5 kg and 2%."""

    stiffness: float = 3.5e4
    mass: float = 4.4
    ratios: tuple = (0.012, 0.008, 0.015)

    @property
    def modes(self):
        """The angular frequencies, and the shapes of unit mass as columns."""
        squares, shapes = eigh(self.stiffness * CHAIN, self.mass * np.eye(3))
        return np.sqrt(squares), shapes

    @property
    def hertz(self):
        return self.modes[0] / (2 * np.pi)

    @property
    def damping(self):
        omegas, shapes = self.modes
        return self.mass**2 * shapes * (2 * np.array(self.ratios) * omegas) @ shapes.T

    def frf(self, floor=3, derivatives=2, hertz=HERTZ, noise=0.0, seed=0):
        """(bins, floors) under 1 N, with noise as a share of the median size."""
        s = 2j * np.pi * hertz[:, None, None]
        dynamic = self.stiffness * CHAIN + s * self.damping + s**2 * self.mass * np.eye(3)
        exact = np.linalg.inv(dynamic)[:, :, floor - 1] * s[:, 0] ** derivatives
        scatter = np.random.default_rng(seed).standard_normal((*exact.shape, 2)) @ [1, 1j]
        return exact + noise * np.median(np.abs(exact)) * scatter

    def accelerations(self, force, rate, floor=3):
        """(samples, floors) from rest, by stepping the state equations in time."""
        forces = -np.hstack([self.stiffness * CHAIN, self.damping]) / self.mass
        driven = np.eye(3)[:, [floor - 1]] / self.mass
        system = (np.vstack([np.eye(3, 6, 3), forces]), np.vstack([0 * driven, driven]), forces, driven)
        return signal.lsim(system, force, np.arange(len(force)) / rate)[1]


REAL, STATED = Frame(), Frame(5e4, 5.0, (0.02,) * 3)


def frame_model(folder, **changes):
    mmwrite(folder / "K.mtx", STATED.stiffness * CHAIN)
    mmwrite(folder / "M.mtx", STATED.mass * np.eye(3))
    (folder / "dofs.csv").write_text("x,y,z,direction\n0,0,0.2,x\n0,0,0.4,x\n0,0,0.6,x\n")
    files = {"stiffness": "K.mtx", "mass": "M.mtx", "dofs": "dofs.csv"}
    spec = {
        "name": "frame",
        "matrices": {key: str(folder / name) for key, name in files.items()},
        "damping": {"ratio": 0.02},
        "loads": {n: {"where": {"z": z}, "directions": ["x"]} for n, z in (("low", 0.2), ("top", 0.6))},
        "sensors": {f"f{k}": {"at": [0, 0, 0.2 * k], "axes": ["x"]} for k in (1, 2, 3)},
    }
    return build(spec | changes)


def blows(rate, seconds, times, peak=200.0, width=0.004):
    """Smooth pulses of differing size."""
    t = np.arange(round(rate * seconds)) / rate
    return sum(
        peak * (1 + 0.3 * np.sin(k)) * np.exp(-(((t - at) / width) ** 2)) for k, at in enumerate(times)
    )


def write_table(path, columns, delimiter=","):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, "%.8g", delimiter, header=delimiter.join(columns), comments="", encoding="utf-8")
    return path


def write_frf(path, values, names=("f1.x", "f2.x", "f3.x"), hertz=HERTZ, unit=""):
    columns = {"frequency_hz": hertz}
    for name, own in zip(names, values.T, strict=True):
        columns |= {f"{name}_real{unit}": own.real, f"{name}_imag{unit}": own.imag}
    return write_table(path, columns)


class Bench:
    """A folder with a model and a config, where `vsense calibrate` is run in this process."""

    def __init__(self, folder, model):
        self.folder, self.config, self.output = folder, folder / "config.yaml", folder / "new.npz"
        self.said = ""
        save_model(model, folder / "old.npz")
        self.configure()

    def configure(self, **settings):
        structure = {"model": "old.npz", "frequencies_hz": [10]} | settings
        self.config.write_text(yaml.safe_dump({"structures": {"s": structure}}))

    def run(self, *recordings, frequencies=None, modes=None, frf=None, **options):
        """The new model. What was printed and logged is in `said`, with single spaces."""
        text, log = io.StringIO(), logging.getLogger()
        log.addHandler(handler := logging.StreamHandler(text))
        try:
            with contextlib.redirect_stdout(text):
                calibrate(
                    self.config,
                    options.pop("output", self.output),
                    list(recordings),
                    None if frequencies is None else [frequencies],
                    modes and [modes],
                    frf and [f"{name}={path}" for name, path in frf.items()],
                    **options,
                )
        finally:
            log.removeHandler(handler)
            self.said = " ".join(text.getvalue().split())
        return load_model(self.output)


def measured(model, field):
    return [getattr(mode, field) for mode in model.calibration.modes]
