import os
import re
import subprocess
import sysconfig
import warnings
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from nclearn import NclearnWarning
from nclearn_cli._main import run

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def root():
    return ROOT


def pytest_collection_modifyitems(items):
    """Tests that compile nothing go first, so that a first run shows progress at once."""
    items.sort(key=lambda item: item.path.parent.name not in ("penalties", "files"))


@pytest.fixture(scope="session")
def data_dir():
    if not os.environ.get("NCLEARN_DATA"):
        pytest.skip("needs real data: set NCLEARN_DATA to the folder of docs/benchmark-data.md")
    return Path(os.environ["NCLEARN_DATA"])


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with warnings.catch_warnings():
            warnings.simplefilter("default", NclearnWarning)  # the command prints them as notes
            status = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        err = re.sub("Compiling kernels.*\n", "", err)  # which depends on the tests before
        return SimpleNamespace(status=status, out=out, err=err)

    return call


@pytest.fixture
def process(tmp_path):
    """Run the installed command in a process of its own, with more environment variables."""

    def call(*arguments, **variables):
        command = [Path(sysconfig.get_path("scripts"), "nclearn"), *map(str, arguments)]
        environment = os.environ | {name: str(value) for name, value in variables.items()}
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=280
        )
        return SimpleNamespace(status=done.returncode, out=done.stdout, err=done.stderr)

    return call
