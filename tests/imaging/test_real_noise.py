"""Noise as cameras and microscopes make it, and the extreme values that come with it."""

from dataclasses import dataclass

import imageio.v3 as iio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from PIL import Image
from scipy import ndimage
from skimage import data
from skimage.restoration import denoise_nl_means

import nclearn
from nclearn import InputError, denoise, find_noise
from nclearn_imaging import _filters
from pictures import COLOUR, GREY, blotched, jpeg, photons, psnr, spoil

SCENE = data.coffee()[100:260, 200:400]


def enlarged(image):
    return np.array(Image.fromarray(image[:56, :64]).resize((192, 168), Image.BICUBIC))


@pytest.mark.parametrize(
    ("noisy", "clean"),
    [
        (blotched(SCENE, 12), SCENE),
        (blotched(SCENE, 60), SCENE),
        (jpeg(spoil(SCENE, sigma=12), 75), SCENE),
        (enlarged(spoil(SCENE, sigma=15)), enlarged(SCENE)),
    ],
    ids=["blotchy", "heavy", "jpeg", "enlarged"],
)
def test_blotchy_noise_goes_about_as_well_as_under_tuned_non_local_means(noisy, clean):
    assert find_noise(noisy).kind == "camera"
    peer = [denoise_nl_means(noisy * 1.0, 5, 6, h, channel_axis=2) for h in (5, 8, 12, 20, 32)]
    assert psnr(denoise(noisy), clean) > max(psnr(result, clean) for result in peer) - 0.75


@pytest.mark.parametrize("sigma", [10, 25])
def test_the_hues_tell_white_noise_from_texture_that_fills_the_picture(sigma):
    gravel = 40 + data.gravel()[:192, :192, None] * [0.6, 0.7, 0.5]
    noise = find_noise(spoil(gravel, sigma=sigma))
    assert noise.kind == "gaussian" and noise.sigma == pytest.approx(sigma, rel=0.04)


def test_noise_in_the_colours_alone_spares_the_brightness():
    noise = np.random.default_rng(0).normal(0, 15, SCENE.shape)
    noisy = SCENE + noise - noise.mean(axis=2, keepdims=True)
    assert "in the colours" in str(find_noise(noisy))
    assert psnr(denoise(noisy), SCENE) > psnr(denoise(noisy, sigma=15), SCENE) + 2


@pytest.mark.parametrize("peak", [2, 5, 30, 300])
@pytest.mark.parametrize(("gain", "dark"), [(1, 0), (7.3, 100)])
def test_photons_are_counted_and_the_mean_is_kept(peak, gain, dark):
    counts, truth = photons(GREY, peak)
    found = find_noise(gain * counts + dark)
    assert found.kind == "photon"
    assert found.sigma == pytest.approx(gain * np.sqrt(truth.mean()), rel=0.15)
    result = (denoise(gain * counts + dark) - dark) / gain
    assert result.mean() == pytest.approx(truth.mean(), rel=0.02)
    assert psnr(result, truth) > psnr(denoise(counts, sigma=found.sigma / gain), truth) + 0.3


@pytest.mark.parametrize("peak", [2, 3, 5])
def test_whole_counts_keep_their_mean_too(peak):
    counts = photons(GREY, peak)[0].astype(np.uint16)
    assert denoise(counts).mean() == pytest.approx(counts.mean(), rel=0.01)


def test_speckle():
    noisy = GREY * np.random.default_rng(0).gamma(4, 1 / 4, GREY.shape)
    assert find_noise(noisy).kind == "photon"
    result = denoise(noisy)
    assert result.mean() == pytest.approx(GREY.mean(), rel=0.02)
    assert psnr(result, GREY) > max(
        psnr(ndimage.gaussian_filter(noisy, s), GREY) for s in (1, 2, 3)
    )


def test_heavy_clipped_noise_is_not_salt_and_pepper():
    noisy = spoil(SCENE, sigma=70)
    found = find_noise(noisy)
    assert found.kind == "gaussian" and found.sigma == pytest.approx(70, rel=0.15)
    assert denoise(noisy).mean() == pytest.approx(SCENE.mean(), rel=0.03)


def test_a_mostly_saturated_picture():
    clean = np.clip((GREY - 60.0) * 3, 0, 255)
    assert np.mean((clean == 0) | (clean == 255)) > 0.6
    assert find_noise(spoil(clean, sigma=20)).sigma == pytest.approx(20, rel=0.15)


DEEP = np.rint(2000 + 12.0 * GREY + np.random.default_rng(0).normal(0, 150, GREY.shape))


