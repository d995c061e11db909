"""Commands beside each other, and on Windows."""

import errno
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

from nclearn.io import atomic_output, check_output
from nclearn_cli import _dispatch

TABLE = "a,b\n" + "".join(f"{k / 2},{k * 1.5}\n" for k in range(20)) + "3.5,\n"
COMPLETE = "complete", "in.csv", "--layout", "table", "-o", "out.csv"


@pytest.mark.parametrize("hard_links", [True, False])
def test_a_file_that_appears_meanwhile_is_kept(cli, monkeypatch, hard_links):
    def no_link(*paths):
        raise OSError(errno.EPERM, "Operation not permitted")

    if not hard_links:
        monkeypatch.setattr(os, "link", no_link)
    Path("in.csv").write_text(TABLE)
    out = Path("out.csv")
    assert cli(*COMPLETE).status == 0 and out.read_text().startswith("a,b")
    out.unlink()
    monkeypatch.setattr(os, "fsync", lambda file: out.write_text("the other's"))
    done = cli(*COMPLETE)
    assert done.status == 2 and "--force" in done.err and out.read_text() == "the other's"
    assert sorted(path.name for path in Path().iterdir()) == ["in.csv", "out.csv"]
    out.unlink()
    assert cli(*COMPLETE, "--force").status == 0 and out.read_text().startswith("a,b")
    out.unlink()
    check_output(out)
    with atomic_output(out) as file:  # Python goes on replacing
        file.write(b"ours")
    assert out.read_text() == "ours"


def test_wildcards_are_expanded_on_windows(cli, monkeypatch):
    for name in ("a[1].png", "b.png"):
        Image.fromarray(np.zeros((8, 8), np.uint8)).save(name)
    system = SimpleNamespace(platform="linux", stderr=sys.stderr)
    monkeypatch.setattr(_dispatch, "sys", system)
    assert cli("denoise", "*.png").status == 2
    system.platform = "win32"
    assert cli("denoise", "a[1].p?g", "b*").status == 0
    assert Path("a[1].denoised.png").exists() and Path("b.denoised.png").exists()
    assert "*.tif" in cli("denoise", "*.tif").err
    Path("in.csv").write_text(TABLE.replace("3.5,\n", "3.5,*\n"))
    assert cli(*COMPLETE, "--missing", "*").status == 0
