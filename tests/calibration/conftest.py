import pytest

from support.tap import Bench, frame_model


@pytest.fixture(scope="session")
def stated_frame(tmp_path_factory):
    return frame_model(tmp_path_factory.mktemp("frame"))


@pytest.fixture
def bench(tmp_path, stated_frame):
    return Bench(tmp_path, stated_frame)
