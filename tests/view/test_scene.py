"""The live page's 3D panel. What is drawn is read from the picture's pixels."""

from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from support.browser import open_page
from support.page import BAND, PATIENT, START, bar_colours, fatigue, levels, listening, pixels, tell, turn
from support.structures import bar, build
from support.waiting import wait_for
from vsense import Estimate, Field, Mesh
from vsense.messages.damage import DamageField, encode_damage
from vsense.messages.field import encode_field
from vsense.messages.mesh import encode_mesh
from vsense.messages.waveform import encode_stress
from vsense.model import Gauge
from vsense.results import StressField, Tone

SECTION, GAUGE_BEHIND, BARE = (115, 120, 128), (78, 143, 208), (195, 204, 214)


def seen(page, *colours):
    """In the picture that goes with the colour bar, which is drawn a frame later."""
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return wait_for(lambda: len(found := pixels(page, *colours)) > 5 and [found], "the colour")[0]


@pytest.mark.slow
def test_contours_match_their_bar_and_mark_the_worst_and_the_cut_is_a_plane(viewer, broker):
    block = build(bar((4, 2, 2), size=(1.0, 0.5, 0.5)))
    mesh = replace(Mesh.of("plate", block), gauges=(Gauge("toe", (0.6, 0.25, 0), "stress"),))
    nodes = np.unique(block.triangles)
    x, worst = block.nodes[nodes, 0], (block.nodes[nodes] == [0, 0, 0.5]).all(axis=1)
    stress = StressField("plate", "digest", START, 16, nodes, 7.92e6 * (1 - x) + 0.08e6 * worst)
    damage = DamageField("plate", "digest", "DNV-RP-C203 D", 7200, nodes[x > 0.3], 0.5 * x[x > 0.3] ** 9)
    url, peer = viewer(**BAND), broker.peer()
    with open_page(url) as page:
        page.get_by_role("link", name="plate").click()
        listening(page)
        tell(peer, mesh=encode_mesh(mesh)["mesh"], broadband=levels(), fatigue=fatigue({"toe": 2}))
        expect(page.locator("#scale")).to_contain_text("No stress contour has come")
        tell(peer, stress=encode_stress(stress)[0])
        expect(page.locator("#scale")).to_contain_text("Von Mises stress, RMS, MPa 16 s from 12:00:00 UTC")
        expect(page.locator(".ticks span")).to_have_text(["0.00", "2.00", "4.00", "6.00", "8.00"])
        expect(page.locator("#scale")).to_contain_text("Worst: 8.00 MPa at (0, 0, 0.5) m.")
        # The stress falls evenly along x, so the bar's bands follow each other evenly across the picture.
        steps = np.diff([np.percentile(seen(page, colour)[:, 0], 5) for colour in bar_colours(page)])
        assert len(steps) == 7 and steps == pytest.approx(steps.mean(), rel=0.25) and steps.mean() < -20
        assert len(pixels(page, SECTION)) < 500  # the edges of letters

        page.select_option("#cut", "0")
        expect(page.locator("#cut-at")).to_be_visible()
        section = wait_for(lambda: len(found := pixels(page, SECTION)) > 5000 and [found])[0]
        assert len(pixels(page, *bar_colours(page)[:3])) < 50
        # A square, seen in parallel, has upright sides and the same height all along.
        heights = [
            np.ptp(section[section[:, 0] == column, 1])
            for column in np.percentile(section[:, 0], [15, 50, 85]).round()
        ]
        assert heights == pytest.approx([heights[1]] * 3, abs=3)
        page.select_option("#cut", "")

        for leaf, payload in encode_damage(damage, 600).items():
            tell(peer, **{leaf: payload})
        page.select_option("#colour", "damage")
        expect(page.locator("#scale")).to_contain_text("Damage a year from 2 h, on the curve DNV-RP-C203 D")
        expect(page.locator(".ticks span")).to_have_text(["1e-6", "1e-4", "1e-2", "1e+0"])
        expect(page.locator("#scale")).to_contain_text("Worst: 0.5 a year at (1, ")
        wait_for(lambda: len(pixels(page, BARE)) > 2000, "what is left out")
        assert np.median(pixels(page, BARE)[:, 0]) < np.median(seen(page, bar_colours(page)[-1])[:, 0]) - 100
        # The gauge is on the underside, and shows through the body.
        assert len(pixels(page, GAUGE_BEHIND, tolerance=25)) > 20

        for withdrawn in (encode_damage(replace(damage, model="earlier"))["damage"], b""):
            tell(peer, damage=encode_damage(damage)["damage"])
            expect(page.locator("#colour option")).to_have_text(["stress", "damage"])
            tell(peer, damage=withdrawn)
            expect(page.locator("#colour option")).to_have_text(["stress"])


@pytest.mark.slow
def test_shells_beams_and_points_are_deformed_and_coloured_and_a_turn_outlasts_new_data(
    viewer, broker, thin_models
):
    estimate = Estimate(1, "plate", START, 2, "ok", (), {}, (Tone(5.3, 0, 0, 1e-3, {}, {}),))
    url, peer = viewer(**PATIENT), broker.peer()

    def move(model, metres):
        moved = np.zeros(model.nodes.shape, complex)
        moved[:, 2] = np.linspace(metres, 0, len(moved))[::-1]
        tell(peer, field=encode_field(Field("plate", START, 5.3, moved, 4e4 * moved))[0])

    with open_page(url, 1100) as page:
        page.get_by_role("link", name="plate").click()
        listening(page)
        tell(peer, estimate=estimate)
        for name, times in [("point", 75), ("masses", 30), ("bars", 370), ("shell", 150)]:
            model = thin_models[name]
            tell(peer, mesh=encode_mesh(replace(Mesh.of("plate", model), channels=()))["mesh"])
            move(model, 1e-3)
            expect(page.locator("#scale")).to_contain_text(f"Motion × {times}.")
            expect(page.locator("#scale")).to_contain_text("Worst: 1.00 mm")
            seen(page, bar_colours(page)[-1])
            if name == "bars":
                page.select_option("#colour", "load 0")
                expect(page.locator("#scale")).to_contain_text("Force at each node, peak, N")
                expect(page.locator(".ticks span").last).to_have_text("40.0")
                page.select_option("#colour", "displacement 0")

        def reach():
            return np.ptp(seen(page, *bar_colours(page))[:, 0])

        before = reach()
        turn(page, -145)
        wait_for(lambda: reach() < 0.7 * before, "the body to turn")
        move(model, 2e-3)
        expect(page.locator("#scale")).to_contain_text("Worst: 2.00 mm")
        assert reach() < 0.7 * before
