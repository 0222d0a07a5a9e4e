"""The command: its files, its band, running data, and what `inspect`, `run` and the report say."""

import json
import os

import numpy as np
import pytest

from support.browser import open_page
from support.processes import vsense
from support.structures import bar, build, error, readings_under
from support.tap import REAL, STATED, Bench, frame_model, measured, write_frf, write_table
from vsense.errors import InputError
from vsense.model import load_model, save_model

LISTED = ",".join(f"{hertz:.3f}" for hertz in REAL.hertz)


def words(done):
    return " ".join((done.stdout + done.stderr).split())


@pytest.mark.slow
def test_a_calibration_is_printed_recorded_and_shown_by_inspect(bench):
    old, file = (bench.folder / "old.npz").read_bytes(), write_frf(bench.folder / "top.csv", REAL.frf())
    done = vsense("calibrate", bench.config, "--frf", f"top.x={file}", "-o", bench.output)
    assert f"1 {STATED.hertz[0]:.5g} {REAL.hertz[0]:.5g} -10.8% 0.3% 2.00 to 1.20 1.14 1.000" in words(done)
    assert "The mass is right" in words(done) and (bench.folder / "old.npz").read_bytes() == old

    record = json.loads(vsense("inspect", bench.output, "--json").stdout)["calibration"]
    assert record["sources"] == ["top.csv, FRFs of top.x"] and record["date"].endswith("Z")
    assert [mode["before_hz"] for mode in record["modes"]] == pytest.approx(STATED.hertz)
    shown = words(vsense("inspect", bench.output))
    assert f"{REAL.hertz[0]:.5g} ±" in shown and "top.csv" in shown and "uncalibrated" not in shown


@pytest.mark.slow
def test_inspect_and_run_say_once_that_a_model_is_uncalibrated(bench):
    for command in (("inspect", bench.folder / "old.npz"), ("run", bench.config, "--check")):
        said = words(vsense(*command))
        assert said.count("uncalibrated") == 1 and "uncertain by 10%" in said
    bench.run(frequencies=LISTED)
    for settings in ({"estimator": {"frequency_error": 0.02}}, {"model": "new.npz"}):
        bench.configure(**settings)
        assert "uncalibrated" not in words(vsense("run", bench.config, "--check"))


@pytest.mark.slow
def test_with_no_data_it_says_what_to_give(bench):
    assert "--frequencies 6.5,17.5" in vsense("calibrate", bench.config, "-o", bench.output, status=2).stderr


def test_the_old_model_and_other_files_are_never_replaced(bench):
    old, folder = bench.folder / "old.npz", bench.folder
    (
        (folder / "soft.npz").symlink_to(old),
        (folder / "page.html").symlink_to(old),
        os.link(old, folder / "hard.npz"),
    )
    (folder / "here").symlink_to(folder), np.savez(folder / "data.npz", time=[0, 1])
    save_model(load_model(old), folder / "built.npz")
    kept = {path: path.read_bytes() for path in folder.iterdir() if path.is_file()}
    for options, message in [
        *(
            ({"output": folder / name}, "never changed")
            for name in ("old.npz", "soft.npz", "hard.npz", "here/old.npz")
        ),
        *(({"output": folder / name}, "left alone") for name in ("data.npz", "built.npz")),
        ({"output": bench.config}, "ends with .npz"),
        ({"report": folder / "page.html"}, "never changed"),
        ({"report": bench.config}, "end its name with .html"),
        ({"report": bench.config / "r.html"}, "cannot be written"),
    ]:
        with pytest.raises(InputError, match=message):
            bench.run(frequencies=LISTED, **options)
    assert {path: path.read_bytes() for path in folder.iterdir() if path.is_file()} == kept


def test_a_second_calibration_keeps_what_the_first_measured(bench):
    bench.run(frf={"top.x": write_frf(bench.folder / "top.csv", REAL.frf())})
    bench.output.rename(bench.folder / "old.npz")
    model = bench.run(frequencies="6.300")
    assert len(model.calibration.sources) == 2 and model.damping.ratios == pytest.approx(
        REAL.ratios, rel=0.01
    )
    assert model.natural_frequencies_hz[0] == pytest.approx(6.3) and "2 *" in bench.said


def steel_bar(share=1.0, **changes):
    materials = [{"youngs_modulus": share * 210e9, "poisson_ratio": 0.3, "density": 7850}]
    gauges = {"root": {"at": [0.15, 0.02, 0.04], "quantity": "stress", "direction": "x"}}
    return build(bar(materials=materials, gauges=gauges, damping={"loss_factor": 0.02}, **changes))


