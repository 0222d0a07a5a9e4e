"""Broadband results on the live page, and in the demo's table."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace
from playwright.sync_api import expect
from rich.console import Console

from support.browser import open_page
from support.page import (
    BAND,
    LATER,
    MARKUP,
    START,
    cells,
    expect_to_fit_a_phone,
    levels,
    lines,
    listening,
    tell,
)
from support.waiting import wait_for
from vsense import Mesh
from vsense.messages.estimates import encode_json
from vsense.messages.mesh import encode_mesh
from vsense.messages.waveform import encode_stress, encode_waveforms
from vsense.results import CheckLevels, StressField, Waveforms
from vsense_view.comparison import Comparison


def waveforms(scale=1.0, start=START):
    """With one sample that stands out, at 10.25 s."""
    wave = np.sin(np.arange(8192) / 5)
    wave[5248] = 9.8
    samples = {f"{MARKUP}.z": 100 * scale * wave, "toe": 1e5 * scale * wave}
    return encode_waveforms(Waveforms("plate", "", start, 512, samples))[0]


@pytest.mark.slow
def test_a_structure_with_no_tones_shows_its_segments_on_a_desk_and_a_phone(viewer, broker, small_plate):
    url, peer = viewer(**BAND, sensors={"a2": {"check": True}}), broker.peer()
    found = levels(status="degraded", flags=("blind_band", MARKUP), excluded={"a3.z": "flat"})
    found = replace(found, checks={MARKUP: CheckLevels(1.5, 1.44, 0.05, "m/s^2")}, blind_hz=((2, 3.5),))
    nodes = np.unique(small_plate.triangles)
    stress = StressField("plate", "", START, 16, nodes, 6e6 * (1 - small_plate.nodes[nodes, 0]))

    def peaks():
        """Of each line: when its highest is, how high that is, and how many seconds are drawn."""
        drawn = lines(page, "load-charts").items()
        return {name: (x[np.argmax(y)], round(max(y)), round(x[-1] - x[0])) for name, (x, y) in drawn}

    with open_page(url) as page:
        page.get_by_role("link", name="plate").click()
        listening(page)
        expect(page.locator("#gauges")).to_contain_text("No segment has an estimate")
        tell(peer, truth_waveform=waveforms(0.9), truth_broadband=levels(0.9), waveform=b"not a waveform")
        tell(peer, truth_waveform=waveforms(5, LATER), truth_broadband=levels(5, LATER))  # a margin ahead
        tell(peer, mesh=encode_mesh(Mesh.of("plate", small_plate))["mesh"], stress=encode_stress(stress)[0])
        tell(peer, waveform=waveforms(), broadband=found)
        expect(cells(page, "loads", MARKUP)).to_have_text(["980 Ntruth 882", "412 N"])
        expect(cells(page, "gauges", "toe")).to_have_text(["8.10 MPa7.50 to 8.80 · truth 7.29", "2.40 MPa"])
        assert wait_for(peaks) == {"z": (10.25, 980, 1), "truth": (10.25, 882, 1)}
        hertz, newtons = wait_for(lambda: lines(page, "load-charts", 1))["z"]
        assert (hertz[np.argmax(newtons)], max(newtons)) == pytest.approx((512 / 10 / np.pi, 100), rel=0.01)
        expect(page.locator("#standing")).to_contain_text("Data degraded")
        expect(page.locator(".flags li")).to_have_text([re.compile("cannot see"), MARKUP])
        expect(page.locator("#quality dl")).to_contain_text("Not seen2 to 3.5 Hz")
        expect(page.locator("#quality dl")).to_contain_text("Channels in use8 of 12, and 3 to check")
        expect(cells(page, "checks", MARKUP)).to_have_text(["1.50 m/s²", "1.44 m/s²", "5.0%"])
        expect(page.locator("#scale")).to_contain_text("Worst: 6.00 MPa")
        assert page.locator("main img").count() == 0 and page.title() == "plate · vsense"
        assert not page.locator("#tones").is_visible()

        page.select_option("#load-charts .span", "whole")
        wait_for(lambda: peaks()["z"][2] > 1)
        assert peaks() == {"z": (10.25, 980, 16), "truth": (10.25, 882, 16)}
        expect_to_fit_a_phone(page)

        failed = levels(start=LATER, status="no_estimate", flags=("gaps",), loads={}, gauges={}, misfit=None)
        tell(peer, broadband=failed)
        expect(page.locator("#standing")).to_contain_text("No estimate")
        expect(page.locator("#scale")).to_have_text("There is no such field now.")
        expect(page.locator("td b:visible")).to_have_count(0)
        expect(page.locator("#load-charts .chart:visible, #gauge-charts .chart:visible")).to_have_count(0)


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
