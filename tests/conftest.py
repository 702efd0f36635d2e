import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest_plugins = ["tests.support.fixtures"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def field_data():
    folder = os.environ.get("SHM_FIELD_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the field data: set SHM_FIELD_DATA to its folder")
    return Path(folder).resolve()


def pytest_sessionfinish(session):
    skipped = session.config.pluginmanager.get_plugin("terminalreporter").stats.get("skipped")
    if skipped and os.environ.get("SHM_FAIL_ON_SKIP"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    """A bridge.toml in the checkout must never reach a test."""
    monkeypatch.chdir(tmp_path)
