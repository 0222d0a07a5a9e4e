import pytest

from vsense import InputError
from vsense.settings.config import load_config

LEAST = "structures:\n  plate:\n    model: plate.npz\n    frequencies_hz: [5.3]\n"


@pytest.fixture
def load(tmp_path):
    def read(text):
        (tmp_path / "config.yaml").write_text(text)
        return load_config(tmp_path / "config.yaml")

    return read


def test_only_the_model_and_its_frequencies_are_required(load, tmp_path):
    config = load(LEAST)
    plate = config.structures["plate"]
    assert (config.broker.address, config.metrics.listen, config.device) == (
        ("127.0.0.1", 1883),
        "127.0.0.1:9863",
        "auto",
    )
    assert (plate.window.seconds, plate.window.hop, plate.window.max_wait_seconds) == (2, 0.5, 2)
    assert (plate.estimator.method, plate.estimator.rule, plate.estimator.model_error) == (
        "pdeco",
        "evidence",
        0.02,
    )
    assert plate.model == tmp_path / "plate.npz"


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (
            "    windw: {}",
            r"config.yaml:5: structures.plate.windw is not a known key. Did you mean 'window'\?",
        ),
        (
            "    estimator: {alpha: evidense}",
            r"alpha should be a number or the name of a rule. Did you mean 'evidence'",
        ),
        ("    estimator: {alpha: -1}", "alpha should be greater than 0"),
        ("    estimator: {model_error: 2}", "model_error should be less than 1"),
        ("    estimator: {model_error: 0,02}", "decimals with a point"),
        ("    window: {seconds: .nan}", "seconds should be a number"),
        ("    window: {seconds: 0.5}", "only 2.65 cycles of 5.3 Hz .* Set window.seconds to 1.89"),
        ("device: tpu", "device should be 'auto', 'cpu' or 'gpu', not 'tpu'"),
        ("broker: {url: 'localhost:1883'}", "url should look like mqtt://"),
        ("metrics: {listen: 'nowhere'}", "listen should look like"),
        ("  a/b: {model: x, frequencies_hz: 5}", "a/b is not a usable name"),
        ("  pipe: {model: x}", "structures.pipe needs `frequencies_hz` for steady tones"),
    ],
)
def test_a_mistake_is_named_with_its_place_and_remedy(load, extra, message):
    with pytest.raises(InputError, match=message):
        load(LEAST + extra)
