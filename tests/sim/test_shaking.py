"""Random loads, blows and run-ups. One mass on a spring has answers that need none of vsense."""

import subprocess
import sys
import tracemalloc
from collections import deque
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from msgspec import msgpack
from scipy import signal, sparse

from support.processes import config_for, write_yaml
from support.structures import dense_transfer, error, uniform_load
from support.waveforms import START_NS
from vsense import InputError
from vsense.messages.estimates import decode_broadband
from vsense.messages.waveform import WaveformDecoder
from vsense.model import Channel, Damping, Gauge, Model, Reduction, save_model
from vsense.settings.config import StructureSettings, load_config
from vsense.settings.schema import validate
from vsense.settings.simulation import FAULTS
from vsense_sim.faults import parse_fault
from vsense_sim.simulator import Simulator
from vsense_sim.stream import simulated_messages

MASS, OMEGA, RATIO, LENGTH, RATE = 4.0, 2 * np.pi * 9, 0.02, 2.0, 1024
STIFFNESS, DASHPOT = MASS * OMEGA**2, 2 * RATIO * OMEGA * MASS
KINDS = {"a": "acceleration", "v": "velocity", "d": "displacement", "e": "strain"}
CLEAN = dict.fromkeys(["variation", "amplitude_noise", "gravity", "sensor_noise"], 0)
CLEAN |= dict.fromkeys(["velocity_noise", "displacement_noise", "strain_noise"], 0)

RANDOM = {"random": {"force_rms": [0, 0, 30], "low_hz": 3, "high_hz": 40}}
BLOWS = {"blows": {"force_peak": [0, 0, "1 kN"], "duration_seconds": "40 ms", "mean_interval_seconds": 3}}
RUN_UP = {"run_up": {"force": [0, 0, 20], "from_hz": 4, "to_hz": "1800 rpm", "seconds": 11}}
EVERYTHING = RANDOM | BLOWS | RUN_UP


def oscillator(omega=OMEGA, damping=Damping(ratios=(RATIO,))):  # noqa: B008
    """A mass on a spring of `LENGTH`, with a sensor of each kind."""
    shape, at, up = MASS**-0.5, (0.0, 0.0, 0.0), (0.0, 0.0, 1.0)
    return Model(
        *("one", "a closed form", np.zeros((1, 3)), np.zeros((1, 1), int), "vertex", np.zeros((0, 3), int)),
        supported=np.zeros(0, int),
        free=np.arange(3),
        stiffness=sparse.csr_array([[omega**2]]),
        mass=sparse.csr_array([[1.0]]),
        damping=damping,
        regions=(),
        force_map=None,
        channels=tuple(Channel(name, "z", at, up, quantity=kind) for name, kind in KINDS.items()),
        sensor_rows=sparse.csr_array(shape * np.array([[1], [1], [1], [1 / LENGTH]])),
        gauges=(Gauge("x", at, "displacement", up), Gauge("speed", at, "velocity", up)),
        gauge_rows=sparse.csr_array([[shape], [shape]]),
        mass_kg=MASS,
        natural_frequencies_hz=np.array([omega / (2 * np.pi)] if omega else []),
        rigid_modes=int(not omega),
        groups={},
        length_unit="m",
        reduction=Reduction(120, np.array([[0], [0], [shape]], "f4"), None, np.ones(1)),
    ).with_nodal_loads({"push": np.array([0])})


def simulator(load, *faults, model=None, seed=0, options=None, **settings):
    model = model or oscillator()
    simulation = (
        CLEAN | {"block_seconds": 3, "loads": {model.regions[0].name: load} if load else {}} | (options or {})
    )
    given = {"model": "unused", "broadband": {"low_hz": 2, "high_hz": 60}, "simulation": simulation}
    full = validate(StructureSettings, given | settings)
    return Simulator("one", model, full, START_NS, seed, list(map(parse_fault, faults)))


def record(source, seconds):
    """By sensor, the samples along z."""
    found = {}
    for block in source.blocks(seconds):
        found.setdefault(block.sensor, []).append(block.channels["z"])
    return {name: np.concatenate(parts).astype(float) for name, parts in found.items()}


def true_waveforms(source, segments):
    each = [waveforms for _, waveforms in islice(source.true_segments(), segments)]
    return {name: np.concatenate([one.samples[name] for one in each]) for name in each[0].samples}


def force_of(read):
    """By Newton's law."""
    return MASS * read["a"] + DASHPOT * read["v"] + STIFFNESS * read["d"]


