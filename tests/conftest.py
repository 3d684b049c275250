import os
from pathlib import Path

import pytest
from hypothesis import settings

from railrisk import MesherUnavailableError
from railrisk.cli import main
from railrisk.meshes._gmsh import load_gmsh

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _fresh_cache(tmp_path_factory):
    """Test processes that run side by side share their solves."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["RAILRISK_CACHE"] = str(shared / "cache")


@pytest.fixture(scope="session")
def mesher():
    try:
        load_gmsh()
    except MesherUnavailableError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def real_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real records are not distributed with railrisk")
    return folder


@pytest.fixture
def command(capsys):
    """Run the command line in this process, and give its exit code and standard error."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, capsys.readouterr().err

    return run
