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

import nclearn
from pictures import COLOUR, GREY, blotched, psnr, spoil, text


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


@pytest.mark.parametrize(("gain", "peak"), [(4, None), (257, 65535)])
def test_a_dim_reference_gives_its_range_for_the_peak(cli, gain, peak):
    clean = gain * GREY.astype(np.uint16)
    noisy = gain * spoil(GREY, sigma=10).astype(np.uint16)
    iio.imwrite("deep.png", noisy), iio.imwrite("truth.png", clean)
    peak = peak or np.ptp(clean)
    done = cli("denoise", "deep.png", "--reference", "truth.png", "--noise", "none")
    assert f"was {psnr(noisy, clean, float(peak)):.2f}" in done.out
    assert f"a peak of {peak}" in done.out


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_a_tiff_in_which_zero_is_white_keeps_its_values_and_its_tag(cli, dtype):
    stored = (GREY * (1e-9 if dtype is np.float32 else 1)).astype(dtype)
    tifffile.imwrite("negative.tif", stored, photometric="miniswhite")
    assert cli("denoise", "negative.tif", "-o", "out.tif", "--noise", "none").status == 0
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages.first.photometric == tifffile.PHOTOMETRIC.MINISWHITE
        assert np.array_equal(file.asarray(), stored)


def test_doubt_is_said_with_the_option_that_settles_it(cli, monkeypatch):
    from nclearn_imaging._estimation import noise_model

    iio.imwrite("grainy.png", blotched(COLOUR, 20))
    assert "unsure" not in cli("denoise", "grainy.png", "-o", "sure.png").out
    monkeypatch.setattr(noise_model, "_CONFIDENCE_RAMP", (0.5, 2.0))  # so that no chance is enough
    done = cli("denoise", "grainy.png", "-o", "unsure.png")
    assert "unsure" in done.out and "--noise camera" in done.out
    assert "unsure" not in cli("denoise", "grainy.png", "-o", "told.png", "--noise", "camera").out
    sure, unsure, told = (iio.imread(f"{name}.png") for name in ("sure", "unsure", "told"))
    assert psnr(unsure, COLOUR) < min(psnr(sure, COLOUR), psnr(told, COLOUR)) - 1


def test_a_bad_file_does_not_stop_the_batch(cli):
    Path("text.png").write_text("not a picture", "utf-8")
    done = cli("denoise", "a.png", "text.png", "missing.png", "b.png")
    assert done.status == 2
    assert "text.png" in done.err and "missing.png" in done.err
    assert sorted(path.name for path in Path().glob("*.denoised.*")) == [
        "a.denoised.png",
        "b.denoised.png",
    ]


def test_nothing_is_replaced_without_force(cli):
    Path("out.png").write_text("precious", "utf-8")
    assert "--force" in cli("denoise", "a.png", "-o", "out.png").err
    assert Path("out.png").read_text("utf-8") == "precious"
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
    iio.imwrite("text.png", text(12, "L"))
    out = cli("denoise", "a.png", "text.png").out
    assert re.search(r"a.png: \d+\.\d% salt and pepper; lowrank", out)
    assert "text.png: no noise; left as it is" in out
    assert np.array_equal(iio.imread("text.denoised.png"), iio.imread("text.png"))


def test_python_the_line_and_json_agree(cli):
    iio.imwrite("photo.png", noisy := blotched(COLOUR, 15))
    found = nclearn.find_noise(noisy)
    out = cli("denoise", "photo.png").out
    assert f"photo.png: {found}; lowrank" in out and "for more" not in out
    (report,) = json.loads(cli("denoise", "photo.png", "--json", "--force").out)["images"]
    assert (report["noise"], report["sigma"]) == ("camera", pytest.approx(found.sigma))
    assert np.array_equal(iio.imread("photo.denoised.png"), nclearn.denoise(noisy))


def test_when_it_changes_little_the_advice_gives_more(cli):
    advice = re.search(r"add (--noise \w+)", cli("denoise", "clean.png").out)[1]
    assert cli("denoise", "clean.png", "-o", "more.png", *advice.split()).status == 0
    clean, little, more = (
        iio.imread(f"{n}.png") * 1.0 for n in ("clean", "clean.denoised", "more")
    )
    assert np.std(more - clean) > 1.5 * np.std(little - clean)


