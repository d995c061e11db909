"""Masks and stripes refer to a picture as a viewer shows it."""

import json

import numpy as np
import pytest
from PIL import ExifTags, Image, ImageOps

import nclearn
from pictures import GREY, spoil

QUICK = "--noise", "none", "-o", "out.png"
SCENE = GREY[:32, :48] // 2
STROKE = np.zeros(SCENE.shape, bool)
STROKE[5:7, 3:20] = True


def save(name, stored, orientation=1):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = orientation
    Image.fromarray(stored).save(name, exif=exif)


def shown(name):
    with Image.open(name) as image:
        return np.array(ImageOps.exif_transpose(image))


def assert_filled(cli):
    done = cli("denoise", "a.png", "--mask", "m.png", "--method", "tv", *QUICK)
    assert f"{STROKE.sum()} pixels to fill" in done.out
    assert shown("out.png").max() < 140
    return done


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("mask_is_turned", [False, True])
def test_a_mask_follows_both_turns(cli, orientation, mask_is_turned):
    save("a.png", np.where(STROKE, np.uint8(255), SCENE), orientation)
    save("m.png", np.uint8(255) * STROKE, orientation)
    if not mask_is_turned:
        save("m.png", shown("m.png"))
    assert not assert_filled(cli).err
    picture = nclearn.io.read_image("a.png")
    for mask in (nclearn.io.read_image("m.png"), STROKE):
        assert nclearn.denoise(picture, "none", "tv", mask=mask).pages[0].max() < 140


@pytest.mark.parametrize(
    ("stroke", "elsewhere"),
    [
        ((255, 255, 255, 255), (255, 255, 255, 0)),
        ((0, 0, 0, 255), (255, 255, 255, 0)),
        ((0, 0, 90, 100), (0, 0, 0, 0)),
        ((255, 255, 255, 255), (0, 0, 0, 255)),
    ],
)
def test_only_what_can_be_seen_of_a_mask_counts(cli, stroke, elsewhere):
    save("a.png", np.where(STROKE, np.uint8(255), SCENE))
    save("m.png", np.where(STROKE[..., None], stroke, elsewhere).astype(np.uint8))
    assert_filled(cli)


def test_a_mask_of_the_stored_shape_is_used_with_a_note(cli):
    save("a.png", np.where(STROKE, np.uint8(255), SCENE), 6)
    save("m.png", np.uint8(255) * STROKE)
    assert "EXIF" in assert_filled(cli).err


@pytest.mark.parametrize(
    ("mask", "words"), [(np.eye(9), "9 pixels wide"), (np.ones(SCENE.shape), "white all over")]
)
def test_a_bad_mask_is_blamed(cli, mask, words):
    save("a.png", SCENE), save("m.png", (255 * mask).astype(np.uint8))
    done = cli("denoise", "a.png", "--mask", "m.png")
    assert done.status == 2 and f"the mask m.png is {words}" in done.err


def test_stripes_are_named_and_removed_as_shown(cli):
    clean = 60 + GREY // 2
    save("a.png", spoil(clean + np.random.default_rng(1).normal(0, 8, 128), sigma=1), 6)
    done = cli("denoise", "a.png", *QUICK, "--json")
    assert json.loads(done.out)["images"][0]["stripes"] == "rows"
    assert "--stripes rows" in cli("denoise", "a.png", *QUICK, "--force").err
    done = cli("denoise", "a.png", *QUICK, "--stripes", "rows", "--force")
    assert not done.err and np.std(shown("out.png") - np.rot90(clean * 1.0, -1)) < 4
