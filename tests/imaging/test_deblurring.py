"""Discs and lines, the judgement of a blur, and measured kernels."""

import json

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageDraw, ImageFont, ImageOps
from scipy import ndimage, signal
from skimage import data

import nclearn
from nclearn import InputError, NclearnWarning
from nclearn_imaging._restoration import kernel_validation
from nclearn_imaging._restoration.kernel_given import given_blur, kernel_for
from nclearn_imaging._restoration.kernel_shapes import Motion
from pictures import psnr

CAMERA = data.camera()[70:230, 170:330]
SQUARES = np.sum((np.indices((21, 21)) - 10) ** 2, axis=0)
BEAD = np.exp(-SQUARES / 4.5) / np.exp(-SQUARES / 4.5).sum()
RISING = np.eye(9)[::-1]  # 12.7 pixels at 45 degrees


def disc(radius):
    places = (np.arange(170) + 0.5) / 10 - 8.5
    return (np.hypot(places[:, None], places) < radius).reshape(17, 10, 17, 10).sum(axis=(1, 3))


def page():
    sheet, random = Image.new("L", (150, 150), 230), np.random.default_rng(0)
    for top in range(0, 150, 19):
        words = "".join(random.choice([*"etaoinshrdlu gpk "], 30))
        ImageDraw.Draw(sheet).text((2, top), words, 30, ImageFont.load_default(15))
    return np.array(sheet)


def shot_of(scene, kernel):
    blurred, half = signal.fftconvolve(scene, kernel / kernel.sum(), "valid"), len(kernel) // 2
    blurred += np.random.default_rng(0).normal(0, 1, blurred.shape)
    return blurred.round().clip(0, 255).astype(np.uint8), scene[half:-half, half:-half]


def used(kernel, frame=(200, 200)):
    return kernel_for(given_blur(kernel, None, None), frame)