def test_every_kind_of_sensor_follows_a_run_up_as_lsim_does_across_chunks_and_turns():
    times = np.arange(4 * RATE * 45) / (4 * RATE)
    hertz = np.interp(times % 22, [0, 11, 22], [4, 30, 4])
    force = 20 * np.sin(2 * np.pi * (np.cumsum(hertz) - (hertz + hertz[0]) / 2) / (4 * RATE))
    motion = [-STIFFNESS / MASS, -DASHPOT / MASS]
    outputs = [motion, [0, 1], [1, 0], [1 / LENGTH, 0]], [[1 / MASS], [0], [0], [0]]
    expected = signal.lsim(([[0, 1], motion], [[0], [1 / MASS]], *outputs), force, times)[1][::4]
    read, settled = record(simulator(RUN_UP), 45), slice(12 * RATE, None)
    for name, own in zip(KINDS, expected.T, strict=True):
        assert np.abs(read[name] - own)[settled].max() < 2e-4 * np.abs(own).max()


def test_ringing_is_carried_from_chunk_to_chunk():
    read = record(simulator(EVERYTHING, options={"rate_hz": 2048, "block_seconds": 5}), 100)
    slope = (read["d"][:-4] - 8 * read["d"][1:-3] + 8 * read["d"][3:-1] - read["d"][4:]) * 2048 / 12
    assert np.abs(slope - read["v"][2:-2]).max() < 1e-4 * np.abs(read["v"]).max()


def test_a_random_load_has_the_stated_rms_band_and_corner():
    load = {"random": RANDOM["random"] | {"corner_hz": 10}}
    force = force_of(record(simulator(load, options={"rate_hz": 128, "block_seconds": 100}), 3000))
    hertz, density = signal.welch(force, 128, "blackmanharris", 2048, detrend=False)
    assert force.std() == pytest.approx(30, rel=0.01)
    assert np.mean(force**4) / force.var() ** 2 == pytest.approx(3, abs=0.05)
    flattened = density * (1 + (hertz / 10) ** 2)
    low, high = (flattened[(hertz > first) & (hertz < first + 4)].mean() for first in (4, 33))
    assert high == pytest.approx(low, rel=0.04)
    assert density[(hertz < 2.7) | (hertz > 40.3)].max() < 1e-8 * density.max()


@pytest.mark.slow
def test_blows_have_the_stated_peak_duration_and_rate():
    force = force_of(record(simulator(BLOWS, options={"block_seconds": 100}), 600))
    tops, found = signal.find_peaks(force, height=500, width=1)
    assert np.median(force[tops]) == pytest.approx(1000, rel=1e-3)
    assert np.median(found["widths"]) / RATE == pytest.approx(0.04, rel=1e-3)
    assert len(tops) == pytest.approx(200, abs=45)
    assert np.diff(tops).std() / np.diff(tops).mean() == pytest.approx(1, abs=0.25)  # as of a Poisson process


def test_a_model_that_is_not_reduced_gives_the_dense_solves_response_with_its_loss_factor(small_plate):
    load = {"random": {"force_rms": [0, 0, 30], "low_hz": 4, "high_hz": 60}}
    source = simulator(load, model=small_plate, options={"rate_hz": 256, "block_seconds": 8})
    read, force = record(source, 128)["a4"], true_waveforms(source, 32)["tip.z"]
    # Under a long window w, Y = H·F[w] + i dH/dω·F[dw/dt], to second order.
    times = np.arange(len(force)) / 256
    for hertz in (5, 20, 45, 57):
        weights = signal.windows.kaiser(len(times), 14) * np.exp(-2j * np.pi * hertz * times)
        slope = np.gradient(signal.windows.kaiser(len(times), 14), times) * np.exp(
            -2j * np.pi * hertz * times
        )
        below, gain, above = (
            dense_transfer(small_plate, f)[1][-1] @ uniform_load(small_plate, [0, 0, 1])
            for f in (hertz - 1e-3, hertz, hertz + 1e-3)
        )
        expected = gain * (weights @ force) + 1j * (above - below) / (4e-3 * np.pi) * (slope @ force)
        assert weights @ read == pytest.approx(expected, rel=3e-4)


def test_a_free_mass_is_accelerated_by_a_blow_and_does_not_wander_off():
    read = record(simulator(BLOWS, model=oscillator(0, Damping())), 60)
    tops = signal.find_peaks(read["a"], height=100)[0]
    assert np.median(read["a"][tops]) == pytest.approx(1000 / MASS, rel=1e-3)
    assert np.abs(read["d"]).max() < 3


def test_the_seed_decides_the_samples_whatever_the_length_of_a_block():
    def samples(seed, seconds):
        options = {"block_seconds": seconds, "sensor_noise": 0.1}
        return record(simulator(EVERYTHING, seed=seed, options=options), 50)["a"]

    assert np.array_equal(samples(1, 0.37), samples(1, 45)) and error(samples(2, 45), samples(1, 45)) > 0.5


