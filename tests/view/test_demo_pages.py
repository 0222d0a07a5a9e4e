"""The page of each shipped case, with its real daemon and simulator."""

import re
import subprocess
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from support import outside
from support.browser import open_page
from support.page import bar_colours, cells, expect_to_fit_a_phone, lines, numbers, pixels, turn
from support.processes import VSENSE
from support.waiting import wait_for

pytestmark = pytest.mark.slow


@contextmanager
def demo_page(case, *arguments):
    command = [VSENSE, "demo", "--case", case, "--seconds", "250", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            with open_page(re.search(r"http\S+", process.stdout.readline())[0]) as page:
                # The overview is cheap to draw, which leaves the processor to the daemon's start.
                expect(cells(page, "structures", case).last).to_have_text(
                    re.compile("Data (good|degraded)"), timeout=120_000
                )
                page.get_by_role("link", name=case).click()
                yield page, process
        finally:
            process.terminate()
            process.communicate()


def expect_the_truth(page, panel, name, within):
    value, low, high, truth = numbers(cells(page, panel, name).first, "truth")
    assert low <= value <= high and low < high and value == pytest.approx(truth, rel=within)


def expect_contours(page, choice, title):
    page.select_option("#colour", choice, timeout=60_000)
    expect(page.locator("#scale")).to_contain_text(re.compile(f"{title}.*Worst: "))
    wait_for(lambda: all(len(pixels(page, colour)) > 20 for colour in bar_colours(page)[:2]), "the contours")


def test_the_plate_shows_the_truth_and_a_faulty_sensor_and_says_when_the_viewer_is_gone():
    with demo_page("plate", "--fault", "clipped:a3.z") as (page, process):
        expect(page.locator("#standing .badge")).to_have_text(["No limits set", "Data degraded", "Simulated"])
        expect(page.locator(".faults")).to_have_text("a3.z is clipped")
        expect(page.locator("#quality dl")).to_contain_text("Channels in use11 of 12")
        expect_the_truth(page, "tones", "force z", 0.1)
        expect_the_truth(page, "loads", "force z", 0.05)
        expect_contours(page, "load 0", "Load per area")
        expect_to_fit_a_phone(page)
        process.terminate()
        expect(page.locator("#standing .badge")).to_have_text(["Limits not known", "No connection"])


def test_the_skid_shows_its_welds_stress_limits_and_life_and_maps_the_damage():
    outside.gmsh()
    with demo_page("skid") as (page, _):
        expect_the_truth(page, "gauges", "weld", 0.05)
        expect(cells(page, "gauges", "weld").last).to_contain_text("warning 20.0 MPa · alarm 35.0 MPa")
        expect(cells(page, "fatigue", "weld").first).to_contain_text(re.compile(r"\d (year|day)"))
        expect(page.locator("#tones thead th").last).to_have_text("49.4 Hz, 2964 rpm")
        expect_the_truth(page, "tones", "moment y", 0.05)
        hertz, sizes = wait_for(lambda: lines(page, "load-charts", 1))["y"]
        assert max(zip(sizes, hertz, strict=True))[1] == pytest.approx(49.4, abs=0.05)
        for choice, title in [("stress", "Von Mises"), ("damage", "on the curve DNV-RP-C203 D")]:
            expect_contours(page, choice, title)
            x = numbers(page.locator("#scale .remark").first)[1]
            assert min(abs(x - 0.744), abs(x - 1.456)) < 0.03  # at a seat's outer end
        expect_to_fit_a_phone(page)


def test_the_vessel_has_stress_contours_from_its_tone_and_a_load_inside():
    outside.gmsh()
    with demo_page("vessel") as (page, _):
        expect_the_truth(page, "loads", "force x", 0.1)
        expect(page.locator("#gauges h2")).to_contain_text("the sum of all tones")
        expect_contours(page, "stress", "Von Mises")
        page.select_option("#cut", "1")
        turn(page, 200)  # to face the wall that is loaded
        expect_contours(page, "load 0", "Load per area")
        expect_to_fit_a_phone(page)
