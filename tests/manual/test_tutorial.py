import contextlib
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from support import outside
from support.manual import code_blocks
from support.processes import VSENSE
from support.waiting import free_port

BRACKET = outside.ROOT / "examples" / "bracket"


def test_the_tutorial_shows_the_examples_files():
    assert code_blocks("tutorial", "yaml") == [
        (BRACKET / n).read_text() for n in ("bracket.yaml", "config.yaml")
    ]


@pytest.mark.slow
def test_the_tutorials_commands_end_in_the_simulated_force(tmp_path):
    outside.gmsh(), outside.program("mosquitto"), outside.program("curl")
    config = shutil.copytree(BRACKET, tmp_path / "examples" / "bracket") / "config.yaml"
    ports = {port: str(free_port()) for port in ("18830", "9863", "9864")}

    def on_free_ports(text):
        return re.sub("|".join(ports), lambda found: ports[found[0]], text)

    config.write_text(on_free_ports(config.read_text()))
    script = on_free_ports("".join(code_blocks("tutorial", "sh")))
    env = os.environ | {"PATH": f"{Path(VSENSE).parent}:{os.environ['PATH']}", "no_proxy": "127.0.0.1"}
    with (tmp_path / "log").open("w") as log:
        shell = subprocess.Popen(
            ["bash", "-ec", script], cwd=tmp_path, env=env, stdout=log, stderr=log, start_new_session=True
        )
    try:
        status = shell.wait(300)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    text = (tmp_path / "log").read_text()
    print(text)
    assert status == 0 and "Traceback" not in text
    assert float(re.search(r"^vsense_load_force_newtons\S+ (\S+)", text, re.MULTILINE)[1]) == pytest.approx(
        50, rel=0.3
    )
    assert re.search(r'^vsense_channel_excluded.*"left.z"', text, re.MULTILINE)
