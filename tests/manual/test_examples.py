import re
import subprocess
import sys

import pytest

from support.outside import ROOT
from support.processes import config_for
from support.waiting import wait_for


def example(name, *arguments):
    return [sys.executable, ROOT / "examples" / name, *map(str, arguments)]


@pytest.mark.slow
def test_the_api_example_finds_the_same_force_from_amplitudes_and_from_samples(small_plate_file):
    text = subprocess.check_output(example("api.py", small_plate_file), text=True)
    forces = [float(force) for force in re.findall(r"([\d.]+) N", text)]
    assert forces == pytest.approx([40] * 4, rel=0.1) and max(forces) - min(forces) < 0.5


@pytest.mark.slow
def test_the_subscriber_hears_of_the_load_that_the_publisher_sends(
    broker, daemons, small_plate_file, tmp_path
):
    daemons(config_for(broker.url, small_plate_file))
    broker.peer("vsense/+/status").wait_online()
    heard = tmp_path / "heard"
    with (
        heard.open("w") as output,
        subprocess.Popen(example("subscriber.py", "127.0.0.1", broker.port), stdout=output) as subscriber,
    ):
        try:
            wait_for(lambda: "listening" in heard.read_text(), "the subscriber")
            subprocess.run(example("publisher.py", "127.0.0.1", broker.port), check=True)
            wait_for(lambda: "the field has" in heard.read_text() and " N at" in heard.read_text(), "a field")
        finally:
            subscriber.terminate()
    assert float(re.search(r"tip: ([\d.]+) N at 5.3 Hz", heard.read_text())[1]) == pytest.approx(40, rel=0.1)