@pytest.mark.parametrize(
    ("scene", "kernel", "kind", "figures"),
    [(page(), disc(4.3), "defocus", 4.3), (CAMERA, RISING, "motion", [12.7, 45])],
    ids=["defocus", "motion"],
)
def test_a_shape_is_found_and_its_figures_can_be_given_back(cli, scene, kernel, kind, figures):
    shot, scene = shot_of(scene, kernel)
    iio.imwrite("a.png", shot)
    [found] = json.loads(cli("deblur", "a.png", "-o", "b.png", "--json").out)["images"]
    assert found["kind"] == kind and found[kind] == pytest.approx(figures, rel=0.04)
    assert psnr(iio.imread("b.png"), scene) > psnr(shot, scene) + 3
    text = ",".join(f"{x:g}" for x in np.atleast_1d(found[kind]))
    assert f"--{kind} {text}" in cli("deblur", "a.png", "-o", "c.png", f"--{kind}", text).out
    assert np.array_equal(iio.imread("b.png"), iio.imread("c.png"))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_angle_of_motion_is_that_which_a_viewer_shows(cli, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(CAMERA[:48, :48]).save("a.png", exif=exif)
    done = cli("deblur", "a.png", "--motion", "9,30", "--method", "tv", "--json")
    [found] = json.loads(done.out)["images"]
    stored = Image.fromarray(np.float32(found["kernel"]))
    stored.info["exif"] = exif.tobytes()
    assert np.allclose(ImageOps.exif_transpose(stored), Motion(9, 30).kernel, atol=1e-6)
    assert found["motion"] == [9, 30]


def test_declared_no_data_stays_and_does_not_ring(tmp_path):
    shot, scene = shot_of(CAMERA[:64, :64], np.ones((5, 5)))
    shot = np.float32(shot)
    shot[:12, :12] = -9999
    tifffile.imwrite(tmp_path / "a.tif", shot, extratags=[(42113, "s", 0, "-9999")])
    picture = nclearn.io.read_image(tmp_path / "a.tif")
    [sharp] = nclearn.deblur(picture, np.ones((5, 5)), method="tv").pages
    has_data = shot != -9999
    assert np.array_equal(sharp != -9999, has_data)
    assert psnr(sharp[has_data], scene[has_data]) > psnr(shot[has_data], scene[has_data]) + 1


def test_strength_trades_smoothness_for_detail():
    shot = shot_of(CAMERA[:70, :70], disc(3))[0] * 1.0
    results = [nclearn.deblur(shot, defocus=3, strength=s, method="tv") for s in (0.3, 1, 3)]
    assert np.all(np.diff([ndimage.laplace(result).std() for result in results]) > 0)


def test_a_wrong_kernel_is_declined_and_the_right_one_is_sure():
    shot = np.float32(shot_of(CAMERA, disc(4))[0] / 255)
    judge = kernel_validation.KernelJudge([shot], 1 / 255, 2 / 255)
    right, *wrong = (judge(np.float32(k / k.sum())) for k in (disc(4), disc(6), RISING))
    assert right.diagnosis == "blurred" and not right.is_doubtful
    assert {candidate.diagnosis for candidate in wrong} == {"unexplained"}


def scoring(score, shape=None):
    features = dict.fromkeys(kernel_validation.WEIGHTS, 0.0) | {"correlation": 1.0}
    candidate = kernel_validation.KernelCandidate(RISING, shape, features)
    features["constant"] = (score - candidate.score) / kernel_validation.WEIGHTS["constant"]
    return candidate


def test_only_a_sure_blur_overrules_a_sign_of_sharpness():
    sharp = kernel_validation.KernelCandidate(np.ones((1, 1)), None, {})
    doubtful, sure = scoring(1, Motion(9, 0)), scoring(3)
    assert doubtful.is_doubtful and kernel_validation.best_of([doubtful, sharp]) is sharp
    assert kernel_validation.best_of([sure, sharp]) is sure


def test_streaks_in_a_sharp_picture_are_no_blur():
    random = np.random.default_rng(0)
    streaks = ndimage.uniform_filter1d(random.normal(0, 80, (160, 160)), 25, axis=0)
    image = (0.6 * data.gravel()[:160, :160] + 50 + streaks).clip(0, 255).astype(np.uint8)
    with pytest.warns(NclearnWarning, match="left as it is"):
        assert np.array_equal(nclearn.deblur(image), image)


def test_doubt_reaches_python_the_terminal_and_json(cli, monkeypatch):
    monkeypatch.setattr(kernel_validation, "_SURE_SCORE", np.inf)
    monkeypatch.setattr(kernel_validation, "_STEEP", np.inf)
    iio.imwrite("a.png", shot := shot_of(CAMERA[:100, :100], RISING)[0])
    for job in (nclearn.deblur, nclearn.find_blur):
        with pytest.warns(NclearnWarning, match="doubtful"):
            job(shot)
    assert "warning: " in cli("deblur", "a.png").out
    [found] = json.loads(cli("deblur", "a.png", "--force", "--json").out)["images"]
    assert "doubtful" in found["warning"]


@pytest.mark.parametrize("noise", [0, 3])
def test_a_beads_background_is_removed(noise):
    measured = 40_000 * BEAD + np.random.default_rng(0).normal(100, noise, BEAD.shape)
    with pytest.warns(NclearnWarning, match="constant background"):
        assert np.abs(used(measured) - BEAD).sum() < 0.02


@pytest.mark.parametrize(
    "kernel",
    [
        *(np.exp(-SQUARES / spread) for spread in (2, 8, 30, 100, 1000)),
        *(1 / (1 + SQUARES), disc(5), disc(8.5), disc(11), RISING, np.ones((9, 9))),
        *(np.pad([[4]], 1, constant_values=1), np.array([[1, 0, 0, 0, 0, 0, 1]])),
        np.random.default_rng(0).random((9, 9)),
    ],
)
def test_ordinary_kernels_are_only_scaled(kernel, recwarn):
    assert np.array_equal(used(kernel), np.float32(kernel / kernel.sum())) and not recwarn


@pytest.mark.parametrize("side", [64, 65])
@pytest.mark.parametrize("corner", [28, -4], ids=["centred", "wrapped"])
def test_a_kernel_of_the_pictures_size_is_trimmed(side, corner):
    kernel = np.triu(np.ones((9, 9)))
    padded = np.roll(np.pad(kernel, (0, side - 9)), corner, (0, 1))
    assert used(padded, padded.shape) == pytest.approx(kernel / kernel.sum())


def test_a_stack_gives_its_sharpest_plane(cli):
    planes = np.float32([ndimage.gaussian_filter(BEAD, spread) for spread in (2, 1, 0, 1.5, 3)])
    tifffile.imwrite("stack.tif", planes, photometric="minisblack")
    iio.imwrite("a.png", CAMERA[:50, :50])
    result = cli("deblur", "a.png", "--kernel", "stack.tif", "--json")
    assert "page 3" in result.err
    assert np.allclose(json.loads(result.out)["images"][0]["kernel"], BEAD, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"defocus": 3, "motion": (5, 0)}, "only one"),
        ({"defocus": 3, "kernel": BEAD}, "only one"),
        ({"defocus": 0}, "above 0"),
        ({"defocus": 1e9}, "larger than the picture"),
        ({"motion": 5}, "a length in pixels and an angle"),
        ({"motion": (5, np.nan)}, "angle"),
        ({"strength": 0}, "strength"),
    ],
)
def test_a_bad_blur_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        nclearn.deblur(CAMERA, **options)
