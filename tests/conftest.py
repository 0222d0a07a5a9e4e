import pytest
from hypothesis import HealthCheck, settings

from support import outside, skid, structures
from support.mosquitto import Mosquitto
from support.processes import Daemon
from support.running import calibrated
from support.waveforms import cut
from vsense.model import save_model

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--external", action="store_true", help="also run the tests that read outside data")
    parser.addoption("--slow", action="store_true", help="also run the tests that take long")
    parser.addoption("--fail-on-skip", action="store_true", help="count a skipped test as a failure")


def pytest_collection_modifyitems(config, items):
    for mark in ("external", "slow"):
        if not config.getoption(f"--{mark}") and mark not in config.getoption("markexpr"):
            config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker(mark)])
            items[:] = [item for item in items if not item.get_closest_marker(mark)]


def _fail_if_skipped(config, report):
    if report.skipped and config.getoption("--fail-on-skip"):
        report.outcome, report.longrepr = "failed", f"skipped, which is not allowed here: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return _fail_if_skipped(item.config, (yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _fail_if_skipped(collector.config, (yield))


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CACHE_DIRECTORY", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def state_folder(tmp_path_factory, monkeypatch):
    """Where the test's daemons keep their journals."""
    folder = tmp_path_factory.mktemp("state")
    monkeypatch.setenv("STATE_DIRECTORY", str(folder))
    return folder


@pytest.fixture(scope="session")
def small_plate():
    """The plate on a coarse quadratic mesh: 630 free DOFs."""
    return structures.build(structures.small_plate())


@pytest.fixture(scope="session")
def small_plate_file(small_plate, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "plate.npz"
    save_model(small_plate, path)
    return path


@pytest.fixture
def broker():
    with Mosquitto() as running:
        yield running


@pytest.fixture
def daemons(tmp_path):
    """Starts `vsense run` on a config given as a dictionary, and kills whatever is left."""
    started = []

    def start(config, **options):
        started.append(Daemon(tmp_path / f"daemon{len(started)}", config, **options))
        return started[-1]

    yield start
    for daemon in started:
        daemon.kill()
        print(daemon.log)


@pytest.fixture(scope="session")
def wrong_skid(tmp_path_factory):
    """Its modulus is 10% high, its mounts are 35% stiff, and its damping is doubled."""
    text, deck = outside.data("skid/skid.inp").read_text(), tmp_path_factory.mktemp("skid") / "skid.inp"
    for old, factor in (("210e9", 1.1), ("3000000.0", 1.35), ("8000000.0", 1.35)):
        assert f"\n{old}" in text
        text = text.replace(f"\n{old}", f"\n{factor * float(old):.1f}")
    deck.write_text(text)
    return structures.build(skid.structure(deck=str(deck), damping={"ratio": 2 * skid.RATIO}))


@pytest.fixture(scope="session")
def calibrated_skid(wrong_skid):
    band = {"low_hz": 2, "high_hz": 120, "seconds": 4}
    return calibrated(wrong_skid, cut(skid.standard_run()[1], 512, rate=skid.RATE), band)[0]
