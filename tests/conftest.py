import gc
import os
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# The workers fill the cores already, so a numerical library's own threads would only spin.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")
# With no bytecode kept, each of the many child processes would compile its imports again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

# Imports make millions of objects that stay, so the tests look for garbage as seldom as the command line does.
gc.set_threshold(100_000)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Spares every later garbage collection a walk through all that the tests import."""
    gc.collect()
    gc.freeze()


@pytest.fixture
def tmp_path(tmp_path_factory):
    """pytest's own looks through the folders of all earlier tests to number the next."""
    return Path(tempfile.mkdtemp(prefix="test", dir=tmp_path_factory.getbasetemp()))


@pytest.fixture(autouse=True)
def _work_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))  # each scenario with a user's file adds its folder
    monkeypatch.setattr(sys, "path_importer_cache", dict(sys.path_importer_cache))


@pytest.fixture(autouse=True, scope="session")
def _read_each_network_once():
    from cosim.library.network.feeders import route_cache

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cosim.data.networks.read._MOST_REMEMBERED", 500)
        # Storing a route hashes all the source again, which no test but the cache's own changes.
        patch.setattr(route_cache, "_software", route_cache._software_at_first_use)
        yield


@pytest.fixture(autouse=True, scope="session")
def _leave_the_users_cache_and_keys_alone(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("COSIM_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.mktemp("config")))
        yield
