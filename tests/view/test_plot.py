"""`inspect --plot` in a browser. What is drawn is read from the picture's pixels."""

from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from support.browser import open_page
from support.processes import vsense
from vsense_view.plot.document import write_plot

MARKUP = '</script><!--<img src=x onerror="document.title=1"><b>$script</b>'
CHOSEN, SURFACE = "r > 200 && g > 100 && g < 150 && b < 5", "r > 150 && b > r + 10 && b < 240"
MOVING, LOAD = "r > 180 && g > 180 && b < 70", "r > 200 && g < 40 && b > 80"


def drawn(page):
    expect(page.locator("body")).to_have_attribute("aria-busy", "false")


def extent(page, colour):
    """The left, top, right and bottom on the page of the pixels whose r, g and b pass a test; or None."""
    drawn(page)
    return page.evaluate(f"""() => {{
        const canvas = document.getElementById("picture"), {{ x, y }} = canvas.getBoundingClientRect();
        const {{ data }} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        let box = null;
        for (let k = 0; k < data.length; k += 4) {{
            const [r, g, b] = [data[k], data[k + 1], data[k + 2]];
            if (data[k + 3] < 255 || !({colour})) continue;
            const at = [x + (k / 4) % canvas.width, y + Math.floor(k / 4 / canvas.width)];
            box = (box ?? [...at, ...at]).map((end, side) => (side < 2 ? Math.min : Math.max)(end, at[side % 2]));
        }}
        return box;
    }}""")


def middle(box):
    return (box[0] + box[2]) / 2, (box[1] + box[3]) / 2


def group(page, name):
    return page.locator("#groups").get_by_role("button", name=name, exact=True)


@pytest.fixture
def plotted(tmp_path):
    def plot(model):
        write_plot(model, tmp_path / "model.html")
        return (tmp_path / "model.html").as_uri()

    return plot


@pytest.mark.slow
def test_the_plot_opens_with_no_network_and_shows_a_mode(small_plate_file, tmp_path):
    vsense("inspect", small_plate_file, "--plot", tmp_path / "model.html")
    with open_page((tmp_path / "model.html").as_uri()) as page:
        assert extent(page, LOAD) and not extent(page, MOVING)
        page.get_by_role("button", name="load tip").click()
        assert not extent(page, LOAD)
        page.get_by_label("Next mode").click()
        expect(page.locator("option:checked")).to_contain_text("Mode 1: 8.")
        assert extent(page, MOVING)[0] > 500  # the free end, on the right


@pytest.mark.slow
def test_a_groups_name_shows_where_it_is_and_the_body_names_its_groups(plotted, thin_models):
    with open_page(plotted(thin_models["shell"])) as page:
        assert not extent(page, CHOSEN)
        places = {}
        for name in ("left", "right", "corner"):
            group(page, name).hover()
            places[name] = middle(extent(page, CHOSEN))
        expect(page.locator("#caption")).to_have_text("corner: 1 node")
        assert places["corner"][0] < places["left"][0] < places["right"][0]
        page.mouse.move(5, 5)
        assert not extent(page, CHOSEN)
        for name, names in {
            "left": "left, all",
            "right": "right, all",
            "corner": "corner, left, all",
        }.items():
            page.mouse.move(*places[name])
            expect(page.locator("#tip p").last).to_have_text(f"in {names}")
        page.mouse.move(*places["right"])
        at = page.locator("#tip p").first.inner_text().strip("() m").split(",")
        assert list(map(float, at)) == pytest.approx([1.5, 0.5, 0], abs=0.01)


@pytest.mark.slow
def test_bars_and_masses_are_drawn_picked_and_deformed(plotted, thin_models):
    with open_page(plotted(thin_models["point"])) as page:
        page.get_by_label("Next mode").click()
        assert extent(page, MOVING)
        for kind, name in (("bars", "span"), ("masses", "middle")):
            page.goto(plotted(thin_models[kind]))
            group(page, name).click()
            page.mouse.move(*middle(extent(page, CHOSEN)))
            expect(page.locator("#tip p").last).to_have_text(f"in {name}")
            at_rest = extent(page, CHOSEN)
            page.get_by_label("Next mode").click()
            assert extent(page, CHOSEN) != at_rest
            group(page, name).click()
            page.mouse.move(5, 5)
            assert extent(page, MOVING) and not extent(page, CHOSEN)


@pytest.mark.slow
def test_a_phone_shows_a_hundred_modes_and_hundreds_of_groups(plotted, shell_with, tmp_path):
    model = shell_with(modes=125)
    groups = {
        **model.groups,
        **{f"Part-1-1.everything_{k}" + "_long" * (k % 15): np.arange(153) for k in range(400)},
    }
    url = plotted(replace(model, groups=groups))
    assert (tmp_path / "model.html").stat().st_size < 150_000
    with open_page(url, 390) as desk:
        page = desk.context.browser.new_page(
            viewport={"width": 390, "height": 740}, is_mobile=True, has_touch=True
        )
        page.goto(url)
        left, _, right, _ = extent(page, SURFACE)
        assert left > 5 and right < 385 and right - left > 280
        assert page.evaluate("[document.documentElement.scrollWidth, document.body.scrollHeight]") == [
            390,
            740,
        ]
        boxes = [page.locator(part).bounding_box() for part in ("header", "main", "footer", "nav", "aside")]
        assert [box["y"] for box in boxes[1:]] == pytest.approx(
            [b["y"] + b["height"] for b in boxes[:-1]], abs=1
        )
        sizes = page.locator("button, select, input").evaluate_all(
            "all => all.map((each) => each.getBoundingClientRect()).map((box) => [box.width, box.height, box.right])"
        )
        assert np.min(sizes) >= 44 and np.max(sizes) <= 390

        page.get_by_label("Find a group").fill("RIGH")
        expect(page.locator("#groups button:visible")).to_have_text(["right"])
        group(page, "right").tap()
        page.touchscreen.tap(*middle(extent(page, CHOSEN)))
        expect(page.locator("#tip")).to_contain_text("in right, all,")
        expect(page.locator("#tip")).to_contain_text("and 396 more")
        expect(page.locator("#tip")).to_be_in_viewport(ratio=1)

        before = extent(page, CHOSEN)
        touches = page.context.new_cdp_session(page)
        for kind, spread in (("touchStart", 80), ("touchMove", 60), ("touchMove", 40), ("touchEnd", 0)):
            fingers = [{"x": 195 + side * spread, "y": 250} for side in (-1, 1) if spread]
            touches.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
        expect(page.locator("#tip")).to_be_hidden()
        after = extent(page, CHOSEN)
        assert after[2] - after[0] < 0.7 * (before[2] - before[0])

        page.select_option("#view", label="Mode 100: 1000 Hz")
        expect(page.get_by_label("Next mode")).to_be_disabled()
        assert extent(page, MOVING)


@pytest.mark.slow
def test_names_stay_text(plotted, shell_with):
    model = shell_with(name=MARKUP, groups={MARKUP: np.arange(153)}, notes=(MARKUP,))
    model = replace(model, channels=(replace(model.channels[0], sensor=MARKUP, at=(1, 0.5, 0)),))
    with open_page(plotted(model.with_nodal_loads({MARKUP: np.array([76])}))) as page:
        drawn(page)
        page.locator("#picture").hover()
        expect(page.locator("#tip")).to_contain_text(f"load {MARKUP}, sensor {MARKUP}in {MARKUP}")
        expect(page.locator("h1, li, #groups button")).to_have_text([MARKUP] * 3)
        assert page.title() == f"{MARKUP} · vsense" and page.locator("img, b").count() == 0
