import json
from pathlib import Path

import imageio.v3 as iio
import pytest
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
