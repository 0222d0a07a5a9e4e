"""Frequency response functions and hammer recordings, against dense algebra and stepping in time."""

import numpy as np
import pytest
import pyuff

from support.structures import error
from support.tap import (
    HERTZ,
    REAL,
    STATED,
    Bench,
    Frame,
    blows,
    frame_model,
    measured,
    write_frf,
    write_table,
)
from vsense.errors import InputError
from vsense.recordings import Recording
from vsense.recordings.forces import forces_of
from vsense.settings.config import load_config

SCALE = STATED.mass / REAL.mass
G, LBF = 9.80665, 4.4482216
RATE = 1024


def check_frame(model, damping=0.02, scale=0.02):
    assert model.natural_frequencies_hz == pytest.approx(REAL.hertz, rel=1e-3)
    assert model.damping.ratios == pytest.approx(REAL.ratios, rel=damping)
    assert measured(model, "scale") == pytest.approx([SCALE] * 3, rel=scale)


@pytest.mark.parametrize(
    ("derivatives", "unit", "size"),
    [
        (2, "", 1),
        (2, " [g/lbf]", G / LBF),
        (2, " [(m/s²)/N]", 1),
        (1, " (mm/s/N)", 1e-3),
        (0, " [um/kN]", 1e-9),
    ],
)
def test_accelerance_mobility_and_receptance_give_the_real_frames_response(bench, derivatives, unit, size):
    file = write_frf(bench.folder / "h.csv", REAL.frf(3, derivatives) / size, unit=unit)
    check_frame(model := bench.run(frf={"top.x": file}))
    for hertz in (3, 6.3, 12, 30):  # under the other load, which was not tested
        found = model.sensor_rows @ (
            model.load_map[:, 0] / model.dynamic_stiffness(2 * np.pi * hertz).diagonal()
        )
        assert error(found, REAL.frf(1, 0, np.array([hertz]))[0]) < 0.025


def test_size_and_phase_are_read_as_real_and_imaginary_parts_are(bench):
    columns = {"Frequency (kHz)": HERTZ / 1e3}
    for k, values in enumerate(REAL.frf().T, 1):
        columns |= {f"F{k} magnitude": np.abs(values), f"F{k} phase [deg]": np.angle(values, deg=True)}
    check_frame(bench.run(frf={"top": write_table(bench.folder / "h.csv", columns, ";")}))


@pytest.mark.parametrize(("turn", "note"), [(np.negative, "act against top.x"), (np.conj, "phase rises")])
def test_another_sign_of_the_force_or_of_the_phase_is_found_and_said(bench, turn, note):
    check_frame(bench.run(frf={"top.x": write_frf(bench.folder / "h.csv", turn(REAL.frf()))}))
    assert note in bench.said


def test_one_channel_will_do_and_two_tests_are_joined(bench):
    files = {
        name: write_frf(bench.folder / f"{floor}.csv", REAL.frf(floor)[:, 2:], ["f3.x"])
        for name, floor in (("low.x", 1), ("top.x", 3))
    }
    check_frame(model := bench.run(frf=files), scale=0.03)
    assert len(model.calibration.sources) == 2 and measured(model, "mac") == [None] * 3


@pytest.mark.slow
def test_the_stated_errors_hold_the_truth_under_heavy_noise(bench):
    scores = []
    for seed in range(30):
        file = write_frf(bench.folder / "h.csv", REAL.frf(noise=1.5, seed=seed))
        for mode in bench.run(frf={"top.x": file}).calibration.modes:
            found = (mode.frequency_hz, mode.damping_ratio or np.nan, mode.scale or np.nan)
            true = (REAL.hertz[mode.mode], REAL.ratios[mode.mode], SCALE)
            scores.append(
                np.log(np.divide(found, true)) / (mode.frequency_error, mode.damping_error, mode.scale_error)
            )
    print(len(scores), np.sqrt(np.nanmean(np.square(scores), axis=0)))
    assert len(scores) > 80 and (np.nanmean(np.abs(scores) > 1.645, axis=0) < 0.1).all()


