"""Broadband at the command line: `estimate` and its files, and `inspect --noise`."""

import csv
import json
from dataclasses import replace

import jsonschema
import meshio
import numpy as np
import pytest

from support.outside import ROOT
from support.processes import vsense, write_yaml
from support.segments import BAND, RATE, frame, frame_readings, random_force, rms
from support.structures import build, dense_transfer, small_plate, uniform_load
from support.waveforms import waveforms
from vsense import InputError, decode_broadband
from vsense.model import save_model
from vsense_cli.waveform_files import waveform_writer
from vsense_offline.trust import noise_densities

FORCE = random_force(21, seconds=16)


def files(folder, model, readings, rate=RATE, **settings):
    save_model(model, folder / "model.npz")
    np.savez(folder / "run.npz", time=np.arange(len(next(iter(readings.values())))) / rate, **readings)
    structure = {"model": "model.npz", "broadband": BAND} | settings
    return write_yaml(folder / "c.yaml", {"structures": {"it": structure}}), folder / "run.npz"


@pytest.mark.slow
def test_estimate_prints_segments_and_writes_their_waveforms_as_a_table(tmp_path):
    gauges = (replace(frame().gauges[0], name="=1+1"), frame().gauges[1])
    readings = frame_readings(frame(), FORCE) | {"temperature": np.ones(len(FORCE))}
    done = vsense(
        "estimate",
        *files(tmp_path, replace(frame(), gauges=gauges), readings),
        "--waveforms",
        tmp_path / "w.csv",
    )
    assert "temperature" in done.stderr and "2 segments: 2 ok" in done.stderr
    first, _ = done.stdout.splitlines()
    jsonschema.validate(
        json.loads(first), json.loads((ROOT / "core/vsense/schemas/broadband.schema.json").read_text())
    )
    true = FORCE[4 * RATE : 12 * RATE]
    assert decode_broadband(first.encode()).loads["top"].force_rms[0] == pytest.approx(
        rms(true[: 4 * RATE]), rel=0.005
    )
    names, *rows = csv.reader((tmp_path / "w.csv").read_text().splitlines())
    assert names == ["time", "top.x", "top.y", "top.z", "top.mx", "top.my", "top.mz", "'=1+1", "velocity"]
    times, force = np.array(rows, float).T[:2]
    assert times == pytest.approx(4 + np.arange(8 * RATE) / RATE, abs=1e-6) and rms(
        force - true
    ) < 0.005 * rms(true)


@pytest.mark.slow
def test_a_recording_shorter_than_the_margins_is_not_told_to_shorten_its_segments(tmp_path):
    readings = {name: samples[: 3 * RATE] for name, samples in frame_readings(frame(), FORCE).items()}
    said = vsense("estimate", *files(tmp_path, frame(), readings), status=2).stderr
    assert "Raise low_hz" in said and "broadband.seconds" not in said


@pytest.mark.slow
def test_estimate_writes_the_stress_fields_beside_the_tones_fields(tmp_path):
    spot = {"at": [0.2, 0.2, 0.01], "quantity": "von_mises"}
    plate = build(small_plate(gauges={"spot": spot}, damping={"ratio": 0.03}))
    amplitudes = dense_transfer(plate, 21.3)[1] @ uniform_load(plate, [0, 0, 40])
    readings = waveforms(
        dict(zip(plate.channel_names, amplitudes, strict=True)), 11, rate=RATE, hertz=21.3, noise=0.002
    )
    done = vsense(
        "estimate", *files(tmp_path, plate, readings, frequencies_hz=[21.3]), "--vtu", tmp_path / "out"
    )
    (segment,) = (line for line in map(json.loads, done.stdout.splitlines()) if "kind" in line)
    mesh = meshio.read(tmp_path / "out/stress_000000.vtu")
    there = np.linalg.norm(mesh.points - spot["at"], axis=1).argmin()
    assert mesh.point_data["von_mises_rms"][there] == pytest.approx(
        segment["gauges"]["spot"]["rms"], rel=1e-3
    )
    assert (tmp_path / "out/field_000000_0.vtu").exists()


@pytest.mark.parametrize(("settings", "option", "cause"), [
    ({}, ("--waveforms", "run.npz"), "holds no waveforms of this model, so it is left alone"),
    ({}, ("--waveforms", "w.xlsx"), "end its name with .npz or .csv"),
    ({}, ("--csv", "t.csv"), "use --waveforms"),
    ({}, ("--vtu", "out"), "the model has no stresses"),
    ({"broadband": None, "frequencies_hz": [5]}, ("--waveforms", "w.csv"), "needs `broadband`"),
])  # fmt: skip
def test_a_file_that_cannot_be_written_is_refused_and_nothing_is_lost(tmp_path, settings, option, cause):
    inputs = files(tmp_path, frame(), frame_readings(frame(), FORCE), **settings)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert cause in " ".join(vsense("estimate", *inputs, *option, status=2, cwd=tmp_path).stderr.split())
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("name", ["w.csv", "w.npz"])
def test_earlier_waveforms_are_replaced(tmp_path, name):
    for _ in range(2):
        with waveform_writer(tmp_path / name, frame()):
            pass
    assert b"top.mx" in (tmp_path / name).read_bytes()


@pytest.mark.slow
def test_inspect_gives_the_frequency_below_which_a_gauge_is_lost_in_the_noise(tmp_path):
    """Far below the first mode, floor n moves by nF/k. The error is a tenth where the signal is 99 times the noise."""
    save_model(frame(), tmp_path / "m.npz")
    arguments = "inspect", tmp_path / "m.npz", "--noise", "100 µg/√Hz", "--force", 10
    ((low, high),) = json.loads(vsense(*arguments, "--json").stdout)["trusted"]["gauges"]["displacement"]
    per_hz_cubed = 2 * (1 + 4 + 9) * (10 / 5e4) ** 2 * (2 * np.pi) ** 4 * 2**0.5
    assert low == pytest.approx((99 * 9.80665e-4**2 / per_hz_cubed) ** (1 / 3), rel=0.04) and high == 60
    assert f"{low:g} to 60 Hz" in vsense(*arguments).stdout


@pytest.mark.parametrize(
    "text", ["100 ug", "100ug/sqrt(Hz)", "0.1 mg/rtHz", "9.80665e-4 m/s²/√Hz", " 100 μg / √Hz "]
)
def test_a_noise_density_is_read_as_data_sheets_give_it(text):
    assert noise_densities([text], frame()) == {"acceleration": pytest.approx(9.80665e-4)}


@pytest.mark.parametrize(
    "text", ["100", "0 ug", "-1 ug", "1.2.3 ug", ". ug", "1e999 ug", "100 Hz", "1 mm/s", "1,5 ug"]
)
def test_any_other_noise_is_refused(text):
    with pytest.raises(InputError, match="--noise"):
        noise_densities([text], frame())
