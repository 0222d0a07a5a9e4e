"""`vsense report`, and the map behind it."""

import numpy as np
import pytest

from support.browser import open_page
from support.fatigue import BAR, CUBIC, ROOT, assessed, gauged_bar, random_readings
from support.processes import vsense, write_yaml
from support.structures import build
from support.waveforms import START
from vsense.model import save_model

BAND = {"low_hz": 4, "high_hz": 80, "seconds": 8}
NAME = "<img src=x>&"


@pytest.mark.slow
def test_the_map_is_the_counted_damage_at_a_gauge_and_finds_the_root_without_the_clamp():
    model = build(BAR | {"gauges": {"root": ROOT | {"at": [0.35, 0.025, 0.04]}}})
    found = assessed(model, random_readings(200), 256, broadband=BAND, fatigue={"root": {"curve": CUBIC}})
    points = model.nodes[found.map.nodes]
    at_gauge = np.linalg.norm(points - model.gauges[0].at, axis=1).argmin()
    assert found.map.damage_per_year[at_gauge] == pytest.approx(
        found.fatigue.gauges["root"].damage_per_year, rel=0.15
    )
    assert found.map.left_out[(points[:, 0] < 0.11) | (points[:, 0] > 0.89)].all()
    worst = found.map.places[0]
    assert worst.at[0] == pytest.approx(0.15) and worst.at[2] in (0, 0.04) and worst.is_at_edge
    assert worst.direction == pytest.approx((1, 0, 0), abs=0.05)


@pytest.fixture
def folder(tmp_path):
    save_model(gauged_bar(), tmp_path / "bar.npz")
    np.savez(tmp_path / f"{NAME}.npz", time=START + np.arange(40 * 256) / 256, **random_readings(40))
    structure = {"model": "bar.npz", "broadband": BAND}
    write_yaml(tmp_path / "bare.yaml", {"structures": {"bar": structure}})
    structure["fatigue"] = {"root": {"curve": "EN 1993-1-9 36", "factor": 3}, "main": {"curve": CUBIC}}
    write_yaml(tmp_path / "config.yaml", {"structures": {"bar": structure}})
    return tmp_path


@pytest.mark.slow
def test_the_page_stands_alone_fits_a_phone_and_keeps_names_as_text(folder):
    said = vsense(
        "report", "config.yaml", f"{NAME}.npz", "-o", "r.html", "--curve", "dnv rp c203 d", cwd=folder
    )
    with open_page((folder / "r.html").as_uri(), 375) as page:
        text = page.inner_text("body")
        assert said.stdout.splitlines()[0] in text and NAME in text and "curve DNV-RP-C203 D" in text
        for words in (
            "mean stress is unknown",
            "below 4 Hz",
            "uncalibrated",
            "worst places",
            "100.0% of the time",
        ):
            assert words in text
        assert (page.locator("svg").count(), page.locator("img, script, link").count()) == (7, 0)
        assert page.evaluate("document.documentElement.scrollWidth") <= 375


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["bare.yaml", "-o", "r.html"], "needs `fatigue`"),
        (["config.yaml", "-o", "r.html"], "no journal"),
        (["config.yaml", "-o", "bar.npz"], "end its name with .html"),
        (["config.yaml", "-o", "r.html", "--curve", "71"], "not a known curve"),
    ],
)
def test_a_report_that_cannot_be_made_says_why(folder, arguments, words):
    assert words in vsense("report", *arguments, status=2, cwd=folder).stderr
    assert not (folder / "r.html").exists()
