"""The overview, and a structure's numbers, from made-up messages."""

import json
import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from support.browser import open_page
from support.page import (
    BAND,
    MARKUP,
    PATIENT,
    START,
    alarms,
    cells,
    expect_to_fit_a_phone,
    fatigue,
    levels,
    lines,
    listening,
    status,
    tell,
)
from support.processes import get
from support.waiting import wait_for
from support.waveforms import cut, run_through, tip_load, waveforms
from vsense import Mesh, Pipeline
from vsense.messages.estimates import encode_json
from vsense.messages.mesh import encode_mesh
from vsense.messages.modes import Modes, WatchedMode
from vsense.messages.totals import History, Levels, Period
from vsense.model import Gauge
from vsense.results import GaugeLevels


@pytest.fixture(scope="module")
def estimate(small_plate):
    """A message with two tones, in which the load's name is markup."""
    blocks = cut(waveforms(tip_load(small_plate), 2, rate=128), 128, rate=128)
    message = json.loads(encode_json(run_through(Pipeline(small_plate, frequencies_hz=[5.3]), blocks)[0]))

    def tone(hertz, newtons, pascals):
        load = {
            "force": [[0, 0], [0, 0], [0, newtons]],
            "moment": [[3, 4], [0, 0], [0, 0]],
            "centre": [1, 0, 0],
        }
        gauge = {"value": [pascals, 0], "amplitude": pascals, "unit": "Pa"}
        return message["tones"][0] | {
            "frequency_hz": hertz,
            "loads": {MARKUP: load},
            "gauges": {"toe": gauge},
        }

    tones = [tone(5.3, 415, 27e3), tone(20.1, 725, 57e3)]
    return message | {"tones": tones, "status": "degraded", "flags": ["near_resonance", MARKUP]}


@pytest.mark.slow
def test_the_overview_puts_the_worst_first_and_keeps_data_quality_apart(viewer, broker):
    url, peer = viewer(["calm", "silent", "worn", "yellow", "zealous"], **BAND), broker.peer()
    with open_page(url) as page:
        listening(page)
        for name, peak, years in [
            ("calm", 1, 80),
            ("worn", 8.1, 0.5),
            ("yellow", 25, 30),
            ("zealous", 40, 9),
        ]:
            segment = levels(peak / 8.1, status="degraded" if name == "calm" else "ok")
            tell(
                peer,
                name,
                broadband=segment,
                alarms=alarms({"toe": 1e6 * peak}),
                fatigue=fatigue({"toe": years}),
            )
        expect(page.locator("#structures a")).to_have_text(["zealous", "yellow", "worn", "calm", "silent"])
        expect(cells(page, "structures", "zealous")).to_have_text(
            ["Alarmalarm on toe", "9 yearstoe · 4.5 years to 18 years", "40.0 MPatoe", "Data good"]
        )
        expect(cells(page, "structures", "worn").nth(1)).to_contain_text("180 days")
        expect(cells(page, "structures", "calm").locator(".badge")).to_have_text(
            ["Within limits", "Data degraded"]
        )
        expect_to_fit_a_phone(page)

        # A daemon that is killed leaves its last `alarms` with the broker.
        for name in ("worn", "zealous"):
            tell(peer, name, status=status("offline"))
        expect(cells(page, "structures", "zealous")).to_contain_text(
            ["Limits not knownlast known: alarm on toe", "9 years", "–", "Daemon offline"]
        )
        expect(cells(page, "structures", "worn").first).to_have_text("Limits not known")
        expect(page.locator("#structures a")).to_have_text(["zealous", "yellow", "worn", "calm", "silent"])
        page.get_by_role("link", name="zealous").click()
        expect(page.locator("#banner")).to_contain_text("is not running. The numbers below are old.")
        expect(page.locator("#raised")).to_contain_text("Alarmtoe when it was last known")
        expect(page.locator("#gauges .badge")).to_have_text("Not known")


@pytest.mark.slow
def test_all_tones_show_with_their_sum_names_stay_text_and_the_page_says_when_it_is_cut_off(
    viewer, broker, estimate
):
    url, peer = viewer(["plate", "other"], frequencies_hz=[5.3, 20]), broker.peer()
    with open_page(url) as page:
        page.get_by_role("link", name="plate").click()
        expect(page.locator("#banner")).to_have_text("No daemon has been heard from.")
        tell(peer, estimate=b"not an estimate")
        tell(peer, estimate=estimate)
        expect(cells(page, "gauges", "toe")).to_have_text(["84.0 kPa", "44.6 kPa"])
        expect(page.locator("#tones thead th")).to_have_text(["", "5.3 Hz, 318 rpm", "20.1 Hz, 1206 rpm"])
        expect(cells(page, "tones", "toe")).to_have_text(["27.0 kPa", "57.0 kPa"])
        expect(cells(page, "tones", f"{MARKUP}force z")).to_have_text(["415 N", "725 N"])
        expect(cells(page, "tones", f"{MARKUP}moment x")).to_have_text(["5.00 N m"] * 2)
        expect(page.locator(".flags li")).to_have_text([re.compile("may be on a resonance"), MARKUP])
        assert wait_for(lambda: lines(page, "load-charts", 1)) == {"z": ([5.3, 20.1], [415, 725])}
        assert max(lines(page, "load-charts")["z"][1]) == pytest.approx(1.14, rel=0.1)  # kN
        assert page.locator("main img").count() == 0 and page.title() == "plate · vsense"

        expect(page.locator("#standing .badge")).to_have_text(["No limits set", "Data stopped"])
        expect(page.locator("#banner")).to_contain_text("The numbers below are old.")
        page.goto(f"{url}#other")
        expect(page.locator("#banner")).to_have_text("No daemon has been heard from.")
        expect(page.locator("tbody tr:visible")).to_have_count(0)
        broker.stop()
        expect(page.locator("#standing")).to_contain_text("No broker")
        broker.start()
        expect(page.locator("#standing")).to_contain_text("No daemon")


