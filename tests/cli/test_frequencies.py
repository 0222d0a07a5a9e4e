"""A frequency on the command line takes the config's units."""

import json

import pytest

from support.processes import vsense


@pytest.mark.slow
def test_inspect_takes_frequencies_with_units(small_plate_file):
    typed = ["1480 rpm", "1480RPM", "0.03kHz", "5.3 Hz", "5.3", "1e1"]
    done = vsense("inspect", small_plate_file, "--json", *(f"--frequency={text}" for text in typed))
    found = [tone["frequency_hz"] for tone in json.loads(done.stdout)["tones"]]
    assert found == pytest.approx([1480 / 60, 1480 / 60, 30, 5.3, 5.3, 10], rel=1e-5)


@pytest.mark.slow
def test_place_gives_the_same_for_rpm_and_hertz(small_plate_file):
    in_rpm, in_hertz = (
        vsense("place", small_plate_file, "-n", 2, "--frequency", text) for text in ("300 rpm", 5)
    )
    assert in_rpm.stdout == in_hertz.stdout and "p2: {at:" in in_rpm.stdout


@pytest.mark.parametrize("command", [["inspect"], ["place", "-n", 1]], ids=lambda command: command[0])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("5 mm", "unknown unit 'mm'. Use one of Hz, kHz, rpm"),
        ("1,480 rpm", "should be a number, not '1,480 rpm'. Write it as"),
        ("nan", "should be a number"),
        ("0 rpm", "greater than 0"),
        ("1e999", "greater than 0"),
    ],
)
def test_what_is_no_frequency_is_refused(command, text, message):
    error = vsense(*command, "a.npz", "--frequency", text, status=2).stderr
    assert "--frequency" in error and message in error