def test_declared_slices_help_each_other_and_other_pages_do_not(cli):
    clean = np.array([[GREY[:64, :64], GREY[64:, 64:]]] * 5)
    noisy = spoil(clean, sigma=25)
    tifffile.imwrite("stack.tif", noisy, imagej=True, metadata={"axes": "ZCYX"})
    tifffile.imwrite("pages.tif", noisy[:, 0], metadata=None)
    assert "a stack of 5, pages 2 to 10" in cli("denoise", "stack.tif", "pages.tif").out
    stack, pages = tifffile.imread("stack.denoised.tif"), tifffile.imread("pages.denoised.tif")
    assert np.array_equal(stack[:, 1], nclearn.denoise(noisy[:, 1], stack_axis=0))
    assert np.array_equal(pages[2], nclearn.denoise(noisy[2, 0]))
    assert psnr(stack[:, 0], clean[:, 0]) > psnr(pages, clean[:, 0]) + 2
    cli("denoise", "pages.tif", "--stack", "-o", "joined.tif")
    cli("denoise", "stack.tif", "--no-stack", "-o", "apart.tif")
    assert np.array_equal(tifffile.imread("joined.tif"), stack[:, 0])
    assert np.array_equal(tifffile.imread("apart.tif")[:, 0], pages)
    assert "pages 2 to 10" in cli("denoise", "stack.tif", "--stack", "--noise=none", "--force").out


@pytest.mark.parametrize("value", ["100", "nan"])
def test_declared_no_data_stays(cli, value):
    noisy = spoil(GREY, sigma=20).astype(np.float32)
    noisy[:20, :30] = noisy[64, 64] = float(value)
    tifffile.imwrite("map.tif", noisy, extratags=[(42113, "s", 0, value, True)])
    assert cli("denoise", "map.tif").status == 0
    result, absent = (
        tifffile.imread("map.denoised.tif"),
        np.isclose(noisy, float(value), equal_nan=True),
    )
    assert np.array_equal(result[absent], noisy[absent], equal_nan=True)
    assert psnr(result[~absent], GREY[~absent]) > 28


def test_a_noisy_channel_that_is_marked_as_transparency_is_named(cli):
    tifffile.imwrite("four.tif", spoil(np.dstack([GREY] * 4), sigma=20), photometric="rgb")
    assert "marked as transparency" in cli("denoise", "four.tif").err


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
    drawings = [report for report in reports if "pngsuite" in report["input"]]
    changed = [Path(report["input"]).name for report in drawings if report["noise"] != "none"]
    assert len(changed) <= 0.05 * len(drawings), changed


@pytest.mark.skipif(sys.platform == "win32", reason="Windows sends no SIGINT to another process")
def test_ctrl_c_leaves_nothing_behind(root, tmp_path):
    iio.imwrite(
        tmp_path / "big.png", np.tile(iio.imread(root / "data" / "camera-noisy.png"), (4, 4))
    )
    before = {*tmp_path.iterdir(), tmp_path / "a.denoised.png"}
    # A test run in the background ignores Ctrl-C, and its children would inherit that.
    heeding = (
        "import os, signal, sys; signal.signal(signal.SIGINT, signal.SIG_DFL); "
        "os.execv(sys.argv[1], sys.argv[1:])"
    )
    script = Path(sys.executable).with_name("nclearn")
    command = [sys.executable, "-c", heeding, script, "denoise", "a.png", "big.png"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as running:
        running.stdout.readline()
        running.send_signal(signal.SIGINT)
        _, err = running.communicate(timeout=120)
    assert running.returncode == 130 and "Traceback" not in err
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize("command", [["denoise"], ["deblur", "--kernel", "kernel.npy"]])
def test_each_flag_changes_the_picture_or_gets_a_note(cli, command):
    np.save("kernel.npy", np.ones((1, 5)))
    iio.imwrite("small.png", spoil(GREY[:48, :48], sigma=10))

    def run(*flags):
        done = cli(*command, "small.png", "-o", "out.png", "--force", "--json", *flags)
        assert json.loads(done.out)["images"]
        return iio.imread("out.png").tobytes(), done.err

    tv = "--method", "tv"
    choices = [("--penalty", "lp:epsilon=0"), tv, (*tv, "--theta", 0.1), (*tv, "--solver", "dca")]
    results, errors = zip(run(), *(run(*flags) for flags in choices), strict=True)
    assert len(set(results)) == len(results)
    assert not any("no part" in error for error in errors)
    result, error = run("--solver", "gist:memory=1")
    assert result == results[0]
    assert "small.png: --solver had no part: the method lowrank takes no solver" in error
