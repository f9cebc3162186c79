import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests run side by side on small matrices

import numpy as np
import pytest
from hypothesis import settings

from tests.datasets import NoPublicData

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=120)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(20)


@pytest.fixture(autouse=True)
def private_data_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MSPC_DATA_DIR", str(tmp_path / "studies"))


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also run the long simulations and browser journeys")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """One worker takes all the browser tests, since a browser and its server need more than one core."""
    if not config.getoption("--all"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]
    for item in items:
        if "browser" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.xdist_group("browser"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except NoPublicData as error:
        pytest.skip(str(error))


pytest_runtest_setup = pytest_runtest_call  # fixtures read the public data too
