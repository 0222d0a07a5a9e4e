"""Made-up messages for the live page, and ways to read what it shows."""

import re

import numpy as np
from msgspec.structs import replace
from playwright.sync_api import expect

from support.waiting import wait_for
from vsense.messages.estimates import StatusMessage, encode_json
from vsense.messages.fatigue import Fatigue, GaugeFatigue
from vsense.messages.totals import Alarms, Limit
from vsense.results import Broadband, GaugeLevels, LoadLevels

MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>'
START, LATER = "2026-03-01T12:00:00Z", "2026-03-01T12:00:16Z"
PHONE = {"width": 390, "height": 800}
PATIENT = {"window": {"max_wait_seconds": 300}}  # so that one result stays current for a whole test
BAND = {"frequencies_hz": [], "broadband": {"low_hz": 2, "high_hz": 100, "seconds": 16}} | PATIENT


def levels(scale=1.0, start=START, **changes):
    load = LoadLevels((0, 0, 412 * scale), (0, 0, 980 * scale), (0, 0, 0), (0, 0, 0))
    gauge = GaugeLevels(2.4e6 * scale, -8.1e6 * scale, 7.7e6 * scale, "Pa", (2.2e6, 2.6e6), (7.5e6, 8.8e6))
    fields = start, 16.0, "ok", (), {}, 0.02, {MARKUP: load}, {"toe": gauge}
    return replace(Broadband(1, "broadband", "plate", "digest", *fields), **changes)


def alarms(peaks):
    """Of gauges with a warning at 20 MPa and an alarm at 35."""

    def state(peak):
        return "alarm" if peak >= 35e6 else "warning" if peak >= 20e6 else "ok"

    limits = {name: Limit(*[state(peak)] * 2, START, peak, 20e6, 35e6, "Pa") for name, peak in peaks.items()}
    return Alarms(1, "plate", LATER, False, state(max(peaks.values())), limits)


def fatigue(lives):
    def gauge(years):
        damages = 0.012, (0.01, 0.02), 1e6, years, (years / 2, 2 * years), 1 / years, 0, 0.013, 0.1, 0.113
        return GaugeFatigue(*damages, 4e7, 7200, "DNV-RP-C203 D", 1)

    gauges = {name: gauge(years) for name, years in lives.items()}
    return Fatigue(1, "plate", "digest", START, LATER, 7200, 600, 0, 0, False, 0, gauges, (MARKUP,))


def status(state):
    return StatusMessage(1, state, "instance", "0", "cpu", "")


def tell(peer, structure="plate", **messages):
    """Each by its leaf, in which `_` stands for `/`."""
    for leaf, each in messages.items():
        payload = each if isinstance(each, bytes) else encode_json(each)
        peer.publish(f"vsense/{structure}/{leaf.replace('_', '/')}", payload)


def listening(page):
    """Waits until the viewer has subscribed."""
    expect(page.get_by_text("No daemon").first).to_be_visible()


def cells(page, panel, name):
    """Those after the first, in the row whose first has that text."""
    return page.locator(f"#{panel} tbody tr", has=page.locator("th", has_text=name)).locator("td")


def numbers(locator, once=r"\d"):
    """Of its text, as soon as that has the pattern."""
    text = wait_for(lambda: re.search(once, found := locator.inner_text()) and found, once)
    return [float(each) for each in re.findall(r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?", text)]


def lines(page, panel, chart=0):
    """A chart's x and y by the name of each line. Empty before it is drawn."""
    script = "([panel, k]) => document.querySelectorAll(`#${panel} .chart`)[k]?.data ?? []"
    return {each["name"]: (each["x"], each["y"]) for each in page.evaluate(script, [panel, chart])}


def pixels(page, *colours, tolerance=1.5):
    """(pixels, 2): where the 3D picture has one of these colours, in any of its shades."""
    script = """([colours, tolerance]) => {
        const { width, height } = scene, found = [];
        const data = width && height ? scene.getContext("2d").getImageData(0, 0, width, height).data : [];
        for (let k = 0; k < data.length; k += 4) {
            if (data[k + 3] === 255 && colours.some((rgb) => {
                const shade = (data[k] + data[k + 1] + data[k + 2]) / (rgb[0] + rgb[1] + rgb[2]);
                const isNear = (part, j) => Math.abs(data[k + j] - shade * part) < tolerance;
                return shade > 0.6 && shade < 1.02 && rgb.every(isNear);
            })) found.push(k / 4);
        }
        return [found.join(), width];
    }"""
    found, width = page.evaluate(script, [colours, tolerance])
    return np.column_stack(np.divmod(np.array(found.split(",") if found else [], int), width or 1)[::-1])


def bar_colours(page):
    """The colour bar's bands, from the lowest."""
    styles = page.locator(".ramp i").evaluate_all("(all) => all.map((each) => each.style.background)")
    return [[int(part) for part in re.findall(r"\d+", style)] for style in styles]


def turn(page, pixels_right):
    """Drags across the 3D picture. 150 pixels are a radian."""
    page.locator("#scene").scroll_into_view_if_needed()
    box = page.locator("#scene").bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + pixels_right, y, steps=3)
    page.mouse.up()


def expect_to_fit_a_phone(page):
    page.set_viewport_size(PHONE)
    for chart in page.locator(".chart:visible").all():
        expect(chart.locator(".main-svg").first).to_have_css("width", re.compile(r"^3\d\dpx"))
    widest = """Math.max(document.documentElement.scrollWidth - innerWidth,
        ...[...document.querySelectorAll(".scroll")].map((each) => each.scrollWidth - each.clientWidth))"""
    assert page.evaluate(widest) <= 0
