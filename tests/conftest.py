import os
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

# Tests run side by side, so each takes one core. None uses the network.
os.environ |= {"OMP_NUM_THREADS": "1", "HF_HUB_OFFLINE": "1", "MOABB_DOWNLOAD_PROVIDER": "upstream"}


@pytest.fixture(scope="session", autouse=True)
def _own_folders(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    os.environ |= {"DN3ID_CACHE": str(home / "cache"), "_MNE_FAKE_HOME_DIR": str(home)}


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("DN3ID_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture(scope="session")
def real():
    if not os.environ.get("DN3ID_TEST_DATA"):
        pytest.skip("DN3ID_TEST_DATA is not set")
    return Path(os.environ["DN3ID_TEST_DATA"])


@pytest.fixture(scope="session")
def cohort(tmp_path_factory):
    from dn3id.study.cohort import write_cohort

    folder = tmp_path_factory.mktemp("simulated") / "cohort"
    write_cohort(folder)
    return folder


class Ended(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the dn3id command in this process."""
    from dn3id.cli.main import main

    def call(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["dn3id", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return Ended(ending.value.code or 0, *capsys.readouterr())

    return call
