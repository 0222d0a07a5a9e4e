"""The tutorial's commands, as they are printed. `VSENSE_UNDER_TEST` names the `bin` folder of another installation."""

import contextlib
import json
import os
import re
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

from support import outside
from support.manual import code_blocks
from support.processes import VSENSE
from support.waiting import free_port

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1300)]

# The true stress, from the model that plays the real skid.
TRUTH = """
sed 's/model: calibrated.npz/model: real.npz/' config.yaml > true.yaml
vsense estimate true.yaml first.npz | grep '"broadband"' | tail -n 1 > true.json
"""


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    """The tutorial's folder at its end, and all that was printed."""
    outside.gmsh(), outside.program("mosquitto"), outside.program("curl")
    folder, ports = (
        tmp_path_factory.mktemp("tutorial"),
        {p: str(free_port()) for p in ("18830", "9863", "9864")},
    )
    script = re.sub("|".join(ports), lambda found: ports[found[0]], "".join(code_blocks("tutorial", "sh")))
    programs = os.environ.get("VSENSE_UNDER_TEST") or Path(VSENSE).parent
    env = os.environ | {"PATH": f"{programs}:{os.environ['PATH']}", "no_proxy": "127.0.0.1"}
    with (folder / "log").open("w") as log:
        shell = subprocess.Popen(
            ["bash", "-ec", script + TRUTH],
            cwd=folder,
            env=env,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        status = shell.wait(1200)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    text = (folder / "log").read_text()
    print(text)
    assert status == 0 and "Traceback" not in text
    return folder / "skid", text


def test_calibration_narrows_the_welds_interval_around_the_truth(done):
    before, after, true = (
        json.loads((done[0] / f"{name}.json").read_text())["gauges"]["weld"]
        for name in ("before", "after", "true")
    )
    assert np.ptp(after["rms_interval"]) < np.ptp(before["rms_interval"]) / 2
    assert after["rms_interval"][0] < true["rms"] < after["rms_interval"][1]
    assert after["rms"] == pytest.approx(true["rms"], rel=0.05)


def test_the_clipped_channel_is_named(done):
    assert re.search(r'^vsense_channel_excluded.*"a1.z"', done[1], re.MULTILINE)


def test_it_ends_in_a_report_of_simulated_damage(done):
    report = (done[0] / "report.html").read_text()
    assert "weld" in report and "DNV-RP-C203 D" in report and "simulated" in report.lower()