NOISE = np.random.default_rng(1).standard_normal((len(HERTZ), 3, 2)) @ [1, 1j]


@pytest.mark.parametrize(
    ("values", "keys", "message"),
    [
        (NOISE, {}, "no resonance"),
        (0 * NOISE, {}, "no resonance"),
        (NOISE + 300 * np.isclose(HERTZ, 6.3)[:, None] * [0.4, 0.8, 1], {}, "no resonance"),
        (REAL.frf() / G, {}, r"responds 0.11\d times as strongly"),
        (REAL.frf() * LBF / G, {}, "Check the units"),
        (REAL.frf(1), {}, "They fit a force at low.x"),
        (REAL.frf()[:, ::-1], {}, "only if f1.x and f3.x change places"),
        (REAL.frf(), {"hertz": 2 * np.pi * HERTZ}, "too few|no resonance"),
        (REAL.frf(), {"hertz": 1e3 * HERTZ}, "has 0 frequencies"),
        (REAL.frf(), {"hertz": HERTZ // 1}, "comes twice"),
        (REAL.frf(), {"unit": " [g]"}, "no response over a force"),
        (REAL.frf(), {"unit": " [um/m/N]"}, "has strain for f1.x"),
        (REAL.frf(), {"names": "abc"}, "no column of a channel"),
    ],
)
def test_frfs_that_cannot_tell_or_are_mislabelled_write_nothing(bench, values, keys, message):
    with pytest.raises(InputError, match=message):
        bench.run(frf={"top.x": write_frf(bench.folder / "h.csv", values, **keys)})
    assert not bench.output.exists()


def test_mobility_that_is_taken_for_accelerance_gives_no_scale(bench):
    model = bench.run(frf={"top.x": write_frf(bench.folder / "h.csv", REAL.frf(3, 1))})
    assert not any(measured(model, "scale")) and "out of phase" in bench.said


def test_a_unit_in_a_title_a_missing_part_and_an_unknown_load_are_refused(bench):
    text = (file := write_frf(bench.folder / "h.csv", REAL.frf())).read_text()
    with pytest.raises(InputError, match=r"'top.y' is no load with an axis .* 'top.x'"):
        bench.run(frf={"top.y": file})
    for changed, message in (
        ("All in g/N\n" + text, "h.csv:1: mentions g/N"),
        (text.replace("f2.x_imag", "c"), "needs f2.x_real"),
    ):
        file.write_text(changed)
        with pytest.raises(InputError, match=message):
            bench.run(frf={"top.x": file})


def test_tests_of_two_different_structures_are_refused(bench):
    frames = {"top.x": REAL.frf(), "low.x": Frame(4.5e4).frf(1)}
    with pytest.raises(InputError, match="structure changed between them"):
        bench.run(frf={name: write_frf(bench.folder / f"{name}.csv", each) for name, each in frames.items()})


def universal_frfs(path, sets):
    file = pyuff.UFF(str(path))
    (getattr(file, "write_datasets", None) or file.write_sets)(sets, mode="overwrite")
    return path


def dataset(values, node, **keys):
    common = {"type": 58, "func_type": 4, "rsp_node": node, "rsp_dir": 1, "ref_node": 3, "ref_dir": 1}
    kinds = {"abscissa_spec_data_type": 18, "ordinate_spec_data_type": 12, "orddenom_spec_data_type": 13}
    return common | kinds | {"x": HERTZ, "data": values, "abscissa_spacing": 1} | keys


@pytest.mark.parametrize("binary", [0, 1])
def test_universal_frfs_follow_their_labels_and_directions(bench, binary):
    units = {"ordinate_axis_units_lab": "g", "orddenom_axis_units_lab": "lbf", "binary": binary}
    sets = [
        dataset(sign * values * LBF / G, k, rsp_ent_name=f"f{k}", rsp_dir=sign, **units)
        for k, sign, values in zip((1, 2, 3), (1, -1, 1), REAL.frf().T, strict=True)
    ]
    check_frame(bench.run(frf={"top.x": universal_frfs(bench.folder / "h.uff", sets)}))


def test_universal_frfs_without_labels_are_in_the_units_of_dataset_164_and_may_have_several_forces(bench):
    inches = {
        "type": 164,
        "units_code": 7,
        "length": 1 / 0.0254,
        "force": 1 / LBF,
        "temp": 1.8,
        "temp_offset": 0.0,
    }
    sets = [
        dataset(values * LBF / 0.0254, k, ref_node=floor, ordinate_spec_data_type=11)
        for floor in (1, 3)
        for k, values in enumerate(REAL.frf(floor, 1).T, 11)
    ]
    file, columns = (
        universal_frfs(bench.folder / "h.unv", [inches, *sets]),
        {f"1{k}+X": f"f{k}.x" for k in (1, 2, 3)},
    )
    bench.configure(recording={"columns": columns})
    with pytest.raises(InputError, match=r"has forces at 1\+X, 3\+X. Map the one"):
        bench.run(frf={"top.x": file})
    bench.configure(recording={"columns": columns | {"1+X": "low.x", "3+X": "top.x"}})
    check_frame(bench.run(frf={"top.x": file, "low.x": file}))


def record(path, force, floor=3, name="top.x [N]", size=1.0, change=lambda readings, time: readings):
    """With offsets and noise in every column."""
    random, time = np.random.default_rng(5), np.arange(len(force)) / RATE
    readings = REAL.accelerations(force, RATE, floor) + 0.4 + 0.002 * random.standard_normal((len(force), 3))
    columns = {f"f{k}.x [g]": own / G for k, own in enumerate(change(readings, time).T, 1)}
    return write_table(
        path, {"time": time, name: (force + 0.7 + 0.02 * random.standard_normal(len(force))) / size} | columns
    )


@pytest.mark.parametrize(
    ("seconds", "times", "said"),
    [(3, [0.2], "1 blow"), (30, [0.5, 10, 19.7], "3 blows"), (20, [0.5, 0.53, 10], "2 blows")],
    ids=["cut short while it rings", "several", "a double hit"],
)
def test_blows_give_frequency_damping_and_scale(bench, seconds, times, said):
    check_frame(
        bench.run(record(bench.folder / "r.csv", blows(RATE, seconds, times))), damping=0.03, scale=0.03
    )
    assert f"r.csv, {said} on top.x" in bench.said


def test_a_mode_that_still_rings_from_the_blow_before_gives_no_scale(bench):
    model = bench.run(record(bench.folder / "r.csv", blows(RATE, 12, np.arange(0.3, 11, 2))))
    assert (np.abs(model.natural_frequencies_hz / REAL.hertz - 1) < measured(model, "frequency_error")).all()
    assert measured(model, "scale")[0] is None and measured(model, "scale")[2] == pytest.approx(
        SCALE, rel=0.1
    )


@pytest.mark.slow
def test_a_shakers_random_force_will_do(bench):
    force = np.convolve(np.random.default_rng(2).standard_normal(100 * RATE), np.hanning(9), "same")
    check_frame(bench.run(record(bench.folder / "r.csv", force)), damping=0.15, scale=0.05)


def test_each_file_may_be_of_another_load_in_volts_and_with_the_sensors_gain_and_delay(bench):
    def late_and_doubled(readings, _):
        readings[:, 1] = 2 * np.roll(readings[:, 1], 8)
        return readings

    force = blows(RATE, 6, [0.3])
    files = [record(bench.folder / f"{k}.csv", force, k, "Hammer [V]", 444, late_and_doubled) for k in (1, 3)]
    recording = {"columns": {"Hammer": "top.x"}, "files": {"1.csv": {"columns": {"Hammer": "low"}}}}
    bench.configure(recording=recording)
    with pytest.raises(InputError, match=r"'Hammer' is a load, and is in V.*force_unit"):
        bench.run(*files)
    sensors = {"f2": {"gain": 0.5, "delay_seconds": 8 / RATE}}
    bench.configure(recording=recording | {"force_unit": "444 N"}, sensors=sensors)
    check_frame(bench.run(*files), damping=0.03, scale=0.03)


def test_a_machines_tone_during_the_test_is_no_mode(bench):
    def with_tone(readings, time):
        return readings + 0.3 * np.sin(2 * np.pi * 19.93 * time)[:, None] * STATED.modes[1][:, 1]

    model = bench.run(record(bench.folder / "r.csv", blows(RATE, 8, [0.3]), change=with_tone))
    check_frame(model, damping=0.03, scale=0.03)


def test_a_clipped_blow_is_left_out_and_a_clipped_test_is_refused(bench):
    force = blows(RATE, 20, [0.5]) * 3 + blows(RATE, 20, [10])
    file = record(bench.folder / "r.csv", force, change=lambda readings, _: readings.clip(-50, 50))
    check_frame(bench.run(file), damping=0.03, scale=0.03)
    assert "f3.x is clipped" in bench.said
    with pytest.raises(InputError, match="in every record"):
        bench.run(record(file, force, change=lambda readings, _: readings.clip(-1, 1)))


def test_sensors_that_do_not_follow_the_force_and_two_forces_at_once_are_refused(bench):
    noise = np.random.default_rng(3).standard_normal((8 * RATE, 3))
    file = record(bench.folder / "r.csv", blows(RATE, 8, [0.3]), change=lambda *_: noise)
    with pytest.raises(InputError, match="no resonance"):
        bench.run(file)
    file.write_text(file.read_text().replace("f1.x [g]", "low.x [N]"))
    with pytest.raises(InputError, match="one at a time"):
        bench.run(file)
    with pytest.raises(InputError, match="too short for a mode"):
        bench.run(record(file, blows(RATE, 0.5, [0.1])))


def test_a_load_and_a_sensor_of_one_name_are_told_apart_by_the_unit_and_estimates_leave_the_force_out(
    tmp_path,
):
    model = frame_model(tmp_path, loads={"f3": {"where": {"z": 0.6}, "directions": ["x"]}})
    bench = Bench(tmp_path, model)
    bench.configure(recording={"columns": {"Hammer": "f3.x"}})
    check_frame(
        bench.run(file := record(tmp_path / "r.csv", blows(RATE, 6, [0.3]), name="Hammer [kN]", size=1e3)),
        0.03,
        0.03,
    )
    recording = Recording([file], model.channels, load_config(bench.config).structures["s"], forces_of(model))
    assert {block.sensor for block in recording.blocks()} == {"f1", "f2", "f3"}


@pytest.mark.parametrize(("encoding", "ending"), [("utf-8-sig", "\n"), ("utf-16", "\r\n"), ("utf-8", " \n")])
def test_a_universal_file_that_an_editor_saved_loses_no_dataset(bench, encoding, ending):
    sets = [dataset(values, k, rsp_ent_name=f"f{k}") for k, values in enumerate(REAL.frf().T, 1)]
    file = universal_frfs(bench.folder / "h.uff", sets)
    file.write_bytes(file.read_text().replace("\n", ending).encode(encoding))
    check_frame(model := bench.run(frf={"top.x": file}))
    assert all(None not in shape for shape in measured(model, "shape")) and "taken as SI" in bench.said


def test_a_force_column_of_mere_noise_beside_a_running_structure_is_refused(bench):
    random = np.random.default_rng(4)
    running = REAL.accelerations(10 * random.standard_normal(40 * RATE), RATE)
    with pytest.raises(InputError, match=r"no resonance|too few"):
        bench.run(record(bench.folder / "r.csv", np.zeros(40 * RATE), change=lambda *_: running))
