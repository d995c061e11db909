import json
import subprocess
import sys

import imageio.v3 as iio
import pytest
from skimage.data import astronaut


@pytest.fixture(scope="module")
def example(root, tmp_path_factory):
    """A folder in which the example plugin is installed."""
    target = tmp_path_factory.mktemp("site")
    install = [sys.executable, "-m", "pip", "install", "--no-index", "--no-build-isolation"]
    subprocess.run([*install, "--target", target, root / "docs" / "example-plugin"], check=True)
    return target


def test_the_example_is_listed_with_its_origin(process, example):
    listing = json.loads(process("plugins", "--json", PYTHONPATH=example).out)["plugins"]
    assert listing[-1]["distribution"] == "nclearn-example"
    assert listing[-1]["offers"]["problem"] == ["jumps"]


def test_the_example_is_checked_and_takes_part_in_comparisons(process, example, root):
    assert process("check", "arctan", PYTHONPATH=example).out == "The penalty arctan passed\n"
    given = root / "data" / "patients.csv", "--penalty", "arctan", "--seconds", 0.3, "--json"
    rows = json.loads(process("compare", *given, PYTHONPATH=example).out)["solvers"]
    assert rows[-1]["solver"] == "forward-backward" and rows[-1]["gap"] < 1e-3


def test_the_example_takes_part_in_the_papers_experiments(process, example):
    found = json.loads(process("reproduce", "adca", "--quick", "--json", PYTHONPATH=example).out)
    rows = {row["method"]: row for row in found["experiments"][0]["rows"]}
    for method in ("forward-backward", "the penalty arctan"):
        assert rows[method]["accuracy %"] > rows["auto"]["accuracy %"] - 3


def test_the_example_problem_runs_through_its_command(process, example):
    series = [1, 1, 1, 1, 9, 9, 9, 9]
    done = process("jumps", *series, "--solver", "forward-backward", PYTHONPATH=example)
    assert done.out == "jump of +8.0 at position 4\n"


def test_the_example_loss_fits_saves_and_compiles_nothing(process, example, root, tmp_path):
    data = root / "data" / "patients.csv", "--target", "marker_1"
    assert process("fit", *data, "--alpha", 0.02).status == 0  # warms the cache
    done = process("fit", *data, "--loss", "log-cosh", "--model", "m", PYTHONPATH=example)
    assert done.status == 0 and "log-cosh loss" in done.out and "Compiling" not in done.err
    assert process("predict", "m", data[0], PYTHONPATH=example).status == 0
    assert "loss 'log-cosh' from the plugin nclearn-example" in process("predict", "m", data[0]).err


def test_the_example_method_denoises(process, example, root, tmp_path):
    iio.imwrite(tmp_path / "clean.png", astronaut())
    arguments = "--method", "local-wiener", "--reference", "clean.png", "-o", "out.png", "--json"
    done = process("denoise", root / "data" / "photo.jpg", *arguments, PYTHONPATH=example)
    (report,) = json.loads(done.out)["images"]
    assert report["method"] == "local-wiener" and report["psnr"] > report["input_psnr"] + 0.5


def test_kernels_compile_once_whatever_the_penalty(process, example, root, tmp_path):
    iio.imwrite(
        tmp_path / "a.png", iio.imread(root / "data" / "camera-noisy.png")[100:164, 200:264]
    )
    variables = {"PYTHONPATH": example, "NUMBA_CACHE_DIR": tmp_path / "cache"}
    first = process("denoise", "a.png", "--method", "tv", **variables)
    theirs = "--penalty", "arctan", "--loss", "arctan", "--solver", "forward-backward"
    second = process("denoise", "a.png", "--method", "tv", "--force", *theirs, **variables)
    assert first.status == second.status == 0
    assert first.err.count("Compiling") == 1
    assert "Compiling" not in second.err


HOOK = "import nclearn\n@nclearn.hookimpl\ndef "
BROKEN = {
    "crashes": ("import no_such_module", "no_such_module"),
    "exits": ("raise SystemExit(3)", "SystemExit"),
    "misspelt": (HOOK + "nclearn_penalty(): return {}", "unknown hook nclearn_penalty"),
    "greedy": (HOOK + "nclearn_penalties(): return {'lsp': 'a:b'}", "'lsp' belongs to nclearn"),
    "raises": (HOOK + "nclearn_solvers(): return 1 / 0", "ZeroDivisionError"),
    "listy": (HOOK + "nclearn_solvers(): return ['a']", "must return a dict"),
    "unmarked": ("def nclearn_solvers(): return {}", "hookimpl"),
}


def install(folder, name, source):
    (folder / f"{name}.py").write_text(source, "utf-8")
    (info := folder / f"{name}-1.dist-info").mkdir()
    (info / "METADATA").write_text(f"Name: {name}\nVersion: 1\n", "utf-8")
    (info / "entry_points.txt").write_text(f"[nclearn]\n{name} = {name}\n", "utf-8")


def test_broken_plugins_are_named_and_skipped(process, tmp_path):
    for name, (source, _) in BROKEN.items():
        install(tmp_path, name, source)
    done = process("plugins", PYTHONPATH=tmp_path)
    assert done.status == 0 and "l1, lsp" in done.out
    for name, (_, cause) in BROKEN.items():
        assert any(repr(name) in line and cause in line for line in done.err.splitlines())


def test_a_late_import_that_fails_names_its_plugin(process, tmp_path):
    install(tmp_path, "late", HOOK + "nclearn_penalties(): return {'gone': 'nowhere:Gone'}")
    done = process("denoise", "a.png", "--penalty", "gone", PYTHONPATH=tmp_path)
    assert done.status == 2 and "plugin 'late'" in done.err


def test_listing_and_denoising_import_nothing_heavy(process, root):
    listing = process("plugins", PYTHONPROFILEIMPORTTIME=1).err
    assert "pluggy" in listing and "numpy" not in listing
    arguments = root / "data" / "camera-noisy.png", "--method", "tv", "-o", "a.png"
    denoising = process("denoise", *arguments, PYTHONPROFILEIMPORTTIME=1).err
    assert "numba" in denoising and "sklearn" not in denoising
