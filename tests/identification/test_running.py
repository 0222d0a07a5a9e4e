"""Modes from running data, on structures whose modes are known by dense algebra."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from support import structures
from support.running import BAND, CHANNELS, RATE, RATIO, Tower, blows, in_turn, machine, shaking
from support.segments import at_rates
from support.waveforms import START_NS, cut
from vsense import InputError
from vsense.identification.running import identify_blocks
from vsense.settings.estimation import PipelineSettings

TOWER = Tower()


def identify(model, readings, **settings):
    blocks = cut(readings, 2 * RATE, rate=RATE) if isinstance(readings, dict) else readings
    return identify_blocks(model, PipelineSettings(**settings or {"broadband": BAND}), blocks)


def misses(found, true_hz):
    """Each mode's error in frequency, in its standard errors. `true_hz` is in the order of the model's modes."""
    return np.array([np.log(m.frequency_hz / true_hz[m.mode]) / m.frequency_error for m in found.modes])


def assert_right(found, true_hz, modes=range(6)):
    assert [mode.mode for mode in found.modes] == list(modes), found.notes
    assert np.abs(misses(found, true_hz)).max() < 3.5
    assert max(mode.frequency_error for mode in found.modes) < 0.006


@pytest.mark.parametrize("factor", [0.7, 1.0, 1.3])
def test_a_model_that_is_far_off_gets_every_frequency_and_damping(factor):
    model = Tower(factor, 1.2 * factor, ratio=0.03).model()
    found = identify(model, TOWER.readings(shaking(1)))
    assert_right(found, TOWER.frequencies_hz)
    assert [mode.damping_ratio for mode in found.modes] == pytest.approx([RATIO] * 6, rel=0.4)
    assert [mode.before_hz for mode in found.modes] == pytest.approx(factor * TOWER.frequencies_hz)
    assert min(mode.mac for mode in found.modes) > 0.99 and not found.gains and not found.notes
    assert found.seconds == pytest.approx(180, rel=0.1)


def test_modes_in_another_order_are_paired_by_shape():
    found = identify(Tower(1.15, 0.95).model(), TOWER.readings(shaking(2)))
    assert_right(found, TOWER.frequencies_hz[[1, 0, 3, 2, 5, 4]])


def test_a_config_of_tones_alone_has_the_models_band_and_the_spectra_hold_the_signals_power():
    readings = TOWER.readings(shaking(3) + machine(11.3, 20))
    found = identify(TOWER.model(), readings, frequencies_hz=[11.3], sensors={"f1": {"gain": 2}})
    assert_right(found, TOWER.frequencies_hz)
    powers = np.trapezoid(found.densities, found.frequencies_hz, axis=0)
    assert powers == pytest.approx(
        [readings[c].var() * (1 + 3 * c.startswith("f1")) for c in CHANNELS], rel=0.1
    )


@pytest.mark.slow
@pytest.mark.parametrize("load", ["random", "blows", "drifting tones"])
def test_the_truth_lies_within_the_errors_as_often_as_it_should_though_the_shapes_are_wrong(load):
    model, frequency, damping = Tower(1.1, 1.3, turned=0.1, base=1.6, ratio=0.02).model(), [], []
    for seed in range(7000, 7040):
        random = np.random.default_rng([seed, 3])
        forces = blows(seed, 40) if load == "blows" else shaking(seed)
        if load == "drifting tones":
            forces += machine(random.uniform(6, 30), 10 ** random.uniform(0, 2), random.uniform(0, 0.01))
        found = identify(model, TOWER.readings(forces, seed))
        frequency += misses(found, TOWER.frequencies_hz).tolist()
        damping += [np.log(mode.damping_ratio / RATIO) / mode.damping_error for mode in found.modes]
    covered = [np.mean(np.abs(each) < 1.645) for each in (frequency, damping)]
    print(f"{load}: {len(frequency)} of 240 modes, 90% holds {covered}, worst {np.abs(frequency).max():.1f}")
    assert len(frequency) > 200 and np.abs(frequency).max() < 4.5
    # The errors are those of a random load's spectrum, and that of a few blows scatters less.
    assert min(covered) >= 0.85 and (load == "blows" or max(covered) <= 0.99)


@pytest.mark.parametrize("drift", [0, 0.002, 0.01, 0.03])
@pytest.mark.parametrize("hertz", [6.6, 7.08, 9.5, 21.0])
def test_a_tone_and_its_harmonics_are_never_taken_for_modes(hertz, drift):
    for newtons in (0.3, 50):
        found = identify(TOWER.model(), TOWER.readings(machine(hertz, newtons, drift)))
        assert not found.modes and "tap test" in found.notes[0]
    assert min(abs(each / hertz - 1) for each in found.tones_hz) < 0.003 + drift


@pytest.mark.parametrize(("hertz", "drift"), [(7.5, 0), (19.9, 0), (9.5, 0.01), (21.0, 0.005)])
def test_modes_are_found_beside_and_under_a_tone_that_nobody_stated(hertz, drift):
    found = identify(TOWER.model(), TOWER.readings(shaking(4) + machine(hertz, 10, drift)))
    assert_right(found, TOWER.frequencies_hz)
    assert min(abs(each / hertz - 1) for each in found.tones_hz) < 0.003 + drift


def test_a_load_in_a_narrow_band_is_not_taken_for_a_mode():
    hertz = np.fft.rfftfreq(180 * RATE, 1 / RATE)
    forces = np.fft.irfft(np.fft.rfft(shaking(5)) * (np.abs(hertz - 17) < 0.6))
    found = identify(TOWER.model(), TOWER.readings(forces))
    assert not found.modes and any("peak at 17" in note or "peak at 16" in note for note in found.notes)


@pytest.mark.parametrize(
    ("forces", "cause"),
    [
        (np.zeros((6, 180 * RATE)), "out of the noise"),
        (shaking(6, 8), "too short"),
        (blows(6, 1), "for longer"),
    ],
)
def test_data_that_cannot_tell_gives_no_mode_and_says_why(forces, cause):
    found = identify(TOWER.model(), TOWER.readings(forces))
    assert not found.modes and cause in found.notes[0]


def test_no_data_flat_data_and_a_stranger():
    for blocks in ([], {name: np.ones(180 * RATE) for name in CHANNELS}):
        found = identify(TOWER.model(), blocks)
        assert not found.modes and "sensors are live" in found.notes[0] and np.isnan(found.densities).all()
    with pytest.raises(InputError, match="no sensor 'g1'"):
        identify(TOWER.model(), {"g1.x": np.ones(RATE)})


@pytest.mark.parametrize("apart", [1.001, 1.02])
def test_close_modes_are_told_apart_by_their_shapes(apart):
    real = Tower(1, apart)
    assert_right(identify(Tower(1.1, 1.15).model(), real.readings(shaking(7))), real.frequencies_hz)


@pytest.mark.parametrize("apart", [1.03, 1.2])
def test_modes_whose_shapes_lie_between_the_models_are_refused(apart):
    found = identify(TOWER.model(), Tower(1, apart, turned=0.75).readings(shaking(8)))
    assert not found.modes and any("shape" in note for note in found.notes)


def test_one_sensor_cannot_tell_neighbouring_modes_apart_if_only_one_is_excited():
    model, hertz = Tower(1.2, 1.4).model(floors=(3,), axes="x"), np.fft.rfftfreq(180 * RATE, 1 / RATE)
    readings = TOWER.readings(np.fft.irfft(np.fft.rfft(shaking(9)) * (np.abs(hertz - 20) > 4)))
    found = identify(model, {"f3.x": readings["f3.x"]})
    assert_right(found, TOWER.frequencies_hz, [0])
    assert any("peak at 28" in note and "pairing is in doubt" in note for note in found.notes)


def test_a_free_structure():
    real = Tower(base=0)
    model = Tower(1.1, 1.35, base=0).model()
    assert model.rigid_modes == 2
    assert_right(identify(model, real.readings(shaking(10))), real.frequencies_hz, range(4))


def test_blows_alone_and_a_machine_that_stops():
    assert_right(identify(TOWER.model(), TOWER.readings(blows(11, 40))), TOWER.frequencies_hz)
    readings = in_turn(TOWER.readings(shaking(11)), TOWER.readings(0 * shaking(11)))
    assert_right(identify(TOWER.model(), readings), TOWER.frequencies_hz)


def test_mixed_kinds_rates_and_a_clock_that_is_off():
    kinds, rates = ("displacement", "velocity", "acceleration"), {"f1": 40, "f2": 100, "f3": 128}
    forces, readings = shaking(12), {}
    for row, name in enumerate(CHANNELS):
        exact = TOWER.motion(forces, row // 2, rates[name[:2]])[row]
        readings[name] = exact + exact.std() * (
            5 + 0.01 * np.random.default_rng(row).standard_normal(len(exact))
        )
    blocks = [replace(b, rate_hz=125) if b.sensor == "f3" else b for b in at_rates(readings, rates, RATE, 1)]
    found = identify(Tower(0.9, 1.1).model(kinds=kinds), blocks)
    assert_right(found, TOWER.frequencies_hz)
    assert np.isnan(found.densities[found.frequencies_hz > 18, :2]).all() and not found.gains


@pytest.mark.slow
def test_lost_blocks_an_outage_and_dead_channels():
    readings = TOWER.readings(shaking(13, 300))
    readings["f1.x"][:], readings["f2.y"][100 * RATE :] = 0, np.nan
    random = np.random.default_rng(13)
    blocks = [
        block
        for block in cut(readings, 16, rate=RATE)
        if random.random() > 0.01 and not 150e9 < block.start_ns - START_NS < 170e9
    ]
    found = identify(TOWER.model(), blocks)
    assert_right(found, TOWER.frequencies_hz)
    assert np.isnan(found.densities).all(axis=0).tolist() == [True, False, False, True, False, False]


@pytest.fixture(scope="module")
def plate():
    """With six accelerometers and a strain gauge."""
    places = [[x, y, 0.01] for x in (0.4, 0.7, 1.0) for y in (0.05, 0.5)]
    sensors = {f"a{k}": {"at": at, "axes": ["z"]} for k, at in enumerate(places)}
    sensors["sg"] = {"at": [0.1, 0.2, 0.01], "quantity": "strain", "axes": {"e": "x"}}
    return structures.build(structures.small_plate(sensors=sensors, max_frequency_hz=110))


@pytest.mark.parametrize(
    "gains",
    [
        {},
        {"a3.z": 1.25},
        {"a4.z": -1},
        {"a2.z": 9.81},
        {"a5.z": 1e-3},
        {"sg.e": 0.7},
        {"a3.z": -1, "a4.z": 1.3},
    ],
)
def test_channel_gains_that_disagree_are_reported_and_bend_no_frequency(plate, gains):
    random, true_hz = np.random.default_rng(14), 0.9 * plate.natural_frequencies_hz[:4]
    hertz = np.fft.rfftfreq(120 * 256, 1 / 256)
    modal = np.fft.rfft(random.standard_normal((4, 120 * 256))) / (
        true_hz[:, None] ** 2 - hertz**2 + 0.02j * true_hz[:, None] * hertz
    )
    spectra = plate.sensor_rows.toarray()[:, :4] @ modal * plate.channel_factors(2 * np.pi * hertz).T
    readings = {
        name: gains.get(name, 1) * (each + 0.01 * each.std() * random.standard_normal(len(each)))
        for name, each in zip(plate.channel_names, np.fft.irfft(spectra), strict=True)
    }
    found = identify(plate, cut(readings, 512, rate=256), frequencies_hz=[3])
    assert_right(found, true_hz, range(4))
    assert found.gains == pytest.approx(gains, rel=0.04)


@pytest.mark.slow
def test_a_long_run_takes_no_more_memory_and_a_frequency_that_wanders_stays_in_the_error():
    def run(pieces, swing):
        def blocks():
            for piece in range(pieces):
                readings = Tower(1 + swing * np.sin(np.pi * piece / 6)).readings(shaking(piece, 3600), piece)
                yield from cut(readings, 60 * RATE, rate=RATE, start_ns=START_NS + piece * 3600 * 10**9)

        tracemalloc.start()
        found, peak = identify(TOWER.model(), blocks()), tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found, peak

    (steady, short), (wandering, long) = run(4, 0), run(12, 0.01)
    assert_right(steady, TOWER.frequencies_hz)
    assert long < 1.2 * short and wandering.seconds == pytest.approx(12 * 3600, rel=0.01)
    assert wandering.modes[0].frequency_error == pytest.approx(0.01 / 2**0.5, rel=0.3)
    assert wandering.modes[1].frequency_error < 0.001
