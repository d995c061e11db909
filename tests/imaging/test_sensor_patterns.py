"""Stripes, mosaics and coarse speckle."""

import dask.array as da
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data

from nclearn import InputError, NclearnWarning, denoise, find_noise
from pictures import COLOUR, GREY, jpeg, psnr, spoil

pytestmark = pytest.mark.filterwarnings("error::nclearn.NclearnWarning")
SCENE = 40 + 0.7 * data.camera()[::2, ::2][:160, :192]
OFFSETS = np.random.default_rng(1).normal(0, 8, 192)
STRIPED = spoil(SCENE + OFFSETS, sigma=2)


def destripe(image, stripes="columns", **options):
    return denoise(image, "none", stripes=stripes, **options)


def error(image, clean):
    return np.nanstd(image - clean)


def bayer(colour):
    y, x = np.indices(colour.shape[:2])
    return 20 + (colour * [0.5, 0.8, 0.3])[y, x, y % 2 + x % 2]


def test_stripes_go_in_either_direction_and_at_any_depth():
    even = destripe(STRIPED)
    assert even.dtype == np.uint8 and error(even, SCENE) < 3 < 7 < error(STRIPED, SCENE)
    assert np.array_equal(destripe(STRIPED.T, "rows"), even.T)
    assert np.abs(destripe(STRIPED.astype(np.uint16) * 200) / 200 - even).max() < 0.6
    assert np.abs((destripe(STRIPED / 255 - 3) + 3) * 255 - even).max() < 0.6


def test_an_upright_edge_stays_and_a_faulty_column_goes():
    clean = np.where(np.arange(192) < 100, 60.0, 180.0) * np.ones((64, 1))
    assert error(destripe(spoil(clean + OFFSETS, sigma=1)), clean) < 1.8
    assert error(destripe(spoil(clean + 50 * (np.arange(192) == 30), sigma=1)), clean) < 1.2


def test_stripes_that_grow_with_brightness():
    clean = np.linspace(20, 200, 160)[:, None] * np.ones(192)
    assert error(destripe(spoil(clean * (1 + OFFSETS / 100), sigma=1)), clean) < 2.5


def test_each_channel_and_slice_has_its_own_stripes_also_with_dask():
    clean = np.array([30 + 0.7 * COLOUR] * 2)
    noisy = spoil(clean + np.random.default_rng(0).normal(0, 12, (2, 1, 96, 3)), sigma=1)
    even = destripe(noisy, stack_axis=0)
    assert error(even, clean) < 5
    lazy = destripe(da.from_array(noisy, 40), stack_axis=0)
    assert lazy.chunksize == (2, 40, 40, 3) and np.array_equal(lazy.compute(), even)


def test_holes_no_data_and_transparency_have_no_part():
    holed = STRIPED * 1.0
    holed[:100, 50], holed[:, 90], holed[120:, :30] = np.nan, np.nan, -9999
    even = destripe(np.dstack([holed, STRIPED]), has_alpha=True, method="tv")
    assert np.array_equal(even[..., 1], STRIPED) and np.all(even[120:, :30, 0] == -9999)
    assert np.isfinite(even).all() and error(even[:120, :, 0], SCENE[:120]) < 3.5


@pytest.mark.parametrize(
    ("image", "way", "words"),
    [(GREY, "both", "columns"), (GREY[:8], "rows", "16 pixels"), (GREY > 99, "rows", "grey")],
)
def test_refusals(image, way, words):
    with pytest.raises(InputError, match=words):
        destripe(image, way)


def test_stripes_are_named_and_left():
    with pytest.warns(NclearnWarning, match='stripes="rows"'):
        assert np.array_equal(denoise(STRIPED.T, "none"), STRIPED.T)
    fence = np.where(np.arange(192) % 7 < 2, 200, SCENE)
    for scene in (spoil(fence, sigma=2), data.brick(), data.grass(), jpeg(data.camera(), 10)):
        denoise(scene, "none")


def test_a_mosaic_is_denoised_plane_by_plane():
    clean = bayer(COLOUR)[:95, :93]
    noisy = spoil(clean, sigma=5)
    with pytest.warns(NclearnWarning, match="mosaic"):
        result = denoise(noisy, method="tv")
        assert np.array_equal(denoise(da.from_array(noisy, 33), method="tv").compute(), result)
        assert np.abs(denoise(noisy, find_noise(noisy), "tv") * 1.0 - result).max() <= 1
    assert psnr(result, clean) > psnr(noisy, clean)


def test_aliased_detail_in_a_mosaic_is_not_taken_for_noise():
    clean = bayer(np.dstack([data.camera()[330:490, 220:380]] * 3))  # a tripod's thin glints
    with pytest.warns(NclearnWarning, match="mosaic"):
        assert psnr(denoise(noisy := spoil(clean, sigma=5)), clean) > psnr(noisy, clean)


def test_a_mosaic_loses_its_stripes_and_keeps_its_colours():
    clean = bayer(np.dstack([SCENE] * 3))
    with pytest.warns(NclearnWarning, match="mosaic"):
        assert error(destripe(spoil(clean + OFFSETS, sigma=1)), clean) < 2


def test_other_fine_patterns_are_no_mosaic():
    order = np.tile([[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]], (32, 32))
    dithered = np.uint8(255) * (16 * order < GREY)
    diffused = np.array(Image.fromarray(GREY).convert("1").convert("L"))
    odd_even = spoil(GREY + 20.0 * (np.arange(128) % 2), sigma=2)
    for image in (GREY, spoil(GREY, sigma=30), dithered, jpeg(dithered, 80), diffused, odd_even):
        assert not find_noise(image).mosaic
    every_fourth = np.tile([[1, 0], [0, 0]], (64, 64))
    assert not find_noise(GREY * (1 - every_fourth), mask=every_fourth).mosaic


@pytest.mark.parametrize("kind", ["camera", "photon"])
def test_coarse_speckle_goes_once_it_is_named(kind):
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(2, 160, 192)), (0, 1, 1))
    speckled = spoil(SCENE * np.hypot(*field) / np.hypot(*field).mean())
    assert psnr(denoise(speckled, kind), SCENE) > psnr(speckled, SCENE) + 6
