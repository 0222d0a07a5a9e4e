import json
import os
import re
import signal
import subprocess
import sys

import pytest

from support.processes import VSENSE, config_for, vsense, write_yaml


@pytest.mark.slow
def test_the_files_from_init_work_unchanged(tmp_path):
    vsense("init", tmp_path / "new")
    vsense("build", "new/plate.yaml", "-o", "new/plate.npz", cwd=tmp_path)
    report = json.loads(vsense("inspect", tmp_path / "new/plate.npz", "--json").stdout)
    assert (report["free_dofs"], report["channels"][:4]) == (10800, ["a1.x", "a1.y", "a1.z", "a2.x"])
    assert report["assembler"] in ("fenicsx", "scikit-fem")
    assert report["natural_frequencies_hz"][0] == pytest.approx(54.09 / 6.283185, rel=2e-4)
    assert "47.1 kg" in vsense("inspect", tmp_path / "new/plate.npz").stdout
    assert "ok (plate)" in vsense("run", tmp_path / "new/config.yaml", "--check").stdout


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "plate.yaml").write_text("mine")
    assert "exists already" in vsense("init", tmp_path, status=2).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["build", "absent.yaml"], "absent.yaml: cannot be read"),
        (["inspect", "."], "cannot be read"),
        (["run", "absent.yaml"], "absent.yaml: cannot be read"),
        (["init", "x", "--case", "plat"], "Did you mean 'plate'"),
        (["demo", "--seconds", "0"], "greater than 0"),
        (["demo", "--broker", "nonsense"], "should look like mqtt://"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(arguments, message, tmp_path):
    done = vsense(*arguments, status=2, cwd=tmp_path)
    assert message in done.stderr and not done.stdout


@pytest.mark.slow
def test_the_daemon_refuses_to_start_without_the_gpu_it_was_promised(small_plate_file, tmp_path):
    config = write_yaml(
        tmp_path / "config.yaml", config_for("mqtt://127.0.0.1:1", small_plate_file) | {"device": "gpu"}
    )
    done = vsense("run", config, status=1, env=os.environ | {"JAX_PLATFORMS": "cpu"})
    assert "device is gpu, but no GPU works here" in done.stderr


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "vsense_cli", "--help"], capture_output=True, text=True
    )
    assert "simulate" in done.stdout and "typer" in done.stderr
    assert not re.search(r"\| +(jax|numpy|scipy)\b", done.stderr)


@pytest.mark.slow
def test_the_demo_runs_until_it_is_interrupted_and_leaves_nothing(tmp_path):
    options = {"stdout": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(
        [VSENSE, "demo", "--seconds", "200"], env=os.environ | {"TMPDIR": str(tmp_path)}, **options
    ) as demo:
        assert any("net force" in line for line in demo.stdout)
        demo.send_signal(signal.SIGINT)
        summary = demo.stdout.read().partition("Summary")[2]
    assert demo.returncode == 0
    assert float(re.search(r"net force +([\d.]+)%", summary)[1]) < 3
    assert not list(tmp_path.iterdir())
    with pytest.raises(ProcessLookupError):
        os.killpg(demo.pid, 0)


@pytest.mark.slow
def test_the_demo_fails_if_no_estimate_arrives(broker):
    assert "no estimate arrived" in vsense("demo", "--seconds", 0.5, "--broker", broker.url, status=1).stderr