def test_an_unreduced_model_is_reduced_to_cover_the_config_and_then_gives_the_softer_bars_stress(tmp_path):
    bench, real = Bench(tmp_path, steel_bar()), steel_bar(0.8)
    bench.configure(frequencies_hz=[1500], track=0.1)
    model = bench.run(
        frequencies=",".join(f"{k}={f:.6g}" for k, f in enumerate(real.natural_frequencies_hz[:6], 1))
    )
    assert model.reduction.max_frequency_hz > 1650 and "the model was not reduced" in bench.said
    for hertz in (5, 28, 120):
        found, expected = (readings_under(each, hertz, (0, 0, 1)) for each in (model, real))
        assert error(found["root"], expected["root"]) < 0.01 and error(found["s.z"], expected["s.z"]) < 0.01


@pytest.mark.parametrize(("fall", "band"), [(0.9, 300), (0.7, pytest.approx(265, abs=15))])
def test_the_band_stays_under_a_small_fall_and_follows_a_large_one(tmp_path, fall, band):
    bench = Bench(tmp_path, old := steel_bar(max_frequency_hz=300))
    bench.configure(broadband={"low_hz": 5, "high_hz": 300})
    model = bench.run(
        frequencies=",".join(f"{k}={fall * f:.6g}" for k, f in enumerate(old.natural_frequencies_hz[:4], 1))
    )
    assert model.reduction.max_frequency_hz == band
    assert ("will refuse this model" in bench.said) == (fall < 0.8)


def running(path, force, rate=256):
    readings = REAL.accelerations(force, rate) + 0.01 * np.random.default_rng(1).standard_normal(
        (len(force), 3)
    )
    columns = {f"f{k}.x": own for k, own in enumerate(readings.T, 1)}
    return write_table(path, {"time": np.arange(len(force)) / rate} | columns)


@pytest.mark.slow
def test_a_recording_with_no_force_is_running_data_and_one_tone_cannot_tell(bench):
    bench.configure(broadband={"low_hz": 2, "high_hz": 40})
    tone = (
        10
        * np.sin(2 * np.pi * 11 * np.arange(256 * 60) / 256)
        * np.minimum(np.arange(256 * 60) / 2560, 1) ** 2
    )
    with pytest.raises(InputError, match="no model is written"):
        bench.run(running(bench.folder / "tone.csv", tone))
    assert not bench.output.exists()
    file = running(bench.folder / "run.csv", 10 * np.random.default_rng(0).standard_normal(256 * 120))
    model = bench.run(file, report=bench.folder / "r.html")
    assert measured(model, "frequency_hz") == pytest.approx(REAL.hertz, rel=0.007) and not any(
        measured(model, "scale")
    )
    assert (
        "s of running data" in bench.said
        and 'path class="measured" d="M' in (bench.folder / "r.html").read_text()
    )


@pytest.mark.slow
@pytest.mark.parametrize("width", [1366, 360])
def test_the_report_draws_the_data_over_both_models_and_shows_names_as_text(tmp_path, width):
    name, report = "<img src=x onerror=alert(1)> $name", tmp_path / "report.html"
    bench = Bench(tmp_path, frame_model(tmp_path))
    bench.run(frf={"top.x": write_frf(tmp_path / f"{name}.csv", REAL.frf(noise=0.02))}, report=report)
    with open_page(report.as_uri(), width) as page:
        assert name in page.inner_text("header") and not page.locator("img").count()
        page.click("summary")
        assert page.locator("svg:visible").count() == 4
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        peaks = {}
        for curve in ("measured", "before", "after"):
            points = np.array(
                [p.split(",") for p in page.get_attribute(f"path.{curve}", "d")[1:].split()], float
            )
            points = points[points[:, 0] < 200]
            peaks[curve] = points[points[:, 1].argmin(), 0]
        ten, twenty = (page.locator(f".x:text-is('{hertz}')").first.bounding_box() for hertz in (10, 20))
        plot = page.locator("svg").first.bounding_box()
    low, high = ((box["x"] + box["width"] / 2 - plot["x"]) / plot["width"] * 1000 for box in (ten, twenty))
    hertz = {curve: 10 + 10 * (x - low) / (high - low) for curve, x in peaks.items()}
    assert hertz == pytest.approx(
        {"measured": REAL.hertz[0], "before": STATED.hertz[0], "after": REAL.hertz[0]}, abs=0.15
    )
