import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import imagecodecs
import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from skimage.metrics import peak_signal_noise_ratio, structural_similarity


@pytest.fixture
def files(root, tmp_path):
    for source, name in [("camera-noisy", "a"), ("camera-noisy", "b"), ("camera", "clean")]:
        crop = iio.imread(root / "data" / f"{source}.png")[100:196, 200:296]
        iio.imwrite(tmp_path / f"{name}.png", crop)


pytestmark = pytest.mark.usefixtures("files")


def test_scores_agree_with_scikit_image(cli):
    done = cli("denoise", "a.png", "--reference", "clean.png", "--json", "--plot", "plot.png")
    (report,) = json.loads(done.out)["images"]
    clean, result = iio.imread("clean.png"), iio.imread("a.denoised.png")
    assert report["psnr"] == pytest.approx(peak_signal_noise_ratio(clean, result))
    assert report["ssim"] == pytest.approx(structural_similarity(clean, result), abs=1e-4)
    assert report["psnr"] > report["input_psnr"] + 15
    assert iio.imread("plot.png").std() > 0


def test_a_bad_file_does_not_stop_the_batch(cli):
    Path("text.png").write_text("not a picture")
    done = cli("denoise", "a.png", "text.png", "missing.png", "b.png")
    assert done.status == 2
    assert "text.png" in done.err and "missing.png" in done.err
    assert sorted(path.name for path in Path().glob("*.denoised.*")) == [
        "a.denoised.png",
        "b.denoised.png",
    ]


def test_nothing_is_replaced_without_force(cli):
    Path("out.png").write_text("precious")
    assert "--force" in cli("denoise", "a.png", "-o", "out.png").err
    assert Path("out.png").read_text() == "precious"
    assert cli("denoise", "a.png", "-o", "out.png", "--force").status == 0
    assert iio.imread("out.png").shape == (96, 96)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-o", "a.png", "--force"], "also an input"),
        (["b.png", "-o", "one.png"], "folder"),
        (["-o", "nowhere/out.png"], "does not exist"),
        (["-o", "out.xyz"], ".png"),
        (["--penalty", "ridge"], "choose from l1"),
        (["--solver", "magic"], "choose from"),
        (["--theta", "-1"], "theta"),
        (["--strength", "-1"], "strength"),
        (["--plot", "plot.doc"], ".svg"),
        (["--no-such-option"], "no-such-option"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(cli, arguments, cause):
    done = cli("denoise", "a.png", *arguments)
    assert done.status == 2 and cause in done.err and done.err.count("\n") == 1


def test_it_says_what_it_found(cli):
    out = cli("denoise", "a.png", "clean.png").out
    assert re.search(r"a.png: \d+\.\d% salt and pepper; lowrank", out)
    assert "clean.png: no noise; left as it is" in out
    assert np.array_equal(iio.imread("clean.denoised.png"), iio.imread("clean.png"))


def test_a_mask_is_filled(cli):
    clean, mask = iio.imread("clean.png"), np.eye(96, dtype=np.uint8) * 255
    iio.imwrite("mask.png", mask)
    iio.imwrite("scratched.png", clean | mask)
    assert "96 pixels to fill" in cli("denoise", "scratched.png", "--mask", "mask.png").out
    assert np.abs(iio.imread("scratched.denoised.png") * 1.0 - clean).mean() < 0.1


def test_depth_transparency_and_pages_survive(cli):
    noisy, clean = (iio.imread(f"{name}.png") * np.uint16(257) for name in ("a", "clean"))
    Path("deep.png").write_bytes(imagecodecs.png_encode(np.dstack([noisy] * 4)))
    tifffile.imwrite("pages.tif", np.array([noisy, noisy.T]))
    assert cli("denoise", "deep.png", "pages.tif").status == 0
    deep, pages = imagecodecs.imread("deep.denoised.png"), tifffile.imread("pages.denoised.tif")
    assert np.array_equal(deep[..., 3], noisy) and (deep[..., 0] % 257).any()
    assert np.abs(pages - [clean * 1.0, clean.T]).mean() < 257
    assert "8" in cli("denoise", "deep.png", "-o", "flat.jpg").err


def test_every_sample_format(cli, data_dir):
    files = [path for path in (data_dir / "formats").glob("*/*") if path.suffix]
    done = cli("denoise", *files, "-o", ".", "--json")
    reports = json.loads(done.out)["images"]
    assert done.status == 0 and len(reports) == len(files)
    changed = [Path(report["input"]).name for report in reports if report["noise"] != "none"]
    assert len(changed) <= 0.05 * len(files), changed


def test_ctrl_c_leaves_nothing_behind(root, tmp_path):
    iio.imwrite(
        tmp_path / "big.png", np.tile(iio.imread(root / "data" / "camera-noisy.png"), (4, 4))
    )
    before = {*tmp_path.iterdir(), tmp_path / "a.denoised.png"}
    command = [Path(sys.executable).with_name("nclearn"), "denoise", "a.png", "big.png"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as running:
        running.stdout.readline()
        running.send_signal(signal.SIGINT)
        _, err = running.communicate(timeout=120)
    assert running.returncode == 130 and "Traceback" not in err
    assert set(tmp_path.iterdir()) == before
