"""A user's deck of shells, beams, masses and springs, from `vsense build` to the live page."""

import numpy as np
import pytest
from playwright.sync_api import expect

import vsense as api
from support import skid
from support.browser import open_page
from support.page import bar_colours, cells, numbers, pixels
from support.processes import config_for, vsense, write_yaml
from support.waiting import wait_for
from support.waveforms import as_msgpack, cut, turned, waveforms

pytestmark = pytest.mark.external

HERTZ = 24.7
FORCES = {"front": 400, "rear": 150j}


@pytest.fixture(scope="module")
def model_file(tmp_path_factory):
    structure = write_yaml(tmp_path_factory.mktemp("skid") / "skid.yaml", skid.structure())
    assert "CalculiX, for" in vsense("build", structure).stderr
    return structure.with_suffix(".npz")


def test_its_frequencies_are_those_of_a_finer_mesh(model_file):
    model = api.load_model(model_file)
    assert model.natural_frequencies_hz[:8] == pytest.approx(
        skid.truth()["natural_frequencies_hz"][:8], rel=0.01
    )
    assert model.mass_kg == pytest.approx(400 + 7850 * (2 * 0.012 + 11 * 0.03 * 0.12))
    assert [note.startswith("gauges.toe is right on a joint") for note in model.notes] == [True]


def test_a_tone_through_the_broker_gives_both_forces_and_stresses_on_the_page(model_file, broker, daemons):
    def true(output):
        return skid.transfer(output, HERTZ) @ list(FORCES.values())

    config = config_for(
        broker.url, model_file, ["skid"], frequencies_hz=[HERTZ], estimator={"frequency_error": 0.002}
    )
    peer = broker.peer("vsense/skid/status", "vsense/skid/estimate")
    daemons(config)
    viewer = daemons(config, command="view", arguments=["--listen", "127.0.0.1:0"])
    peer.wait_online("skid")
    amplitudes = {name: -((2 * np.pi * HERTZ) ** 2) * true(name) for name in skid.channels()}
    with open_page(viewer.url) as page:
        page.get_by_role("link", name="skid").click()
        expect(page.locator("#banner")).to_contain_text("waiting for enough sensor data")
        peer.send(cut(waveforms(amplitudes, 4, hertz=HERTZ, noise=0.01)), as_msgpack, "skid")
        peer.estimates(5, "skid")
        for estimate in map(api.decode_estimate, peer.payloads("estimate", "skid")):
            (tone,) = estimate.tones
            assert estimate.status == "ok"
            for name, force in FORCES.items():
                assert tone.loads[name].force[2] == pytest.approx(turned(force, estimate, HERTZ), rel=0.02)
            for name in ("toe", "panel"):
                assert tone.gauges[name].value == pytest.approx(turned(true(name), estimate, HERTZ), rel=0.05)

        for name, force in FORCES.items():
            shown = numbers(cells(page, "loads", f"{name}force z").first, " N")[0]
            assert shown == pytest.approx(abs(force), rel=0.02)
        expect(cells(page, "gauges", "toe").first).to_contain_text("Pa")
        for choice, title in [("stress", "Von Mises stress, RMS"), ("displacement 0", "Motion ×")]:
            page.select_option("#colour", choice)
            expect(page.locator("#scale")).to_contain_text(title)
        wait_for(lambda: len(pixels(page, *bar_colours(page))) > 10_000, "the deck to be drawn")
