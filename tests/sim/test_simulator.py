from itertools import islice

import numpy as np
import pytest

from support.processes import config_for, vsense, write_yaml
from support.structures import error
from support.waiting import wait_for
from support.waveforms import START_NS, lay_out, run_through, tip_load
from vsense import InputError, Pipeline, decode_estimate
from vsense.settings.config import StructureSettings
from vsense.tones.amplitudes import extract
from vsense_sim.simulator import Simulator

CLEAN = {"variation": 0, "sensor_noise": 0, "amplitude_noise": 0}


def simulator(model, seed=0, **options):
    options = {"loads": {"tip": {"force": [0, 0, 40]}}} | options
    settings = StructureSettings(model="unused", frequencies_hz=[5.3], simulation=options)
    return Simulator("plate", model, settings, START_NS, seed)


def amplitudes(source):
    blocks = list(source.blocks(2))
    series = [lay_out(blocks[k::4], "xyz", START_NS, 2) for k in range(4)]
    return np.concatenate([extract(one, (5.3,)).values[:, 0] for one in series])


def test_clean_data_is_the_models_response(small_plate):
    assert error(amplitudes(simulator(small_plate, **CLEAN)), list(tip_load(small_plate, 40).values())) < 1e-5


def test_the_amplitude_noise_has_the_stated_size(small_plate):
    noisy = amplitudes(simulator(small_plate, **CLEAN | {"amplitude_noise": 0.03}))
    assert error(noisy, list(tip_load(small_plate, 40).values())) == pytest.approx(0.03, rel=0.01)


def test_faults_of_gain_and_mounting_act_on_gravity_too(small_plate):
    faults = [
        {"kind": "gain", "at": "a1", "amount": 2},
        {"kind": "upside_down", "at": "a2"},
        {"kind": "no_dc", "at": "a3"},
        {"kind": "offset", "at": "a3.z", "amount": 0.4},
        {"kind": "clipped_before_filter", "at": "a4", "amount": 2},
    ]
    blocks = simulator(small_plate, **CLEAN, loads={"tip": {"force": [0, 0, 0]}}, faults=faults).blocks(0.25)
    # Of 1 + 2 cos φ, what exceeds 2 has the mean (√3 − π/3) / π.
    expected = 9.80665 * np.array([2, -1, 0.4 / 9.80665, 1 - (3**0.5 - np.pi / 3) / np.pi])
    assert [block.channels["z"].mean() for block in blocks] == pytest.approx(expected, rel=2e-3)


def test_bursts_and_counted_time(small_plate):
    faults = [{"kind": "bursts", "amount": 0.4}, {"kind": "burst_delay", "at": "a2", "amount": 3}]
    blocks = [
        b
        for b in simulator(small_plate, faults=faults, burst_every_seconds=10).blocks(20)
        if b.sensor == "a2"
    ]
    assert [(b.start_ns - START_NS) / 1e9 for b in blocks] == [3, 3.25, 13, 13.25]
    assert sum(block.count for block in blocks) == 2 * 410
    fast = list(simulator(small_plate, faults=[{"kind": "counted_time", "amount": 0.25}]).blocks(4))
    assert fast[-1].end_ns - START_NS == 5 * 10**9


def test_a_machine_may_lack_its_harmonics(small_plate):
    options = {"faults": [{"kind": "no_harmonics"}]}
    settings = StructureSettings(model="unused", frequencies_hz=[5.3], harmonics=[3], simulation=options)
    blocks = Simulator("plate", small_plate, settings, START_NS).blocks(2)
    (estimate,) = run_through(Pipeline(small_plate, frequencies_hz=5.3, harmonics=3), blocks)
    assert (estimate.status, estimate.absent_hz) == ("ok", (3 * 5.3,))


def test_sensors_at_rest_read_gravity_and_their_noise(small_plate):
    options = {"loads": {"tip": {"force": [0, 0, 0]}}, "sensor_noise": 0.02, "block_seconds": 10}
    block = next(simulator(small_plate, **options).blocks())
    assert [block.channels[axis].mean() for axis in "xyz"] == pytest.approx([0, 0, 9.80665], abs=1e-3)
    assert block.channels["z"].std() == pytest.approx(0.02, rel=0.03)


def test_the_seed_decides_the_samples(small_plate):
    first, again, other = (next(simulator(small_plate, seed).blocks()).channels["z"] for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_estimates_follow_the_truth_as_the_load_varies(small_plate):
    source = simulator(small_plate, **CLEAN | {"variation": 0.2})
    estimates = run_through(Pipeline(small_plate, frequencies_hz=[5.3]), source.blocks(40))
    truths = list(islice(source.truths(), len(estimates)))
    found, true = ([each.tones[0].loads["tip"].force[2] for each in series] for series in (estimates, truths))
    assert [each.start for each in estimates] == [each.start for each in truths]
    assert found == pytest.approx(true, rel=2e-3)
    assert (np.abs(true).min(), np.abs(true).max()) == pytest.approx((32, 48), rel=2e-3)


def test_a_load_that_the_region_cannot_take_is_refused(small_plate):
    with pytest.raises(InputError, match="no part along"):
        simulator(small_plate, loads={"tip": {"force": [1, 0, 0]}})


@pytest.mark.slow
def test_the_command_publishes_blocks_and_truth_faster_than_real_time(broker, small_plate_file, tmp_path):
    peer = broker.peer("vsense/#")
    config = write_yaml(tmp_path / "config.yaml", config_for(broker.url, small_plate_file))
    vsense("simulate", config, "--seconds", 100, "--speed", 0, "--start", "2026-01-01T00:00:00Z", timeout=90)
    wait_for(lambda: len(peer.messages) == 4 * 400 + 197)
    assert decode_estimate(peer.payloads("truth")[-1]).start == "2026-01-01T00:01:38Z"
