import json
import re
import subprocess

import numpy as np
import pytest
from playwright.sync_api import expect

from support.browser import open_page
from support.processes import VSENSE, config_for, get
from support.waiting import wait_for
from support.waveforms import cut, run_through, tip_load, waveforms
from vsense import Field, Mesh, Pipeline
from vsense.messages.estimates import encode_json
from vsense.messages.field import encode_field
from vsense.messages.mesh import encode_mesh

MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>'


@pytest.fixture
def demo():
    arguments = [VSENSE, "demo", "--seconds", "200", "--fault", "clipped:a3.z"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:
        yield process, re.search(r"http\S+", process.stdout.readline())[0]
        process.terminate()


@pytest.fixture
def viewer(broker, daemons, small_plate_file):
    config = config_for(broker.url, small_plate_file, ("plate", "other"), frequencies_hz=[5.3, 20])
    return daemons(config, command="view", arguments=["--listen", "127.0.0.1:0"])


@pytest.fixture(scope="module")
def estimate(small_plate):
    """A message with two tones, in which the load's name is markup."""
    blocks = cut(waveforms(tip_load(small_plate), 2, rate=128), 128, rate=128)
    message = json.loads(encode_json(run_through(Pipeline(small_plate, frequencies_hz=[5.3]), blocks)[0]))
    tone = message["tones"][0]

    def with_force(hertz, newtons):
        load = tone["loads"]["tip"] | {"force": [[0, 0], [0, 0], [0, newtons]]}
        return tone | {"frequency_hz": hertz, "loads": {MARKUP: load}}

    tones = [with_force(5.3, 41.5), with_force(20.1, 7250)]
    return message | {"tones": tones, "status": "degraded", "flags": ["near_resonance", MARKUP]}


@pytest.mark.slow
def test_the_demos_page_shows_the_body_the_truth_and_a_faulty_sensor(demo):
    process, url = demo
    with open_page(url) as page:
        expect(page.locator("#magnified")).to_contain_text("motion ×")
        expect(page.locator("#status")).to_have_text("Degraded")
        expect(page.locator("#faults")).to_have_text("a3.z is clipped")
        expect(page.locator("#in-use")).to_have_text("11 of 12 channels in use")
        force = page.locator("#readings .card", has_text="tip · net force").locator(".values div").last
        expect(force).to_contain_text("truth")
        value, low, high, truth = map(float, re.findall(r"\d+(?:\.\d+)?", force.inner_text()))
        assert low < value < high and value == pytest.approx(truth, rel=0.1)

        peak = page.locator("#waveforms .card", has_text="tip · force waveform").locator(".values div").last
        expect(peak).to_contain_text(re.compile("z peak.*truth"))
        value, _, _, truth = map(float, re.findall(r"\d+(?:\.\d+)?", peak.inner_text()))
        assert value == pytest.approx(truth, rel=0.05)

        camera = "document.getElementById('scene')._fullLayout.scene._scene.getCamera()"
        # Only the very first drawing holds the body still, for half a second.
        page.wait_for_function(f"{camera.replace('getCamera()', 'camera.view.lastT()')} <= performance.now()")
        before = page.evaluate(camera)
        page.mouse.move(400, 300)
        page.evaluate("dispatchEvent(new Event('resize'))")  # a drag that starts as it is redrawn
        page.mouse.down()
        page.mouse.move(550, 330, steps=3)
        wait_for(
            lambda: abs(page.evaluate(camera)["eye"]["x"] - before["eye"]["x"]) > 0.1, "the body to turn"
        )
        page.mouse.up()
        page.locator("#body").get_by_text("Load", exact=True).click()
        expect(page.locator("#ticks")).to_contain_text("Pa")
        after = page.evaluate(camera)
        assert abs(after["eye"]["x"] - before["eye"]["x"]) > 0.1
        assert after["center"] == pytest.approx(before["center"], abs=1e-6) and after["up"]["z"] == 1

        page.set_viewport_size({"width": 390, "height": 800})
        expect(page.locator("#scene canvas").first).to_have_css("width", re.compile(r"^3\d\dpx"))
        assert page.evaluate("document.documentElement.scrollWidth") <= 390

        process.terminate()
        expect(page.locator("#status")).to_have_text("No connection")


def test_the_page_follows_the_choice_keeps_names_as_text_and_says_when_it_is_cut_off(
    viewer, broker, estimate
):
    peer = broker.peer()
    with open_page(viewer.url) as page:
        expect(page.locator("#banner")).to_have_text("No daemon has been heard from.")
        peer.publish("vsense/plate/estimate", b"not an estimate")
        peer.publish("vsense/plate/estimate", json.dumps(estimate))
        expect(page.locator("#readings h2").first).to_contain_text(MARKUP)
        expect(page.locator("#flags li")).to_have_text([re.compile("may be on a resonance"), MARKUP])
        assert page.locator("main img").count() == 0 and page.title() == "plate · vsense"
        expect(page.locator(".values").first).to_contain_text(re.compile(r"41\.50? N"))
        page.select_option("#tone", label="20 Hz")
        expect(page.locator(".values").first).to_contain_text(re.compile(r"7\.250? kN"))

        expect(page.locator("#status")).to_have_text("Stale")
        expect(page.locator("#banner")).to_contain_text("The numbers below are old.")
        page.select_option("#structure", "other")
        expect(page.locator("#readings .card")).to_have_count(0)
        broker.stop()
        expect(page.locator("#status")).to_have_text("No broker")


def test_shells_beams_and_points_are_deformed_and_coloured(viewer, broker, estimate, thin_models):
    peer = broker.peer()
    drawn = """name => {
        const scene = document.getElementById("scene"), trace = scene.data.find((each) => each.name === name);
        const colours = trace.intensity ?? (trace.line ?? trace.marker).color;
        const key = document.getElementById("scale").getBoundingClientRect();
        const clear = scene.querySelector("canvas").getBoundingClientRect().bottom <= key.top + 1;
        return [Math.max(...trace.y), Math.max(...colours), clear, ...Object.values(scene.layout.scene.camera.eye)];
    }"""
    cases = [("shell", "surface", 2), ("bars", "lines", 5), ("masses", "points", 0.4), ("point", "points", 1)]
    with open_page(viewer.url, 1100) as page:
        expect(page.locator("#banner")).to_have_text("No daemon has been heard from.")
        peer.publish("vsense/plate/estimate", json.dumps(estimate))
        for name, trace, size in cases:
            model = thin_models[name]
            moved = np.zeros(model.nodes.shape, complex)
            moved[-1, 1] = 1e-3
            peer.publish("vsense/plate/mesh", encode_mesh(Mesh.of("plate", model))["mesh"])
            peer.publish("vsense/plate/field", *encode_field(Field("plate", "", 5.3, moved, 4e4 * moved)))
            expect(page.locator("#magnified")).to_have_text(f"motion × {70 * size:g}")
            y, most, clear, *eye = page.evaluate(drawn, trace)
            assert (y, most) == pytest.approx((model.nodes[-1, 1] + 0.07 * size, 1e-3), rel=1e-5)
            assert clear and 1 < np.linalg.norm(eye) < 3
        page.locator("#body").get_by_text("Load", exact=True).click()
        expect(page.locator("#scale")).to_have_text("Force at each node0 N20 N40 N")


def test_a_page_on_loopback_answers_only_to_loopbacks_names(viewer):
    assert get(viewer.url)[0] == 200
    assert get(viewer.url, Host="plant.example")[0] == 403
    assert get(f"{viewer.url.rstrip('/')}/api/state?structure=absent&since=0")[0] == 404
