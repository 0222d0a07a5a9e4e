"""A reduced model, against the direct solve of the model that it came from."""

import json
from dataclasses import replace

import numpy as np
import pytest
import yaml
from scipy.linalg import eigh

from support.processes import vsense, write_yaml
from support.structures import bar, build, dense_transfer, error, plate, small_plate, uniform_load
from support.waveforms import cut, run_through, tip_load, waveforms
from vsense import Estimator, InputError, Pipeline, load_model
from vsense.model import save_model
from vsense.model.reduction import reduce_model
from vsense.operators.operator import factorise, sensitivities
from vsense.settings.config import StructureSettings
from vsense.settings.schema import validate
from vsense_sim.simulator import Simulator

TOP = {"top": {"where": {"z": 0.01}}}
GAUGES = small_plate()["gauges"] | {"worst": {"at": [0.3, 0.2, 0.01], "quantity": "von_mises"}}
CASES = {
    "an edge": (plate((8, 5, 1), gauges=GAUGES), 120),
    "thousands of unknowns": (plate((12, 7, 1), loads=TOP, gauges=GAUGES), 120),
    "free": (plate((8, 5, 1), loads=TOP, supports=[], gauges=GAUGES), 200),
    "soft mounts": (
        plate(
            (8, 5, 1), supports={"where": {"z": 0}, "stiffness": 2000}, damping={"mass": 1, "stiffness": 1e-5}
        ),
        150,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_it_is_within_half_a_per_cent_across_the_band_and_at_every_resonance(case):
    spec, top = CASES[case]
    whole, model = build(spec), build(spec | {"max_frequency_hz": top})
    assert model.size < whole.size / 5 and model.notes == ()
    assert model.natural_frequencies_hz[:10] == pytest.approx(whole.natural_frequencies_hz, rel=1e-5)
    assert whole.load_map.shape[1] > 2000 or case != "thousands of unknowns"
    region = whole.regions[0]
    spot = region.scales * np.exp(-((region.points - [0.9, 0.1, 0.01]) ** 2).sum(1) / 0.01)
    loads = np.column_stack([
        uniform_load(whole, [1, 1, 1]),
        np.repeat(spot, region.directions.shape[1]),
        np.random.default_rng(5).standard_normal(region.size),
    ])  # fmt: skip
    for hertz in (
        *np.linspace(0.5, top, 6),
        *model.natural_frequencies_hz[model.natural_frequencies_hz < top],
    ):
        solve, direct = factorise(model, hertz).solve, factorise(whole, hertz).solve
        for rows in ("sensor_rows", "gauge_rows"):
            found = sensitivities(model, getattr(model, rows), solve)
            assert max(map(error, found, sensitivities(whole, getattr(whole, rows), direct))) < 0.005
        fields = (
            model.on_all_dofs(solve(model.load_map @ loads)),
            whole.on_all_dofs(direct(whole.load_map @ loads)),
        )
        assert max(map(error, fields[0].T, fields[1].T)) < 0.005


def test_the_builds_own_check_reports_the_true_difference():
    whole = build(
        bar(
            (6, 3, 3),
            size=(0.3, 0.2, 0.2),
            loads={"top": {"where": {"z": 0.2}}},
            damping={"loss_factor": 0.02},
        )
    )
    model, agreement = reduce_model(whole, 3000)
    loads = np.random.default_rng(5).standard_normal((whole.load_map.shape[1], 20))
    found, direct = (
        each.on_all_dofs(factorise(each, 3000).solve(each.load_map @ loads)) for each in (model, whole)
    )
    assert (
        error(found, direct) == pytest.approx(agreement.rough_field, rel=0.4) and error(found, direct) > 1e-3
    )


@pytest.fixture(scope="module")
def reduced():
    return build(small_plate(max_frequency_hz=60))


@pytest.fixture(scope="module")
def reduced_file(reduced, tmp_path_factory):
    save_model(reduced, path := tmp_path_factory.mktemp("reduced") / "plate.npz")
    return path


@pytest.mark.parametrize("settings", [
    {"method": "pdeco"},
    {"method": "pdeco", "track": 0.2},
    {"method": "pdeco-lbfgs"},
    {"method": "bayes", "track": 0.2},
    {"method": "rom", "modes": 6},
    {"method": "modal", "modes": 4},
], ids=lambda settings: "-".join(map(str, settings.values())))  # fmt: skip
@pytest.mark.slow
def test_every_method_gives_from_its_file_what_it_gives_on_the_whole_model(
    small_plate, reduced_file, settings
):
    hertz = 20 * (1 + settings.get("track", 0) / 2)
    amplitudes = tip_load(small_plate, hertz=hertz)
    found, whole = (
        Estimator(model, 20, frequency_error=0, **settings).estimate(amplitudes, frequency_hz=hertz)
        for model in (load_model(reduced_file), small_plate)
    )
    # Only the nodes' own masses are kept, and `modal` spreads its force by those.
    tolerance = 0.03 if settings["method"] == "modal" else 1e-3
    assert error(found.tone.loads["tip"].force, whole.tone.loads["tip"].force) < tolerance
    assert error(found.displacement, whole.displacement) < 1e-3 and found.flags == whole.flags
    for name, gauge in whole.tone.gauges.items():
        assert found.tone.gauges[name].value == pytest.approx(gauge.value, rel=1e-3)
        assert found.tone.gauges[name].interval == (
            gauge.interval and pytest.approx(gauge.interval, rel=0.01)
        )


def simulated(model, **settings):
    given = {
        "model": "unused",
        "frequencies_hz": [20],
        "simulation": {"loads": {"tip": {"force": [0, 0, 40]}}},
    }
    return Simulator("plate", model, validate(StructureSettings, given | settings), 0)


def test_the_simulator_gives_the_whole_models_samples_and_feels_gravity_along_up(small_plate, reduced):
    found, whole, upright = (
        next(simulated(model).blocks(1)) for model in (reduced, small_plate, replace(reduced, up=(1, 0, 0)))
    )
    assert found.channels["z"] == pytest.approx(whole.channels["z"], abs=1e-4)
    assert upright.channels["x"] - whole.channels["x"] == pytest.approx(9.80665, abs=1e-4)
    assert upright.channels["z"] - whole.channels["z"] == pytest.approx(-9.80665, abs=1e-4)


def test_a_drifting_tone_is_tracked(small_plate, reduced):
    blocks = cut(waveforms(tip_load(small_plate, 40, hertz=21.3), 2, hertz=21.3))
    (tone,) = run_through(Pipeline(reduced, frequencies_hz=[20], track=0.1), blocks)[0].tones
    assert (tone.frequency_hz, abs(tone.loads["tip"].force[2])) == pytest.approx((21.3, 40), rel=0.005)


@pytest.mark.slow
def test_inspect_and_place_say_what_they_say_of_the_whole_model(small_plate_file, reduced_file):
    files = reduced_file, small_plate_file
    found, whole = (json.loads(vsense("inspect", file, "--json", "--frequency", 20).stdout) for file in files)
    assert found["reduction"]["max_frequency_hz"] == 60 and whole["reduction"] is None
    assert found["tones"][0]["pattern_gains"] == pytest.approx(whole["tones"][0]["pattern_gains"], abs=1e-5)
    assert found["tones"][0]["resonance_distance"] == pytest.approx(whole["tones"][0]["resonance_distance"])
    # The plate is symmetric, so either of two places may be taken, for the same error.
    found, whole = (
        vsense("place", file, "-n", 3, "--frequency", 20, "--where", "{z: 0.01}").stdout for file in files
    )
    assert len(yaml.safe_load(found)["sensors"]) == 3
    assert float(found.split()[-1][:-1]) == pytest.approx(float(whole.split()[-1][:-1]), abs=0.02)


@pytest.mark.parametrize("use", [
    lambda model: Estimator(model, 61),
    lambda model: Estimator(model, 58, track=0.1),
    lambda model: Estimator(model, 58, track=0.1, method="bayes"),
    lambda model: Estimator(model, 61, method="pdeco-lbfgs"),
    lambda model: Estimator(model, 61, method="rom", modes=10),
    lambda model: Pipeline(model, frequencies_hz=[25], harmonics=[3]),
    lambda model: simulated(model, frequencies_hz=[61]),
])  # fmt: skip
def test_a_frequency_above_the_band_is_refused_with_the_remedy(reduced, use):
    with pytest.raises(InputError, match=r"above the 60 Hz .* Set max_frequency_hz to \d"):
        use(reduced)


@pytest.mark.slow
@pytest.mark.parametrize("command", [["inspect"], ["place", "-n", 1]])
def test_the_commands_refuse_it_too(reduced_file, command):
    assert "Set max_frequency_hz to 70" in vsense(*command, reduced_file, "--frequency", 70, status=2).stderr


@pytest.mark.parametrize("supports", [[{"where": {"x": 0}}], []], ids=["held", "free"])
def test_each_mode_has_its_own_viscous_damping(supports):
    spec, ratios = small_plate(supports=supports, damping={}), [0.01, 0.04, 0.02]
    whole, model = (
        build(spec),
        build(spec | {"max_frequency_hz": 200, "damping": {"ratio": ["1 %", 0.04, 0.02]}}),
    )
    squares, shapes = eigh(whole.stiffness.toarray(), whole.mass.toarray())
    squares[: whole.rigid_modes] = 0
    each = np.array([0] * whole.rigid_modes + ratios + [0.02] * whole.size)[: whole.size]
    for omega in np.sqrt(squares[whole.rigid_modes :][:4]):
        flexibility = shapes / (squares - omega**2 + 2j * each * np.sqrt(squares) * omega) @ shapes.T
        found = sensitivities(model, model.sensor_rows, factorise(model, omega / (2 * np.pi)).solve)
        assert error(found, whole.sensor_rows @ flexibility @ whole.load_map) < 0.002


def test_without_reduction_a_ratio_gives_the_same_peak_as_a_loss_factor_of_twice_it():
    whole, model = (build(small_plate(damping={"ratio": 0.01}, max_frequency_hz=top)) for top in (None, 60))
    assert whole.damping.loss_factor == 0.02 and whole.damping.ratios == ()
    hertz = whole.natural_frequencies_hz[0]
    found = sensitivities(model, model.sensor_rows, factorise(model, hertz).solve)
    assert error(-((2 * np.pi * hertz) ** 2) * found, dense_transfer(whole, hertz)[1]) < 1e-3
    with pytest.raises(InputError, match=r"only a reduced model has modes. Set max_frequency_hz"):
        build(small_plate(damping={"ratio": [0.01, 0.02]}))


def test_an_undamped_resonance_and_too_many_modes_are_refused():
    model = build(small_plate(damping={"ratio": 0}, max_frequency_hz=60))
    for track in (0, 0.1):
        with pytest.raises(InputError, match="on a resonance of the undamped model"):
            Estimator(model, model.natural_frequencies_hz[1], track=track)
    with pytest.raises(InputError, match="allows 10 at most"):
        Estimator(model, 20, method="rom", modes=11)


@pytest.mark.slow
def test_check_mesh_compares_a_reduced_models_modes(tmp_path):
    done = vsense(
        "build",
        write_yaml(tmp_path / "a.yaml", small_plate(max_frequency_hz=60)),
        "--check-mesh",
        "--assembler",
        "scikit-fem",
    )
    assert (
        "10 modes and" in done.stdout and "of the direct solve" in done.stderr and "too coarse" in done.stderr
    )


@pytest.mark.parametrize("key", ["shapes", "load_map"])
def test_a_file_whose_shapes_do_not_fit_is_damaged(reduced_file, tmp_path, key):
    arrays = dict(np.load(reduced_file))
    np.savez(tmp_path / "cut.npz", **arrays | {key: arrays[key][:-1]})
    with pytest.raises(InputError, match=f"damaged .{key} does not fit"):
        load_model(tmp_path / "cut.npz")
