import gzip
import json
import os
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

NCLEARN = Path(sys.executable).with_name("nclearn")


@pytest.fixture
def capped(tmp_path):
    """Run the command with at most 3 GB of data and 60 s of processor time, and files of `size`."""
    resource = pytest.importorskip("resource", reason="caps on memory and file size need POSIX")

    def call(*arguments, size=None):
        def cap():
            resource.setrlimit(resource.RLIMIT_DATA, (3 * 2**30,) * 2)
            resource.setrlimit(resource.RLIMIT_CPU, (60,) * 2)
            if size:
                resource.setrlimit(resource.RLIMIT_FSIZE, (size,) * 2)

        command, environment = (
            [NCLEARN, *map(str, arguments)],
            os.environ | {"OMP_NUM_THREADS": "1"},
        )
        done = subprocess.run(
            command,
            cwd=tmp_path,
            env=environment,
            preexec_fn=cap,
            capture_output=True,
            text=True,
            timeout=200,
        )
        assert done.returncode == 2 and "Traceback" not in done.stderr, done.stderr
        return done.stderr

    return call


def test_the_limit_on_feature_indices(capped, tmp_path):
    (tmp_path / "data").write_text("1 1:1\n0 2000000000:1\n", "utf-8")
    assert "line 2: index 2000000000 is above the limit" in capped("fit", "data")


def test_the_limit_on_dense_output(capped, tmp_path):
    (tmp_path / "data").write_text("".join(f"{n},{n},3\n" for n in range(1, 100_001)), "utf-8")
    assert "100,000 × 100,000 cells, more than the limit" in capped(
        "complete", "data", "-o", "out.csv"
    )


@pytest.mark.parametrize("depth", [300, 100_000])
def test_the_limit_on_tree_depth(capped, tmp_path, depth):
    (tmp_path / "data").write_text("1 1:1\n0 2:1\n", "utf-8")
    (tmp_path / "tree").write_text("[" * depth + "1" + "]" * depth, "utf-8")
    assert "beyond the limit" in capped("fit", "data", "--groups", "tree")


def test_the_limit_on_unpacked_data(capped, tmp_path):
    (tmp_path / "data.gz").write_bytes(gzip.compress(b"1,1,1\n" * 2**21) * 1000)  # 12 GB
    assert "unpacks to more than the limit" in capped("complete", "data.gz")


def test_the_limit_on_unpacked_models(capped, tmp_path):
    with zipfile.ZipFile(tmp_path / "model", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("model.json", b" " * 2**27)
    assert "beyond the limit" in capped("recommend", "model", "--user", 1)


@pytest.mark.parametrize("option", ["--model", "-o"])
def test_a_disk_that_fills_leaves_the_earlier_file(capped, cli, root, tmp_path, option):
    arguments = "complete", root / "data" / "ratings.csv", "--alpha", 100, option, "out", "--force"
    assert cli(*arguments).status == 0
    earlier = (tmp_path / "out").read_bytes()
    assert "cannot write out" in capped(*arguments, "--theta", 9, size=20_000)
    assert (tmp_path / "out").read_bytes() == earlier and len(list(tmp_path.iterdir())) == 1


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_kill_in_mid_write_leaves_the_earlier_model(tmp_path):
    (tmp_path / "model").write_text("earlier", "utf-8")
    program = """
import os, signal, numpy, nclearn
numpy.lib.format.write_array = lambda *_, **__: os.kill(os.getpid(), signal.SIGKILL)
nclearn.save(nclearn.RobustSparseCoder(numpy.eye(3)), "model")
"""
    assert (
        subprocess.run([sys.executable, "-c", program], cwd=tmp_path).returncode == -signal.SIGKILL
    )
    assert (tmp_path / "model").read_text("utf-8") == "earlier"


@pytest.mark.parametrize(
    "arguments",
    [
        ["complete", "absent", "--model"],
        ["fit", "absent", "--model"],
        ["predict", "absent", "absent", "-o"],
        ["code", "absent", "--dictionary", "absent", "-o"],
    ],
)
def test_an_unwritable_destination_is_found_before_anything_is_read(cli, arguments):
    assert f"cannot write {Path('nowhere/out')}" in cli(*arguments, "nowhere/out").err


@pytest.mark.skipif(os.name != "posix", reason="needs a broken pipe's signal")
def test_a_closed_pipe_ends_quietly(cli, root, tmp_path):
    cli("complete", ratings := root / "data" / "ratings.csv", "--alpha", 100, "--model", "m")
    for arguments in (["predict", "m", ratings, "-q"], ["plugins"]):
        with subprocess.Popen(
            [NCLEARN, *arguments], cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE
        ) as running:
            running.stdout.close()
            assert running.stderr.read() == b""


def test_ids_and_titles_stay_text(cli):
    items = ["=cmd()", "\x1b[2J", "[bold]x[/bold]", "-7"]
    Path("r.csv").write_text(
        "user,item,rating\nme,seen,3\n" + "".join(f"you,{item},-4\n" for item in items), "utf-8"
    )
    Path("t.csv").write_text("item,title\n=cmd(),\x1b]0;owned\x07\n", "utf-8")
    cli("complete", "r.csv", "--model", "m", "-o", "filled.csv")
    assert (
        Path("filled.csv")
        .read_text("utf-8")
        .startswith("user,seen,'=cmd(),\x1b[2J,[bold]x[/bold],-7\nme,3,")
    )
    for done in (
        cli("recommend", "m", "--user", "me", "--titles", "t.csv"),
        cli("predict", "m", "r.csv"),
    ):
        assert "\x1b" not in done.out and r"\x1b[2J" in done.out and "[bold]x[/bold]" in done.out
    listed = json.loads(cli("recommend", "m", "--user", "me", "--json").out)["recommendations"]
    assert {row["item"] for row in listed} == set(items)
