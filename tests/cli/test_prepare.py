import json
from pathlib import Path

import pytest
from numba.core.caching import NullCache

from nclearn_cli import _prepare
from nclearn_coding import _kernels


@pytest.fixture(autouse=True)
def one_job(monkeypatch):
    """All of them would compile for minutes."""
    monkeypatch.setattr(_prepare, "_JOBS", {"coding": _prepare._JOBS["coding"]})


def test_it_says_where_the_machine_code_is(cli):
    done = cli("prepare", "--json")
    assert done.status == 0 and "1 of 1: coding" in done.err
    assert Path(_kernels.ascend.stats.cache_path).is_relative_to(json.loads(done.out)["cache"])
    assert len(_kernels.ascend.signatures) == 2  # both precisions


def test_it_fails_if_nothing_can_be_kept(cli, monkeypatch):
    monkeypatch.setattr(_kernels.ascend, "_cache", NullCache())
    done = cli("prepare")
    assert done.status == 2 and "NUMBA_CACHE_DIR" in done.err
