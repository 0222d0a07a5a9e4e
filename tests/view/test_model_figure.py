import numpy as np
import pytest
from playwright.sync_api import expect

from support.browser import open_page
from support.processes import vsense
from vsense_view.model_figure import model_figure


def test_things_are_drawn_where_the_structure_file_put_them_in_its_unit(small_plate):
    traces = {trace.get("name"): trace for trace in model_figure(small_plate, 0.001)["data"]}
    assert np.all(traces["supports"]["x"] == 0) and np.all(traces["load tip"]["x"] > 900)
    drawn = np.column_stack([traces["sensors"][axis] for axis in "xyz"])
    assert drawn == pytest.approx(1000 * np.array([c.at for c in small_plate.channels[::3]]))
    assert np.diff(traces["sensor axis z"]["z"])[0] > 0 == np.diff(traces["sensor axis z"]["x"])[0]


def test_the_plot_opens_with_no_network_and_shows_a_mode(small_plate_file, tmp_path):
    vsense("inspect", small_plate_file, "--plot", tmp_path / "model.html")
    with open_page((tmp_path / "model.html").as_uri()) as page:
        expect(page.locator(".legend")).to_contain_text("supports")
        page.get_by_text("Mode 1: 8.").click(force=True)
        expect(page.get_by_text("supports")).to_have_count(0)