@pytest.mark.parametrize("count", [1, 30, 150])
@pytest.mark.parametrize("value", [9000, 65535])
def test_hot_pixels_go_and_change_nothing_else(count, value):
    hot = DEEP.astype(np.uint16)
    hot.flat[np.random.default_rng(1).choice(hot.size, count, replace=False)] = value
    assert find_noise(hot).sigma == pytest.approx(find_noise(DEEP).sigma, rel=0.05)
    result = (denoise(hot) - 2000.0) / 12
    assert psnr(result, GREY) > psnr((denoise(DEEP) - 2000) / 12, GREY) - 0.5


def test_stars_are_not_hot_pixels():
    sky = np.zeros((96, 96))
    sky[10::25, 10::25] = np.geomspace(500, 3e5, 16).reshape(4, 4)
    sky = 1000 + ndimage.gaussian_filter(sky, 0.8)
    result = denoise(sky + np.random.default_rng(0).normal(0, 10, sky.shape))
    assert result[10::25, 10::25] - 1000 == pytest.approx(
        sky[10::25, 10::25] - 1000, rel=0.1, abs=25
    )
    assert np.std(result[:5]) < 3


@pytest.mark.parametrize("value", [-9999, 0, -3.4e38, 65535])
def test_no_data_stays_and_changes_nothing_else(value):
    raster = DEEP.astype(np.float32)
    raster[:, :70] = value
    assert find_noise(raster).sigma == pytest.approx(150, rel=0.15)
    result = denoise(raster)
    assert np.array_equal(result[:, :70], raster[:, :70])
    alone = denoise(DEEP[:, 70:])
    assert (
        psnr((result[:, 70:] - 2000) / 12, GREY[:, 70:])
        > psnr((alone - 2000) / 12, GREY[:, 70:]) - 0.3
    )


def test_measured_noise_serves_another_picture():
    found = find_noise(photons(data.camera()[:256, :256], 40)[0])
    counts, truth = photons(GREY[:24, :24], 40)
    assert repr(found) == str(found) and "\n" not in str(found)
    assert psnr(denoise(counts, noise=found), truth) > psnr(counts, truth) + 3
    with pytest.raises(InputError, match="measured noise"):
        denoise(counts, noise=found, sigma=3)


def alone(stack, **options):
    return np.array([denoise(plane, **options) for plane in stack])


@pytest.mark.parametrize(("method", "gain"), [("lowrank", 2), ("tv", 0.5)])
def test_similar_slices_help_each_other(method, gain):
    clean = np.array(
        [ndimage.shift(GREY * 1.0, (0.2 * k, 0.3 * k))[32:96, 32:96] for k in range(8)]
    )
    noisy = spoil(clean, sigma=25)
    together = denoise(noisy, method=method, stack_axis=0)
    assert psnr(together, clean) > psnr(alone(noisy, method=method), clean) + gain
    turned = denoise(noisy.transpose(1, 2, 0), method=method, stack_axis=-1)
    assert np.array_equal(turned, together.transpose(1, 2, 0))


def test_unrelated_slices_lose_nothing():
    clean = np.array([np.rot90(GREY[:80, :80], k) for k in range(4)])
    noisy = spoil(clean, sigma=25)
    assert psnr(denoise(noisy, stack_axis=0), clean) > psnr(alone(noisy), clean) - 0.2


def test_a_stack_of_colour_frames_with_impulses():
    clean = np.array([COLOUR[:48, k : k + 48] for k in range(3)])
    noisy = spoil(clean, salt=0.2)
    assert psnr(denoise(noisy, stack_axis=0), clean) > psnr(alone(noisy), clean)