def test_a_sensor_at_its_own_rate_or_with_a_fast_clock_reads_the_same_motion():
    plain = record(simulator(EVERYTHING), 20)
    read = record(simulator(EVERYTHING, "sample_rate:a:768", "clock_rate:v:0.25"), 20)
    assert error(read["a"][::3], plain["a"][::4]) < 1e-6 and error(read["v"][::5], plain["v"][::4]) < 1e-6


@pytest.mark.slow
def test_memory_does_not_grow():
    blocks = simulator(EVERYTHING, options={"rate_hz": 128, "block_seconds": 50}).blocks()
    tracemalloc.start()
    held = [deque(islice(blocks, 100), 0) or tracemalloc.get_traced_memory()[0] for _ in range(2)]
    tracemalloc.stop()
    assert held[1] < 1.05 * held[0]


def test_at_a_stop_the_load_ends_and_the_structure_rings_down():
    stop = {"faults": [{"kind": "stopped", "from_seconds": 5, "until_seconds": 10}]}
    read, plain = record(simulator(RANDOM, options=stop), 25), record(simulator(RANDOM), 25)
    assert np.abs(force_of(read)[5 * RATE : 10 * RATE]).max() < 0.01
    early, late = (read["d"][k * RATE : (k + 1) * RATE].std() for k in (6, 8))
    assert late / early == pytest.approx(np.exp(-2 * RATIO * OMEGA), rel=0.01)
    assert error(read["d"][20 * RATE :], plain["d"][20 * RATE :]) < 1e-4
    still = simulator(EVERYTHING | {"force": [0, 0, 9]}, "stopped", frequencies_hz=7)
    assert not record(still, 1)["a"].any() and not true_waveforms(still, 1)["push.z"].any()


def test_each_kind_has_its_own_noise_and_level_at_rest():
    options = {"sensor_noise": "2 mg", "velocity_noise": "0.1 mm/s", "displacement_noise": "3 µm"}
    options |= {"strain_noise": "0.5 µm/m", "strain_zero": "400 µm/m", "strain_drift_per_hour": "-360 µm/m"}
    read = record(simulator(RANDOM, "stopped", options=options | {"gravity": True}), 20)
    strain = read.pop("e") - (400e-6 - 1e-7 * np.arange(20 * RATE) / RATE)
    rest = [read["a"] - 9.80665, read["v"], read["d"], strain]
    assert np.sqrt(np.mean(np.square(rest), axis=1)) == pytest.approx([0.0196, 1e-4, 3e-6, 5e-7], rel=0.02)


def test_a_tone_moves_each_kind_and_each_has_its_own_amplitude_noise():
    times, omega = np.arange(2 * RATE) / RATE, 2 * np.pi * 7
    moved = 9 / (STIFFNESS + 1j * omega * DASHPOT - MASS * omega**2)
    source = simulator({"force": [0, 0, 9]}, options={"amplitude_noise": 0.03}, frequencies_hz=7)
    read = record(source, 2)
    for name, factor in zip(KINDS, [-(omega**2), 1j * omega, 1, 1 / LENGTH], strict=True):
        expected = (factor * moved * np.exp(1j * omega * times)).real
        assert error(read[name], expected) == pytest.approx(0.03, rel=0.03)


def test_faults_suit_the_kind_of_sensor_and_a_load_with_no_tone():
    plain = record(simulator(RANDOM), 60)
    read = record(simulator(RANDOM, "in_g", "clipped:v", "noisy:e"), 60)
    assert read["a"] * 9.80665 == pytest.approx(plain["a"], rel=1e-6)
    assert np.array_equal(read["d"], plain["d"])
    assert read["v"].max() == pytest.approx(0.6 * np.sqrt(2) * plain["v"].std(), rel=0.2)
    assert (read["e"] - plain["e"]).std() == pytest.approx(1e-4, rel=0.02)
    with pytest.raises(InputError, match="'e', which is no accelerometer"):
        simulator(RANDOM, "in_g:e")


def test_the_truth_is_the_whole_load_and_its_response_within_the_band():
    load = RANDOM | {"force": [0, 0, 25]}
    source = simulator(load, options={"rate_hz": 256}, frequencies_hz=[7, 20])
    read, truth = record(source, 80), true_waveforms(source, 20)
    assert list(truth) == [*(f"push.{part}" for part in ("x", "y", "z", "mx", "my", "mz")), "x", "speed"]
    for name, expected in {"push.z": force_of(read), "x": read["d"], "speed": read["v"]}.items():
        assert np.abs(truth[name] - expected).max() < 1e-4 * np.abs(expected).max()


