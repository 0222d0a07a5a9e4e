"""Names in the CSV files that vsense writes."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vsense.model import Channel
from vsense.recordings import Recording
from vsense.recordings.spreadsheet import csv_line, original_text
from vsense.recordings.writing import Track
from vsense.settings.config import StructureSettings
from vsense.settings.schema import validate
from vsense_cli.state_export import _write_csv
from vsense_cli.table_file import table_writer
from vsense_cli.waveform_files import waveform_writer

NAMES = ["a,b;=2*3", "=1", "a\t@b", 'a;"-1', "a; =1"]


def formulas(text):
    """The cells that a spreadsheet would run, whichever delimiter it splits on."""
    cells = (
        c for each in ",;\t|" for row in csv.reader(io.StringIO(text, None), delimiter=each) for c in row
    )
    return [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]


@given(st.lists(st.text("a=+-@,;|\t\n\"' ", min_size=1), min_size=1, max_size=3))
def test_no_text_starts_a_formula_and_each_comes_back(names):
    line = csv_line(["time", *names]).decode()
    assert not formulas(line)
    assert [original_text(cell) for cell in next(csv.reader(io.StringIO(line)))] == ["time", *names]


def test_numbers_stay_numbers():
    assert csv_line([-1.5, np.float64(-2e-9), None, "ok"]) == b"-1.5,-2e-09,,ok\n"


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("writer", [table_writer, waveform_writer])
def test_an_export_keeps_names_as_text_and_is_known_again(writer, name, small_plate, tmp_path):
    model = replace(small_plate, regions=(replace(small_plate.regions[0], name=name),))
    for _ in range(2):  # the second time, it replaces its own file
        with writer(tmp_path / "out.csv", model):
            pass
    text = (tmp_path / "out.csv").read_text()
    assert not formulas(text)
    assert any(original_text(cell).startswith(f"{name}.") for cell in next(csv.reader([text])))


@pytest.mark.parametrize("name", NAMES)
def test_exported_samples_are_read_back_under_their_names(name, tmp_path):
    channel, values = Channel(name, "z", (0, 0, 0), (0, 0, 1)), np.sin(np.arange(50))
    with (path := tmp_path / "out.csv").open("wb") as file, np.printoptions(legacy="1.13"):
        _write_csv(file, [Track(channel, f"{channel.name} [m/s^2]", 10**7 * np.arange(50), values, 1)])
    assert not formulas(path.read_text().splitlines()[0])
    settings = validate(StructureSettings, {"model": "unused.npz", "frequencies_hz": 5})
    blocks = Recording([path], [channel], settings).blocks()
    assert np.array_equal(np.concatenate([block.channels["z"] for block in blocks]), values)