@pytest.mark.parametrize("count", [2, 3, 5])
def test_separate_channels_do_not_leak(count):
    draw = np.random.default_rng(0)
    stains = ndimage.gaussian_filter(draw.normal(size=(count, 96, 96)), (0, 3, 3))
    noisy = 100 * stains + draw.normal(size=stains.shape) * np.arange(1, count + 1)[:, None, None]
    options = {"channel_axis": 0, "has_alpha": False}
    assert np.array_equal(denoise(noisy, **options), alone(noisy))
    assert np.array_equal(
        denoise(noisy, find_noise(noisy, **options), **options).round(2), alone(noisy).round(2)
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_photo_of_a_wall_is_not_taken_for_stains(seed):
    grain = ndimage.gaussian_filter(
        np.random.default_rng(seed).normal(size=(160, 160, 3)), (0.6, 0.6, 0)
    )
    wall = np.array([150, 120, 90]) + np.linspace(0, 20, 160)[:, None, None]
    noisy = np.rint(wall + 20 * grain / grain.std()).astype(np.uint8)
    assert not find_noise(noisy).channels


@pytest.mark.parametrize(("radius", "share"), [(0.7, 0.02), (1, 0.002), (2, 0.2), (5, 0.02)])
@pytest.mark.parametrize("stains", [2, 3])
def test_stains_of_spots_in_a_colour_file_stay_apart(radius, share, stains):
    draw = np.random.default_rng(0)
    spots = ndimage.gaussian_filter(1.0 * (draw.random((256, 256, 3)) < share), (radius, radius, 0))
    noisy = 40 + 170 * spots / spots.max() + draw.normal(0, 8, spots.shape)
    noisy[..., stains:] = 0
    assert len(find_noise(noisy.round().astype(np.uint8)).channels) == 3


@dataclass(frozen=True)
class Blur(nclearn.Denoiser):
    def restore(self, picture):
        return ndimage.gaussian_filter(picture.planes, 12 * picture.sigma, axes=(2, 3))


@pytest.mark.parametrize(
    ("noisy", "clean"),
    [
        photons(GREY, 10),
        (spoil(GREY, salt=0.1), GREY),
        (spoil(GREY, random=0.1), GREY),
        (blotched(SCENE, 60), SCENE),
    ],
)
def test_a_method_that_knows_only_white_noise_removes_every_kind(noisy, clean):
    assert psnr(denoise(noisy, method=Blur()), clean) > psnr(noisy, clean) + 3


@pytest.mark.parametrize(
    ("mode", "channels"), [("conservative", 3), ("calibrated", 3), ("subsampled-chroma", 1)]
)
def test_a_method_chooses_its_pyramid(mode, channels):
    calls = []

    class Recorder(nclearn.Denoiser):
        pyramid_mode = mode

        def restore(self, picture):
            calls.append((picture.planes.shape[1], picture.sigma))
            return picture.planes

    denoise(blotched(SCENE, 60), method=Recorder())
    (first_channels, full), (_, half), _ = calls
    assert first_channels == channels
    assert (half == pytest.approx(0.4 * full)) == (mode == "conservative")


def test_a_method_that_returns_nonsense_is_named():
    class Flat(nclearn.Denoiser):
        def restore(self, picture):
            return picture.planes[0, 0]

    with pytest.raises(InputError, match="Flat must return"):
        denoise(spoil(GREY, sigma=20), method=Flat())


@settings(max_examples=60)
@given(
    arrays.arrays(
        st.sampled_from([np.uint8, np.int16, np.uint64, np.float16, np.float32, bool]),
        st.tuples(st.integers(1, 40), st.integers(1, 40)),
    ),
    st.sampled_from(["auto", "camera", "photon", "mixed"]),
)
def test_any_array_comes_back_finite_and_within_its_range(image, noise):
    if (finite := image[np.isfinite(image)]).size:
        result = denoise(image, noise)
        assert (result.shape, result.dtype) == (image.shape, image.dtype)
        assert finite.min() <= result.min() and result.max() <= finite.max()


@given(st.integers(1, 20), st.integers(1, 20), st.integers(0, 9))
def test_the_filters_agree_with_scipys(height, width, radius):
    planes = np.random.default_rng(0).random((2, height, width), np.float32)
    size = 1, 2 * radius + 1, 2 * radius + 1
    assert np.array_equal(_filters.box_max(planes, radius), ndimage.maximum_filter(planes, size))
    assert np.array_equal(_filters.box_min(planes, radius), ndimage.minimum_filter(planes, size))


@pytest.mark.parametrize("name", ["cc15/d800_iso1600_1", "fmd/BPAE_B", "sidd/danet"])
def test_real_pictures_gain_four_decibels(data_dir, name):
    noisy, clean = (iio.imread(data_dir / f"images/real/{name}_{x}.png") for x in ("real", "mean"))
    assert psnr(denoise(noisy), clean) > psnr(noisy, clean) + 4


@pytest.mark.parametrize("method", ["lowrank", "tv"])
def test_faint_cells_far_above_black_keep_their_brightness(data_dir, method):
    noisy = iio.imread(data_dir / "images" / "real" / "no-truth" / "microscope-A_0_0.tif")
    found, blurred = denoise(noisy, method=method), ndimage.gaussian_filter(noisy * 1.0, 6)
    cells = blurred > np.quantile(blurred, 0.95)
    assert found[cells].mean() == pytest.approx(noisy[cells].mean(), abs=1.5)


def test_noise_is_not_taken_to_go_on_falling_far_below_the_darkest_area(data_dir):
    noisy = iio.imread(data_dir / "images" / "real" / "no-truth" / "microscope-A_0_0.tif")
    background = noisy[ndimage.gaussian_filter(noisy * 1.0, 6) < 112].std()
    assert np.sqrt(find_noise(noisy).curve.variance(60)) == pytest.approx(background, rel=0.1)
