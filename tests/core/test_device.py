import logging
import subprocess
import sys

import jax
import numpy as np
import pytest
from jax import export

from support.waveforms import cut, run_through, tip_load, waveforms
from vsense import InputError, Pipeline
from vsense.methods import lbfgs, pdeco, readout
from vsense.methods.method import Backend
from vsense.operators import device
from vsense.operators.band import Band
from vsense.settings.estimation import EstimatorSettings

ON_CPU = Backend(jax.devices("cpu")[0])


@pytest.fixture
def listed_gpu(monkeypatch):
    """JAX lists a GPU, which is really the CPU."""
    cpus = jax.devices("cpu")
    monkeypatch.setattr(jax, "devices", lambda _: cpus)
    device.select_device.cache_clear()
    yield
    device.select_device.cache_clear()


def test_a_gpu_that_works_is_chosen_and_logged(listed_gpu, caplog):
    with caplog.at_level(logging.INFO):
        device.select_device("auto")
    assert "solving on the GPU" in caplog.text


def test_a_listed_gpu_that_computes_wrongly_is_not_trusted(listed_gpu, monkeypatch, caplog):
    monkeypatch.setattr(device, "product", lambda left, right: (left @ right).astype("complex64"))
    with pytest.raises(InputError, match=r"no GPU works here .*came out wrong"):
        device.select_device("gpu")
    with caplog.at_level(logging.INFO):
        device.select_device("auto")
    assert "solving on the CPU" in caplog.text


def for_cuda(function, *arguments):
    leaves, tree = jax.tree.flatten(arguments)
    with jax.enable_x64():
        flattened = jax.jit(lambda *flat: function(*jax.tree.unflatten(tree, flat)))
        return export.export(flattened, platforms=["cuda"])(*leaves)


@pytest.mark.parametrize("rule", ["evidence", "discrepancy", 1e-6])
def test_the_closed_form_lowers_for_cuda(small_plate, rule, monkeypatch):
    monkeypatch.setattr(pdeco, "reads_on_host", lambda *_: False)
    method = pdeco.prepare(small_plate, Band(5.3), EstimatorSettings(), ON_CPU)
    arguments = *method.stage(5.3, np.ones(12).tobytes()), np.ones(13, complex)
    mixes = np.ones((2, 8, 12), complex)
    for exported in (
        for_cuda(lambda *parts: pdeco.solve_window(*parts, rule), *arguments),
        for_cuda(readout.read_out, method.readout.matrices, *mixes),
    ):
        assert exported.platforms == ("cuda",)
        products = [line for line in exported.mlir_module().splitlines() if "stablehlo.dot_general" in line]
        assert products and all("HIGHEST" in line for line in products)


@pytest.mark.parametrize("dense_up_to", [0, 10**6])
def test_the_iterations_objective_lowers_for_cuda(small_plate, dense_up_to, monkeypatch):
    monkeypatch.setattr(lbfgs, "DENSE_UP_TO", dense_up_to)
    problem = lbfgs.Iterative(small_plate, Band(5.3), EstimatorSettings(), ON_CPU).problem
    load = np.ones(2 * small_plate.load_map.shape[1])
    exported = for_cuda(lbfgs.objective, load, problem, np.ones(12, complex), np.ones(12), 1e-6)
    assert exported.platforms == ("cuda",)
    assert "callback" not in exported.mlir_module()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["pdeco", "pdeco-lbfgs"])
def test_nothing_compiles_once_the_pipeline_is_made(small_plate, method, caplog):
    blocks = cut(waveforms(tip_load(small_plate), 4, noise=0.01))
    blocks = [block for block in blocks if block.sensor != "a2" or block.end_ns < blocks[40].end_ns]
    jax.clear_caches()
    with jax.log_compiles():
        pipeline = Pipeline(small_plate, frequencies_hz=[5.3], estimator={"method": method})
        assert "Compiling" in caplog.text
        caplog.clear()
        estimates = run_through(pipeline, blocks)
    assert {len(estimate.excluded) for estimate in estimates} == {0, 3}
    assert "Compiling" not in caplog.text


def test_the_callers_jax_settings_are_left_alone(small_plate_file):
    program = f"""
import sys, vsense
model = vsense.load_model({str(small_plate_file)!r})
assert "jax" not in sys.modules
vsense.Estimator(model, 5.3).estimate([1] * 12)
import jax
print(jax.numpy.ones(1).dtype)"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "float32\n"
