from io import BytesIO

import numpy as np
import pytest
from PIL import Image, ImageDraw
from skimage import data
from skimage.restoration import denoise_nl_means, inpaint_biharmonic

from nclearn import InputError, NclearnWarning, denoise, find_noise
from nclearn_imaging._methods import lowrank
from nclearn_imaging._pipeline import tiles
from oracles import PENALTIES, Arctan
from pictures import COLOUR, GREY, blotched, photons, psnr, spoil, stars, text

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
    found = find_noise(noisy)
    assert found.kind == kind.strip()
    assert found.rate == pytest.approx(levels.get("salt", 0) + levels.get("random", 0), abs=0.025)
    assert found.sigma == pytest.approx(levels.get("sigma", 0), rel=0.15)
    assert (
        psnr(denoise(noisy), clean)
        > psnr(denoise(noisy, method="tv"), clean)
        > psnr(noisy, clean) + 5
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


PHOTO = data.camera()[60:188, 150:350]
FRAGILE = {
    "text": text(12, "L"),
    "hard text": text(14, "1"),
    "stars": stars(255),
    "dim stars": stars(40),
    "border": np.pad(PHOTO[8:-8, 1:-1], ((8, 8), (1, 1))),
    "highlights": np.minimum(PHOTO * 1.5, 255).astype(np.uint8),
}


def chart():
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4, 3), facecolor="0.9")
    axes = figure.subplots()
    axes.plot(np.random.default_rng(0).normal(size=(60, 3)).cumsum(axis=0), label=list("abc"))
    axes.set_title("Three walks"), axes.legend(), axes.grid()
    figure.savefig(buffer := BytesIO(), format="png")
    return np.array(Image.open(buffer).convert("RGB"))


def rendering():
    """A shaded ball before a gradient, with no flat area anywhere."""
    y, x = np.mgrid[-1.3:1.3:160j, -1.6:1.6:200j]
    depth = np.sqrt(np.maximum(1 - x**2 - y**2, 0))
    light = np.clip(0.7 * depth - 0.5 * x - 0.5 * y, 0, 1)
    ball = light[..., None] * [200, 60, 40] + 55 * light[..., None] ** 30
    sky = np.dstack([90 + 40 * y, 130 + 30 * x, 200 + 20 * y])
    return np.rint(np.where(depth[..., None] > 0, ball, sky)).astype(np.uint8)


def shapes():
    page = Image.new("RGB", (600, 450), (230, 220, 200))
    draw, random = ImageDraw.Draw(page), np.random.default_rng(0)
    for x, y, *colour in random.integers(0, [560, 410, 255, 255, 255], (60, 5)).tolist():
        draw.ellipse((x, y, x + 70, y + 50), fill=tuple(colour), outline="black", width=3)
    return np.array(page.reduce(3))


DRAWN = {name: FRAGILE[name] for name in ("text", "hard text", "stars", "dim stars")} | {
    "small text": text(8, "L"),
    "dithered": np.array(Image.fromarray(PHOTO).convert("1")),
    "chart": chart(),
    "rendering": rendering(),
    "shapes": shapes(),
    "logo": data.logo()[..., :3],
    "checkerboard": data.checkerboard(),
    "colour wheel": data.colorwheel(),
}


@pytest.mark.parametrize("method", ["auto", "tv"])
@pytest.mark.parametrize("name", DRAWN)
def test_text_and_drawings_keep_every_bit(name, method):
    assert np.array_equal(denoise(DRAWN[name], method=method), DRAWN[name])


def test_text_keeps_every_bit_beside_a_noisy_photo():
    page = np.vstack([spoil(PHOTO, sigma=10), np.full((16, 200), 255, np.uint8), FRAGILE["text"]])
    result = denoise(page)
    assert np.array_equal(result[128:], page[128:]) and psnr(result[:128], PHOTO) > 33


@pytest.mark.parametrize(
    "clean",
    [FRAGILE["border"], FRAGILE["highlights"], data.camera(), data.astronaut(), data.moon()],
)
def test_a_clean_photograph_changes_only_slightly(clean):
    assert np.mean((denoise(clean) * 1.0 - clean) ** 2) < 255**2 / 10**4.2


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
    with pytest.warns(NclearnWarning, match="has_alpha=False"):
        result, turned = denoise(noisy), denoise(noisy.transpose(2, 0, 1))
    assert np.array_equal(result, np.dstack([denoise(noisy[..., :3]), noisy[..., 3]]))
    assert np.array_equal(turned, result.transpose(2, 0, 1))
    assert psnr(denoise(noisy, has_alpha=False)[..., 3], GREY[:96, :96]) > 30


