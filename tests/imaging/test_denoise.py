import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from skimage import data
from skimage.restoration import denoise_nl_means, inpaint_biharmonic

from nclearn import InputError, denoise
from nclearn_imaging import _tiles
from nclearn_imaging._denoising import restore
from nclearn_imaging._methods import Settings
from oracles import PENALTIES, Arctan

GREY, COLOUR = data.camera()[70:198, 180:308], data.astronaut()[60:156, 170:266]


def spoil(clean, salt=0.0, random=0.0, sigma=0.0):
    draw = np.random.default_rng(0)
    noisy = np.clip(np.rint(clean + sigma * draw.normal(size=clean.shape)), 0, 255)
    noisy = np.where(draw.random(clean.shape) < random, draw.integers(0, 256, clean.shape), noisy)
    hit = draw.random(clean.shape) < salt
    return np.where(hit, 255 * draw.integers(0, 2, clean.shape), noisy).astype(np.uint8)


def psnr(image, clean):
    return 10 * np.log10(255**2 / np.mean((image.astype(float) - clean) ** 2))


NOISES = {
    "salt-pepper": {"salt": 0.2},
    "impulse": {"random": 0.15},
    "gaussian": {"sigma": 20},
    "mixed": {"salt": 0.1, "sigma": 15},
    "mixed ": {"random": 0.1, "sigma": 15},
}


@pytest.mark.parametrize("clean", [GREY, COLOUR], ids=["grey", "colour"])
@pytest.mark.parametrize("kind", NOISES)
def test_each_noise_is_found_and_removed(clean, kind):
    levels, noisy = NOISES[kind], spoil(clean, **NOISES[kind])
    done = restore(noisy, Settings())
    assert done.plan.noise.kind == kind.strip()
    assert done.plan.noise.rate == pytest.approx(
        levels.get("salt", 0) + levels.get("random", 0), abs=0.025
    )
    assert 255 * done.plan.noise.sigma == pytest.approx(levels.get("sigma", 0), rel=0.15)
    assert (
        psnr(done.image, clean) > psnr(denoise(noisy, method="tv"), clean) > psnr(noisy, clean) + 5
    )


def test_it_beats_scikit_images_methods():
    noisy = spoil(GREY, salt=0.2)
    assert (
        psnr(denoise(noisy), GREY)
        > psnr(255 * inpaint_biharmonic(noisy, noisy % 255 == 0), GREY) + 1
    )
    noisy = spoil(GREY, sigma=20)
    assert (
        psnr(denoise(noisy), GREY) > psnr(denoise_nl_means(noisy * 1.0, h=12, sigma=20), GREY) + 0.5
    )


def test_channels_help_each_other():
    noisy = spoil(COLOUR, sigma=25)
    apart = np.dstack([denoise(noisy[..., channel]) for channel in range(3)])
    assert psnr(denoise(noisy), COLOUR) > psnr(apart, COLOUR) + 1


@pytest.mark.parametrize("method", ["lowrank", "tv"])
@pytest.mark.parametrize("penalty", [*PENALTIES, Arctan()])
def test_any_penalty_serves(penalty, method):
    for levels in ({"sigma": 25}, {"random": 0.1}):
        noisy = spoil(GREY[:64], **levels)
        assert (
            psnr(denoise(noisy, method=method, penalty=penalty, loss=penalty), GREY[:64])
            > psnr(noisy, GREY[:64]) + 3
        )


@pytest.mark.parametrize("kind", ["salt-pepper", "gaussian"])
@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [
        (np.uint16, 257, 0),
        (np.uint16, 16, 0),
        (np.int16, 100, -20_000),
        (np.float32, 1 / 255, 0),
        (float, 1e-9, 0),
        (float, 40, -300),
    ],
)
def test_type_and_scale_do_not_matter(kind, dtype, gain, offset):
    noisy = spoil(GREY, **NOISES[kind])
    given = (noisy * float(gain) + offset).astype(dtype)
    before, result = given.copy(), denoise(given)
    assert result.dtype == dtype and np.array_equal(given, before)
    assert np.abs((result.astype(float) - offset) / gain - denoise(noisy)).mean() < 0.35


def test_a_dark_16_bit_picture_with_full_scale_salt():
    clean, hit = GREY * np.uint16(4), spoil(np.full_like(GREY, 9), salt=0.1)
    noisy = np.where(hit == 9, clean, hit * np.uint16(257))
    assert psnr(denoise(noisy) / 4, GREY) > 33


def text(size, mode):
    page = Image.new("L", (200, 128), 255)
    draw = ImageDraw.Draw(page)
    draw.fontmode = mode
    draw.multiline_text(
        (3, 3), "Quick jigs, vexing wizards; i.i.d.\n" * 9, font=ImageFont.load_default(size)
    )
    return np.array(page)


def stars(brightness):
    draw = np.random.default_rng(1)
    return ((draw.random((128, 200)) < 0.004) * draw.integers(brightness, 256, (128, 200))).astype(
        np.uint8
    )