@pytest.mark.slow
def test_one_to_fifty_gauges_fit_a_desk_and_a_phone_with_the_worst_first(viewer, broker, small_plate):
    url, peer, heights = viewer(**BAND), broker.peer(), []
    with open_page(url) as page:
        page.get_by_role("link", name="plate").click()
        listening(page)
        for count, state in [(1, "Within limits"), (5, "Warning"), (50, "Alarm")]:
            peaks = {f"stiffener_toe_{k}": 17e6 + 1e6 * k for k in range(1, count + 1)}
            gauges = tuple(Gauge(name, (k / 50, 0.3, 0.01), "hot_spot") for k, name in enumerate(peaks))
            page.set_viewport_size({"width": 1366, "height": 800})
            tell(
                peer,
                mesh=encode_mesh(replace(Mesh.of("plate", small_plate), gauges=gauges))["mesh"],
                alarms=alarms(peaks),
                broadband=levels(gauges={n: GaugeLevels(1e6, -1, peak, "Pa") for n, peak in peaks.items()}),
                fatigue=fatigue({name: 1e8 / peak for name, peak in peaks.items()}),
            )
            for panel in ("fatigue", "gauges"):
                expect(page.locator(f"#{panel} tbody th")).to_contain_text(list(peaks)[::-1])
            expect(page.locator("#standing .badge")).to_have_text([state, "Data good"])
            expect(page.locator("#gauge-charts select").first).to_have_value(f"gauge stiffener_toe_{count}")
            expect(cells(page, "gauges", "toe").first).to_have_text(f"{17 + count}.0 MPa")
            heights.append(
                wait_for(lambda: lines(page, "history") and page.locator("body").bounding_box())["height"]
            )
            expect_to_fit_a_phone(page)
        assert heights[2] < heights[0] + 800
        expect(page.locator("#raised > li")).to_contain_text(
            ["toe_50 is 67.0 MPa peak", "_49", "_48", "45 more"]
        )
        value, warning, alarm = (
            each.bounding_box() for each in page.locator(".bullet").first.locator("i").all()
        )
        marks = [value["width"] * (mark["x"] - value["x"]) ** -1 for mark in (warning, alarm)]
        assert marks == pytest.approx([67 / 20, 67 / 35], rel=0.01)


@pytest.mark.slow
def test_life_natural_frequencies_and_history_are_those_of_the_messages(viewer, broker):
    def periods(*starts):
        return [
            Period(f"{start}:00:00Z", 1, 0, {"toe": Levels(1e6 * k, 9e6 * k, 1e-4 * k)}, {}, {3: 23 - k / 10})
            for k, start in enumerate(starts, 1)
        ]

    history = History(
        *(1, "plate", False),
        hours=periods("2026-03-01T08", "2026-03-01T11"),
        days=periods("2026-03-01T00"),
        months=periods("2026-01-01T00", "2026-02-01T00", "2026-03-01T00"),
    )
    mode = WatchedMode(3, 23.05, 22.36, 0.001, 0.015, 0.1, 1, -0.03, 0.006, True, -0.03, START)
    modes = Modes(1, "plate", "digest", START, 180, True, START, None, (mode,), {}, (), ())
    url, peer = viewer(**BAND, fatigue={"toe": {"curve": "DNV-RP-C203 D"}}), broker.peer()
    with open_page(url) as page:
        page.get_by_role("link", name="plate").click()
        listening(page)
        tell(peer, fatigue=fatigue({"toe": 22}), modes=modes, history=history, broadband=levels())
        expect(cells(page, "fatigue", "toe")).to_have_text(
            ["22 years11 years to 44 years", "0.11counted 0.012 · 0.01 to 0.02"]
        )
        expect(page.locator("#fatigue h2")).to_contain_text("2 h counted, 10 min missing")
        expect(cells(page, "modes", "Mode 3")).to_contain_text(["23.05 Hz", "22.36 Hz", "−3.0%", "Changed"])
        expect(page.locator("#raised")).to_contain_text("A natural frequency has left the model's")
        assert page.locator("main img").count() == 0
        for choice, span, line, values in [
            ("gauge toe", "hour", "peak", [8.1]),
            ("gauge toe", "hours", "peak", [9, None, 18]),  # no line crosses the gap
            ("gauge toe", "days", "RMS", [1]),
            ("damage toe", "months", "damage", [1e-4, 2e-4, 3e-4]),
            ("mode 3", "months", "frequency", [22.9, 22.8, 22.7]),
        ]:
            page.locator("#history select").first.select_option(choice)
            page.select_option("#history .span", span)
            wait_for(lambda: lines(page, "history").get(line, [0, 0])[1] == pytest.approx(values), span)  # noqa: B023


@pytest.mark.slow
def test_a_page_on_loopback_answers_only_to_loopbacks_names(viewer):
    url = viewer(**PATIENT)
    assert get(url)[0] == 200
    assert get(url, Host="plant.example")[0] == 403
    for absent in ("state?structure=absent", "history?structure=plate&kind=gauge&name=toe&span=week"):
        assert get(f"{url}/api/{absent}")[0] == 404