def test_the_truth_leaves_out_what_is_beyond_the_band():
    load = {"force": [0, 0, 25], "random": {"force_rms": [0, 0, 300], "low_hz": 70, "high_hz": 110}}
    source = simulator(load, frequencies_hz=[0.9, 10, 63, 100], window={"seconds": 10})
    levels, waveforms = next(source.true_segments())
    times = np.arange(1024) / 256
    expected = 25 * np.cos(2 * np.pi * 10 * times) + 12.5 * np.cos(
        2 * np.pi * 63 * times
    )  # half-way down the edge
    assert waveforms.samples["push.z"] == pytest.approx(expected, abs=0.003)
    assert levels.loads["push"].force_peak[2] == pytest.approx(37.5, rel=1e-4)
    assert levels.loads["push"].force_rms[2] == pytest.approx(np.hypot(25, 12.5) / np.sqrt(2), rel=1e-4)


def test_with_no_tones_and_no_loads_a_random_load_fills_the_band():
    model = oscillator(damping=Damping(ratios=(0.2,)))
    model = replace(model, channels=model.channels[:1], sensor_rows=model.sensor_rows[:1])
    source = simulator(None, model=model, options={"rate_hz": 128, "block_seconds": 100})
    assert record(source, 600)["a"].std() == pytest.approx(1, rel=0.02) and not list(source.truths())


def test_the_messages_hold_whole_segments_and_each_sensors_own_unit(tmp_path):
    save_model(oscillator(), tmp_path / "one.npz")
    options = {"broadband": {"low_hz": 2, "high_hz": 60}, "sensors": {"e": {"unit": "µm/m"}}}
    options |= {"frequencies_hz": [], "simulation": CLEAN | {"loads": {"push": RANDOM}}}
    config = write_yaml(tmp_path / "c.yaml", config_for("mqtt://127.0.0.1:1", "one.npz", **options))
    sent = {}
    for message in simulated_messages(load_config(config), START_NS - 10**9, 10):
        sent.setdefault(message.topic.removeprefix("vsense/plate/"), []).append(message.payload)
    assert set(sent) == {"truth/broadband", "truth/waveform", *(f"accel/{name}" for name in KINDS)}
    levels = list(map(decode_broadband, sent["truth/broadband"]))
    waveforms = list(map(WaveformDecoder().feed, sent["truth/waveform"]))
    assert [each.start_ns - START_NS for each in levels] == [0, 4 * 10**9]
    moved, strain = (
        np.concatenate(
            [np.frombuffer(msgpack.decode(each)["channels"]["z"], "<f4") for each in sent[f"accel/{name}"]]
        )
        for name in "de"
    )
    assert error(strain, 1e6 * moved / LENGTH) < 1e-6
    assert error(waveforms[1].samples["x"], moved[5 * RATE : 9 * RATE : 4]) < 1e-4
    assert levels[1].gauges["x"].max == pytest.approx(moved[5 * RATE : 9 * RATE].max(), rel=1e-4)


def changed(load, **changes):
    ((key, part),) = load.items()
    return {key: part | changes}


@pytest.mark.parametrize(
    ("load", "message"),
    [
        (changed(RANDOM, high_hz=600), r"push.random reaches 600 Hz.*2400 or more, or lower its high_hz"),
        (changed(RUN_UP, to_hz=150), r"only up to 120 Hz. Set max_frequency_hz to 150 .*to_hz below 120"),
        (changed(BLOWS, duration_seconds=0.01), r"reaches 200 Hz.*duration_seconds to above 0.0167"),
        (changed(BLOWS, duration_seconds=20), "write 20 ms"),
        (changed(RANDOM, high_hz=2), "high_hz above its low_hz"),
        (changed(RANDOM, high_hz=3.00001), "Widen the random band"),
        (changed(RUN_UP, to_hz=4), "other than its from_hz"),
        (changed(RUN_UP, seconds=0.1), "within a few cycles"),
        ({"force": [0, 0, 1]}, "push.force is the amplitude of the tones, and there are none"),
        ({"centre": [0, 0, 0], "width": 1}, "needs at least one of"),
    ],
)
def test_a_load_that_cannot_be_simulated_is_refused_with_the_remedy(load, message):
    with pytest.raises(InputError, match=message):
        simulator(load)


def test_a_model_that_would_ring_for_ever_is_refused():
    with pytest.raises(InputError, match="Add `damping"):
        simulator(BLOWS, model=oscillator(damping=Damping()))


def test_the_simulator_imports_no_jax():
    subprocess.run(
        [sys.executable, "-c", "import sys, vsense_sim.stream; assert 'jax' not in sys.modules"], check=True
    )


@pytest.mark.parametrize("kind", FAULTS)
def test_the_truth_of_a_load_with_no_tone_changes_only_with_a_stop_whatever_the_fault(kind):
    source = simulator(RUN_UP, kind)
    assert bool(list(source.blocks(9))) == (kind != "silent")
    levels = next(source.true_segments())[0]
    assert levels.loads["push"].force_rms[2] == pytest.approx(
        0 if kind == "stopped" else 20 / np.sqrt(2), rel=0.01
    )
