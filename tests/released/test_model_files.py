"""What users stored with a released vsense opens whole, and gives the numbers that it gave then."""

import json
from pathlib import Path

import numpy as np
import pytest

import vsense
from support.processes import vsense as run
from support.structures import error

FORMAT_1 = Path(__file__).with_name("format1")
KEPT = json.loads((FORMAT_1 / "numbers.json").read_text())


def as_complex(pairs):
    return np.array(pairs).view(complex)[..., 0]


@pytest.fixture(scope="module", params=["stored", "built again"])
def path(request, tmp_path_factory):
    if request.param == "stored":
        return FORMAT_1 / "model.npz"
    built = tmp_path_factory.mktemp("released") / "model.npz"
    run("build", FORMAT_1 / "bracket.yaml", "-o", built, "--assembler", "scikit-fem")
    return built


@pytest.mark.slow
@pytest.mark.parametrize(
    "kept", KEPT["estimates"], ids=lambda kept: "-".join(map(str, kept["settings"].values()))
)
def test_each_method_gives_the_released_numbers(path, kept):
    estimator = vsense.Estimator(vsense.load_model(path), 20, **kept["settings"])
    found = estimator.estimate(as_complex(KEPT["amplitudes"]), noise=0.01)
    added = ["modes_inadequate"] * (kept["settings"]["method"] == "modal")  # a release may add flags
    assert list(found.flags) == kept["flags"] + added
    assert error([load.force for load in found.tone.loads.values()], as_complex(kept["forces"])) < 1e-5
    for name, gauge in found.tone.gauges.items():
        assert gauge.value == pytest.approx(complex(*kept["gauges"][name]), rel=1e-5)
    assert error(found.displacement[::4], as_complex(kept["displacement"])) < 1e-5
    assert error(found.force[::4], as_complex(kept["force"])) < 1e-4


def holds(found, kept):
    """Whether everything that was printed is still there. More may have been added."""
    if isinstance(kept, dict):
        return all(key in found and holds(found[key], value) for key, value in kept.items())
    if isinstance(kept, list):
        return len(found) == len(kept) and all(map(holds, found, kept))
    return found == (kept if isinstance(kept, str) else pytest.approx(kept, rel=1e-6, abs=1e-9))


def test_inspect_gives_the_released_fields(path):
    assert holds(json.loads(run("inspect", path, "--json", "--frequency", 20).stdout), KEPT["inspect"])


def test_the_public_attributes_are_as_they_were(path):
    model = vsense.load_model(path)
    assert (model.name, model.cell_type, model.cells.shape) == ("bracket", "hexahedron27", (3, 27))
    assert model.nodes.shape == (63, 3) and model.channel_names[-1] == "a3.down"
    assert set(vsense.__all__) >= set(KEPT["public"])