PHOTO = data.camera()[60:188, 150:350]
FRAGILE = {
    "text": text(12, "L"),
    "hard text": text(14, "1"),
    "stars": stars(255),
    "dim stars": stars(40),
    "border": np.pad(PHOTO[8:-8, 1:-1], ((8, 8), (1, 1))),
    "highlights": np.minimum(PHOTO * 1.5, 255).astype(np.uint8),
}


@pytest.mark.parametrize("method", ["auto", "tv"])
@pytest.mark.parametrize(
    "clean",
    [
        *FRAGILE.values(),
        data.camera(),
        data.astronaut(),
        data.moon(),
        np.array(Image.fromarray(PHOTO).convert("1")),
    ],
)
def test_clean_pictures_stay_as_they_are(clean, method):
    assert np.array_equal(denoise(clean, method=method), clean)


@pytest.mark.parametrize("name", FRAGILE)
def test_they_also_stay_with_salt_and_pepper_elsewhere(name):
    result = denoise(
        np.vstack([spoil(PHOTO, salt=0.1), np.full((16, 200), 128, np.uint8), FRAGILE[name]])
    )
    assert np.array_equal(result[144:], FRAGILE[name])
    assert psnr(result[:128], PHOTO) > 35


@pytest.mark.parametrize(("name", "value"), [("border", 0), ("highlights", 255)])
def test_black_and_white_areas_are_cleaned_and_kept(name, value):
    clean = FRAGILE[name]
    assert np.mean(denoise(spoil(clean, salt=0.1))[clean == value] == value) > 0.985


def test_clipping_leaves_no_grey_cast():
    clean = FRAGILE["border"]
    assert denoise(spoil(clean, sigma=30))[:5].mean() < 4  # the clipped noise has a mean of 12


@pytest.mark.parametrize("method", ["lowrank", "tv"])
def test_masked_and_nan_pixels_are_filled_and_no_others(method):
    mask = np.zeros(GREY.shape, bool)
    mask[40:42], mask[5:15, 100:110] = True, True
    result = denoise(np.where(mask, -9999.0, GREY), mask=mask, method=method)
    assert np.array_equal(result[~mask], GREY[~mask]) and psnr(result[mask], GREY[mask]) > 20
    assert np.array_equal(denoise(np.where(mask, np.nan, GREY), method=method), result)


def test_alpha_is_untouched_and_the_channel_axis_is_free():
    noisy = spoil(np.dstack([COLOUR, GREY[:96, :96]]), salt=0.1)
    result = denoise(noisy)
    assert np.array_equal(result, np.dstack([denoise(noisy[..., :3]), noisy[..., 3]]))
    assert np.array_equal(denoise(noisy.transpose(2, 0, 1)), result.transpose(2, 0, 1))
    assert psnr(denoise(noisy, has_alpha=False)[..., 3], GREY[:96, :96]) > 30


@pytest.mark.parametrize("noise", ["auto", "salt-pepper", "impulse", "gaussian", "mixed"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 200), (200, 3), (2, 2, 3), (12, 13)])
def test_tiny_and_constant_pictures(shape, noise):
    flat = np.full(shape, 90, np.uint8)
    assert np.array_equal(denoise(flat, noise), flat)
    noisy = spoil(flat, salt=0.05, sigma=20 * (noise == "gaussian"))
    assert np.abs(denoise(noisy, noise) - 90.0).sum() <= np.abs(noisy - 90.0).sum()


def test_findings_can_be_overridden():
    noisy = spoil(GREY, sigma=20)
    assert np.array_equal(denoise(noisy, "none"), noisy)
    changes = [
        np.std(denoise(noisy, **given) * 1.0 - noisy)
        for given in ({"sigma": 5}, {}, {"strength": 2})
    ]
    assert changes[0] < changes[1] < changes[2]
    assert restore(noisy, Settings("impulse", rate=0.2)).plan.noise.rate == pytest.approx(0.2)


@pytest.mark.parametrize("levels", [{"sigma": 20}, {"salt": 0.3}])
def test_tiles_leave_no_seam(monkeypatch, levels):
    noisy, hole = spoil(PHOTO, **levels), np.zeros(PHOTO.shape, bool)
    hole[2:30, 2:120] = True
    whole = denoise(noisy, mask=hole)
    monkeypatch.setattr(_tiles, "TILE", 100)
    tiled = denoise(noisy, mask=hole)
    assert psnr(tiled[32:], PHOTO[32:]) == pytest.approx(psnr(whole[32:], PHOTO[32:]), abs=0.15)
    steps = np.abs(np.diff(tiled * 1.0 - whole)).mean(axis=0)
    assert steps[99] < 2 * np.median(steps[80:120]) + 0.2


@pytest.mark.parametrize(
    ("image", "options", "cause"),
    [
        (np.zeros(5), {}, "shape"),
        (np.zeros((9, 9, 9)), {}, "channel_axis"),
        (np.zeros((9, 9), complex), {}, "real numbers"),
        (np.full((9, 9), np.nan), {}, "every pixel"),
        (GREY, {"mask": np.zeros((2, 2))}, "mask"),
        (GREY, {"noise": "pink"}, "choose from auto"),
        (GREY, {"rate": 10}, "rate"),
    ],
)
def test_bad_input_is_named(image, options, cause):
    with pytest.raises(InputError, match=cause):
        denoise(image, **options)
