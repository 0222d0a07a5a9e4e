"""Measured structures, and the skid against CalculiX's answers on a finer mesh."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from support import outside, skid
from support.beam import beam
from support.processes import vsense
from support.structures import bar, build
from support.tap import Bench, blows, measured, write_frf, write_table
from vsense import Estimator
from vsense.errors import InputError
from vsense.model import Damping, load_model

pytestmark = pytest.mark.external

FLOORS = {1: 0.2018, 2: 0.3801, 3: 0.5584}


def real_frame(floors=FLOORS):
    files = {"stiffness": "K.mtx", "mass": "M.mtx", "dofs": "dofs.csv"}
    return build(
        {
            "name": "frame",
            "matrices": {key: str(outside.data(f"frame/{name}")) for key, name in files.items()},
            "damping": {"ratio": 0.01},
            "loads": {f"floor{k}": {"where": {"z": FLOORS[k]}, "directions": ["x"]} for k in floors},
            "sensors": {f"f{k}": {"at": [0, 0, z], "axes": ["x"]} for k, z in FLOORS.items()},
        }
    )


def floor_file(floor):
    return outside.data(f"frame/force_on_floor{floor}.csv")


def force_errors(model, floor):
    """Of the size of the force on that floor against 1 N, in every row from 3 to 40 Hz, with that load alone."""
    table = np.loadtxt(floor_file(floor), delimiter=",", skiprows=1)
    table = table[(table[:, 0] >= 3) & (table[:, 0] <= 40)]
    alone = model.with_nodal_loads({"floor": np.array([floor - 1])})
    errors = []
    for centre, rows in (
        (5, table[:, 0] < 7),
        (12, (table[:, 0] >= 7) & (table[:, 0] < 16)),
        (28, table[:, 0] >= 16),
    ):
        estimator = Estimator(alone, centre, track=0.45)
        for row in table[rows]:
            found = estimator.estimate(row[1::2] + 1j * row[2::2], frequency_hz=row[0])
            errors.append(abs(abs(found.tone.loads["floor"].force[0]) - 1))
    return np.array(errors)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "limits"),
    [
        (lambda: ["--frequencies", "6.50,17.47,26.50"], {1: 0.11, 2: 0.11, 3: 0.11}),
        (lambda: ["--frf", f"floor1.x={floor_file(1)}"], {2: 0.10, 3: 0.05}),
    ],
    ids=["three frequencies", "floor 1's file"],
)
def test_the_calibrated_frame_gives_the_measured_force(tmp_path, options, limits):
    bench = Bench(tmp_path, real_frame())
    vsense("calibrate", bench.config, *options(), "-o", bench.output)
    errors = {floor: np.median(force_errors(load_model(bench.output), floor)) for floor in FLOORS}
    print(errors)
    assert all(errors[floor] <= limit for floor, limit in limits.items())


@pytest.mark.parametrize("floor", FLOORS)
def test_each_floors_file_gives_the_frames_modes_and_not_the_twist_beside_the_models_third(tmp_path, floor):
    bench = Bench(tmp_path, real_frame())
    model = bench.run(frf={f"floor{floor}.x": floor_file(floor)})
    assert model.natural_frequencies_hz == pytest.approx([6.50, 17.47, 26.50], rel=0.004)
    assert min(measured(model, "mac")) > 0.99


@pytest.mark.parametrize(("floor", "said"), [(k, other) for k in FLOORS for other in FLOORS if other != k])
def test_a_file_that_is_given_for_the_wrong_floor_is_refused(tmp_path, floor, said):
    bench = Bench(tmp_path, real_frame())
    with pytest.raises(InputError, match=f"fit a force at floor{floor}.x"):
        bench.run(frf={f"floor{said}.x": floor_file(floor)})


@pytest.mark.slow
def test_the_free_beams_coarse_frfs_give_its_frequencies_and_no_damping(tmp_path):
    spec = beam({"hit": {"where": {"near": [0.05, 0.02, 0.012]}, "directions": ["z"]}})
    spec["materials"][0]["youngs_modulus"] *= 1.2
    bench = Bench(tmp_path, build(spec | {"max_frequency_hz": 1800}))
    table = np.loadtxt(outside.data("measured_beam.csv"), delimiter=",", skiprows=1)
    table = table[table[:, 0] == 0.05]
    names = [f"a{k}" for k in range(1, 7)]
    file = write_frf(tmp_path / "beam.csv", table[:, 2:14:2] + 1j * table[:, 3:14:2], names, table[:, 1])
    model = bench.run(frf={"hit.z": file})
    print(bench.said)
    assert measured(model, "frequency_hz") == pytest.approx([176, 476, 932, 1535], rel=0.005)
    near_one = pytest.approx(1, abs=0.15)
    assert measured(model, "scale") == [
        near_one,
        near_one,
        None,
        near_one,
    ]  # it was hit near a node of the third
    assert not any(measured(model, "damping_ratio"))  # its rows are 10 Hz apart, and a peak is 1 to 6 Hz wide


@pytest.mark.slow
def test_a_real_hammer_file_gives_the_peaks_and_the_decay_of_its_own_samples(tmp_path):
    """Its structure is not published. A free bar with the same first frequency stands in, so sizes mean nothing."""
    file = outside.data("recordings/labview_decimal_comma_hammer.lvm")
    rows = [line.replace(",", ".").split() for line in file.read_text().splitlines()[23:]]
    samples, rate = np.array([row for row in rows if row], float)[:, 0], 50_000
    spectrum, hertz = np.abs(np.fft.rfft(samples)), np.fft.rfftfreq(len(samples), 1 / rate)
    peaks = [hertz[np.argmax(spectrum * (abs(hertz / near - 1) < 0.1))] for near in (700, 1900, 3650)]
    narrow = signal.sosfiltfilt(signal.butter(3, (600, 800), "band", fs=rate, output="sos"), samples)
    decay = -rate * np.polyfit(np.arange(1000, 5000), np.log(np.abs(signal.hilbert(narrow)))[1000:5000], 1)[0]

    top = {"loads": {"hit": {"where": {"z": 0.012}, "directions": ["z"]}}, "max_frequency_hz": 4200}
    spec = bar((20, 1, 1), size=(0.3, 0.03, 0.012), supports=[], **top)
    bench = Bench(tmp_path, build(spec | {"sensors": {"a": {"at": [0, 0.015, 0.012], "axes": ["z"]}}}))
    bench.configure(recording={"columns": {"Acceleration (Trigger)": "a.z", "Force (Trigger)": "hit.z"}})
    model = bench.run(file)
    print(bench.said)
    assert measured(model, "frequency_hz")[:3] == pytest.approx(peaks, rel=0.002)
    assert measured(model, "damping_ratio")[0] == pytest.approx(decay / (2 * np.pi * peaks[0]), rel=0.1)
    assert "1 blow on hit.z" in bench.said and "no mode's scale can be told" in bench.said


@pytest.fixture(scope="module")
def wrong_skid():
    """Too stiff by a fifth, and damped twice as much as the truth."""
    model = build(skid.structure())
    return replace(
        model,
        stiffness=1.2 * model.stiffness,
        natural_frequencies_hz=np.sqrt(1.2) * model.natural_frequencies_hz,
        damping=Damping(ratios=(2 * skid.RATIO,)),
    )


def check_skid(model):
    modes, truth = model.calibration.modes, np.array(skid.truth()["natural_frequencies_hz"])
    misses = [np.abs(mode.frequency_hz / truth - 1).min() for mode in modes]
    print([(m.mode, round(m.frequency_hz, 2), m.damping_ratio, m.scale, m.mac) for m in modes], misses)
    assert len(modes) >= 5 and max(misses) < 0.003
    assert [m.damping_ratio for m in modes] == pytest.approx([skid.RATIO] * len(modes), rel=0.15)
    scaled = [mode for mode in modes if mode.scale]
    assert len(scaled) >= 5 and all(abs(np.log(m.scale)) < 2 * m.scale_error for m in scaled)


@pytest.mark.slow
def test_the_skids_noisy_frfs_give_its_modes(tmp_path, wrong_skid):
    bench, hertz, random = Bench(tmp_path, wrong_skid), np.arange(2, 150, 0.1), np.random.default_rng(3)
    exact = np.array([skid.transfer(name, hertz) for name in skid.channels()]).T * -(
        (2 * np.pi * hertz[:, None]) ** 2
    )
    noisy = exact + 0.02 * np.median(np.abs(exact)) * (random.standard_normal((*exact.shape, 2)) @ [1, 1j])
    files = {
        f"{load}.z": write_frf(tmp_path / f"{load}.csv", values, skid.channels(), hertz)
        for load, values in zip(skid.truth()["loads"], noisy, strict=True)
    }
    check_skid(bench.run(frf=files))
    print(bench.said)


@pytest.mark.slow
def test_blows_on_the_skid_give_its_modes_and_show_a_wrong_gain(tmp_path, wrong_skid):
    bench, force = Bench(tmp_path, wrong_skid), blows(skid.RATE, 40, [1, 9, 17, 25, 33], 4000, 0.003)
    readings = skid.readings(np.array([force, 0 * force]), seed=4)
    readings["s2.z"] *= 1.4
    time = {"time": np.arange(len(force)) / skid.RATE}
    model = bench.run(write_table(tmp_path / "blows.csv", time | {"front.z [N]": force} | readings))
    print(bench.said)
    check_skid(model)
    ((name, gain),) = re.findall(r"(\S+) reads (\S+) times", bench.said)
    assert (name, float(gain)) == ("s2.z", pytest.approx(1.4, rel=0.04))  # the gains differ by 1% anyway
