import numpy as np
import pytest
from PIL import Image

from nclearn_cli._pictures.plot import draw_denoising, preview


@pytest.fixture
def scene():
    """A dim 16-bit ramp with stripes at the lower right and a burnt-out band on top, and noise."""
    clean = np.tile(np.linspace(1000, 1400, 384), (384, 1))
    clean[288:, 288:] += 300 * (np.arange(96) // 4 % 2)
    noisy = clean + np.random.default_rng(0).normal(0, 10, clean.shape)
    noisy[:96] = clean[:96] = 1700
    return noisy.round().astype(np.uint16), clean.round().astype(np.uint16)


def test_the_crops_show_detail_and_a_flat_place_that_had_noise(scene):
    detailed, flat = preview("", *scene).crops.values()
    assert (detailed.top, detailed.left) == (288, 288)
    assert flat.top >= 96 and (flat.top, flat.left) != (288, 288)
    assert np.diff(flat.before).std() > 5 * np.diff(flat.after).std()


def test_the_stated_factor_is_the_one_applied(scene):
    shown = preview("", *scene)
    noise = np.median(np.abs(scene[0] * 1.0 - scene[1])) / np.ptp(scene[1])
    assert shown.factor > 1
    assert np.median(np.abs(shown.removed - 0.5)) == pytest.approx(shown.factor * noise, rel=0.02)


@pytest.mark.parametrize(
    ("value", "step", "no_data"), [(65535, 30, None), (np.nan, 3, None), (-9999, 3, -9999)]
)
def test_extreme_values_leave_the_contrast_alone(scene, value, step, no_data):
    spoilt = [page.astype(np.float32) for page in scene]
    for page in spoilt:
        page[::step, ::step] = value
    plain, shown = (preview("", *pages, no_data).whole[1::3] for pages in (scene, spoilt))
    assert np.ptp(plain) > 0.9 and np.abs(shown - plain).max() < 0.02


def test_a_preview_holds_on_to_little():
    photo = np.zeros((2000, 3000, 3), np.uint8)
    shown = preview("", photo, photo)
    crops = [array for crop in shown.crops.values() for array in (crop.before, crop.after)]
    for array in (shown.whole, shown.removed, *crops):
        assert max(array.shape) < 500 and not np.shares_memory(array, photo)


def test_odd_pictures_are_drawn(tmp_path):
    pages = [np.eye(9, dtype=bool), np.ones((1, 40, 4), np.uint8), np.full((20, 1, 2), np.nan)]
    draw_denoising(tmp_path / "plot.png", [preview("$a", page, page) for page in pages])
    with Image.open(tmp_path / "plot.png") as image:
        assert image.height > 2 * image.width