@pytest.mark.parametrize(
    "noise", ["auto", "camera", "photon", "salt-pepper", "impulse", "gaussian", "mixed"]
)
@pytest.mark.parametrize("shape", [(1, 1), (1, 200), (200, 3), (2, 2, 3), (12, 13)])
def test_tiny_and_constant_pictures(shape, noise):
    flat = np.full(shape, 90, np.uint8)
    assert np.array_equal(denoise(flat, noise), flat)
    noisy = spoil(flat, salt=0.05, sigma=20 * (noise in ("gaussian", "camera", "photon")))
    assert np.abs(denoise(noisy, noise) - 90.0).sum() <= np.abs(noisy - 90.0).sum()


def test_findings_can_be_overridden():
    noisy = spoil(GREY, sigma=20)
    assert np.array_equal(denoise(noisy, "none"), noisy)
    changes = [
        np.std(denoise(noisy, **given) * 1.0 - noisy)
        for given in ({"sigma": 5}, {}, {"strength": 2})
    ]
    assert changes[0] < changes[1] < changes[2]
    specks = spoil(GREY, random=0.2)
    assert (
        psnr(denoise(specks, "impulse", rate=0.2), GREY)
        > psnr(denoise(specks, "impulse", rate=0.01), GREY) + 3
    )


SCENE = data.astronaut()[30:158, 120:328]
TILED = {
    "gaussian": spoil(SCENE, sigma=20),
    "salt-pepper": spoil(SCENE, salt=0.3),
    "camera": blotched(SCENE, 15),
    "photon": photons(SCENE, 51)[0] * 5,
}


@pytest.mark.parametrize("levels", [{"sigma": 20}, {"salt": 0.3}])
def test_tiles_leave_no_seam(monkeypatch, levels):
    noisy, hole = spoil(PHOTO, **levels), np.zeros(PHOTO.shape, bool)
    hole[2:30, 2:120] = True
    whole = denoise(noisy, mask=hole)
    monkeypatch.setattr(tiles, "TILE", 128)
    tiled = denoise(noisy, mask=hole)
    assert psnr(tiled[32:], PHOTO[32:]) == pytest.approx(psnr(whole[32:], PHOTO[32:]), abs=0.15)
    steps = np.abs(np.diff(tiled * 1.0 - whole)).mean(axis=0)
    assert steps[95] < 2 * np.median(steps[76:116]) + 0.2


@pytest.mark.parametrize("kind", TILED)
def test_every_noise_takes_tiles_and_a_mask(monkeypatch, kind):
    noisy, scratch = TILED[kind], np.eye(*SCENE.shape[:2], 40, dtype=bool)
    assert find_noise(noisy, mask=scratch).kind == kind
    whole = denoise(np.where(scratch[..., None], 0, noisy), mask=scratch)
    assert psnr(whole[scratch], SCENE[scratch]) > 26
    monkeypatch.setattr(tiles, "TILE", 128)
    tiled = denoise(noisy, mask=scratch)
    assert psnr(tiled, SCENE) == pytest.approx(psnr(whole, SCENE), abs=0.15)
    assert 0 < np.abs(np.diff(tiled * 1.0 - whole, axis=1))[:, 103].mean() < 1.5  # grey levels


@pytest.mark.parametrize("kind", TILED)
def test_the_number_of_threads_changes_no_bit(monkeypatch, kind):
    results = []
    for threads in "13":
        monkeypatch.setenv("NCLEARN_THREADS", threads)
        results.append(denoise(TILED[kind][:80, :140]))
    assert np.array_equal(*results)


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
        (GREY, {"method": "magic"}, "choose from lowrank, tv"),
        (GREY, {"stack_axis": 0}, "stack_axis"),
        (COLOUR[None], {"stack_axis": 0, "channel_axis": 0}, "channel_axis"),
        (GREY, {"no_data": "none"}, "no_data"),
    ],
)
def test_bad_input_is_named(image, options, cause):
    with pytest.raises(InputError, match=cause):
        denoise(image, **options)


def test_feeding_back_the_residual_keeps_more_detail(monkeypatch):
    noisy = spoil(GREY, sigma=25)
    fed_back = psnr(denoise(noisy), GREY)
    monkeypatch.setattr(lowrank, "_FEEDBACK", 0.0)
    assert fed_back > psnr(denoise(noisy), GREY) + 0.05
