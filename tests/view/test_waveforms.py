"""Broadband results on the live page, and in the demo's table."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace
from playwright.sync_api import expect
from rich.console import Console

from support.browser import open_page
from support.processes import config_for
from vsense import Mesh
from vsense.messages.estimates import encode_json
from vsense.messages.mesh import encode_mesh
from vsense.messages.waveform import encode_stress, encode_waveforms
from vsense.results import Broadband, CheckLevels, GaugeLevels, LoadLevels, StressField, Waveforms
from vsense_view.comparison import Comparison

MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>'
START, LATER = "2026-03-01T12:00:00Z", "2026-03-01T12:00:16Z"


def levels(scale=1.0, start=START, **changes):
    load = LoadLevels((0, 0, 412 * scale), (0, 0, 980 * scale), (0, 0, 0), (0, 0, 0))
    gauge = GaugeLevels(2.4e6 * scale, -8.1e6 * scale, 7.7e6 * scale, "Pa", (2.2e6, 2.6e6))
    fields = start, 16.0, "ok", (), {}, 0.02, {MARKUP: load}, {"toe": gauge}
    return replace(Broadband(1, "broadband", "plate", "", *fields), **changes)


def waveforms(scale=1.0, start=START):
    """With one sample that stands out, at 10.25 s."""
    wave = np.sin(np.arange(8192) / 5)
    wave[5248] = 9.8
    samples = {f"{MARKUP}.z": 100 * scale * wave, "toe": 1e5 * scale * wave}
    return encode_waveforms(Waveforms("plate", "", start, 512, samples))[0]


def test_a_structure_with_no_tones_shows_its_segments_on_a_desk_and_a_phone(
    broker, daemons, small_plate, small_plate_file
):
    band = {"low_hz": 2, "high_hz": 100, "seconds": 16}
    options = {"frequencies_hz": [], "broadband": band, "sensors": {"a2": {"check": True}}}
    config = config_for(broker.url, small_plate_file, **options)
    viewer, peer = daemons(config, command="view", arguments=["--listen", "127.0.0.1:0"]), broker.peer()
    found = levels(status="degraded", flags=("blind_band", MARKUP), excluded={"a3.z": "flat"})
    found = replace(found, checks={MARKUP: CheckLevels(1.5, 1.44, 0.05, "m/s^2")}, blind_hz=((2, 3.5),))
    nodes = np.unique(small_plate.triangles)
    stress = StressField("plate", "", START, 16, nodes, 6e6 * (1 - small_plate.nodes[nodes, 0]))
    drawn = """() => document.querySelector("#waveforms .chart").data.map(
        ({name, x, y}) => [name, x[y.indexOf(Math.max(...y))], Math.round(Math.max(...y)), Math.round(x.at(-1) - x[0])]
    )"""
    with open_page(viewer.url) as page:
        expect(page.locator("#banner")).to_have_text("No daemon has been heard from.")
        expect(page.locator("#no-waveforms")).to_contain_text("Waiting for the first segment")
        for leaf, payload in [
            ("mesh", encode_mesh(Mesh.of("plate", small_plate))["mesh"]),
            ("truth/waveform", waveforms(0.9)),
            ("truth/waveform", waveforms(5, LATER)),  # the truth is a margin ahead
            ("truth/broadband", encode_json(levels(0.9))),
            ("truth/broadband", encode_json(levels(5, LATER))),
            ("waveform", b"not a waveform"),
            ("waveform", waveforms()),
            ("stress", encode_stress(stress)[0]),
            ("broadband", encode_json(found)),
        ]:
            peer.publish(f"vsense/plate/{leaf}", payload)
        force, toe = (page.locator("#waveforms section").nth(k) for k in range(2))
        expect(force.locator("h2")).to_contain_text(MARKUP)
        expect(force.locator(".values div")).to_have_text(
            ["z RMS412.0 Ntruth 370.8", "z peak980.0 Ntruth 882.0"]
        )
        expect(toe.locator(".values div")).to_have_text(
            ["RMS2.400 MPa2.200 to 2.600truth 2.160", "peak8.100 MPatruth 7.290"]
        )
        assert page.evaluate(drawn) == [["estimate", 10.25, 980, 1], ["truth", 10.25, 882, 1]]
        expect(page.locator("#status")).to_have_text("Degraded")
        expect(page.locator("#segment-flags li")).to_have_text([re.compile("cannot see"), MARKUP])
        expect(page.locator("#segment-facts")).to_contain_text("Unseen2 to 3.5 Hz")
        expect(page.locator("#checks td")).to_have_text([MARKUP, "1.5 m/s²", "1.44 m/s²", "5.0%"])
        expect(page.locator("#in-use")).to_have_text("8 of 12 channels in use, 3 to check")
        expect(page.locator("#ticks")).to_have_text("0 Pa3 MPa6 MPa")
        body = page.evaluate(
            "(({x, intensity}) => [[...x], [...intensity]])(document.getElementById('scene').data[0])"
        )
        assert body[1] == pytest.approx(6e6 * (1 - np.array(body[0])), abs=10)
        assert page.locator("main img").count() == 0 and page.title() == "plate · vsense"
        assert not page.locator("#tone").is_visible() and not page.locator("#health").is_visible()

        page.get_by_text("Whole segment", exact=True).click()
        page.wait_for_function(f"() => ({drawn})()[0][3] > 1")
        assert page.evaluate(drawn) == [["estimate", 10.25, 980, 16], ["truth", 10.25, 882, 16]]
        page.set_viewport_size({"width": 390, "height": 800})
        expect(force.locator(".main-svg").first).to_have_css("width", re.compile(r"^3\d\dpx"))
        assert page.evaluate("document.documentElement.scrollWidth") <= 390

        failed = levels(start=LATER, status="no_estimate", flags=("gaps",), loads={}, gauges={}, misfit=None)
        peer.publish("vsense/plate/broadband", encode_json(failed))
        expect(page.locator("#status")).to_have_text("No estimate")
        expect(page.locator("#waveforms section")).to_have_count(0)
        expect(page.locator("#ticks")).to_have_text("no field")


def test_the_table_has_each_segments_rms_and_peak_beside_its_own_truth():
    comparison, console = Comparison("plate"), Console(width=150)
    for leaf, each in [
        ("truth/broadband", levels(0.8)),
        ("truth/broadband", levels(5, LATER)),
        ("broadband", levels()),
    ]:
        comparison.receive(SimpleNamespace(topic=f"vsense/plate/{leaf}", payload=encode_json(each)))
    with console.capture() as printed:
        console.print(comparison, comparison.summary())
    text = " ".join(printed.get().split())
    assert f"load {MARKUP}: RMS 412.0 N 329.6 N 25.00%" in text
    assert "gauge toe: peak 8.100 MPa 6.480 MPa 25.00%" in text and "1 broadband segment" in text
