"""What is noise and what is not, from both sides, and the option for colour noise alone."""

import imageio.v3 as iio
import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage
from skimage import data

from nclearn import denoise, find_noise
from nclearn_imaging._estimation.network import WEIGHTS
from pictures import COLOUR, GREY, blotched, psnr, spoil, text


def foliage():
    """Thousands of small leaves, drawn large and reduced."""
    draw, canvas = np.random.default_rng(3), Image.new("RGB", (576, 576), (20, 40, 15))
    pen = ImageDraw.Draw(canvas)
    for x, y, width, height, light in draw.random((9000, 5)):
        box = 576 * x, 576 * y, 576 * x + 4 + 12 * width, 576 * y + 4 + 12 * height
        pen.ellipse(box, tuple(int(c * (0.3 + light)) for c in (90, 150, 50)))
    return np.array(canvas.reduce(3))


def glints():
    draw = np.random.default_rng(0)
    points = ndimage.gaussian_filter(1.0 * (draw.random(GREY.shape) < 0.004), 0.6)
    return np.clip(0.6 * GREY + 700 * points, 0, 255).astype(np.uint8)


def lettered():
    return np.where(text(9, "1")[:, :128] == 0, np.uint8(235), GREY // 2)


TEXTURES = {
    "foliage": foliage(),
    "grass": data.grass()[:256, :256],
    "gravel": data.gravel()[:256, :256],
    "brick": data.brick()[:256, :256],
    "fur": data.cat()[40:240, 100:356],
    "glints": glints(),
    "lettering": lettered(),
}


@pytest.mark.filterwarnings("ignore:divide by zero")
@pytest.mark.parametrize("name", TEXTURES)
def test_detail_is_left_alone(name):
    clean = TEXTURES[name]
    assert find_noise(clean).rate == 0
    assert psnr(denoise(clean), clean) > 37


@pytest.mark.parametrize("name", ["foliage", "gravel", "brick", "fur"])
def test_noise_on_the_same_detail_is_found(name):
    clean = TEXTURES[name]
    assert find_noise(spoil(clean, sigma=20)).sigma == pytest.approx(20, rel=0.15)
    assert find_noise(spoil(clean, random=0.1)).rate == pytest.approx(0.1, rel=0.3)


@pytest.mark.parametrize("quiet", [0, 0.8])
def test_a_quiet_strip_does_not_speak_for_the_picture(quiet):
    clean = data.camera()[64:256, 160:352]
    noisy = spoil(clean, sigma=12)
    with_bar = np.vstack([noisy, spoil(np.full((24, 192), 30), sigma=quiet)])
    assert psnr(denoise(with_bar)[:192], clean) > psnr(denoise(noisy), clean) - 0.2


def test_grain_that_is_tiny_beside_the_range_is_removed():
    radius = np.hypot(*(np.indices((256, 256)) - 128))
    head = np.select([radius < 30, radius < 90, radius < 98], [1050.0, 1030, 2300], 0)
    head = ndimage.gaussian_filter(head, 0.8)
    white = np.random.default_rng(0).normal(size=head.shape)
    grain = ndimage.gaussian_filter(white, 0.7) - ndimage.gaussian_filter(white, 2.5)
    scan = np.where(radius < 125, head + 4 * grain / grain.std(), -2000).round().astype(np.int16)
    brain = radius < 80
    assert np.std((denoise(scan) - head)[brain]) < 0.6 * np.std((scan - head)[brain])


def test_noise_that_is_interpolated_from_every_second_pixel_leaves_no_worms():
    cell = 40 + 120 * np.exp(-((np.hypot(*(np.indices((192, 192)) - 96)) / 50) ** 4))
    coarse = ndimage.zoom(np.random.default_rng(0).normal(0, 16, (96, 96)), 2, order=1)
    noisy = np.clip(np.rint(cell + coarse), 0, 255).astype(np.uint8)
    assert psnr(denoise(noisy), cell) > psnr(noisy, cell) + 10


@pytest.mark.parametrize(("dtype", "gain", "dark"), [(np.uint16, 12, 900), (np.float32, 1e-4, -3)])
def test_the_measure_is_the_same_at_any_depth(dtype, gain, dark):
    noisy = blotched(COLOUR, 20)
    found, deep = find_noise(noisy), find_noise((gain * noisy.astype(float) + dark).astype(dtype))
    assert deep.kind == found.kind == "camera"
    assert deep.sigma / gain == pytest.approx(found.sigma, rel=0.05)


def parts(image):
    grey = image.mean(axis=2, keepdims=True, dtype=float)
    return grey, image - grey


PALE = 64 + COLOUR // 2  # so that nothing is clipped


@pytest.mark.parametrize("noisy", [blotched(PALE, 20), spoil(PALE, sigma=15)])
def test_brightness_and_colours_have_a_strength_each(noisy):
    noisy = noisy.astype(np.float32)

    def errors(image, against):
        return [np.std(a - b) for a, b in zip(parts(image), parts(against), strict=True)]

    before = errors(noisy, PALE)
    hues_only, grain_only = (
        denoise(noisy, strength=0, chroma_strength=1),
        denoise(noisy, chroma_strength=0),
    )
    assert errors(hues_only, noisy)[0] < 0.3 and errors(hues_only, PALE)[1] < 0.7 * before[1]
    assert errors(grain_only, noisy)[1] < 0.3 and errors(grain_only, PALE)[0] < 0.8 * before[0]
    changes = [errors(denoise(noisy, chroma_strength=s), noisy)[1] for s in (0.3, 1, 3)]
    assert changes == sorted(changes)
    assert np.array_equal(denoise(noisy, chroma_strength=1), denoise(noisy))


def test_a_grey_picture_has_no_colours_to_smooth():
    noisy = spoil(GREY, sigma=15)
    assert np.array_equal(denoise(noisy, strength=0, chroma_strength=1), noisy)


def test_the_weights_are_small_and_plain_numbers():
    assert WEIGHTS.stat().st_size < 200_000
    with np.load(WEIGHTS, allow_pickle=False) as stored:
        assert all(np.isfinite(stored[name]).all() for name in stored)


@pytest.mark.filterwarnings("ignore:divide by zero")
def test_real_textures_are_not_ruined(data_dir):
    for path in sorted((data_dir / "images" / "busy").glob("texture-*")):
        clean = iio.imread(path)
        assert psnr(denoise(clean), clean) > 30, path.name
